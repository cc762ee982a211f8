//! Decides which of a name's slots get a resource.
//!
//! HLSL's registers `t0`, `s0` and `b0` are all set 0 and binding 0, so a name such as `0:0` can
//! stand for an image, a sampler and a buffer at once. Each takes only what is of its kind.
#![forbid(unsafe_code)]

use super::CompiledPipeline;
use crate::declaration::ResourceKind;
use crate::describe::Stage;
use crate::error::{Error, Result};
use crate::layout::SharedTarget;
use crate::reflect::DescriptorKind;
use crate::resource::{Bound, Element, Elements};

/// What a pass or a draw gives to a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Given {
    Image,
    Sampler,
    /// An image with a sampler.
    Pair,
    Buffer,
    AccelerationStructure,
    /// The value of a uniform block.
    Uniform,
    /// The elements of a structured buffer.
    Structured,
}

impl Given {
    pub fn of(resources: &dyn Elements) -> Self {
        // An empty list fits no slot, and is refused whatever its kind.
        if resources.count() == 0 {
            return Self::Buffer;
        }
        let first = resources.element(0);
        match first.bound {
            _ if first.sampler.is_some() => Self::Pair,
            Bound::Image(_) | Bound::Texture(_) => Self::Image,
            Bound::Buffer(_) | Bound::Range(_) | Bound::Data(_) => Self::Buffer,
            Bound::Sampler(_) | Bound::SamplerDesc(_) => Self::Sampler,
            Bound::TopLevel(_) | Bound::TopLevelAsset(_) => Self::AccelerationStructure,
            Bound::External(external) => match external.resource.kind {
                ResourceKind::Image => Self::Image,
                ResourceKind::Buffer => Self::Buffer,
                ResourceKind::Structure => Self::AccelerationStructure,
            },
        }
    }

    fn suits(self, kind: DescriptorKind) -> bool {
        match self {
            Self::Image => kind.is_image(),
            Self::Sampler => kind == DescriptorKind::Sampler,
            Self::Pair => kind.is_image() || kind == DescriptorKind::Sampler,
            Self::Buffer => kind.is_buffer(),
            Self::AccelerationStructure => kind == DescriptorKind::AccelerationStructure,
            Self::Uniform => kind == DescriptorKind::UniformBuffer,
            Self::Structured => kind == DescriptorKind::StorageBuffer,
        }
    }
}

/// The part of the given resources that one slot gets.
#[derive(Clone, Copy)]
pub(crate) enum Portion {
    Whole,
    ImageOfPair,
    SamplerOfPair,
}

impl Portion {
    pub fn of(self, resources: &dyn Elements) -> impl Elements {
        Portioned {
            resources,
            portion: self,
        }
    }
}

struct Portioned<'r> {
    resources: &'r dyn Elements,
    portion: Portion,
}

impl Elements for Portioned<'_> {
    fn count(&self) -> usize {
        self.resources.count()
    }

    fn element(&self, index: usize) -> Element<'_> {
        let whole = self.resources.element(index);
        let bound = match self.portion {
            Portion::Whole => return whole,
            Portion::ImageOfPair => whole.bound,
            Portion::SamplerOfPair => whole.sampler.unwrap_or(whole.bound),
        };
        Element {
            bound,
            sampler: None,
        }
    }
}

impl CompiledPipeline {
    /// For a `stage:name` whose slot other stages share: that stage, and the slot.
    pub fn shared_slot(&self, name: &str) -> Option<(Stage, usize)> {
        let entry = name.contains(':').then(|| self.binding(name))??;
        Some((
            entry.shared.as_ref()?.stage,
            *entry.targets.first()? as usize,
        ))
    }

    /// Visits the index of each slot that `name` stands for and that takes what is `given`, and says
    /// whether the name is known. A name that the shader declares but does not use is known, and
    /// has no slot.
    pub fn for_each_slot(
        &self,
        name: &str,
        given: Given,
        mut visit: impl FnMut(usize, Portion) -> Result<()>,
    ) -> Result<bool> {
        let Some(entry) = self.binding(name) else {
            return Ok(false);
        };
        entry.check()?;
        let slots = entry.targets.iter().map(|&slot| slot as usize);
        let kind = |slot: usize| self.binding_slots[slot].requirements.descriptor.kind;
        // If no slot suits, each is visited, so that the first reports the mistake.
        let is_routed = entry.is_numeric && slots.clone().any(|slot| given.suits(kind(slot)));
        let splits_pairs = given == Given::Pair
            && (entry.is_numeric
                || slots
                    .clone()
                    .any(|slot| kind(slot) != kind(entry.targets[0] as usize)));
        for slot in slots.filter(|&slot| !is_routed || given.suits(kind(slot))) {
            let portion = match kind(slot) {
                DescriptorKind::SampledImage if splits_pairs => Portion::ImageOfPair,
                DescriptorKind::Sampler if splits_pairs => Portion::SamplerOfPair,
                _ => Portion::Whole,
            };
            let explain = |error: Error| match entry.shared {
                Some(_) => error.with_note(SharedTarget::ADVICE),
                None => error,
            };
            visit(slot, portion)
                .map_err(|error| explain(error).about(format_args!("binding {name:?}")))?;
        }
        Ok(true)
    }
}

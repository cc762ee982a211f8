//! Binding by name, for passes and draws alike.
//!
//! [`CompiledPipeline::for_each_slot`] finds a name's slots, and [`BindingSlot::bind`] turns a resource
//! into descriptors for one of them. [`CompiledPipeline::bind_fast`] is the usual case of both.
#![forbid(unsafe_code)]

use ash::vk;

use super::reduction::require_reducible;
use super::{BindingSlot, CompiledPipeline, Keyed};
use crate::error::Result;
use crate::resource::{
    Bound, Context, DescriptorData, Element, Elements, FrameId, Image, Tag, Tracked,
};

/// Receives the descriptors of a binding. A pass declares a use for each tracked resource, and a draw
/// looks up the use that its pass declared.
pub(crate) trait BindTarget {
    fn context(&self) -> &Context;

    /// The frame whose `FrameData` may be bound.
    fn frame(&self) -> FrameId;

    /// The frame's handle of `bound`, or `None` if the graph does not track it.
    fn tracked(&mut self, bound: Bound<'_>) -> Result<Option<Tracked>>;

    /// Takes the descriptor of an untracked resource. `element` indexes the pipeline's descriptors.
    fn put_descriptor(&mut self, slot: &BindingSlot, element: u32, descriptor: DescriptorData);

    /// Takes a tracked resource, with its sampler if the slot is a combined image sampler.
    fn put_tracked(
        &mut self,
        slot: &BindingSlot,
        element: u32,
        resource: Tracked,
        sampler: Option<vk::Sampler>,
    ) -> Result<()>;
}

/// A single resource that fits a single descriptor with no further check.
pub(crate) enum FastBinding<'r> {
    Descriptor(DescriptorData),
    /// An image of the frame, with the sampler of a combined image sampler. Whether the image fits is
    /// checked when the frame is compiled.
    Image(&'r Image, Option<vk::Sampler>),
}

impl CompiledPipeline {
    /// The usual binding, in few enough instructions to be inlined. With `None`, the caller takes the
    /// general path, which also produces the errors, and which the slots after the 64th always take.
    #[inline(always)]
    pub fn bind_fast<'r>(
        &self,
        name: &impl Keyed,
        resource: &'r impl Elements,
        frame: FrameId,
        context: &Context,
    ) -> Option<(&BindingSlot, FastBinding<'r>)> {
        let slot = self.single_slot(name)?;
        if resource.count() != 1 || slot.bit as u64 == 0 {
            return None;
        }
        let given = resource.element(0);
        let element = Element {
            bound: with_known_sampler(context, given.bound)?,
            sampler: match given.sampler {
                Some(sampler) => Some(with_known_sampler(context, sampler)?),
                None => None,
            },
        };
        match (element.bound, element.sampler) {
            (Bound::Image(image), None) if image.frame == frame && !slot.takes_sampler => {
                Some((slot, FastBinding::Image(image, None)))
            }
            (Bound::Image(image), Some(Bound::Sampler(sampler)))
                if image.frame == frame
                    && slot.takes_sampler
                    && slot.requirements.descriptor.immutable_sampler.is_none()
                    && sampler.tag == Tag::sampler(context.device.id) =>
            {
                Some((slot, FastBinding::Image(image, Some(sampler.raw))))
            }
            _ => Some((
                slot,
                FastBinding::Descriptor(slot.fast_descriptor(&element, frame)?),
            )),
        }
    }
}

/// Replaces a sampler's description by the sampler. `None` if that has yet to be created.
#[inline(always)]
fn with_known_sampler<'r>(context: &Context, bound: Bound<'r>) -> Option<Bound<'r>> {
    match bound {
        Bound::SamplerDesc(desc) => context.known_sampler(desc).map(Bound::Sampler),
        other => Some(other),
    }
}

impl BindingSlot {
    /// Gives `target` each descriptor of the slot. An array repeats the last of too few resources.
    pub fn bind(&self, resources: &dyn Elements, target: &mut impl BindTarget) -> Result<()> {
        let count = resources.count();
        self.check_count(count)?;
        for index in 0..self.count {
            let given = resources.element((index as usize).min(count - 1));
            let sampler = self.paired_sampler(&given, target.context())?;
            let element = self.first_element + index;
            let tracked = target.tracked(given.bound)?;
            if self.is_always_reduced || given.sampler.is_some_and(Bound::reduces) {
                let device = &target.context().device;
                match (tracked, given.bound) {
                    (Some(Tracked::Image(image)), _) => require_reducible(device, image.format)?,
                    (_, Bound::Texture(texture)) => {
                        require_reducible(device, texture.desc().format)?
                    }
                    _ => {}
                }
            }
            match tracked {
                Some(resource) => target.put_tracked(self, element, resource, sampler)?,
                None => {
                    let descriptor =
                        self.asset_descriptor(given.bound, target.context(), target.frame())?;
                    let descriptor =
                        sampler.map_or(descriptor, |sampler| descriptor.with_sampler(sampler));
                    target.put_descriptor(self, element, descriptor);
                }
            }
        }
        Ok(())
    }
}

//! Entry points go in; set layouts, the constant range and template entries come out.
//!
//! A pipeline has at most three sets, in this order: the pushed one, a pooled one for what cannot
//! be pushed, and the bindless table. A slot's binding number is its index, in either of the first
//! two. Its descriptors are consecutive fixed-size records, which a template reads in place.
#![forbid(unsafe_code)]

mod data;
mod fields;
mod link;
mod merge;
mod names;
mod place;
mod vertices;

use std::ops::Range;

use ash::vk;

pub(crate) use data::{Checked, check_contents, check_elements};
pub(crate) use fields::Fields;
pub(crate) use names::{Entry as NameEntry, NameKey, Names};
pub(crate) use place::{Limits, TABLE_KINDS};
pub(crate) use vertices::{VertexBuffer, VertexInput};

use crate::access::Access;
use crate::describe::{Format, Numeric, SamplerDesc, Shape, Stage};
use crate::error::{Error, Result, error, suggest};
use crate::reflect::{Block, DescriptorKind, EntryPoint, Rewrite, ShaderUse};

/// A bit for each slot, or for each member of a block.
pub(crate) type Mask = u128;

/// The bits of a mask that are left over are for the recorder.
const MAX_SLOTS: usize = 120;

/// The size of a descriptor record, which is that of the largest `VkDescriptor…Info`.
pub(crate) const DESCRIPTOR_BYTES: usize = 24;

/// The indices of the bits that are set.
#[inline]
pub(crate) fn bits(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(index)
    })
}

/// One stage, of the pipeline or of another that shares its layout.
#[derive(Clone, Copy)]
pub(crate) struct Input<'e> {
    pub stage: Stage,
    pub entry: &'e EntryPoint,
    /// Equal for the stages that come from one file, string or module.
    pub source: usize,
    pub is_own: bool,
}

/// What Vulkan is told. Pipelines for which it is equal share one `VkPipelineLayout`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    pub descriptors: Vec<Descriptor>,
    /// The slots in the pushed set, which is set 0.
    pub pushed: Mask,
    pub pooled: Mask,
    pub has_table: bool,
    /// One range for all stages, so that any part can be pushed in one call.
    pub constants: Range<u32>,
    pub constant_stages: vk::ShaderStageFlags,
    pub descriptor_count: u32,
    /// Both compute and graphics pipelines have it, so one push can serve both.
    pub spans_bind_points: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Descriptor {
    pub kind: DescriptorKind,
    pub count: u32,
    pub stages: vk::ShaderStageFlags,
    pub first_element: u32,
    pub immutable_sampler: Option<SamplerDesc>,
}

impl Descriptor {
    /// It is only an immutable sampler, so nothing is bound to it.
    pub fn is_immutable_sampler(&self) -> bool {
        self.kind == DescriptorKind::Sampler && self.immutable_sampler.is_some()
    }

    #[inline]
    pub fn elements(&self) -> Range<usize> {
        self.first_element as usize..(self.first_element + self.count) as usize
    }
}

impl Layout {
    pub fn pooled_set(&self) -> u32 {
        (self.pushed != 0).into()
    }

    pub fn table_set(&self) -> u32 {
        self.pooled_set() + u32::from(self.pooled != 0)
    }

    /// The entries of a template that pushes these slots.
    pub fn template_entries(&self, slots: Mask) -> Vec<vk::DescriptorUpdateTemplateEntry> {
        let entry = |index: usize| {
            let descriptor = &self.descriptors[index];
            vk::DescriptorUpdateTemplateEntry {
                dst_binding: index as u32,
                dst_array_element: 0,
                descriptor_count: descriptor.count,
                descriptor_type: descriptor.kind.vk(),
                offset: descriptor.first_element as usize * DESCRIPTOR_BYTES,
                stride: DESCRIPTOR_BYTES,
            }
        };
        bits(slots & self.pushed).map(entry).collect()
    }
}

/// All that a pass needs to know of one pipeline.
#[derive(Debug)]
pub(crate) struct Interface {
    pub layout: Layout,
    /// One for each of the layout's descriptors.
    pub slots: Vec<BindingInfo>,
    /// The slots that this pipeline's code uses.
    pub required: Mask,
    /// Those of them that are only an immutable sampler, and need no binding.
    pub immutable_sampler_slots: Mask,
    pub names: Names,
    pub table_names: Vec<String>,
    pub fields: Fields,
    pub local_size: [u32; 3],
    pub stages: vk::ShaderStageFlags,
    pub uses_addresses: bool,
}

#[derive(Debug)]
pub(crate) struct BindingInfo {
    pub bit: Mask,
    pub requirements: BindingRequirements,
    pub name: String,
    pub block: Option<Block>,
    /// The Rust types that were found to match `block`.
    pub checked: Checked,
    /// The same for its elements.
    pub checked_elements: Checked,
}

/// What may be bound to a slot, and what then happens to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BindingRequirements {
    pub descriptor: Descriptor,
    /// The shader's array has no size, so fewer than `count` may be bound.
    pub is_open: bool,
    pub access: Access,
    pub touch: ShaderUse,
    /// Of an image or a texel buffer.
    pub shape: Shape,
    pub multisampled: bool,
    pub numeric: Numeric,
    pub format: Option<Format>,
    /// The format stays in the shader, so only that one can be bound.
    pub keeps_format: bool,
    /// Of a block: the end of the last member that the code uses.
    pub min_bytes: u32,
}

/// The interface of the pipeline whose stages are the own `inputs`, in the order of [`Stage`], and
/// the changes to each of their modules.
pub(crate) fn derive(
    inputs: &[Input<'_>],
    immutable_samplers: &[(String, SamplerDesc)],
    limits: &Limits,
) -> Result<(Interface, Vec<Rewrite>)> {
    let own = || inputs.iter().filter(|input| input.is_own);
    let merged = merge::merge(inputs, limits)?;
    let layout = place::layout(inputs, &merged, immutable_samplers, limits)?;
    let mut rewrites = place::rewrites(inputs, &merged, &layout, limits);
    link::link(own().copied(), &mut rewrites)?;
    let slots = merged.slots(&layout, limits);
    let mask = |keep: fn(&BindingRequirements) -> bool| {
        slots
            .iter()
            .filter(|slot| keep(&slot.requirements))
            .fold(0, |mask, slot| mask | slot.bit)
    };
    let required = mask(|requirements| !requirements.access.is_empty());
    let interface = Interface {
        required,
        immutable_sampler_slots: required
            & mask(|requirements| requirements.descriptor.is_immutable_sampler()),
        names: merged.names(inputs),
        table_names: merged.table_names(),
        fields: Fields::new(inputs, &merged)?,
        local_size: own()
            .find_map(|input| input.entry.local_size)
            .unwrap_or([1; 3]),
        stages: own().fold(Default::default(), |all, input| all | input.stage.vk()),
        uses_addresses: own().any(|input| input.entry.uses_addresses),
        layout,
        slots,
    };
    Ok((interface, rewrites))
}

/// The error for a binding that none of `interfaces` has.
#[cold]
pub(crate) fn unknown_binding<'i>(
    name: &str,
    interfaces: impl Iterator<Item = &'i Interface> + Clone,
) -> Error {
    let any = |has: &dyn Fn(&Interface) -> bool| interfaces.clone().any(has);
    if any(&|interface| interface.table_names.iter().any(|table| table == name)) {
        return error!(
            Binding,
            "{name:?} is an array without a size, so it is the bindless table and is not bound; \
             give the shader an asset's `index()`"
        );
    }
    let hint = if any(&|interface| interface.fields.names.find(name).is_some()) {
        "that is a constant, so use `set`".to_owned()
    } else {
        suggest(
            name,
            interfaces.flat_map(|interface| interface.names.plain()),
        )
    };
    error!(Binding, "the shader has no binding {name:?}; {hint}")
}

/// The error for a constant that none of `interfaces` has.
#[cold]
pub(crate) fn unknown_field<'i>(
    name: &str,
    interfaces: impl Iterator<Item = &'i Interface> + Clone,
) -> Error {
    let hint = if interfaces
        .clone()
        .any(|interface| interface.names.find(name).is_some())
    {
        "that is a binding, so use `bind` or `uniform`".to_owned()
    } else {
        suggest(
            name,
            interfaces.flat_map(|interface| interface.fields.names.plain()),
        )
    };
    error!(Binding, "the shader has no constant {name:?}; {hint}")
}

//! The derived bindings of a pipeline: its layout, and what each slot requires of a resource.

use std::ops::Range;

use ash::vk;

use super::data::Checked;
use super::mask::{Mask, bits};
use crate::access::Access;
use crate::describe::{Format, Numeric, SamplerDesc, Shape};
use crate::reflect::{Block, DescriptorKind, ShaderUse};

/// The size of a `DescriptorData`, which is the size of `VkDescriptorImageInfo` and
/// `VkDescriptorBufferInfo`.
pub(crate) const DESCRIPTOR_BYTES: usize = 24;

/// The descriptor type of each binding of the bindless set, by binding number.
pub(crate) const BINDLESS_KINDS: [DescriptorKind; 4] = [
    DescriptorKind::SampledImage,
    DescriptorKind::CombinedImageSampler,
    DescriptorKind::StorageBuffer,
    DescriptorKind::Sampler,
];

/// The description of a `VkPipelineLayout`. Pipelines with equal descriptions share one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    /// The set layout binding of each slot.
    pub descriptors: Vec<Descriptor>,
    /// The slots in the push descriptor set, which is set 0.
    pub pushed: Mask,
    /// The slots in the set that is allocated from a descriptor pool.
    pub pooled: Mask,
    /// Whether the bindless set follows those two.
    pub has_bindless_set: bool,
    /// The stages that print. If there are any, the layout ends with a set for their messages.
    pub print_stages: vk::ShaderStageFlags,
    /// The push-constant range. All stages share one range, so that one call can push any part of
    /// it.
    pub constants: Range<u32>,
    pub constant_stages: vk::ShaderStageFlags,
    /// The number of descriptors in all slots, counting each array element.
    pub descriptor_count: u32,
    /// Whether both compute and graphics pipelines use the layout, so that one push can serve both
    /// bind points.
    pub spans_bind_points: bool,
}

/// The set layout binding of one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Descriptor {
    pub kind: DescriptorKind,
    pub count: u32,
    pub stages: vk::ShaderStageFlags,
    /// The index of the slot's first descriptor in the pipeline's array of `DescriptorData`.
    pub first_element: u32,
    pub immutable_sampler: Option<SamplerDesc>,
}

impl Descriptor {
    /// Whether the slot is a plain sampler that is immutable, so that a pass binds nothing to it.
    pub fn is_immutable_sampler(&self) -> bool {
        self.kind == DescriptorKind::Sampler && self.immutable_sampler.is_some()
    }

    /// The indices of the slot's descriptors in the pipeline's array of `DescriptorData`.
    #[inline]
    pub fn elements(&self) -> Range<usize> {
        self.first_element as usize..(self.first_element + self.count) as usize
    }
}

impl Layout {
    /// The set number of the pooled set.
    pub fn pooled_set(&self) -> u32 {
        (self.pushed != 0).into()
    }

    /// The set number of the bindless set.
    pub fn bindless_set_number(&self) -> u32 {
        self.pooled_set() + u32::from(self.pooled != 0)
    }

    /// The set number of the set through which shaders print.
    pub fn print_set_number(&self) -> u32 {
        self.bindless_set_number() + u32::from(self.has_bindless_set)
    }

    /// The entries of an update template that pushes `slots`. Pooled slots are left out.
    pub fn template_entries(&self, slots: Mask) -> Vec<vk::DescriptorUpdateTemplateEntry> {
        let entries = |index: usize| {
            let descriptor = &self.descriptors[index];
            // Each acceleration structure gets an entry of its own, which is right whether a driver steps
            // by the stride or takes the handles for packed, as a plain write has them.
            let per_entry = match descriptor.kind {
                DescriptorKind::AccelerationStructure => 1,
                _ => descriptor.count,
            };
            let firsts = (0..descriptor.count).step_by(per_entry as usize);
            firsts.map(move |first| vk::DescriptorUpdateTemplateEntry {
                dst_binding: index as u32,
                dst_array_element: first,
                descriptor_count: per_entry,
                descriptor_type: descriptor.kind.vk(),
                offset: (descriptor.first_element + first) as usize * DESCRIPTOR_BYTES,
                stride: DESCRIPTOR_BYTES,
            })
        };
        bits(slots & self.pushed).flat_map(entries).collect()
    }
}

/// What reflection found out about one slot.
#[derive(Debug)]
pub(crate) struct BindingInfo {
    /// The slot's bit in a `Mask`.
    pub bit: Mask,
    pub requirements: BindingRequirements,
    pub name: String,
    pub block: Option<Block>,
    /// The slots of the equal blocks that other stages declare at the same set and binding under
    /// other names. If this slot is given nothing, it gets what one of those is given.
    pub twins: Mask,
    /// The Rust types that are known to match `block` as a whole.
    pub checked: Checked,
    /// The Rust types that are known to match an element of the array in `block`.
    pub checked_elements: Checked,
}

/// What a resource must be like to be bound to a slot, and how the pipeline then accesses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BindingRequirements {
    pub descriptor: Descriptor,
    /// Whether the shader declares an array without a size.
    pub is_unsized: bool,
    /// The fewest resources that a pass may bind. The last one fills the rest of the array.
    pub least_count: u32,
    /// The access that barriers must cover. Empty if only another pipeline of the layout uses the
    /// slot.
    pub access: Access,
    pub shader_use: ShaderUse,
    /// `shape`, `multisampled`, `numeric` and `format` apply only to images and texel buffers.
    pub shape: Shape,
    pub multisampled: bool,
    pub numeric: Numeric,
    pub format: Option<Format>,
    /// The rewritten module still declares `format`, so a resource of any other format is refused.
    pub keeps_format: bool,
    /// The smallest buffer range that can be bound.
    pub min_bytes: u32,
}

//! Descriptors as `VkWriteDescriptorSet`s, for the calls that take no template.
#![forbid(unsafe_code)]

use ash::vk;

use crate::layout::{Layout, Mask, bits};
use crate::resource::DescriptorData;

/// Lists that are reused for their capacity.
#[derive(Default)]
pub(super) struct Writes {
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    /// Vulkan wants texel views tightly packed, so they cannot be read from `DescriptorData` in place.
    texel_views: Vec<vk::BufferView>,
}

impl Writes {
    /// One write for each of `slots`, which points into `descriptors`. A push has no `set`.
    pub fn of<'w>(
        &'w mut self,
        layout: &Layout,
        slots: Mask,
        descriptors: &'w [DescriptorData],
        set: Option<vk::DescriptorSet>,
    ) -> &'w [vk::WriteDescriptorSet<'w>] {
        self.writes.clear();
        self.texel_views.clear();
        // The list must not move while it grows, since the writes point into it.
        self.texel_views.reserve(descriptors.len());
        for slot in bits(slots) {
            let binding = &layout.descriptors[slot];
            // An immutable sampler is pushed, but may not be written to a set
            // (VUID-VkWriteDescriptorSet-descriptorType-02752).
            if set.is_some() && binding.is_immutable_sampler() {
                continue;
            }
            let elements = &descriptors[binding.elements()];
            let first_view = self.texel_views.len();
            if binding.kind.is_texel_buffer() {
                self.texel_views
                    .extend(elements.iter().map(|element| element.texel_view()));
            }
            self.writes.push(vk::WriteDescriptorSet {
                dst_set: set.unwrap_or_default(),
                dst_binding: slot as u32,
                descriptor_count: binding.count,
                descriptor_type: binding.kind.vk(),
                p_image_info: elements.as_ptr().cast(),
                p_buffer_info: elements.as_ptr().cast(),
                p_texel_buffer_view: self.texel_views.as_ptr().wrapping_add(first_view),
                ..Default::default()
            });
        }
        &self.writes
    }
}

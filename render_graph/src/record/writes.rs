//! Descriptor records as `VkWriteDescriptorSet`s, for the paths that use no template.
#![forbid(unsafe_code)]

use ash::vk;

use crate::layout::{Layout, Mask, bits};
use crate::resource::DescriptorData;

/// Lists that are kept for their capacity.
#[derive(Default)]
pub(super) struct Writes {
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    /// Unlike the other descriptors, these must lie more tightly than records do.
    texel_views: Vec<vk::BufferView>,
}

impl Writes {
    /// One write for each of `slots`, which points into `records`. `set` is null for a push.
    pub fn of<'w>(
        &'w mut self,
        layout: &Layout,
        slots: Mask,
        records: &'w [DescriptorData],
        set: vk::DescriptorSet,
    ) -> &'w [vk::WriteDescriptorSet<'w>] {
        self.writes.clear();
        self.texel_views.clear();
        // So that the views stay where the writes point.
        self.texel_views.reserve(records.len());
        for slot in bits(slots) {
            let descriptor = &layout.descriptors[slot];
            // An immutable sampler is pushed, but may not be written to a set (VUID-…-descriptorType-02752).
            if set != vk::DescriptorSet::null() && descriptor.is_immutable_sampler() {
                continue;
            }
            let (records, first_view) = (&records[descriptor.elements()], self.texel_views.len());
            if descriptor.kind.is_texel_buffer() {
                self.texel_views
                    .extend(records.iter().map(|record| record.texel_view()));
            }
            self.writes.push(vk::WriteDescriptorSet {
                dst_set: set,
                dst_binding: slot as u32,
                descriptor_count: descriptor.count,
                descriptor_type: descriptor.kind.vk(),
                p_image_info: records.as_ptr().cast(),
                p_buffer_info: records.as_ptr().cast(),
                p_texel_buffer_view: self.texel_views.as_ptr().wrapping_add(first_view),
                ..Default::default()
            });
        }
        &self.writes
    }
}

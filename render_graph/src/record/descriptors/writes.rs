//! Descriptors as `VkWriteDescriptorSet`s, for the calls that take no template.
#![forbid(unsafe_code)]

use ash::vk;

use crate::layout::{Layout, Mask, bits};
use crate::reflect::DescriptorKind;
use crate::resource::DescriptorData;

/// Lists that are reused for their capacity.
#[derive(Default)]
pub(super) struct Writes {
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    /// Vulkan wants texel views tightly packed, so they cannot be read from `DescriptorData` in place.
    texel_views: Vec<vk::BufferView>,
    /// The same holds for acceleration structures, which a write has in a chained structure.
    structures: Vec<vk::AccelerationStructureKHR>,
    chained: Vec<vk::WriteDescriptorSetAccelerationStructureKHR<'static>>,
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
        self.structures.clear();
        self.chained.clear();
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
            let mut p_next = std::ptr::null();
            if binding.kind == DescriptorKind::AccelerationStructure {
                p_next = self.chain(elements, descriptors.len());
            }
            self.writes.push(vk::WriteDescriptorSet {
                p_next,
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

    /// The structure to chain to a write of `elements`, in a call that writes at most `total` descriptors
    /// (VUID-VkWriteDescriptorSet-descriptorType-02382).
    #[cold]
    fn chain(&mut self, elements: &[DescriptorData], total: usize) -> *const std::ffi::c_void {
        if self.chained.is_empty() {
            // Neither list may move from here on.
            self.structures.reserve(total);
            self.chained.reserve(total);
        }
        let first = self.structures.len();
        let handles = elements.iter().map(|element| element.structure_handle());
        self.structures.extend(handles);
        self.chained
            .push(vk::WriteDescriptorSetAccelerationStructureKHR {
                acceleration_structure_count: elements.len() as u32,
                p_acceleration_structures: self.structures.as_ptr().wrapping_add(first),
                ..Default::default()
            });
        self.chained
            .as_ptr()
            .wrapping_add(self.chained.len() - 1)
            .cast()
    }
}

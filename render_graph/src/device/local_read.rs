//! Which images a device can read as input attachments under dynamic rendering.

use std::ffi::c_void;

use ash::vk;

use super::Quirks;
use super::instance::VULKAN_1_4;

/// `VkPhysicalDeviceVulkan14Properties`, which ash 0.38 lacks. The arrays stand for unused members.
#[repr(C)]
struct Vulkan14Properties {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    before: [u32; 4],
    local_read_depth_stencil_attachments: vk::Bool32,
    local_read_multisampled_attachments: vk::Bool32,
    between: [u32; 14],
    p_copy_src_layouts: *mut vk::ImageLayout,
    copy_dst_layout_count: u32,
    p_copy_dst_layouts: *mut vk::ImageLayout,
    after: [u32; 5],
}

impl Vulkan14Properties {
    /// `VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_PROPERTIES`.
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw(56);
}

// SAFETY: the type has the layout of a structure that extends `VkPhysicalDeviceProperties2`.
unsafe impl vk::ExtendsPhysicalDeviceProperties2 for Vulkan14Properties {}

/// `dynamicRenderingLocalReadDepthStencilAttachments` and
/// `dynamicRenderingLocalReadMultisampledAttachments`. Before Vulkan 1.4 the extension promises both.
pub(super) fn read_properties(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    version: u32,
    quirks: &Quirks,
) -> [bool; 2] {
    if version < VULKAN_1_4 || quirks.understates_local_reads {
        return [true; 2];
    }
    let mut v14 = Vulkan14Properties {
        s_type: Vulkan14Properties::STRUCTURE_TYPE,
        // SAFETY: every member may be zero, and null pointers ask for no lists.
        ..unsafe { std::mem::zeroed() }
    };
    let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut v14);
    // SAFETY: the physical device belongs to the instance, and knows the structure.
    unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
    [
        v14.local_read_depth_stencil_attachments,
        v14.local_read_multisampled_attachments,
    ]
    .map(|property| property != vk::FALSE)
}

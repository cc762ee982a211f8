//! Maps the emulated compute family onto the real graphics family.
//!
//! The driver and the validation layer see only one family. So they check the order of accesses and
//! the image layouts, but not ownership, nor that a command suits a compute queue.

use std::collections::HashMap;

use ash::vk;

/// The driver's first family. No other real family is reported while one is emulated.
pub(crate) const GRAPHICS_FAMILY: u32 = 0;
pub(crate) const COMPUTE_FAMILY: u32 = 1;

/// The families to report, given the driver's first.
pub(crate) fn reported(real: vk::QueueFamilyProperties) -> [vk::QueueFamilyProperties; 2] {
    let compute = real
        .queue_flags(vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER)
        .queue_count(1);
    [real.queue_count(1), compute]
}

/// Concurrent sharing needs two families, and the driver has one.
pub(crate) fn exclusive_buffer<'i>(info: &vk::BufferCreateInfo<'i>) -> vk::BufferCreateInfo<'i> {
    info.sharing_mode(vk::SharingMode::EXCLUSIVE)
        .queue_family_indices(&[])
}

/// Like [`exclusive_buffer`], for an image.
pub(crate) fn exclusive_image<'i>(info: &vk::ImageCreateInfo<'i>) -> vk::ImageCreateInfo<'i> {
    info.sharing_mode(vk::SharingMode::EXCLUSIVE)
        .queue_family_indices(&[])
}

/// The family that the program chose for each command pool and command buffer. An entry is
/// overwritten when the driver reuses its handle.
#[derive(Default)]
pub(crate) struct CommandFamilies {
    pub pools: HashMap<vk::CommandPool, u32>,
    pub buffers: HashMap<vk::CommandBuffer, u32>,
}

/// The two barriers of a queue family ownership transfer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TransferHalf {
    Release,
    Acquire,
}

/// Clears the families of a buffer or image barrier, and the scope that Vulkan ignores in its half
/// of a transfer, so that the barrier orders no more than it would on two queues. Gives the half.
macro_rules! clear_transfer {
    ($barrier:ident, $family:ident) => {{
        let half = if $barrier.src_queue_family_index == $barrier.dst_queue_family_index {
            None
        } else if $barrier.src_queue_family_index == $family {
            $barrier.dst_stage_mask = vk::PipelineStageFlags2::NONE;
            $barrier.dst_access_mask = vk::AccessFlags2::NONE;
            Some(TransferHalf::Release)
        } else {
            $barrier.src_stage_mask = vk::PipelineStageFlags2::NONE;
            $barrier.src_access_mask = vk::AccessFlags2::NONE;
            Some(TransferHalf::Acquire)
        };
        $barrier.src_queue_family_index = vk::QUEUE_FAMILY_IGNORED;
        $barrier.dst_queue_family_index = vk::QUEUE_FAMILY_IGNORED;
        half
    }};
}

/// Rewrites the ownership transfers among the barriers of a command buffer of `family`, and returns
/// the number of acquires.
///
/// A release and its acquire both name the same layout transition, which happens once. Here the
/// release does the transition, and the acquire only states the new layout.
pub(crate) fn remove_transfers(
    family: u32,
    buffers: &mut [vk::BufferMemoryBarrier2<'_>],
    images: &mut [vk::ImageMemoryBarrier2<'_>],
) -> usize {
    let mut acquires = 0;
    for barrier in buffers {
        if clear_transfer!(barrier, family) == Some(TransferHalf::Acquire) {
            acquires += 1;
        }
    }
    for barrier in images {
        if clear_transfer!(barrier, family) == Some(TransferHalf::Acquire) {
            barrier.old_layout = barrier.new_layout;
            acquires += 1;
        }
    }
    acquires
}

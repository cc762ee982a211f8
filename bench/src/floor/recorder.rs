//! What each of the floor's workloads implements.

use std::ops::Range;

use ash::vk;

use super::vulkan::Vulkan;

pub const FRAMES_IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// The floor: template pushes, and one global barrier between images that stay in `GENERAL`.
    Pushed,
    /// Like `Pushed`, but with descriptor sets that are written once. A frame whose bindings change
    /// cannot do this.
    Prebuilt,
    /// Template pushes, and a layout transition for each image, as images that share memory need.
    Transitions,
}

/// One of a frame's command buffers.
pub struct FramePart {
    pub commands: vk::CommandBuffer,
    /// The passes or draws that go there. Only a huge workload has several parts.
    pub items: Range<usize>,
    pub number: u32,
    /// Which frame in flight this is.
    pub slot: usize,
}

pub trait FloorRecorder {
    /// # Safety
    /// The command buffer is recording, and is submitted in one batch with the other parts, in
    /// their order. The slot's previous frame has finished.
    unsafe fn record(&self, vulkan: &Vulkan, part: FramePart);

    /// The image that is checked, and the layout that a frame leaves it in.
    fn output(&self) -> (vk::Image, vk::ImageLayout);
}

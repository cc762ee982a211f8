//! The commands of `VK_EXT_conditional_rendering`.

use ash::vk;

use super::{Device, DeviceSetup};
use crate::error::Result;

impl Device {
    /// Fails unless the device has conditional rendering, with an error that names `user`.
    pub fn require_conditions(&self, user: &str) -> Result<()> {
        DeviceSetup::require(
            self.conditions.is_some().into(),
            "conditionalRendering (VK_EXT_conditional_rendering)",
            user,
        )
    }

    /// The usage that lets a buffer hold predicates, or no usage without conditional rendering.
    pub fn predicate_usage(&self) -> vk::BufferUsageFlags {
        if self.conditions.is_some() {
            vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT
        } else {
            vk::BufferUsageFlags::empty()
        }
    }

    /// Runs `record` inside a conditional rendering block.
    ///
    /// # Safety
    /// `commands` is recording on this thread, outside any such block, and `record` neither begins nor
    /// ends a rendering scope. `buffer` has the predicate's usage, and an aligned word at `offset`.
    pub unsafe fn conditionally<T>(
        &self,
        commands: vk::CommandBuffer,
        buffer: vk::Buffer,
        offset: u64,
        flags: vk::ConditionalRenderingFlagsEXT,
        record: impl FnOnce() -> T,
    ) -> T {
        let Some(extension) = &self.conditions else {
            unreachable!("a condition is refused on a device without the extension")
        };
        let info = vk::ConditionalRenderingBeginInfoEXT::default()
            .buffer(buffer)
            .offset(offset)
            .flags(flags);
        // SAFETY: the caller upholds this function's safety contract.
        unsafe { (extension.fp().cmd_begin_conditional_rendering_ext)(commands, &info) };
        let recorded = record();
        // SAFETY: the block was begun above, in this command buffer and rendering scope.
        unsafe { (extension.fp().cmd_end_conditional_rendering_ext)(commands) };
        recorded
    }
}

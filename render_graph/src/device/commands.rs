//! Command pools that are reset whole, and barriers for work outside a plan.

use std::sync::Arc;

use ash::vk;

use super::{Device, Owned, Status};
use crate::access::Scope;
use crate::error::Result;

pub(crate) const EVERYTHING: Scope = Scope {
    stages: vk::PipelineStageFlags2::ALL_COMMANDS,
    access: vk::AccessFlags2::from_raw(
        vk::AccessFlags2::MEMORY_READ.as_raw() | vk::AccessFlags2::MEMORY_WRITE.as_raw(),
    ),
};

/// Hands out its buffers again after each reset. `&mut` is the synchronization that a pool needs.
pub(crate) struct CommandPool {
    device: Arc<Device>,
    family: u32,
    /// Created when first needed.
    raw: Option<Owned<vk::CommandPool>>,
    /// Of primaries and of secondaries: all of them, and how many are in use.
    buffers: [(Vec<vk::CommandBuffer>, usize); 2],
}

impl CommandPool {
    pub fn new(device: &Arc<Device>, family: u32) -> Self {
        Self {
            device: device.clone(),
            family,
            raw: None,
            buffers: Default::default(),
        }
    }

    /// # Safety
    /// None of its buffers is pending.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        if let Some(pool) = self
            .raw
            .as_ref()
            .filter(|_| self.buffers.iter().any(|(_, used)| *used > 0))
        {
            // SAFETY: the caller's promise.
            unsafe { self.device.reset_command_pool(**pool, Default::default()) }
                .doing("reset a command pool")?;
            self.buffers.iter_mut().for_each(|(_, used)| *used = 0);
        }
        Ok(())
    }

    /// Begins a buffer, which is a secondary if it has an `inheritance`.
    pub fn begin(
        &mut self,
        flags: vk::CommandBufferUsageFlags,
        inheritance: Option<&vk::CommandBufferInheritanceInfo<'_>>,
    ) -> Result<vk::CommandBuffer> {
        let level = usize::from(inheritance.is_some());
        if self.buffers[level].0.len() == self.buffers[level].1 {
            self.grow(level)?;
        }
        let (buffers, used) = &mut self.buffers[level];
        let buffer = buffers[*used];
        *used += 1;
        let info = vk::CommandBufferBeginInfo::default().flags(flags);
        let info = inheritance.map_or(info, |inheritance| info.inheritance_info(inheritance));
        // SAFETY: the buffer is new, or was reset with its pool.
        unsafe { self.device.begin_command_buffer(buffer, &info) }
            .doing("begin a command buffer")?;
        // SAFETY: it was just begun.
        unsafe { self.device.work_around_skipped_outer_barriers(buffer) };
        Ok(buffer)
    }

    #[cold]
    fn grow(&mut self, level: usize) -> Result<()> {
        let device = &self.device;
        let pool = match &mut self.raw {
            Some(pool) => pool,
            none => {
                let info = vk::CommandPoolCreateInfo::default().queue_family_index(self.family);
                // SAFETY: the device has a queue of this family.
                none.insert(Owned::new(
                    device,
                    unsafe { device.create_command_pool(&info, None) },
                    "create a command pool",
                )?)
            }
        };
        // Threads take tasks as they come, so a thread's share of secondaries varies from frame to frame.
        let count = [1, 32][level];
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(**pool)
            .level(vk::CommandBufferLevel::from_raw(level as i32))
            .command_buffer_count(count);
        // SAFETY: `&mut self` has the pool.
        let buffers = unsafe { device.allocate_command_buffers(&info) };
        self.buffers[level]
            .0
            .extend(buffers.doing("allocate command buffers")?);
        Ok(())
    }
}

impl Device {
    /// # Safety
    /// `commands` is recording, on this thread.
    pub unsafe fn end_commands(&self, commands: vk::CommandBuffer) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            self.work_around_skipped_outer_barriers(commands);
            self.end_command_buffer(commands)
        }
        .doing("end a command buffer")
    }

    /// Stands at each end of a command buffer, for [`Quirks::skips_outer_barriers`](super::Quirks).
    ///
    /// # Safety
    /// `commands` is recording, on this thread. No draw follows until a pipeline is bound.
    #[inline]
    pub unsafe fn work_around_skipped_outer_barriers(&self, commands: vk::CommandBuffer) {
        if self.quirks.skips_outer_barriers {
            // SAFETY: the caller's promise, and that driver's one queue has graphics.
            unsafe { self.cmd_set_line_width(commands, 1.0) };
        }
    }
}

/// # Safety
/// `commands` is recording, outside a rendering scope.
pub(crate) unsafe fn memory_barrier(
    device: &Device,
    commands: vk::CommandBuffer,
    source: Scope,
    destination: Scope,
) {
    let barrier = [vk::MemoryBarrier2::default()
        .src_stage_mask(source.stages)
        .src_access_mask(source.access)
        .dst_stage_mask(destination.stages)
        .dst_access_mask(destination.access)];
    // SAFETY: the caller's promise.
    unsafe {
        device.cmd_pipeline_barrier2(
            commands,
            &vk::DependencyInfo::default().memory_barriers(&barrier),
        )
    };
}

/// Orders everything before against everything after.
///
/// # Safety
/// `commands` is recording, outside a rendering scope, and `range` is in `old`, unless that is undefined.
pub(crate) unsafe fn image_barrier(
    device: &Device,
    commands: vk::CommandBuffer,
    image: vk::Image,
    range: vk::ImageSubresourceRange,
    [old, new]: [vk::ImageLayout; 2],
) {
    let barrier = [vk::ImageMemoryBarrier2::default()
        .src_stage_mask(EVERYTHING.stages)
        .src_access_mask(EVERYTHING.access)
        .dst_stage_mask(EVERYTHING.stages)
        .dst_access_mask(EVERYTHING.access)
        .old_layout(old)
        .new_layout(new)
        .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .image(image)
        .subresource_range(range)];
    // SAFETY: the caller's promise.
    unsafe {
        device.cmd_pipeline_barrier2(
            commands,
            &vk::DependencyInfo::default().image_memory_barriers(&barrier),
        )
    };
}

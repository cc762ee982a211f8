//! Command pools that are reset as a whole, and barriers for work outside a frame's plan.

use std::sync::Arc;

use ash::vk;

use super::{Device, Owned, Status};
use crate::access::{Access, Scope};
use crate::error::Result;

/// Threads steal tasks, so the number of secondaries that a thread records varies from frame to
/// frame. Allocating many at once keeps allocations out of later frames.
const SECONDARIES_PER_ALLOCATION: u32 = 32;

/// A `VkCommandPool` whose command buffers are reused after each reset. Taking `&mut self` provides
/// the external synchronization that a pool needs.
pub(crate) struct CommandPool {
    device: Arc<Device>,
    family: u32,
    secondaries_per_allocation: u32,
    /// Created when first needed.
    raw: Option<Owned<vk::CommandPool>>,
    primaries: CommandBuffers,
    secondaries: CommandBuffers,
}

/// A pool's command buffers of one level.
#[derive(Default)]
struct CommandBuffers {
    allocated: Vec<vk::CommandBuffer>,
    /// How many of the buffers were begun since the pool was reset.
    used: usize,
}

impl CommandPool {
    pub fn new(device: &Arc<Device>, family: u32) -> Self {
        Self {
            device: device.clone(),
            family,
            secondaries_per_allocation: SECONDARIES_PER_ALLOCATION,
            raw: None,
            primaries: CommandBuffers::default(),
            secondaries: CommandBuffers::default(),
        }
    }

    /// A pool that allocates no spare secondaries. RADV gives each command buffer 80 KiB of GPU
    /// memory when the buffer is allocated, which adds up where there are many pools.
    pub fn for_one_secondary(device: &Arc<Device>, family: u32) -> Self {
        Self {
            secondaries_per_allocation: 1,
            ..Self::new(device, family)
        }
    }

    /// # Safety
    /// None of the pool's command buffers is pending execution.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        if let Some(pool) = self
            .raw
            .as_ref()
            .filter(|_| self.primaries.used > 0 || self.secondaries.used > 0)
        {
            // SAFETY: the caller upholds this function's safety contract.
            unsafe { self.device.reset_command_pool(**pool, Default::default()) }
                .doing("reset a command pool")?;
            self.primaries.used = 0;
            self.secondaries.used = 0;
        }
        Ok(())
    }

    /// Begins the next unused command buffer: a secondary if `inheritance` is given, else a
    /// primary.
    pub fn begin(
        &mut self,
        flags: vk::CommandBufferUsageFlags,
        inheritance: Option<&vk::CommandBufferInheritanceInfo<'_>>,
    ) -> Result<vk::CommandBuffer> {
        let level = if inheritance.is_some() {
            vk::CommandBufferLevel::SECONDARY
        } else {
            vk::CommandBufferLevel::PRIMARY
        };
        let buffers = self.buffers(level);
        if buffers.used == buffers.allocated.len() {
            self.grow(level)?;
        }
        let buffers = self.buffers(level);
        let buffer = buffers.allocated[buffers.used];
        buffers.used += 1;
        let info = vk::CommandBufferBeginInfo::default().flags(flags);
        let info = inheritance.map_or(info, |inheritance| info.inheritance_info(inheritance));
        // SAFETY: the buffer is new, or was reset with its pool.
        unsafe { self.device.begin_command_buffer(buffer, &info) }
            .doing("begin a command buffer")?;
        // SAFETY: the command buffer was just begun.
        unsafe { self.device.work_around_skipped_outer_barriers(buffer) };
        Ok(buffer)
    }

    fn buffers(&mut self, level: vk::CommandBufferLevel) -> &mut CommandBuffers {
        if level == vk::CommandBufferLevel::PRIMARY {
            &mut self.primaries
        } else {
            &mut self.secondaries
        }
    }

    #[cold]
    fn grow(&mut self, level: vk::CommandBufferLevel) -> Result<()> {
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
        let count = if level == vk::CommandBufferLevel::PRIMARY {
            1
        } else {
            self.secondaries_per_allocation
        };
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(**pool)
            .level(level)
            .command_buffer_count(count);
        // SAFETY: `&mut self` gives exclusive access to the pool.
        let buffers = unsafe { device.allocate_command_buffers(&info) };
        self.buffers(level)
            .allocated
            .extend(buffers.doing("allocate command buffers")?);
        Ok(())
    }
}

impl Device {
    /// # Safety
    /// `commands` is recording, on this thread.
    pub unsafe fn end_commands(&self, commands: vk::CommandBuffer) -> Result<()> {
        // SAFETY: the caller upholds this function's safety contract.
        unsafe {
            self.work_around_skipped_outer_barriers(commands);
            self.end_command_buffer(commands)
        }
        .doing("end a command buffer")
    }

    /// Records a command without effect, if the driver has the quirk
    /// [`skips_outer_barriers`](super::Quirks). Called first and last in each command buffer, so
    /// that no barrier is in either position.
    ///
    /// # Safety
    /// `commands` is recording, on this thread. No draw follows until a pipeline is bound.
    #[inline]
    pub unsafe fn work_around_skipped_outer_barriers(&self, commands: vk::CommandBuffer) {
        if self.quirks.skips_outer_barriers {
            // SAFETY: `commands` is recording, and the only queue of the driver with this quirk
            // supports graphics commands.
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
    // SAFETY: the caller upholds this function's safety contract.
    unsafe {
        device.cmd_pipeline_barrier2(
            commands,
            &vk::DependencyInfo::default().memory_barriers(&barrier),
        )
    };
}

/// A layout transition that no plan has.
#[derive(Clone, Copy)]
pub(crate) struct LayoutChange {
    pub range: vk::ImageSubresourceRange,
    /// The old layout, and the accesses that the transition waits for.
    pub from: (vk::ImageLayout, Scope),
    /// The new layout, and the accesses that wait for the transition.
    pub to: (vk::ImageLayout, Scope),
}

impl LayoutChange {
    /// From the optimal layout for the accesses `earlier` to the optimal layout for `later`. If
    /// `earlier` is empty, the image is new.
    pub fn between(range: vk::ImageSubresourceRange, earlier: Access, later: Access) -> Self {
        let old_layout = if earlier.is_empty() {
            vk::ImageLayout::UNDEFINED
        } else {
            earlier.layout()
        };
        Self {
            range,
            from: (old_layout, earlier.source()),
            to: (later.layout(), later.destination()),
        }
    }
}

/// Records the `changes` of `image` in one call.
///
/// # Safety
/// `commands` is recording, outside a rendering scope. Each range is in its old layout, unless that
/// is undefined.
pub(crate) unsafe fn image_barriers(
    device: &Device,
    commands: vk::CommandBuffer,
    image: vk::Image,
    changes: impl IntoIterator<Item = LayoutChange>,
) {
    let barriers = changes.into_iter().map(|change| {
        let (old_layout, source) = change.from;
        let (new_layout, destination) = change.to;
        vk::ImageMemoryBarrier2::default()
            .src_stage_mask(source.stages)
            .src_access_mask(source.access)
            .dst_stage_mask(destination.stages)
            .dst_access_mask(destination.access)
            .old_layout(old_layout)
            .new_layout(new_layout)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .image(image)
            .subresource_range(change.range)
    });
    let barriers = Vec::from_iter(barriers);
    let info = vk::DependencyInfo::default().image_memory_barriers(&barriers);
    // SAFETY: the caller upholds this function's safety contract.
    unsafe { device.cmd_pipeline_barrier2(commands, &info) };
}

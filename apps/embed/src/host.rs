//! The host's own image and command buffers, in plain ash.

use std::sync::PoisonError;

use anyhow::{Context, Result, ensure};
use ash::vk::{self, AccessFlags2, PipelineStageFlags2};

use crate::vulkan::Vulkan;

pub const FRAMES_IN_FLIGHT: usize = 2;
pub const USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::COLOR_ATTACHMENT.as_raw()
        | vk::ImageUsageFlags::TRANSFER_SRC.as_raw()
        | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

/// The smallest allocation. A larger host would place its other small images in the rest of the block.
const MEMORY_BLOCK_BYTES: u64 = 1 << 20;

/// One frame in flight.
#[derive(Clone, Copy, Default)]
struct FrameSlot {
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    fence: vk::Fence,
    /// Whether the command buffer has been submitted and not yet waited for.
    is_pending: bool,
}

/// The host's image and command buffers. A handle is null until it is created, and Vulkan allows
/// destroying a null handle, so `Drop` also cleans up after a creation that failed halfway.
pub struct Canvas<'v> {
    vulkan: &'v Vulkan,
    pub image: vk::Image,
    memory: vk::DeviceMemory,
    /// A timeline semaphore that counts the host's clears.
    pub cleared: vk::Semaphore,
    slots: [FrameSlot; FRAMES_IN_FLIGHT],
}

impl<'v> Canvas<'v> {
    pub fn new(vulkan: &'v Vulkan, [width, height]: [u32; 2]) -> Result<Self> {
        // SAFETY: the physical device belongs to this instance.
        let max_side = unsafe {
            vulkan
                .instance
                .get_physical_device_properties(vulkan.physical)
        }
        .limits
        .max_image_dimension2_d;
        ensure!(
            width.max(height) <= max_side,
            "the size is {width}×{height}, and maxImageDimension2D is {max_side}"
        );
        let mut canvas = Self {
            vulkan,
            image: vk::Image::null(),
            memory: vk::DeviceMemory::null(),
            cleared: vk::Semaphore::null(),
            slots: Default::default(),
        };
        canvas
            .create(vk::Extent3D {
                width,
                height,
                depth: 1,
            })
            .context("cannot make the host's image and command buffers")?;
        Ok(canvas)
    }

    fn create(&mut self, extent: vk::Extent3D) -> Result<(), vk::Result> {
        let device = &self.vulkan.device;
        let image = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(vk::Format::R8G8B8A8_SRGB)
            .extent(extent);
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(self.vulkan.family);
        let mut timeline =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        // SAFETY: every device has this format for these usages, and the memory is of a type that the image allows.
        unsafe {
            self.image = device.create_image(
                &image
                    .mip_levels(1)
                    .array_layers(1)
                    .samples(vk::SampleCountFlags::TYPE_1)
                    .usage(USAGE),
                None,
            )?;
            let requirements = device.get_image_memory_requirements(self.image);
            let memory = vk::MemoryAllocateInfo::default()
                .allocation_size(requirements.size.max(MEMORY_BLOCK_BYTES))
                .memory_type_index(requirements.memory_type_bits.trailing_zeros());
            self.memory = device.allocate_memory(&memory, None)?;
            device.bind_image_memory(self.image, self.memory, 0)?;
            self.cleared = device.create_semaphore(
                &vk::SemaphoreCreateInfo::default().push_next(&mut timeline),
                None,
            )?;
            for slot in &mut self.slots {
                slot.pool = device.create_command_pool(&pool, None)?;
                let buffers = vk::CommandBufferAllocateInfo::default()
                    .command_pool(slot.pool)
                    .command_buffer_count(1);
                slot.commands = device.allocate_command_buffers(&buffers)?[0];
                slot.fence = device.create_fence(&Default::default(), None)?;
            }
        }
        Ok(())
    }

    /// Waits for the slot's last frame, and begins its command buffer again.
    pub fn begin(&mut self, slot: usize) -> Result<vk::CommandBuffer> {
        self.wait(slot)
            .context("cannot wait for the host's frame")?;
        let device = &self.vulkan.device;
        let FrameSlot {
            pool,
            commands,
            fence,
            ..
        } = self.slots[slot];
        let info = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: after the wait, neither the fence nor the command buffer is in use.
        let begun = unsafe {
            device
                .reset_fences(&[fence])
                .and_then(|()| device.reset_command_pool(pool, Default::default()))
                .and_then(|()| device.begin_command_buffer(commands, &info))
        };
        begun
            .map(|()| commands)
            .context("cannot begin the host's frame")
    }

    /// The host's own drawing. It leaves the image in `TRANSFER_DST_OPTIMAL`.
    pub fn clear(&self, commands: vk::CommandBuffer) {
        let device = &self.vulkan.device;
        let layout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let barrier = vk::ImageMemoryBarrier2::default()
            .src_stage_mask(PipelineStageFlags2::ALL_COMMANDS)
            .dst_stage_mask(PipelineStageFlags2::CLEAR)
            .dst_access_mask(AccessFlags2::TRANSFER_WRITE)
            .new_layout(layout)
            .image(self.image)
            .subresource_range(whole);
        // SAFETY: the buffer is recording, and the image was made for clears.
        unsafe {
            device.cmd_pipeline_barrier2(
                commands,
                &vk::DependencyInfo::default().image_memory_barriers(&[barrier]),
            );
            device.cmd_clear_color_image(
                commands,
                self.image,
                layout,
                &vk::ClearColorValue {
                    float32: [0.004, 0.006, 0.02, 1.0],
                },
                &[whole],
            );
        }
    }

    pub fn submit(
        &mut self,
        slot: usize,
        signal: Option<vk::SemaphoreSubmitInfo<'_>>,
    ) -> Result<()> {
        let device = &self.vulkan.device;
        let FrameSlot {
            commands,
            fence,
            is_pending,
            ..
        } = &mut self.slots[slot];
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(*commands)];
        let batch = vk::SubmitInfo2::default()
            .command_buffer_infos(&buffers)
            .signal_semaphore_infos(signal.as_slice());
        let _held = self
            .vulkan
            .queue_lock
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the buffer is recording, the fence is reset, and the queue's lock is held.
        let submitted = unsafe {
            device
                .end_command_buffer(*commands)
                .and_then(|()| device.queue_submit2(self.vulkan.queue, &[batch], *fence))
        };
        *is_pending = submitted.is_ok();
        submitted.context("cannot submit the host's frame")
    }

    /// Waits for every pending frame. A wait can fail for lack of memory, so each is tried twice. If
    /// the device is lost, nothing is executing any more.
    pub fn wait_for_all(&mut self) {
        (0..self.slots.len()).for_each(|slot| _ = self.wait(slot).or_else(|_| self.wait(slot)));
    }

    /// Lavapipe 25.0 still uses a submit's timeline semaphores just after it has signalled the submit's
    /// fence, and hangs if one has been destroyed. Once the queue is idle, the driver is past that point.
    fn wait_for_queue(&self) {
        let _held = self
            .vulkan
            .queue_lock
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the queue's lock is held.
        let wait = || unsafe { self.vulkan.device.queue_wait_idle(self.vulkan.queue) };
        _ = wait().or_else(|_| wait());
    }

    fn wait(&mut self, slot: usize) -> Result<(), vk::Result> {
        let FrameSlot {
            fence, is_pending, ..
        } = &mut self.slots[slot];
        if *is_pending {
            // SAFETY: the fence belongs to this device, and has been submitted.
            unsafe {
                self.vulkan
                    .device
                    .wait_for_fences(&[*fence], true, u64::MAX)
            }?;
            *is_pending = false;
        }
        Ok(())
    }
}

impl Drop for Canvas<'_> {
    fn drop(&mut self) {
        self.wait_for_all();
        self.wait_for_queue();
        let device = &self.vulkan.device;
        // SAFETY: the host's frames have finished, and the graph waited for its frames when it was dropped.
        unsafe {
            for slot in &self.slots {
                device.destroy_fence(slot.fence, None);
                device.destroy_command_pool(slot.pool, None);
            }
            device.destroy_semaphore(self.cleared, None);
            device.destroy_image(self.image, None);
            device.free_memory(self.memory, None);
        }
    }
}

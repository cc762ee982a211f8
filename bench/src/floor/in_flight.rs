//! The command buffers of one frame in flight, and their fence.

use anyhow::Result;
use ash::vk;

pub struct FrameInFlight {
    pool: vk::CommandPool,
    buffers: Vec<vk::CommandBufferSubmitInfo<'static>>,
    fence: vk::Fence,
}

impl FrameInFlight {
    pub fn new(device: &ash::Device, buffers: usize) -> Result<Self> {
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        // SAFETY: the create infos are valid on every device.
        unsafe {
            let pool = device.create_command_pool(&Default::default(), None)?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(buffers as u32);
            let buffers = device.allocate_command_buffers(&info)?.into_iter();
            Ok(Self {
                pool,
                buffers: buffers
                    .map(|commands| vk::CommandBufferSubmitInfo::default().command_buffer(commands))
                    .collect(),
                fence: device.create_fence(&signalled, None)?,
            })
        }
    }

    /// Waits for the last submit, and resets the fence and the command pool.
    ///
    /// # Safety
    /// `self` was created on `device`, and has been submitted since the last `wait`.
    pub unsafe fn wait(&self, device: &ash::Device) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            device.wait_for_fences(&[self.fence], true, u64::MAX)?;
            device.reset_fences(&[self.fence])?;
            Ok(device.reset_command_pool(self.pool, Default::default())?)
        }
    }

    /// # Safety
    /// `wait` has been called since the last submit. `record` gets each command buffer with its
    /// index, and records valid commands.
    #[inline]
    pub unsafe fn submit(
        &self,
        device: &ash::Device,
        queue: vk::Queue,
        mut record: impl FnMut(usize, vk::CommandBuffer),
    ) -> Result<()> {
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        let batch = vk::SubmitInfo2::default().command_buffer_infos(&self.buffers);
        // SAFETY: the caller's promise.
        unsafe {
            for (index, buffer) in self.buffers.iter().enumerate() {
                device.begin_command_buffer(buffer.command_buffer, &once)?;
                record(index, buffer.command_buffer);
                device.end_command_buffer(buffer.command_buffer)?;
            }
            Ok(device.queue_submit2(queue, &[batch], self.fence)?)
        }
    }
}

//! Submits to a queue and waits for a queue, and notices when either finds the device lost.

use ash::vk;

use super::{Device, Queue, Status};
use crate::error::Result;

impl Queue {
    /// # Safety
    /// The batches are valid, and every object that they use lives until they have finished.
    #[inline]
    pub unsafe fn submit(
        &self,
        device: &Device,
        batches: &[vk::SubmitInfo2<'_>],
        fence: vk::Fence,
    ) -> Result<()> {
        // SAFETY: the caller guarantees that the batches are valid, and the queue is locked.
        let result = self.with(|queue| unsafe { device.queue_submit2(queue, batches, fence) });
        result
            .doing("submit to the queue")
            .map_err(|error| device.note_if_lost(error))
    }

    /// Calls `vkQueueWaitIdle`, for work that no fence covers: a presentation, or the batches that
    /// a frame submitted before it failed.
    pub fn wait_idle(&self, device: &Device) -> Result<()> {
        // SAFETY: the queue is locked.
        let result = self.with(|queue| unsafe { device.queue_wait_idle(queue) });
        result
            .doing("wait for the queue")
            .map_err(|error| device.note_if_lost(error))
    }
}

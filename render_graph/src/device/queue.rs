//! A queue, and the lock that its submits and presentations take.

use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;

use super::{Device, Status};
use crate::error::Result;

pub(crate) struct Queue {
    raw: vk::Queue,
    pub family: u32,
    lock: Arc<Mutex<()>>,
}

impl Queue {
    /// A host that uses the queue too gives its `lock`.
    pub fn new(raw: vk::Queue, family: u32, lock: Option<Arc<Mutex<()>>>) -> Self {
        Self {
            raw,
            family,
            lock: lock.unwrap_or_default(),
        }
    }

    #[inline]
    pub fn with<T>(&self, work: impl FnOnce(vk::Queue) -> T) -> T {
        let _held = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        work(self.raw)
    }

    /// # Safety
    /// The batches are valid, and all that they use lives until they have finished.
    #[inline]
    pub unsafe fn submit(
        &self,
        device: &Device,
        batches: &[vk::SubmitInfo2<'_>],
        fence: vk::Fence,
    ) -> Result<()> {
        // SAFETY: the caller's promise, and the lock.
        let result = self.with(|queue| unsafe { device.queue_submit2(queue, batches, fence) });
        result
            .doing("submit to the queue")
            .map_err(|error| device.note(error))
    }

    /// Waits for what no fence covers: a presentation, or the first part of a frame that failed.
    pub fn drain(&self, device: &Device) -> Result<()> {
        // SAFETY: the lock.
        let result = self.with(|queue| unsafe { device.queue_wait_idle(queue) });
        result
            .doing("wait for the queue")
            .map_err(|error| device.note(error))
    }
}

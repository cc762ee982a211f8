//! A `VkQueue`, and the lock that gives it the external synchronization that Vulkan requires.

use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;

pub(crate) struct Queue {
    raw: vk::Queue,
    pub family: u32,
    lock: Arc<Mutex<()>>,
}

impl Queue {
    /// `lock` is the host's lock, if a host shares the queue.
    pub fn new(raw: vk::Queue, family: u32, lock: Option<Arc<Mutex<()>>>) -> Self {
        Self {
            raw,
            family,
            lock: lock.unwrap_or_default(),
        }
    }

    /// Calls `work` with the queue locked.
    #[inline]
    pub fn with<T>(&self, work: impl FnOnce(vk::Queue) -> T) -> T {
        let _held = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        work(self.raw)
    }
}

//! Deferred destruction.
//!
//! An epoch lasts from the moment a frame or upload is opened until it has finished or been
//! abandoned. What is dropped is buried, and freed once every epoch that had begun by then is
//! over. So a frame may use any resource that it saw alive, with no count or lock of its own.

use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;
use slotmap::SlotMap;

use super::{Device, Owned, Status};
use crate::error::{ErrorKind, Result, error};
use crate::lock::Lock;

slotmap::new_key_type! {
    /// It is stale once the epoch is known to be over.
    pub(crate) struct Epoch;
}

/// Its owner resets it only while it has the one reference, so nobody waits for the wrong frame.
pub(crate) type Fence = Arc<Owned<vk::Fence>>;

impl Owned<vk::Fence> {
    pub fn fence(device: &Arc<Device>) -> Result<Fence> {
        // SAFETY: the default description is valid.
        let created = unsafe { device.create_fence(&Default::default(), None) };
        Self::new(device, created, "create a fence").map(Arc::new)
    }

    fn wait(&self, timeout: u64) -> Result<bool> {
        // SAFETY: the fence has been submitted.
        match unsafe { self.device.wait_for_fences(&[**self], true, timeout) } {
            Err(vk::Result::TIMEOUT) => Ok(false),
            result => result
                .map(|()| true)
                .doing("wait for a frame")
                .map_err(|error| self.device.note(error)),
        }
    }

    /// A lost device uses nothing any more.
    fn is_over(&self, timeout: u64) -> bool {
        self.wait(timeout)
            .unwrap_or_else(|error| error.kind() == ErrorKind::DeviceLost)
    }
}

/// Nothing that is buried may hold it, or it would never be dropped.
#[derive(Default)]
pub(crate) struct Retirement {
    queue: Lock<DeletionQueue>,
    handle_generation: AtomicU64,
}

#[derive(Default)]
struct DeletionQueue {
    begun: u64,
    /// The number of each running epoch, and its fence once it is submitted.
    running: SlotMap<Epoch, (u64, Option<Fence>)>,
    /// Each with the number of the last epoch that may use it.
    buried: VecDeque<(u64, Box<dyn Send>)>,
}

impl Retirement {
    /// Also gives the epoch's number, which counts from 1.
    pub fn begin(&self) -> (Epoch, u64) {
        let mut queue = self.queue.lock();
        queue.begun += 1;
        let number = queue.begun;
        (queue.running.insert((number, None)), number)
    }

    /// The epoch is over when `fence` is signalled.
    pub fn submitted(&self, epoch: Epoch, fence: &Fence) {
        if let Some((_, slot)) = self.queue.lock().running.get_mut(epoch) {
            *slot = Some(fence.clone());
        }
    }

    /// Keeps what `epoch` keeps until the guard is dropped, also once its fence is signalled.
    #[cfg(feature = "inspect")]
    pub fn prolong(self: &Arc<Self>, epoch: Epoch) -> Prolonged {
        let mut queue = self.queue.lock();
        let number = queue.running.get(epoch).map(|&(number, _)| number);
        let twin = number.map(|number| queue.running.insert((number, None)));
        Prolonged(self.clone(), twin.unwrap_or_default())
    }

    pub fn end(&self, epoch: Epoch) {
        let mut queue = self.queue.lock();
        queue.running.remove(epoch);
        queue.collect();
    }

    pub fn is_over(&self, epoch: Epoch) -> bool {
        let queue = self.queue.lock();
        queue
            .running
            .get(epoch)
            .is_none_or(|(_, fence)| fence.as_ref().is_some_and(|fence| fence.is_over(0)))
    }

    pub fn wait(&self, epoch: Epoch) -> Result<()> {
        let Some((_, fence)) = self.queue.lock().running.get(epoch).cloned() else {
            return Ok(());
        };
        let fence = fence
            .ok_or_else(|| error!(Invalid, "the frame's ticket has not been marked finished"))?;
        fence.wait(u64::MAX)?;
        self.end(epoch);
        Ok(())
    }

    /// Waits for all that has been submitted, and frees what was kept for it.
    pub fn wait_for_submitted(&self) -> Result<()> {
        let queue = self.queue.lock();
        let epochs: Vec<Epoch> = queue
            .running
            .iter()
            .filter(|(_, (_, fence))| fence.is_some())
            .map(|(epoch, _)| epoch)
            .collect();
        drop(queue);
        epochs.into_iter().try_for_each(|epoch| self.wait(epoch))
    }

    /// Buries a resource that a kept command buffer may refer to.
    pub fn defer_destroy(&self, value: impl Send + 'static) {
        self.invalidate_handles();
        self.defer_destroy_private(value);
    }

    /// Buries what no kept command buffer refers to.
    pub fn defer_destroy_private(&self, value: impl Send + 'static) {
        let mut queue = self.queue.lock();
        let last_user = queue.begun;
        queue.buried.push_back((last_user, Box::new(value)));
        queue.collect();
    }

    /// Says that a handle which was valid may no longer be, and may come back as another object.
    pub fn invalidate_handles(&self) {
        self.handle_generation.fetch_add(1, Ordering::SeqCst);
    }

    /// While this stays the same, every handle that was valid still is.
    pub fn handle_generation(&self) -> u64 {
        self.handle_generation.load(Ordering::SeqCst)
    }
}

impl DeletionQueue {
    fn collect(&mut self) {
        if self.buried.is_empty() {
            return;
        }
        self.running
            .retain(|_, (_, fence)| !fence.as_ref().is_some_and(|fence| fence.is_over(0)));
        let oldest = self
            .running
            .values()
            .map(|&(number, _)| number)
            .min()
            .unwrap_or(u64::MAX);
        while self
            .buried
            .pop_front_if(|(last_user, _)| *last_user < oldest)
            .is_some()
        {}
    }
}

impl Drop for Retirement {
    fn drop(&mut self) {
        let queue = self.queue.get_mut();
        // A wait can fail for lack of memory, and then a second try is all that can be done.
        let is_over = |fence: &Fence| fence.is_over(u64::MAX) || fence.is_over(u64::MAX);
        if !queue
            .running
            .values()
            .all(|(_, fence)| fence.as_ref().is_some_and(is_over))
        {
            log::error!("a frame may still be running, so what it uses is leaked");
            std::mem::forget(std::mem::take(queue));
        }
    }
}

/// An epoch that ends when this is dropped.
#[cfg(feature = "inspect")]
pub(crate) struct Prolonged(Arc<Retirement>, Epoch);

#[cfg(feature = "inspect")]
impl Drop for Prolonged {
    fn drop(&mut self) {
        self.0.end(self.1);
    }
}

/// A value that is buried when it is dropped. It stays at its address until it is freed.
pub(crate) struct Retired<T: Send + 'static> {
    value: std::mem::ManuallyDrop<Box<T>>,
    retirement: Arc<Retirement>,
}

impl<T: Send + 'static> Retired<T> {
    pub fn new(retirement: &Arc<Retirement>, value: T) -> Self {
        Self {
            value: std::mem::ManuallyDrop::new(Box::new(value)),
            retirement: retirement.clone(),
        }
    }
}

impl<T: Send + 'static> Deref for Retired<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Send + 'static> DerefMut for Retired<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T: Send + 'static> Drop for Retired<T> {
    fn drop(&mut self) {
        // SAFETY: the value is not touched again.
        self.retirement
            .defer_destroy(unsafe { std::mem::ManuallyDrop::take(&mut self.value) });
    }
}

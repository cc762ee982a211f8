//! Deferred destruction.
//!
//! An epoch lasts from the moment a frame or upload is opened until that work has finished or been
//! abandoned. A dropped resource goes into the deletion queue, and is destroyed once every epoch
//! that had begun before the drop is over. So a frame may use any resource that it saw alive,
//! without taking a reference count or a lock.

use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use ash::vk;
use slotmap::SlotMap;

use super::{Device, DroppedHandles, HasHandles, Owned, Status};
use crate::error::{ErrorKind, Result, error};
use crate::lock::Lock;

slotmap::new_key_type! {
    /// Identifies a running epoch. The key becomes stale once the epoch is known to be over.
    pub(crate) struct Epoch;
}

/// A shared fence. A frame slot resets its fence only while it holds the only reference, so that
/// nobody waits for a later frame by mistake.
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
                .map_err(|error| self.device.note_if_lost(error)),
        }
    }

    /// Waits up to `timeout` nanoseconds. Work on a lost device counts as over.
    fn is_over(&self, timeout: u64) -> bool {
        self.wait(timeout)
            .unwrap_or_else(|error| error.kind() == ErrorKind::DeviceLost)
    }
}

/// The epochs and the deletion queue of one device. No value in the queue may hold an `Arc` of this
/// type: the reference cycle would leak both.
#[derive(Default)]
pub(crate) struct Retirement {
    queue: Lock<DeletionQueue>,
    pub dropped: DroppedHandles,
}

#[derive(Default)]
struct DeletionQueue {
    last_epoch: u64,
    running: SlotMap<Epoch, RunningEpoch>,
    /// The number and the key of each running epoch, oldest first.
    by_age: VecDeque<(u64, Epoch)>,
    /// The values that wait to be dropped, each with the number of the last epoch that may use it.
    pending: VecDeque<(u64, Box<dyn Send>)>,
}

#[derive(Default)]
struct RunningEpoch {
    /// `None` until the epoch's work is submitted.
    fence: Option<Fence>,
}

impl RunningEpoch {
    fn is_over(&self) -> bool {
        self.fence.as_ref().is_some_and(|fence| fence.is_over(0))
    }
}

impl Retirement {
    /// Begins an epoch, and returns its key and its number. Numbers count from 1.
    pub fn begin(&self) -> (Epoch, u64) {
        let mut queue = self.queue.lock();
        queue.last_epoch += 1;
        let number = queue.last_epoch;
        (queue.insert(number), number)
    }

    /// Records that the epoch's work was submitted, and is over once `fence` is signalled.
    pub fn submitted(&self, epoch: Epoch, fence: &Fence) {
        if let Some(running) = self.queue.lock().running.get_mut(epoch) {
            running.fence = Some(fence.clone());
        }
    }

    /// Keeps alive every resource that `epoch` may use until the guard is dropped, even after the
    /// epoch's fence is signalled.
    #[cfg(feature = "inspect")]
    pub fn prolong(self: &Arc<Self>, epoch: Epoch) -> Prolonged {
        let mut queue = self.queue.lock();
        let running = queue.by_age.iter().find(|&&(_, key)| key == epoch).copied();
        let extension = running.map(|(number, _)| queue.insert(number));
        Prolonged(self.clone(), extension.unwrap_or_default())
    }

    pub fn end(&self, epoch: Epoch) {
        let mut queue = self.queue.lock();
        queue.remove(epoch);
        queue.collect();
    }

    pub fn is_over(&self, epoch: Epoch) -> bool {
        let queue = self.queue.lock();
        queue.running.get(epoch).is_none_or(RunningEpoch::is_over)
    }

    pub fn wait(&self, epoch: Epoch) -> Result<()> {
        let Some(fence) = self
            .queue
            .lock()
            .running
            .get(epoch)
            .map(|running| running.fence.clone())
        else {
            return Ok(());
        };
        let fence = fence
            .ok_or_else(|| error!(Invalid, "the frame's ticket has not been marked finished"))?;
        fence.wait(u64::MAX)?;
        self.end(epoch);
        Ok(())
    }

    /// Waits for every submitted epoch, and destroys the resources that waited for those epochs.
    pub fn wait_for_submitted(&self) -> Result<()> {
        let queue = self.queue.lock();
        let running = queue.by_age.iter().map(|&(_, epoch)| epoch);
        let epochs: Vec<Epoch> = running
            .filter(|&epoch| queue.running[epoch].fence.is_some())
            .collect();
        drop(queue);
        epochs.into_iter().try_for_each(|epoch| self.wait(epoch))
    }

    /// Defers dropping `value`, and invalidates the reused secondary command buffers that refer to
    /// its handles.
    pub fn defer_destroy(&self, value: impl HasHandles) {
        self.dropped.add(&value);
        self.defer_destroy_private(value);
    }

    /// Defers dropping `value`, to which no reused secondary command buffer can refer.
    pub fn defer_destroy_private(&self, value: impl Send + 'static) {
        let mut queue = self.queue.lock();
        let last_user = queue.last_epoch;
        queue.pending.push_back((last_user, Box::new(value)));
        queue.collect();
    }

    /// The number of the epoch that began last.
    pub fn last_epoch(&self) -> u64 {
        self.queue.lock().last_epoch
    }
}

impl DeletionQueue {
    fn insert(&mut self, number: u64) -> Epoch {
        let epoch = self.running.insert(RunningEpoch::default());
        let place = self.by_age.partition_point(|&(other, _)| other <= number);
        self.by_age.insert(place, (number, epoch));
        epoch
    }

    fn remove(&mut self, epoch: Epoch) {
        if self.running.remove(epoch).is_some()
            && let Some(place) = self.by_age.iter().position(|&(_, key)| key == epoch)
        {
            self.by_age.remove(place);
        }
    }

    /// Drops the pending values that no running epoch can use. Only the oldest running epoch decides
    /// that, so the fences of later epochs are not polled.
    fn collect(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        while let Some(&(_, epoch)) = self.by_age.front()
            && self.running[epoch].is_over()
        {
            self.remove(epoch);
        }
        let oldest = self.by_age.front().map_or(u64::MAX, |&(number, _)| number);
        while self
            .pending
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
            .all(|running| running.fence.as_ref().is_some_and(is_over))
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

/// A value whose destruction is deferred when this wrapper is dropped. The value is boxed, so
/// pointers to it stay valid until it is destroyed.
pub(crate) struct Retired<T: HasHandles> {
    value: std::mem::ManuallyDrop<Box<T>>,
    retirement: Arc<Retirement>,
}

impl<T: HasHandles> Retired<T> {
    pub fn new(retirement: &Arc<Retirement>, value: T) -> Self {
        Self {
            value: std::mem::ManuallyDrop::new(Box::new(value)),
            retirement: retirement.clone(),
        }
    }
}

impl<T: HasHandles> Deref for Retired<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: HasHandles> DerefMut for Retired<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T: HasHandles> Drop for Retired<T> {
    fn drop(&mut self) {
        self.retirement.dropped.add::<T>(&self.value);
        // SAFETY: the value is not touched again.
        self.retirement
            .defer_destroy_private(unsafe { std::mem::ManuallyDrop::take(&mut self.value) });
    }
}

//! What one frame in flight records into. Each pool belongs to one lane, and a lane to one thread
//! at a time.

use std::sync::Arc;

use super::binder::Binder;
use super::kept::Kept;
use super::timers::Timers;
use crate::device::{CommandPool, Device};
use crate::error::Result;
use crate::lock::Lock;
use crate::resource::Ring;

pub(crate) struct Workspace {
    /// The first is the calling thread's, and also has the primaries.
    pub(super) lanes: Vec<Lock<Lane>>,
    pub(super) kept: Vec<Kept>,
    pub timers: Timers,
    /// The count of the retirement when the frame began.
    pub handle_generation: u64,
}

/// On a cache line of its own, since neighbours are written by other threads.
#[repr(align(128))]
pub(super) struct Lane {
    pub binder: Binder,
    /// For the uniforms of single draws.
    pub ring: Ring,
    /// For each queue.
    pub pools: Vec<CommandPool>,
}

impl Lane {
    pub fn new(device: &Arc<Device>) -> Self {
        let pools = device
            .families
            .iter()
            .map(|&family| CommandPool::new(device, family))
            .collect();
        Self {
            binder: Binder::new(device),
            ring: Ring::new(device),
            pools,
        }
    }

    /// # Safety
    /// Nothing that was recorded in it is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            self.pools.iter_mut().try_for_each(|pool| pool.reset())?;
            self.ring.reset();
            self.binder.sets.reset()
        }
    }
}

impl Workspace {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            lanes: (0..threads).map(|_| Lock::new(Lane::new(device))).collect(),
            kept: Vec::new(),
            timers: Timers::default(),
            handle_generation: 0,
        }
    }

    /// # Safety
    /// The last frame that was recorded in it has finished, or was never submitted. Until the next
    /// one has, the workspace is neither reset again nor dropped.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        self.kept.retain_mut(Kept::age);
        self.timers.forget();
        // SAFETY: the caller's promise.
        self.lanes
            .iter_mut()
            .try_for_each(|lane| unsafe { lane.get_mut().reset() })
    }
}

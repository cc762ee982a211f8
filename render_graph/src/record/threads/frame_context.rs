//! What one frame in flight is recorded into.

use std::sync::Arc;

use super::ThreadContext;
use super::unchanged::UnchangedPasses;
use crate::device::{Device, LogPosition};
use crate::error::Result;
use crate::lock::Lock;
use crate::record::encode::Timers;

pub(crate) struct FrameContext {
    /// One for each recording thread. The first is the calling thread's, and also has the primaries.
    pub(in crate::record) threads: Vec<Lock<ThreadContext>>,
    pub unchanged: UnchangedPasses,
    pub timers: Timers,
}

impl FrameContext {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            threads: (0..threads)
                .map(|_| Lock::new(ThreadContext::new(device)))
                .collect(),
            unchanged: UnchangedPasses::default(),
            timers: Timers::default(),
        }
    }

    /// Starts a frame, before which the log of dropped handles ends at `dropped`.
    ///
    /// # Safety
    /// The last frame that was recorded here has finished, or was never submitted. Until the next one
    /// has finished, the context is neither reset again nor dropped.
    #[inline]
    pub unsafe fn reset(&mut self, dropped: LogPosition) -> Result<()> {
        self.unchanged.begin_frame(dropped);
        self.timers.forget();
        // SAFETY: the caller's promise.
        self.threads
            .iter_mut()
            .try_for_each(|thread| unsafe { thread.get_mut().reset() })
    }
}

//! What one frame in flight is recorded into.

use std::sync::Arc;

use super::ThreadContext;
use super::unchanged::UnchangedPasses;
use crate::device::{Device, LogPosition};
use crate::error::Result;
use crate::lock::Lock;
use crate::record::encode::Timers;
use crate::record::queries::{FrameStatistics, OcclusionPool};
use crate::record::{Job, Work};

pub(crate) struct FrameContext {
    /// One for each recording thread. The first is the calling thread's, and also has the primaries.
    pub(in crate::record) threads: Vec<Lock<ThreadContext>>,
    pub unchanged: UnchangedPasses,
    pub timers: Timers,
    /// The occlusion queries of the passes that are not unchanged.
    pub occlusion: OcclusionPool,
    pub statistics: FrameStatistics,
}

impl FrameContext {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            threads: (0..threads)
                .map(|_| Lock::new(ThreadContext::new(device)))
                .collect(),
            unchanged: UnchangedPasses::default(),
            timers: Timers::default(),
            occlusion: OcclusionPool::default(),
            statistics: FrameStatistics::default(),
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
        self.statistics.forget();
        // SAFETY: the caller's promise.
        self.threads
            .iter_mut()
            .try_for_each(|thread| unsafe { thread.get_mut().reset() })
    }

    /// Lists and resets the statistics queries of `job`, which has been recorded and not yet submitted.
    /// The device has `hostQueryReset`.
    #[inline(never)]
    pub(in crate::record) fn gather_statistics(&mut self, job: &Job<'_>) -> Result<()> {
        let device = &job.context.device;
        self.statistics.begin(job.passes.len());
        for thread in &mut self.threads {
            for &query in thread.get_mut().statistics.issued()? {
                // SAFETY: the context's last frame has finished, and a thread keeps its pools.
                unsafe { self.statistics.add(device, query) };
            }
        }
        for pass in job.plan.order.iter().map(|&pass| pass as usize) {
            if let Work::Raster(index) = job.passes[pass].work
                && job.rasters[index].unchanged_key.is_some()
                && job.rasters[index].items > 0
            {
                let secondary = &mut *self.unchanged.secondary(pass).lock();
                for &(mut query) in secondary.context.statistics.issued()? {
                    // The pass may have had another index when its secondary was recorded.
                    query.pass = pass;
                    // SAFETY: the context's last frame has finished, and only `reset` drops a secondary.
                    unsafe { self.statistics.add(device, query) };
                }
            }
        }
        Ok(())
    }
}

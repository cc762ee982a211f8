//! The objects of one frame in flight. They are used again once that frame has finished.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Epoch, Fence, InFlightPassNames, Owned, Status};
use crate::error::Result;
use crate::lock::Lock;
use crate::record::{FrameContext, PassStatistics, PassTimes, PassWork, PrintBlocks};
use crate::resource::{BufferObject, Context, Ring};

pub(in crate::graph) struct FrameInFlight {
    pub recording: FrameContext,
    /// Takes the bytes that the CPU writes while the frame is declared.
    pub ring: Ring,
    pub prints: PrintBlocks,
    fence: Option<Fence>,
    /// The epoch of the last frame that was submitted from here, until it has been waited for.
    epoch: Option<Epoch>,
    /// That frame went into a host's command buffer, so only its ticket says when it has finished.
    is_in_host_buffer: bool,
    pub(super) pass_names: Arc<Lock<InFlightPassNames>>,
    /// The memory of the passes' markers, and how often it has been replaced.
    pub(super) markers: Option<Arc<BufferObject>>,
    pub(super) marker_generation: u64,
}

impl FrameInFlight {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            recording: FrameContext::new(device, threads),
            ring: Ring::new(device),
            prints: PrintBlocks::default(),
            fence: None,
            epoch: None,
            is_in_host_buffer: false,
            pass_names: device.pass_names(),
            markers: None,
            marker_generation: 0,
        }
    }

    /// Makes the objects ready for a new frame.
    ///
    /// # Safety
    /// As for [`FrameContext::reset`].
    #[inline]
    pub unsafe fn reset(&mut self, context: &Context) -> Result<()> {
        // SAFETY: the caller's promise.
        let has_freed_buffer = unsafe { self.ring.reset() };
        if has_freed_buffer {
            context.retirement.dropped.add_all();
        }
        // SAFETY: the caller's promise.
        unsafe { self.recording.reset(context.retirement.dropped.end()) }?;
        self.reset_fence(&context.device)
    }

    /// A fence that someone else may still be waiting on is left to them, and a new one is made.
    fn reset_fence(&mut self, device: &Arc<Device>) -> Result<()> {
        let unshared = self
            .fence
            .take()
            .filter(|fence| Arc::strong_count(fence) == 1);
        self.fence = Some(match unshared {
            Some(fence) => {
                // SAFETY: the fence's frame has finished, and nobody else has the fence.
                unsafe { device.reset_fences(std::slice::from_ref::<vk::Fence>(&fence)) }
                    .doing("reset a fence")?;
                fence
            }
            None => Owned::fence(device)?,
        });
        Ok(())
    }

    /// The fence of the open frame, which is not signalled.
    pub fn fence(&self) -> &Fence {
        self.fence
            .as_ref()
            .unwrap_or_else(|| unreachable!("it was reset when the frame began"))
    }

    /// Remembers the names of the frame's passes, for its timers and for the error of a lost device.
    pub fn set_pass_names(&self, names: &str, passes: &[PassWork<'_>]) {
        let mut stored = self.pass_names.lock();
        names.clone_into(&mut stored.names);
        stored.starts.clear();
        stored.starts.extend(passes.iter().map(|pass| pass.name));
    }

    pub fn clear_pass_names(&self) {
        self.pass_names.lock().starts.clear();
    }

    /// Notes that the frame of `epoch` is now in flight.
    pub fn start(&mut self, epoch: Epoch, is_in_host_buffer: bool) {
        self.epoch = Some(epoch);
        self.is_in_host_buffer = is_in_host_buffer;
    }

    /// Whether the frame is in a host's command buffer, and its ticket has not been marked finished.
    pub fn is_held_by_host(&self, context: &Context) -> bool {
        self.is_in_host_buffer
            && self
                .epoch
                .is_some_and(|epoch| !context.retirement.is_over(epoch))
    }

    /// Whether no frame from here is running, or waits to be run.
    pub fn has_finished(&self, context: &Context) -> bool {
        self.epoch
            .is_none_or(|epoch| context.retirement.is_over(epoch))
    }

    /// Waits until the frame has finished, and replaces `times` and `statistics` if it has any.
    pub fn wait(
        &mut self,
        context: &Context,
        times: &mut PassTimes,
        statistics: &mut Vec<PassStatistics>,
    ) -> Result<()> {
        if self.epoch.is_none() {
            return Ok(());
        }
        self.wait_for_epoch(context)?;
        self.epoch = None;
        let mut read = self.read_times(times);
        let counted = &mut self.recording.statistics;
        if counted.has_results() {
            let names = self.pass_names.lock();
            read = read.and(counted.read_named(&context.device, names.passes(), statistics));
        }
        self.clear_pass_names();
        read
    }

    pub fn wait_for_epoch(&self, context: &Context) -> Result<()> {
        if let Some(epoch) = self.epoch {
            context.retirement.wait(epoch)?;
            context.device.ensure_not_lost()?;
        }
        Ok(())
    }

    fn read_times(&mut self, times: &mut PassTimes) -> Result<()> {
        if !self.recording.timers.has_results() {
            return Ok(());
        }
        let results = self.recording.timers.take()?;
        let names = self.pass_names.lock();
        times.replace(
            names
                .passes()
                .zip(results)
                .filter_map(|(name, time)| Some((name, time?))),
        );
        Ok(())
    }
}

/// Waits until all `frames` have finished. Returns false, without waiting, if a host holds one.
pub(super) fn wait_for_all(frames: &[FrameInFlight], context: &Context) -> Result<bool> {
    if frames.iter().any(|frame| frame.is_held_by_host(context)) {
        return Ok(false);
    }
    frames
        .iter()
        .try_for_each(|frame| frame.wait_for_epoch(context))?;
    Ok(true)
}

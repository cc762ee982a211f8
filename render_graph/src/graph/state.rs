//! What a graph keeps from frame to frame, and the beginning and end of each frame.

use std::sync::{Arc, Weak};

use super::cache::{PlanCache, ReadbackPool};
use super::kernels::Kernels;
use super::lint::Linter;
use super::nan_search::NanSearch;
use super::options::MAX_FRAMES_IN_FLIGHT;
use super::submit::{FrameInFlight, MessageLog, QueueTimelines};
use super::{FrameStats, GraphOptions};
use crate::device::{Epoch, HasHandles, Retired};
use crate::error::{Result, ensure};
use crate::gpu::Gpu;
use crate::record::{PassStatistics, PassTimes, Recorder};
use crate::resource::{Context, FrameId, ReadbackBuffer, Ring};
use crate::warning::warning;

/// How often the caches are searched for what has gone unused, in frames.
const SWEEP_INTERVAL: u64 = 16;

/// Fields are dropped in order.
pub(crate) struct GraphState {
    pub(super) options: GraphOptions,
    pub(super) recorder: Recorder,
    pub(super) gpu: Retired<GpuObjects>,
    /// The index among the frames in flight that the open or the next frame uses.
    pub(super) frame_index: usize,
    /// The epoch of the open frame. It is not in the `Frame`, since that can be leaked.
    pub(super) open_epoch: Option<Epoch>,
    /// The number of frames that have been submitted.
    pub(super) frame_number: u64,
    readbacks: ReadbackPool,
    /// Alive while a host's ticket has been marked neither submitted nor discarded.
    pub(super) undecided_ticket: Weak<()>,
    pub(super) stats: FrameStats,
    pub(super) times: PassTimes,
    pub(super) statistics: Vec<PassStatistics>,
    /// `None` unless the graph lints.
    pub(crate) linter: Option<Box<Linter>>,
    #[cfg(feature = "hot-reload")]
    pub(super) trials: Arc<crate::pipeline::Trials>,
    pub(super) kernels: Kernels,
    pub(super) nan_search: NanSearch,
    pub(super) log: MessageLog,
    pub(super) context: Arc<Context>,
}

/// The Vulkan objects that frames in flight use.
#[derive(Default)]
pub(super) struct GpuObjects {
    pub frames: Vec<FrameInFlight>,
    pub plans: PlanCache,
    pub timelines: QueueTimelines,
}

/// Only the graph's own secondaries refer to these objects, and those are dropped with them.
impl HasHandles for GpuObjects {
    fn handles(&self, _: &mut dyn FnMut(u64)) {}
}

impl GraphState {
    pub(super) fn new(gpu: &Gpu, options: GraphOptions) -> Self {
        let context = gpu.context.clone();
        let recorder = Recorder::new(
            options.recording,
            options.thread_count(),
            options.jobs.clone(),
        );
        let frames = (0..options.frames_in_flight)
            .map(|_| FrameInFlight::new(&context.device, recorder.threads()));
        Self {
            gpu: context.retired(GpuObjects {
                frames: frames.collect(),
                ..GpuObjects::default()
            }),
            frame_index: 0,
            open_epoch: None,
            frame_number: 0,
            readbacks: ReadbackPool::default(),
            undecided_ticket: Weak::new(),
            stats: FrameStats::default(),
            times: PassTimes::default(),
            statistics: Vec::new(),
            #[cfg(feature = "hot-reload")]
            trials: gpu.factory.trials.clone(),
            linter: options.lint.then(Box::default),
            kernels: Kernels::new(&gpu.factory),
            nan_search: NanSearch::default(),
            log: MessageLog::default(),
            options,
            recorder,
            context,
        }
    }

    /// Waits for the oldest frame in flight, takes over its objects, and opens an epoch.
    pub(super) fn begin_frame(&mut self) -> Result<FrameId> {
        self.abandon_frame();
        ensure!(
            self.undecided_ticket.strong_count() == 0,
            Invalid,
            "the last frame's ticket is marked neither submitted nor discarded"
        );
        self.wait_for_free_frame()?;
        self.read_late_findings()?;
        // SAFETY: the last frame at this index has finished, and the next is waited for before another reset.
        unsafe { self.gpu.frames[self.frame_index].reset(&self.context) }?;
        let (epoch, number) = self.context.retirement.begin();
        self.open_epoch = Some(epoch);
        if let Some(linter) = &mut self.linter {
            linter.begin_frame();
        }
        Ok(FrameId::new(self.context.device.id, number))
    }

    /// Reads the messages and the scans of the finished frames that `submit` could not wait for. Each
    /// failure is returned once.
    #[inline]
    fn read_late_findings(&mut self) -> Result<()> {
        if self.context.may_print() {
            (self.log).read_finished(&mut self.gpu.frames, self.frame_index, &self.context)?;
        }
        if !self.nan_search.pending.is_empty() {
            self.nan_search.judge_finished(&self.context)?;
        }
        Ok(())
    }

    /// Returns when the frame in flight at `frame_index` can be used again.
    fn wait_for_free_frame(&mut self) -> Result<()> {
        profiling::scope!("wait for a frame");
        let device = &self.context.device;
        let frames = &mut self.gpu.frames;
        device.ensure_not_lost()?;
        // The graph cannot wait for a host, so a host that runs further ahead gets more frames.
        if frames[self.frame_index].is_held_by_host(&self.context) {
            ensure!(
                frames.len() < MAX_FRAMES_IN_FLIGHT,
                Limit,
                "{MAX_FRAMES_IN_FLIGHT} frames are in flight, which is the limit; mark their tickets finished"
            );
            frames.insert(
                self.frame_index,
                FrameInFlight::new(device, self.recorder.threads()),
            );
            return Ok(());
        }
        frames[self.frame_index].wait(&self.context, &mut self.times, &mut self.statistics)
    }

    /// Ends the epoch of the open frame, unless there is none or it has been submitted.
    pub(super) fn abandon_frame(&mut self) {
        if let Some(epoch) = self.open_epoch.take() {
            self.context.retirement.end(epoch);
        }
    }

    /// Hands the open frame's epoch to its frame in flight, and moves on to the next. Returns that epoch.
    pub(super) fn end_frame(&mut self, is_in_host_buffer: bool) -> Epoch {
        let epoch = self.open_epoch.take().unwrap_or_default();
        self.gpu.frames[self.frame_index].start(epoch, is_in_host_buffer);
        self.frame_index = (self.frame_index + 1) % self.gpu.frames.len();
        self.frame_number += 1;
        if self.frame_number.is_multiple_of(SWEEP_INTERVAL) {
            self.gpu.plans.sweep(&self.context, self.frame_number);
            self.readbacks.sweep(self.frame_number);
        }
        epoch
    }

    /// The epoch of the open frame.
    pub fn epoch(&self) -> Epoch {
        self.open_epoch.unwrap_or_default()
    }

    /// Takes the bytes that the CPU writes while the open frame is declared.
    pub(super) fn upload_ring(&mut self) -> &mut Ring {
        &mut self.gpu.frames[self.frame_index].ring
    }

    /// A buffer of at least `bytes` for the host to read after the open frame.
    pub(super) fn readback_buffer(&mut self, bytes: u64) -> Result<Arc<ReadbackBuffer>> {
        self.readbacks
            .take(&self.context, bytes, self.epoch(), self.frame_number)
    }
}

#[cfg(feature = "inspect")]
impl GraphState {
    /// Waits for the frame that was just submitted, and gives the GPU's time for each of its passes.
    pub fn wait_for_last_frame(&mut self) -> Result<Vec<Option<std::time::Duration>>> {
        let frames = &mut self.gpu.frames;
        let last = (self.frame_index + frames.len() - 1) % frames.len();
        frames[last].wait_for_epoch(&self.context)?;
        Ok(frames[last].recording.timers.take()?.collect())
    }

    /// The counters of each pass of the frame that was just waited for.
    pub fn last_statistics(&mut self) -> Result<Vec<Option<PassStatistics>>> {
        let frames = &mut self.gpu.frames;
        let last = (self.frame_index + frames.len() - 1) % frames.len();
        let statistics = &mut frames[last].recording.statistics;
        Ok(statistics.read(&self.context.device)?.to_vec())
    }

    /// The seed of the passes' order, if they are shuffled.
    pub fn shuffle_seed(&self) -> Option<u64> {
        self.options.settings.shuffle
    }

    /// What the shaders of the frame that was just submitted have printed.
    pub fn last_shader_messages(&self) -> &[crate::printing::ShaderMessage] {
        &self.log.messages[self.log.earlier_count..]
    }

    /// The plan and the figures of the frame that was just submitted.
    pub fn last_plan(&self) -> (&crate::plan::Plan, FrameStats) {
        (&self.gpu.plans.current().plan, self.stats)
    }
}

impl Drop for GraphState {
    /// Waits for the frames in flight, so that the graph's memory is free when the graph is gone. Should
    /// a wait fail, deferred destruction still keeps what they use.
    fn drop(&mut self) {
        self.abandon_frame();
        for frame in &self.gpu.frames {
            _ = frame.wait_for_epoch(&self.context);
        }
        if self.context.device.ensure_not_lost().is_ok() {
            while let Err(failure) = self.read_late_findings() {
                warning!("no later frame has reported this failure: {failure}");
            }
        }
    }
}

//! The choices that are made when a graph is created.
#![forbid(unsafe_code)]

use std::fmt;
use std::sync::Arc;

use crate::compile::Settings;
use crate::record::{JobSystem, Recording};

/// More threads than this gain nothing, and each thread costs command and descriptor pools.
const MAX_THREADS: usize = 64;
const DEFAULT_THREADS: usize = 8;
pub(super) const MAX_FRAMES_IN_FLIGHT: usize = 8;

/// The options of a [`RenderGraph`](crate::RenderGraph). No option changes the result of a correct
/// frame.
///
/// ```
/// use pushgraph::GraphOptions;
///
/// // To find out whether a fault comes from reading what was never written:
/// let options = GraphOptions::default().poison(true);
/// ```
#[derive(Clone)]
#[must_use]
pub struct GraphOptions {
    threads: Option<usize>,
    pub(super) recording: Recording,
    pub(super) jobs: Option<Arc<dyn JobSystem>>,
    pub(super) settings: Settings,
    pub(super) frames_in_flight: usize,
    pub(super) cached_plans: usize,
    pub(super) lint: bool,
    pub(super) find_nan: bool,
    pub(super) timers: bool,
    pub(super) statistics: bool,
}

impl Default for GraphOptions {
    fn default() -> Self {
        Self {
            threads: None,
            recording: Recording::Auto,
            jobs: None,
            settings: Settings::default(),
            frames_in_flight: 2,
            cached_plans: 16,
            lint: false,
            find_nan: false,
            timers: false,
            statistics: false,
        }
    }
}

impl GraphOptions {
    /// Sets the number of recording threads, including the caller's. The count is clamped to 1 to
    /// 64. The default is one for each core, up to 8.
    pub fn threads(mut self, count: usize) -> Self {
        self.threads = Some(count);
        self
    }

    /// Chooses between recording inline and recording into secondary command buffers.
    pub fn recording(mut self, recording: Recording) -> Self {
        self.recording = recording;
        self
    }

    /// Records on the threads of the host's job system. The graph then starts no threads.
    pub fn job_system(mut self, jobs: Arc<dyn JobSystem>) -> Self {
        self.jobs = Some(jobs);
        self
    }

    /// Whether transients share memory. By default they do.
    pub fn aliasing(mut self, on: bool) -> Self {
        self.settings.aliasing = on;
        self
    }

    /// Whether independent passes may be moved, so that they share barriers. By default they may.
    pub fn reorder(mut self, on: bool) -> Self {
        self.settings.reorder = on;
        self
    }

    /// Whether passes that ask for the compute queue run on it, if the device has one. By default
    /// they do.
    pub fn async_compute(mut self, on: bool) -> Self {
        self.settings.compute_queue = on;
        self
    }

    /// How far reordering may raise transient memory, as a fraction of its lower bound. The default
    /// is 0.02, and infinity removes the limit. Builds of acceleration structures may take 16 MiB more,
    /// so that they can share a call.
    pub fn memory_budget(mut self, part: f32) -> Self {
        self.settings.memory_budget = part.max(0.0);
        self
    }

    /// Fills every region whose contents are undefined with garbage, so that a read of unwritten
    /// data shows.
    pub fn poison(mut self, on: bool) -> Self {
        self.settings.poison = on;
        self
    }

    /// Runs the passes in a random order that their declared dependencies allow, whatever
    /// [`reorder`](Self::reorder) says. The order depends only on `seed` and on the frame's structure.
    ///
    /// A result that changes with the seed has a dependency that the graph does not know, such as a
    /// buffer that a shader reaches through an unlisted address. Turn on [`poison`](Self::poison) too, so
    /// that a pass which runs too early finds garbage instead of the previous frame's data.
    pub fn shuffle(mut self, seed: u64) -> Self {
        self.settings.shuffle = Some(seed);
        self
    }

    /// Looks for what each frame wastes, for [`lints`](crate::RenderGraph::lints) and for reports.
    ///
    /// To measure whether a pass covers an attachment, its draws are repeated twice into scratch images.
    /// So the closure of a pass that neither blends, discards nor tests depth may run three times, even
    /// if the pass is `unchanged`.
    pub fn lint(mut self, on: bool) -> Self {
        self.lint = on;
        self
    }

    /// Searches what each pass writes for NaNs and infinities: float images, and the members of buffers
    /// that the writing shader declares as floats. A submit then waits for its frame, and fails with
    /// [`NotFinite`](crate::ErrorKind::NotFinite) and a [`FirstNan`](crate::FirstNan) if there is one.
    /// The frame has run and been presented all the same.
    ///
    /// A frame that is recorded for a host, or that waits for a host's semaphores, is not waited for.
    /// Its finding comes from the first [`frame`](crate::RenderGraph::frame) after it has finished.
    pub fn find_nan(mut self, on: bool) -> Self {
        self.find_nan = on;
        self
    }

    /// Samples every image in a read-only layout. By default, a transient that shaders store to stays in
    /// `GENERAL`, which saves its transitions. Turn this on to find out whether a driver mishandles that.
    pub fn optimal_layouts(mut self, on: bool) -> Self {
        self.settings.optimal_layouts = on;
        self
    }

    /// Orders each hazard with an image or buffer barrier, and elides no transition. By default, a hazard
    /// that needs no transition gets a global memory barrier. Turn this on to find out whether a driver
    /// mishandles those. Shared memory and read-backs still get global barriers.
    pub fn image_barriers(mut self, on: bool) -> Self {
        self.settings.image_barriers = on;
        self
    }

    /// How many frames may be in flight: 1 to 8. The default is 2.
    pub fn frames_in_flight(mut self, count: usize) -> Self {
        self.frames_in_flight = count.clamp(1, MAX_FRAMES_IN_FLIGHT);
        self
    }

    /// How many compiled plans are cached. The default is 16; with 0, every frame is compiled.
    pub fn cached_plans(mut self, count: usize) -> Self {
        self.cached_plans = count;
        self
    }

    /// Times each pass on the GPU, for [`pass_times`](crate::RenderGraph::pass_times).
    pub fn timers(mut self, on: bool) -> Self {
        self.timers = on;
        self
    }

    /// Counts the vertices, primitives and shader invocations of each compute and raster pass, for
    /// [`pass_statistics`](crate::RenderGraph::pass_statistics) and for reports. Each submit fails on a
    /// device without [`has_pipeline_statistics`](crate::DeviceInfo::has_pipeline_statistics).
    pub fn statistics(mut self, on: bool) -> Self {
        self.statistics = on;
        self
    }

    pub(super) fn thread_count(&self) -> usize {
        let cores = || {
            std::thread::available_parallelism().map_or(1, |cores| cores.get().min(DEFAULT_THREADS))
        };
        self.threads
            .or(self.jobs.as_ref().map(|jobs| jobs.threads()))
            .unwrap_or_else(cores)
            .clamp(1, MAX_THREADS)
    }
}

impl fmt::Debug for GraphOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GraphOptions")
            .field("threads", &self.threads)
            .field("recording", &self.recording)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

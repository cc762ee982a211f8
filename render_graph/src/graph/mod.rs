//! Frames: what users declare, and the way from there to the queue.
//!
//! | Part | Job |
//! | --- | --- |
//! | `declare/` | Writes a frame's structure into a declaration, and the rest into an arena |
//! | `cache/` | Finds the plan whose declaration is equal, or has one compiled |
//! | `submit/` | Fills in the handles, has the frame recorded, and submits it |
//! | `lint/` | Finds what a frame wastes |
//! | `state` | What lasts from frame to frame |
//! | `kernels` | The pipelines of the passes that the graph adds |
//! | `nan_search` | What the search for the first NaN keeps between frames |
#![expect(unsafe_code, reason = "calls Vulkan, and lends pipelines to a frame")]

mod cache;
mod declare;
mod kernels;
mod lint;
mod nan_search;
mod options;
mod state;
mod stats;
mod submit;

use std::fmt;

use bumpalo::Bump;

#[cfg(feature = "inspect")]
pub(crate) use declare::PartSource;
pub use declare::{Compute, Extent, Frame, Pass, PassKind, Raster, Trace, Written};
use declare::{FrameLists, ListStorage};
pub use lint::{Lint, LintKind};
pub use options::GraphOptions;
use state::GraphState;
pub use stats::FrameStats;
#[cfg(feature = "ash-0-38")]
pub(crate) use submit::HostSubmission;
#[cfg(any(feature = "ash-0-38", feature = "inspect"))]
pub(crate) use submit::{Destination, HostSemaphores};

use crate::error::Result;
use crate::gpu::Gpu;
use crate::printing::{PrintFilter, ShaderMessage};
use crate::record::{PassStatistics, PassTime};

/// Compiles, records and submits frames. A graph caches their plans, transient memory, command
/// pools and recording threads from one frame to the next.
///
/// A [`Gpu`] can have several graphs, which may be used on different threads.
///
/// ```no_run
/// # use pushgraph::*;
/// let mut graph = RenderGraph::new(&Gpu::new()?);
/// for grey in [0.0, 0.5, 1.0] {
///     let mut frame = graph.frame()?;
///     let image = frame.image("grey", [64, 64], Format::R32_SFLOAT);
///     frame.clear(image, grey);
///     let seen = frame.read_back(image);
///     frame.submit()?;
///     assert_eq!(seen.to_vec::<f32>()?[0], grey);
/// }
/// # Ok::<(), Error>(())
/// ```
pub struct RenderGraph {
    lists: ListStorage,
    state: GraphState,
    arena: Bump,
}

impl RenderGraph {
    /// A graph with the default options. It creates nothing until its first frame.
    pub fn new(gpu: &Gpu) -> Self {
        Self::with_options(gpu, GraphOptions::default())
    }

    /// A graph with these options.
    pub fn with_options(gpu: &Gpu, options: GraphOptions) -> Self {
        Self {
            lists: ListStorage::default(),
            state: GraphState::new(gpu, options),
            arena: Bump::new(),
        }
    }

    /// Begins a frame. It first waits for the oldest frame in flight, which by default is the one that
    /// was submitted two frames ago. A frame that is dropped without being submitted has no effect.
    ///
    /// # Errors
    /// If the device is lost or out of memory. With a host's command buffers, also
    /// [`Invalid`](crate::ErrorKind::Invalid) while the last ticket is unmarked, and
    /// [`Limit`](crate::ErrorKind::Limit) if eight tickets are unfinished.
    /// [`NotFinite`](crate::ErrorKind::NotFinite) if [`GraphOptions::find_nan`] has found something in an
    /// earlier frame that it could not wait for.
    /// [`Assertion`](crate::ErrorKind::Assertion) if a shader's assertion has failed in such a frame.
    pub fn frame(&mut self) -> Result<Frame<'_>> {
        // Dropping a frame clears the lists, but the previous frame may have been leaked.
        self.lists.clear();
        self.arena.reset();
        let id = self.state.begin_frame()?;
        Ok(Frame::new(
            &mut self.state,
            FrameLists::new(&mut self.lists, &self.arena),
            id,
        ))
    }

    /// The statistics of the last frame that was submitted.
    pub fn stats(&self) -> FrameStats {
        self.state.stats
    }

    /// What shaders have printed in the last frame that was submitted, also if an assertion failed that
    /// frame. Empty unless [`GpuOptions::debug_shaders`](crate::GpuOptions::debug_shaders) is on.
    ///
    /// The messages are in the order in which their passes ran, then by stage and invocation, and then
    /// in the order of the calls. Each call of `printf` keeps 1,024 messages in each pass, and an
    /// assertion 16. The others are [counted](ShaderMessage::omitted).
    ///
    /// A frame that went into a host's command buffer, or that waits for a host's semaphore, adds its
    /// messages in the first call of [`frame`](Self::frame) after it has finished.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn run(graph: &mut RenderGraph, check: &ComputePipeline) -> Result<()> {
    /// let mut frame = graph.frame()?;
    /// frame.compute("check", check).dispatch([1, 1, 1]);
    /// let outcome = frame.submit();
    /// graph.shader_messages().iter().for_each(|message| eprintln!("{message}"));
    /// outcome
    /// # }
    /// ```
    pub fn shader_messages(&self) -> &[ShaderMessage] {
        &self.state.log.messages
    }

    /// Chooses the invocations whose `printf` is heard, from the next frame on. Nothing is compiled or
    /// recorded again for this.
    pub fn set_print_filter(&mut self, filter: PrintFilter) {
        self.state.log.filter = filter;
    }

    /// Turns the timing of passes on or off, from the next frame on.
    pub fn set_timers(&mut self, on: bool) {
        self.state.options.timers = on;
    }

    /// Sets the seed of a [shuffled order](GraphOptions::shuffle), from the next frame on. `None` restores
    /// the usual order.
    pub fn set_shuffle(&mut self, seed: Option<u64>) {
        self.state.options.settings.shuffle = seed;
    }

    /// Turns [linting](GraphOptions::lint) on or off, from the next frame on.
    pub fn set_lint(&mut self, on: bool) {
        let linter = self.state.linter.take();
        self.state.linter = on.then(|| linter.unwrap_or_default());
    }

    /// What the last submitted frame wastes, and each wait for a read-back since the submit before it.
    /// Empty unless [`GraphOptions::lint`] is on. If the frame measures the coverage of a pass, this waits
    /// for the frame.
    ///
    /// # Errors
    /// Those of [`ReadBack::bytes`](crate::ReadBack::bytes), if the wait fails.
    pub fn lints(&self) -> Result<Vec<Lint>> {
        self.state
            .linter
            .as_ref()
            .map_or(Ok(Vec::new()), |linter| linter.lints())
    }

    /// Turns [`GraphOptions::find_nan`] on or off, from the next frame on.
    pub fn set_find_nan(&mut self, on: bool) {
        self.state.options.find_nan = on;
    }

    /// The GPU's time for each pass of the newest frame that has finished with timers on.
    pub fn pass_times(&self) -> &[PassTime] {
        self.state.times.as_slice()
    }

    /// The counters of each compute and raster pass that ran, in the order declared. Empty unless
    /// [`GraphOptions::statistics`] is on.
    ///
    /// They are those of the frame that [`frame`](Self::frame) last waited for, so they lag by the
    /// number of frames in flight.
    pub fn pass_statistics(&self) -> &[PassStatistics] {
        &self.state.statistics
    }
}

impl fmt::Debug for RenderGraph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RenderGraph")
            .field("options", &self.state.options)
            .finish_non_exhaustive()
    }
}

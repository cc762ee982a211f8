//! Frames: what users declare, and the way from there to the queue.
//!
//! A frame writes its structure into a declaration, and the rest into an arena. `submit` finds the
//! cached plan whose declaration is equal, or compiles one; fills in what is not structure; and
//! hands it to the recorder. Nothing outside the frame changes until the queue has taken it.
#![expect(unsafe_code, reason = "calls Vulkan, and lends pipelines to a frame")]

mod bindings;
mod compute;
mod core;
mod draft;
mod flight;
mod frame;
mod options;
mod pass;
mod plans;
mod quick;
mod raster;
mod resources;
mod resting;
mod send;
mod snapshot;
mod stats;
mod submit;
mod transfer;
mod transients;
mod uploads;
mod verify;

use std::fmt;

use bumpalo::Bump;

pub use compute::{Compute, Extent};
pub use frame::Frame;
pub use options::GraphOptions;
pub use pass::{Pass, PassKind};
pub use raster::Raster;
#[cfg(feature = "ash-0-38")]
pub(crate) use send::Handoff;
pub use snapshot::Written;
pub use stats::FrameStats;
#[cfg(any(feature = "ash-0-38", feature = "inspect"))]
pub(crate) use submit::Destination;

use self::core::Core;
use crate::error::Result;
use crate::gpu::Gpu;
use crate::record::PassTime;

/// Turns frames into work for one queue. It keeps their plans, transient memory, command pools and
/// recording threads from one frame to the next.
///
/// A [`Gpu`] can have several, also on several threads.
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
    core: Core,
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
            core: Core::new(gpu.context.clone(), options),
            arena: Bump::new(),
        }
    }

    /// Begins a frame. It first waits for the frame that was submitted two frames ago.
    ///
    /// A frame that is dropped without being submitted has no effect.
    pub fn frame(&mut self) -> Result<Frame<'_>> {
        self.arena.reset();
        let id = self.core.begin()?;
        Ok(Frame::new(&mut self.core, &self.arena, id))
    }

    /// The figures of the last frame that was submitted.
    pub fn stats(&self) -> FrameStats {
        self.core.stats
    }

    /// Turns the timing of passes on or off, from the next frame on.
    pub fn set_timers(&mut self, on: bool) {
        self.core.options.timers = on;
    }

    /// The GPU's time for each pass of the newest frame that has finished with timers on.
    pub fn pass_times(&self) -> &[PassTime] {
        self.core.times.as_slice()
    }
}

impl fmt::Debug for RenderGraph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RenderGraph")
            .field("options", &self.core.options)
            .finish_non_exhaustive()
    }
}

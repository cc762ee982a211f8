//! A pipeline that is being built in the background.
#![forbid(unsafe_code)]

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use super::build_threads::BuildThreads;
use crate::error::Result;
use crate::lock::Lock;

/// A pipeline that is being built on another thread, from
/// [`Gpu::compute_pipeline_in_background`](crate::Gpu::compute_pipeline_in_background) or
/// [`Gpu::raster_pipeline_in_background`](crate::Gpu::raster_pipeline_in_background).
///
/// Builds begin in the order in which they were asked for. Dropping a `PendingPipeline` never
/// waits, and cancels a build that has not begun.
///
/// The threads end with the last clone of the `Gpu`. A build that has not begun by then is done by
/// the first call of any of these methods, on the calling thread.
///
/// ```no_run
/// # use pushgraph::*;
/// # fn run(gpu: &Gpu, graph: &mut RenderGraph, image: &PersistentImage) -> Result<()> {
/// let blur = gpu.compute_pipeline_in_background("shaders/blur.hlsl");
/// loop {
///     let mut frame = graph.frame()?;
///     if let Some(blur) = blur.get()? {
///         frame.compute("blur", blur).bind("image", image).dispatch([8, 8, 1]);
///     }
///     frame.submit()?;
/// }
/// # }
/// ```
#[must_use = "dropping a pending pipeline cancels its build"]
pub struct PendingPipeline<P> {
    build: Arc<PipelineBuild<P>>,
    threads: Arc<BuildThreads>,
}

type BuildFn<P> = Box<dyn FnOnce() -> Result<P> + Send>;

struct PipelineBuild<P> {
    name: String,
    work: Lock<Option<BuildFn<P>>>,
    /// Holds `None` if the work panicked.
    outcome: OnceLock<Option<Result<P>>>,
}

impl<P> PipelineBuild<P> {
    /// Does the work, unless another thread has begun it. Then this waits for that thread.
    fn finish(&self) -> Option<&Result<P>> {
        let outcome = self.outcome.get_or_init(|| {
            let work = self.work.lock().take()?;
            catch_unwind(AssertUnwindSafe(work)).ok()
        });
        outcome.as_ref()
    }
}

impl<P: Send + Sync + 'static> PendingPipeline<P> {
    pub(super) fn start(
        threads: &Arc<BuildThreads>,
        name: String,
        work: impl FnOnce() -> Result<P> + Send + 'static,
    ) -> Self {
        let build = Arc::new(PipelineBuild {
            name,
            work: Lock::new(Some(Box::new(work))),
            outcome: OnceLock::new(),
        });
        let unless_dropped = Arc::downgrade(&build);
        threads.submit(move || {
            if let Some(build) = unless_dropped.upgrade() {
                build.finish();
            }
        });
        Self {
            build,
            threads: threads.clone(),
        }
    }
}

impl<P> PendingPipeline<P> {
    /// Whether the build has succeeded or failed, so that [`wait`](Self::wait) returns at once.
    pub fn is_ready(&self) -> bool {
        if self.build.outcome.get().is_some() {
            return true;
        }
        let is_left_to_caller = self.threads.is_idle();
        if is_left_to_caller {
            self.build.finish();
        }
        is_left_to_caller
    }

    /// The pipeline, or `None` while it is being built. Once the build is over this takes no lock,
    /// so every frame may call it.
    ///
    /// # Errors
    /// If the build has failed, each call returns the error that
    /// [`Gpu::compute_pipeline`](crate::Gpu::compute_pipeline) or
    /// [`Gpu::raster_pipeline`](crate::Gpu::raster_pipeline) returns for the same description.
    ///
    /// # Panics
    /// If the build panicked.
    pub fn get(&self) -> Result<Option<&P>> {
        self.is_ready().then(|| self.finish()).transpose()
    }

    /// Waits for the build, and returns the pipeline. A build that has not begun is done now, on
    /// this thread, so it never waits for its turn.
    ///
    /// # Errors
    /// The errors of [`get`](Self::get).
    ///
    /// # Panics
    /// If the build panicked.
    pub fn wait(self) -> Result<P>
    where
        P: Clone,
    {
        self.finish().cloned()
    }

    fn finish(&self) -> Result<&P> {
        let Some(outcome) = self.build.finish() else {
            panic!("the build of {} panicked", self.build.name);
        };
        outcome.as_ref().map_err(Clone::clone)
    }
}

impl<P> fmt::Debug for PendingPipeline<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PendingPipeline({})", self.build.name)
    }
}

//! The pipelines that users hold.
#![forbid(unsafe_code)]

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use super::desc::PipelineDesc;
use super::{ComputeDesc, Factory, PendingPipeline, PipelineHandle, RasterDesc, Slot, TraceDesc};
use crate::describe::{Format, ShaderData};
use crate::error::Result;
use crate::stall::{self, CompilerWork};

/// Builds a pipeline with the variants that `desc` lists, and registers its shader files for hot
/// reload.
fn create(factory: &Factory, desc: PipelineDesc) -> Result<Arc<PipelineHandle>> {
    let start = Instant::now();
    let (compiled, _files) = factory.build(&desc);
    let compiled = compiled?;
    for formats in &desc.prepared {
        compiled.prepare(
            &formats.colors,
            formats.depth,
            formats.samples,
            formats.layers,
        )?;
    }
    let handle = Arc::new(PipelineHandle::new(&factory.context, compiled));
    stall::note_compilation(start, || {
        (
            desc.name(),
            handle.current().address(),
            CompilerWork::Pipeline,
        )
    });
    #[cfg(feature = "hot-reload")]
    factory.watch(&handle, desc, _files);
    Ok(handle)
}

/// Leaves the variants of earlier runs to other threads, so that the caller waits for none of them.
fn create_now(factory: &Factory, desc: PipelineDesc) -> Result<Arc<PipelineHandle>> {
    let handle = create(factory, desc)?;
    for targets in handle.current().expected_variants() {
        let unless_dropped = Arc::downgrade(&handle);
        factory.threads.submit(move || {
            if let Some(handle) = unless_dropped.upgrade() {
                handle.current().anticipate_variant(&targets);
            }
        });
    }
    Ok(handle)
}

/// Includes the variants of earlier runs, so that a pipeline which is ready stalls no frame.
fn create_in_background(factory: &Factory, desc: PipelineDesc) -> Result<Arc<PipelineHandle>> {
    let handle = create(factory, desc)?;
    let compiled = handle.current();
    for targets in compiled.expected_variants() {
        compiled.anticipate_variant(&targets);
    }
    Ok(handle)
}

macro_rules! pipelines {
    ($($(#[$doc:meta])* $pipeline:ident from $desc:ident;)*) => {$(
        $(#[$doc])*
        ///
        /// Clones share the pipeline. A pipeline may be dropped at any time: it is destroyed only
        /// after the frames that use it have finished.
        #[derive(Clone)]
        pub struct $pipeline(pub(crate) Arc<PipelineHandle>);

        impl $pipeline {
            pub(crate) fn new(factory: &Factory, desc: $desc) -> Result<Self> {
                create_now(factory, desc.0).map(Self)
            }

            pub(crate) fn in_background(factory: &Arc<Factory>, desc: $desc) -> PendingPipeline<Self> {
                let name = desc.0.name();
                let owned_factory = factory.clone();
                PendingPipeline::start(&factory.threads, name, move || {
                    create_in_background(&owned_factory, desc.0).map(Self)
                })
            }

            /// Checks that the pipeline has a binding or constant called `name`, and returns a
            /// [`Slot`] to use in place of the string.
            ///
            /// # Errors
            /// [`Binding`](crate::ErrorKind::Binding) if the shaders have no such name.
            /// [`Limit`](crate::ErrorKind::Limit) if the name is longer than 64 bytes.
            pub fn slot(&self, name: &str) -> Result<Slot> {
                self.0.slot(name)
            }

            /// Checks that the fields of `T` have the offsets and types that the shader declares
            /// for the buffer `name`. For a structured buffer, `T` is one element.
            ///
            /// # Errors
            /// [`Binding`](crate::ErrorKind::Binding) if the shaders have no such buffer, or if the
            /// layouts differ.
            pub fn check_buffer<T: ShaderData>(&self, name: &str) -> Result<()> {
                self.0.check_buffer::<T>(name)
            }
        }

        impl fmt::Debug for $pipeline {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({})", stringify!($pipeline), self.0.current().name)
            }
        }
    )*};
}

pipelines! {
    /// A compute pipeline, from [`Gpu::compute_pipeline`](crate::Gpu::compute_pipeline).
    ComputePipeline from ComputeDesc;
    /// A graphics pipeline, from [`Gpu::raster_pipeline`](crate::Gpu::raster_pipeline). A
    /// `VkPipeline` is created for each set of attachment formats that it is used with.
    RasterPipeline from RasterDesc;
    /// A ray-tracing pipeline, from [`Gpu::trace_pipeline`](crate::Gpu::trace_pipeline).
    TracePipeline from TraceDesc;
}

impl ComputePipeline {
    /// The shader's workgroup size.
    pub fn workgroup_size(&self) -> [u32; 3] {
        self.0.current().interface.local_size
    }
}

impl RasterPipeline {
    /// Creates the `VkPipeline` for these attachment formats now, on this thread. Otherwise the
    /// first frame that draws to such attachments waits for the driver's compiler.
    /// [`RasterDesc::prepare_for`] does the same as a part of the pipeline's build.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn load(mesh: &RasterPipeline) -> Result<()> {
    /// mesh.prepare(&[Format::R8G8B8A8_UNORM], Some(Format::D32_SFLOAT), 1)?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// - [`Limit`](crate::ErrorKind::Limit) if there are too many colour attachments.
    /// - [`Binding`](crate::ErrorKind::Binding) if the fragment shader's outputs do not match the
    ///   attachments.
    /// - [`Invalid`](crate::ErrorKind::Invalid) if a depth format is given as a colour, or a colour
    ///   format as the depth.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks the sample count, a
    ///   format feature or `independentBlend`.
    /// - [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if
    ///   the driver fails.
    pub fn prepare(&self, colors: &[Format], depth: Option<Format>, samples: u32) -> Result<()> {
        self.prepare_views(colors, depth, samples, 1)
    }

    /// As [`prepare`](Self::prepare), for attachments with `views` layers. Shaders that read the view
    /// index need a `VkPipeline` for each number of views. Shaders that write the layer have one for
    /// all numbers, which `prepare` creates as well.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn load(casters: &RasterPipeline) -> Result<()> {
    /// casters.prepare_views(&[], Some(Format::D32_SFLOAT), 1, 6)?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Those of [`prepare`](Self::prepare), and:
    /// - [`Invalid`](crate::ErrorKind::Invalid) if `views` is 0, or is more than 1 for shaders that
    ///   neither read the view index nor write the layer.
    /// - [`Limit`](crate::ErrorKind::Limit) if the device cannot draw to that many views or layers.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks multiview for one of the
    ///   pipeline's stages.
    pub fn prepare_views(
        &self,
        colors: &[Format],
        depth: Option<Format>,
        samples: u32,
        views: u32,
    ) -> Result<()> {
        self.0.current().prepare(colors, depth, samples, views)
    }
}

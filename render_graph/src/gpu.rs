//! The device, as users see it.
#![forbid(unsafe_code)]

mod acceleration;

use std::fmt;
use std::sync::Arc;

use bytemuck::NoUninit;

use crate::access::Access;
use crate::describe::{Format, ImageDesc, SamplerDesc};
use crate::device::{BindingPath, Device, DeviceInfo, GpuOptions, MemoryUse, ValidationLog};
use crate::error::{Error, Result};
use crate::pipeline::{
    BuildThreadsGuard, ComputeDesc, ComputePipeline, Factory, PendingPipeline, RasterDesc,
    RasterPipeline,
};
use crate::pipeline::{TraceDesc, TracePipeline};
use crate::resource::{
    BufferAsset, Context, External, Geometry, PersistentBuffer, PersistentImage, Sampler, Texture,
    Usages, require_features,
};

/// A Vulkan device, which creates pipelines, assets and persistent resources.
///
/// Clones share the device, and any thread may use one. Whatever a `Gpu` creates may be dropped in
/// any order and at any time, and may outlive the `Gpu`. Dropping the last clone waits for the
/// pipelines that other threads have begun to build, and ends those threads.
///
/// ```no_run
/// use pushgraph::{Format, Gpu, ImageDesc};
///
/// let gpu = Gpu::new()?;
/// let blur = gpu.compute_pipeline("shaders/blur.hlsl")?;
/// let white = gpu.texture("white", ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM), &[255u8; 4])?;
/// # Ok::<(), pushgraph::Error>(())
/// ```
#[derive(Clone)]
pub struct Gpu {
    #[cfg(feature = "hot-reload")]
    _watcher: Option<Arc<crate::pipeline::Watcher>>,
    _build_threads: Arc<BuildThreadsGuard>,
    pub(crate) factory: Arc<Factory>,
    pub(crate) context: Arc<Context>,
}

impl Gpu {
    /// Opens the best device that has Vulkan 1.3, preferring a discrete GPU to an integrated one,
    /// and that to a software rasterizer.
    ///
    /// # Errors
    /// [`NotInstalled`](crate::ErrorKind::NotInstalled) if there is no Vulkan loader, no driver, or
    /// no device with Vulkan 1.3 and a graphics queue.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if
    /// creating the device fails.
    pub fn new() -> Result<Self> {
        Self::with_options(GpuOptions::default())
    }

    /// Opens the best device that `options` allow. [`GpuOptions`] has an example.
    ///
    /// # Errors
    /// - The errors of [`new`](Self::new).
    /// - [`NotInstalled`](crate::ErrorKind::NotInstalled) if no device has the requested name, or
    ///   the validation layer is missing.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks the requested binding
    ///   path.
    /// - [`Io`](crate::ErrorKind::Io) if the thread for hot reload cannot be started.
    pub fn with_options(options: GpuOptions) -> Result<Self> {
        Self::of(Device::create(options)?)
    }

    pub(crate) fn of(device: Device) -> Result<Self> {
        let context = Context::new(device);
        let factory = Arc::new(Factory::new(&context)?);
        Ok(Self {
            #[cfg(feature = "hot-reload")]
            _watcher: (context.device.options.hot_reload)
                .then(|| crate::pipeline::Watcher::start(factory.clone()).map(Arc::new))
                .transpose()?,
            _build_threads: Arc::new(factory.threads_guard()),
            factory,
            context,
        })
    }

    /// The device's name, driver and limits.
    pub fn info(&self) -> &DeviceInfo {
        &self.context.device.info
    }

    /// How descriptors reach Vulkan on this device. The result is never [`BindingPath::Auto`].
    pub fn binding_path(&self) -> BindingPath {
        self.context.device.push.path
    }

    /// Whether images of `format` can have all these usages.
    pub fn supports(&self, format: Format, usages: Usages) -> bool {
        require_features(
            &self.context.device,
            format,
            usages.access | Access::COPY_READ,
        )
        .is_ok()
    }

    /// Whether a sampler may filter images of `format` linearly. Vulkan leaves that optional for
    /// some formats, such as those of 32-bit floats.
    pub fn can_filter(&self, format: Format) -> bool {
        self.context
            .device
            .format_features(format)
            .contains(ash::vk::FormatFeatureFlags2::SAMPLED_IMAGE_FILTER_LINEAR)
    }

    /// Whether a sampler with a min or max [`reduction`](SamplerDesc::reduction) may filter images of
    /// `format`.
    pub fn can_reduce(&self, format: Format) -> bool {
        self.info().has_sampler_reduction
            && crate::pipeline::require_reducible(&self.context.device, format).is_ok()
    }

    /// How much device memory is in use.
    pub fn memory(&self) -> MemoryUse {
        self.context.device.memory_use()
    }

    /// What the validation layer has found, if [`GpuOptions::validate`] is on.
    pub fn validation(&self) -> ValidationLog {
        self.context.device.instance.log.clone()
    }

    /// Waits until every submitted frame and upload has finished.
    ///
    /// # Errors
    /// [`DeviceLost`](crate::ErrorKind::DeviceLost) or
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if waiting fails.
    pub fn wait(&self) -> Result<()> {
        self.context.retirement.wait_for_submitted()
    }

    /// Builds a compute pipeline from a path, a [`Shader`](crate::Shader) or a [`ComputeDesc`].
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let blur = gpu.compute_pipeline("shaders/blur.hlsl")?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Io`](crate::ErrorKind::Io) if a shader file cannot be read.
    /// - [`NotInstalled`](crate::ErrorKind::NotInstalled) if HLSL needs compiling and DXC is
    ///   missing.
    /// - [`Shader`](crate::ErrorKind::Shader) if a shader does not compile or is not valid SPIR-V.
    /// - [`Binding`](crate::ErrorKind::Binding) or [`Invalid`](crate::ErrorKind::Invalid) if the
    ///   description does not match the shader.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) or [`Limit`](crate::ErrorKind::Limit) if
    ///   the shader needs more than the device has.
    /// - [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if
    ///   the driver fails.
    pub fn compute_pipeline(&self, desc: impl Into<ComputeDesc>) -> Result<ComputePipeline> {
        ComputePipeline::new(&self.factory, desc.into())
    }

    /// Builds a raster pipeline from a path, a [`Shader`](crate::Shader) or a [`RasterDesc`].
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let mesh = gpu.raster_pipeline(RasterDesc::new("shaders/mesh.hlsl").depth(Compare::Greater))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The errors of [`compute_pipeline`](Self::compute_pipeline).
    /// [`Shader`](crate::ErrorKind::Shader) also if the stages disagree with each other, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) also if the fixed-function state needs a
    /// missing feature. The errors of [`RasterPipeline::prepare`] for the formats of each
    /// [`RasterDesc::prepare_for`].
    pub fn raster_pipeline(&self, desc: impl Into<RasterDesc>) -> Result<RasterPipeline> {
        RasterPipeline::new(&self.factory, desc.into())
    }

    /// Starts [`compute_pipeline`](Self::compute_pipeline) on another thread, and returns at once.
    /// The [`PendingPipeline`] gives the pipeline or its error. Several builds run in parallel.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let blur = gpu.compute_pipeline_in_background("shaders/blur.hlsl");
    /// let sharpen = gpu.compute_pipeline_in_background("shaders/sharpen.hlsl");
    /// let pipelines = [blur.wait()?, sharpen.wait()?];
    /// # Ok::<(), Error>(())
    /// ```
    pub fn compute_pipeline_in_background(
        &self,
        desc: impl Into<ComputeDesc>,
    ) -> PendingPipeline<ComputePipeline> {
        ComputePipeline::in_background(&self.factory, desc.into())
    }

    /// Starts [`raster_pipeline`](Self::raster_pipeline) on another thread, and returns at once.
    /// The [`PendingPipeline`] gives the pipeline or its error. Several builds run in parallel.
    ///
    /// The pipeline is ready when it has a `VkPipeline` for the formats of each
    /// [`RasterDesc::prepare_for`], and for the formats that the
    /// [`cache_dir`](GpuOptions::cache_dir) remembers.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let desc = RasterDesc::new("shaders/water.hlsl").prepare_for(&[Format::R8G8B8A8_SRGB], None, 1);
    /// let water = gpu.raster_pipeline_in_background(desc);
    /// if water.is_ready() {
    ///     let water = water.wait()?;
    /// }
    /// # Ok::<(), Error>(())
    /// ```
    pub fn raster_pipeline_in_background(
        &self,
        desc: impl Into<RasterDesc>,
    ) -> PendingPipeline<RasterPipeline> {
        RasterPipeline::in_background(&self.factory, desc.into())
    }

    /// Builds a ray-tracing pipeline from a path, a [`Shader`](crate::Shader) or a [`TraceDesc`].
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let paths = gpu.trace_pipeline(TraceDesc::new("shaders/paths.hlsl").recursion(2))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The errors of [`compute_pipeline`](Self::compute_pipeline), and also:
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks `rayTracingPipeline`.
    /// - [`Shader`](crate::ErrorKind::Shader) if there is no generation shader, the shaders of a hit
    ///   group do not fit together, or the code needs [`TraceDesc::recursion`] or
    ///   [`TraceDesc::ray_kinds`].
    /// - [`Binding`](crate::ErrorKind::Binding) if a hit group names an unknown shader.
    /// - [`Limit`](crate::ErrorKind::Limit) if the recursion, a shader record or the hit attributes
    ///   exceed the device's limits.
    pub fn trace_pipeline(&self, desc: impl Into<TraceDesc>) -> Result<TracePipeline> {
        TracePipeline::new(&self.factory, desc.into())
    }

    /// Starts [`trace_pipeline`](Self::trace_pipeline) on another thread, and returns at once. The
    /// [`PendingPipeline`] gives the pipeline or its error.
    pub fn trace_pipeline_in_background(
        &self,
        desc: impl Into<TraceDesc>,
    ) -> PendingPipeline<TracePipeline> {
        TracePipeline::in_background(&self.factory, desc.into())
    }

    /// Rebuilds each pipeline whose files have changed, on this thread, and returns how many were
    /// replaced. A pipeline that fails to build stays as it was, and its error appears in
    /// [`shader_errors`](Self::shader_errors).
    #[cfg(feature = "hot-reload")]
    pub fn reload_shaders(&self) -> usize {
        self.factory.reload()
    }

    /// The error of each pipeline whose last reload failed, or was [undone](Error::undid_reload).
    #[cfg(feature = "hot-reload")]
    pub fn shader_errors(&self) -> Vec<Error> {
        self.factory.reload_errors()
    }

    /// Writes the pipeline cache to the [`cache_dir`](GpuOptions::cache_dir), if there is one. The
    /// cache is also written once the `Gpu` and its pipelines have been dropped. At both times, the
    /// attachment formats in use are remembered, and the folder is trimmed to
    /// [`max_cache_bytes`](GpuOptions::max_cache_bytes).
    ///
    /// # Errors
    /// [`Io`](crate::ErrorKind::Io) if the file cannot be written.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if the driver cannot return the data.
    pub fn save_pipeline_cache(&self) -> Result<()> {
        self.factory.save_cache()
    }

    /// Uploads a read-only image.
    ///
    /// `texels` holds mip 0, tightly packed, layer after layer. The other mips either follow in the
    /// same way, or are all left out and generated as by [`generate_mips`](crate::Frame::generate_mips).
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let checks = gpu.texture("checks", ImageDesc::new([2, 2], Format::R8_UNORM), &[0u8, 255, 255, 0])?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Invalid`](crate::ErrorKind::Invalid) if `texels` has the wrong size, or `desc` has a
    ///   depth format or several samples.
    /// - The errors of [`persistent_image`](Self::persistent_image).
    pub fn texture<T: NoUninit>(
        &self,
        name: &str,
        desc: ImageDesc,
        texels: &[T],
    ) -> Result<Texture> {
        Texture::new(&self.context, name, desc, bytemuck::cast_slice(texels))
            .map_err(about_image(name, desc))
    }

    /// Uploads a read-only buffer.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let weights = gpu.buffer("weights", &[0.25f32, 0.5, 0.25])?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if `data` is empty.
    /// [`Limit`](crate::ErrorKind::Limit) if the size exceeds `maxBufferSize`.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    /// [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating or submitting fails.
    pub fn buffer<T: NoUninit>(&self, name: &str, data: &[T]) -> Result<BufferAsset> {
        BufferAsset::new(&self.context, name, bytemuck::cast_slice(data))
            .map_err(about_buffer(name, size_of_val(data) as u64))
    }

    /// Uploads vertices and their indices. With no indices, the vertices are drawn in order.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let corners = [[0.0f32, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
    /// let quad = gpu.geometry("quad", &corners, &[0, 1, 2, 2, 1, 3])?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if there are no vertices, or an index is out of
    /// range and is not [`Geometry::RESTART_INDEX`].
    /// [`Limit`](crate::ErrorKind::Limit) if the size exceeds `maxBufferSize`.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    /// [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating or submitting fails.
    pub fn geometry<V: NoUninit>(
        &self,
        name: &str,
        vertices: &[V],
        indices: &[u32],
    ) -> Result<Geometry> {
        let bytes = size_of_val(vertices) + size_of_val(indices);
        Geometry::new(&self.context, name, vertices, indices)
            .map_err(about_buffer(name, bytes as u64))
    }

    /// The sampler for `desc`. Equal descriptions give the same sampler.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let tiling = gpu.sampler(SamplerDesc::LINEAR.wrap(Wrap::Repeat))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if `maxSamplerAllocationCount` is reached, or the bias
    /// exceeds `maxSamplerLodBias`. [`Invalid`](crate::ErrorKind::Invalid) for a range of levels that is
    /// empty or has no mipmap filter, and for a comparison with a reduction.
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a reduction without `samplerFilterMinmax`, and
    /// on a portability device for a comparison or a bias without its feature.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory)
    /// if the driver fails.
    pub fn sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        self.context.sampler(desc)
    }

    /// The index of the sampler for `desc` in the bindless table, which a shader declares as an
    /// unsized array of samplers.
    ///
    /// # Errors
    /// The errors of [`sampler`](Self::sampler). [`Unsupported`](crate::ErrorKind::Unsupported) if
    /// the device has no bindless table, and [`Limit`](crate::ErrorKind::Limit) if the table is
    /// full.
    pub fn sampler_index(&self, desc: SamplerDesc) -> Result<u32> {
        self.context.sampler_index(desc)
    }

    /// Creates an image that keeps its contents across frames, with every usage that its format
    /// allows.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let canvas = gpu.persistent_image("canvas", ImageDesc::new([512, 512], Format::R8G8B8A8_UNORM))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Invalid`](crate::ErrorKind::Invalid) if the description has no meaning, such as an image
    ///   without layers.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks the format, the sample
    ///   count or a needed format feature.
    /// - [`Limit`](crate::ErrorKind::Limit) if the image exceeds a limit of the device.
    /// - [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    ///   [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating or submitting fails.
    pub fn persistent_image(&self, name: &str, desc: ImageDesc) -> Result<PersistentImage> {
        External::image(&self.context, name, desc, None)
            .map(PersistentImage)
            .map_err(about_image(name, desc))
    }

    /// Creates an image that keeps its contents across frames, with only the given usages.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let desc = ImageDesc::new([1024, 1024], Format::D32_SFLOAT);
    /// let shadow = gpu.persistent_image_for("shadow", desc, Usages::ATTACHMENT | Usages::SAMPLED)?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The errors of [`persistent_image`](Self::persistent_image).
    pub fn persistent_image_for(
        &self,
        name: &str,
        desc: ImageDesc,
        usages: Usages,
    ) -> Result<PersistentImage> {
        External::image(&self.context, name, desc, Some(usages))
            .map(PersistentImage)
            .map_err(about_image(name, desc))
    }

    /// Creates a buffer of `size` bytes that keeps its contents across frames, with every usage.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let particles = gpu.persistent_buffer("particles", 1 << 20)?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if `size` is 0. [`Limit`](crate::ErrorKind::Limit) if
    /// the size exceeds `maxBufferSize`. [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    /// [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating or submitting fails.
    pub fn persistent_buffer(&self, name: &str, size: u64) -> Result<PersistentBuffer> {
        External::buffer(&self.context, name, size, None)
            .map(PersistentBuffer)
            .map_err(about_buffer(name, size))
    }

    /// Creates a buffer of `size` bytes that keeps its contents across frames, with only the given
    /// usages.
    ///
    /// # Errors
    /// The errors of [`persistent_buffer`](Self::persistent_buffer), and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if a usage needs a feature that the device lacks.
    pub fn persistent_buffer_for(
        &self,
        name: &str,
        size: u64,
        usages: Usages,
    ) -> Result<PersistentBuffer> {
        External::buffer(&self.context, name, size, Some(usages))
            .map(PersistentBuffer)
            .map_err(about_buffer(name, size))
    }
}

/// Prefixes an error with the image that it is about.
pub(crate) fn about_image(name: &str, desc: ImageDesc) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("image {name:?} ({desc})"))
}

/// Prefixes an error with the buffer that it is about.
pub(crate) fn about_buffer(name: &str, size: u64) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("buffer {name:?} ({size} bytes)"))
}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Gpu({:?})", self.info().name)
    }
}

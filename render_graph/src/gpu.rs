//! The device, as users see it.
#![forbid(unsafe_code)]

use std::fmt;
use std::sync::Arc;

use bytemuck::NoUninit;

use crate::access::Access;
use crate::describe::{Format, ImageDesc, SamplerDesc};
use crate::device::{BindingPath, Device, DeviceInfo, GpuOptions, MemoryUse, ValidationLog};
use crate::error::{Error, Result};
use crate::pipeline::{ComputeDesc, ComputePipeline, Factory, RasterDesc, RasterPipeline};
use crate::resource::{
    BufferAsset, Context, External, Geometry, PersistentBuffer, PersistentImage, Sampler, Texture,
    Usages, require_features,
};

/// A Vulkan device: it makes pipelines, assets and persistent resources.
///
/// Clones share the device, and any thread may use one. What it makes may be dropped in any order,
/// at any time, and may outlive it.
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
    factory: Arc<Factory>,
    pub(crate) context: Arc<Context>,
}

impl Gpu {
    /// The best device of the machine.
    pub fn new() -> Result<Self> {
        Self::with_options(GpuOptions::default())
    }

    /// The best device that `options` allow.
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
            factory,
            context,
        })
    }

    /// Its name, driver and limits.
    pub fn info(&self) -> &DeviceInfo {
        &self.context.device.info
    }

    /// The way in which its descriptors reach Vulkan. It is never `Auto`.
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

    /// How much device memory is in use.
    pub fn memory(&self) -> MemoryUse {
        self.context.device.memory_use()
    }

    /// What the validation layer has found, if [`GpuOptions::validate`] is on.
    pub fn validation(&self) -> ValidationLog {
        self.context.device.instance.log.clone()
    }

    /// Waits until every frame and upload that has been submitted has finished.
    pub fn wait(&self) -> Result<()> {
        self.context.retirement.wait_for_submitted()
    }

    /// Builds a compute pipeline from a path, a [`Shader`](crate::Shader) or a [`ComputeDesc`].
    pub fn compute_pipeline(&self, desc: impl Into<ComputeDesc>) -> Result<ComputePipeline> {
        ComputePipeline::new(&self.factory, desc.into())
    }

    /// Builds a raster pipeline from a path, a [`Shader`](crate::Shader) or a [`RasterDesc`].
    pub fn raster_pipeline(&self, desc: impl Into<RasterDesc>) -> Result<RasterPipeline> {
        RasterPipeline::new(&self.factory, desc.into())
    }

    /// Rebuilds, on this thread, each pipeline whose files have changed, and gives their number.
    /// One that fails stays as it was, and has its error in [`shader_errors`](Self::shader_errors).
    #[cfg(feature = "hot-reload")]
    pub fn reload_shaders(&self) -> usize {
        self.factory.reload()
    }

    /// The error of each pipeline whose last reload failed.
    #[cfg(feature = "hot-reload")]
    pub fn shader_errors(&self) -> Vec<Error> {
        self.factory.reload_errors()
    }

    /// Writes the pipeline cache now. Otherwise it is written when the last pipeline is gone.
    pub fn save_pipeline_cache(&self) -> Result<()> {
        self.factory.save_cache()
    }

    /// Uploads a read-only image.
    ///
    /// `texels` holds mip 0, layer after layer and tightly packed. The other mips either follow it
    /// in the same way, or are all left out and made by the GPU.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let checks = gpu.texture("checks", ImageDesc::new([2, 2], Format::R8_UNORM), &[0u8, 255, 255, 0])?;
    /// # Ok::<(), Error>(())
    /// ```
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
    pub fn buffer<T: NoUninit>(&self, name: &str, data: &[T]) -> Result<BufferAsset> {
        BufferAsset::new(&self.context, name, bytemuck::cast_slice(data))
            .map_err(about_buffer(name, size_of_val(data) as u64))
    }

    /// Uploads vertices and their indices. With no indices, the vertices are drawn in order.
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

    /// The sampler of this description.
    pub fn sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        self.context.sampler(desc)
    }

    /// The place of a sampler in the bindless table.
    pub fn sampler_index(&self, desc: SamplerDesc) -> Result<u32> {
        self.context.sampler_index(desc)
    }

    /// An image that outlives the frame, for every use that its format allows.
    pub fn persistent_image(&self, name: &str, desc: ImageDesc) -> Result<PersistentImage> {
        External::image(&self.context, name, desc, None)
            .map(PersistentImage)
            .map_err(about_image(name, desc))
    }

    /// An image that outlives the frame, for these uses only.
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

    /// A buffer of `size` bytes that outlives the frame, for every use.
    pub fn persistent_buffer(&self, name: &str, size: u64) -> Result<PersistentBuffer> {
        External::buffer(&self.context, name, size, None)
            .map(PersistentBuffer)
            .map_err(about_buffer(name, size))
    }

    /// A buffer of `size` bytes that outlives the frame, for these uses only.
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

pub(crate) fn about_image(name: &str, desc: ImageDesc) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("image {name:?} ({desc})"))
}

pub(crate) fn about_buffer(name: &str, size: u64) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("buffer {name:?} ({size} bytes)"))
}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Gpu({:?})", self.info().name)
    }
}

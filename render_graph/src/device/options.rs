//! The choices that are made when a `Gpu` is created.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::error::{Error, error, suggest};

/// How descriptors reach Vulkan. All paths give the same pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BindingPath {
    /// `Template`, or `Pooled` on a device without push descriptors.
    #[default]
    Auto,
    /// `vkCmdPushDescriptorSetWithTemplate`.
    Template,
    /// `vkCmdPushDescriptorSet`.
    Writes,
    /// `vkCmdPushDescriptorSetWithTemplate2` and the other commands of `VK_KHR_maintenance6`.
    Maintenance6,
    /// Classic descriptor sets, for drivers whose push descriptors are missing or broken.
    Pooled,
}

impl BindingPath {
    const ALL: [Self; 5] = [
        Self::Auto,
        Self::Template,
        Self::Writes,
        Self::Maintenance6,
        Self::Pooled,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Template => "template",
            Self::Writes => "writes",
            Self::Maintenance6 => "maintenance6",
            Self::Pooled => "pooled",
        }
    }
}

impl fmt::Display for BindingPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for BindingPath {
    type Err = Error;

    /// Parses the variant's name in lower case.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if `name` is not the name of a binding path.
    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.into_iter().find(|path| path.name() == name);
        found.ok_or_else(|| {
            error!(
                Invalid,
                "binding has no path {name:?}; {}",
                suggest(name, Self::ALL.map(Self::name))
            )
        })
    }
}

/// How a [`Gpu`](crate::Gpu) is created.
///
/// ```no_run
/// use pushgraph::{Gpu, GpuOptions};
///
/// let gpu = Gpu::with_options(GpuOptions::default().validate(true).cache_dir("cache"))?;
/// # Ok::<(), pushgraph::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct GpuOptions {
    pub(crate) device: Option<String>,
    pub(crate) validate: bool,
    pub(crate) debug_names: bool,
    pub(crate) markers: bool,
    pub(crate) debugs_shaders: bool,
    pub(crate) binding: BindingPath,
    pub(crate) max_push_descriptors: Option<u32>,
    pub(crate) cache_dir: Option<PathBuf>,
    pub(crate) max_cache_bytes: Option<u64>,
    #[cfg(feature = "hot-reload")]
    pub(crate) hot_reload: bool,
    pub(crate) y_down: bool,
    pub(crate) omits_robust_buffer_access: bool,
    pub(crate) entry: Option<ash::Entry>,
}

impl GpuOptions {
    /// Considers only devices whose name contains `part`, ignoring case.
    pub fn device(mut self, part: &str) -> Self {
        self.device = Some(part.to_owned());
        self
    }

    /// Turns on the Khronos validation layer with synchronization validation, and the graph's check
    /// of each compiled frame. A finding then fails the next submit. If the layer is not installed,
    /// creating the `Gpu` fails.
    pub fn validate(mut self, on: bool) -> Self {
        self.validate = on;
        self
    }

    /// Names objects and labels passes through `VK_EXT_debug_utils`. It is always on in a program that
    /// RenderDoc started. Validation names objects too, but labels no pass, since a label is a command.
    pub fn debug_names(mut self, on: bool) -> Self {
        self.debug_names = on;
        self
    }

    /// Has the GPU mark in host memory when each pass begins and finishes. The error of a
    /// [lost device](crate::ErrorKind::DeviceLost) then names the last pass that finished on each queue
    /// and those that had begun, and adds what `VK_EXT_device_fault` reports.
    ///
    /// With `VK_AMD_buffer_marker` this costs little. On other devices a barrier stands between any two
    /// passes or rendering scopes, so frames are slower.
    pub fn markers(mut self, on: bool) -> Self {
        self.markers = on;
        self
    }

    /// Lets shaders print, with HLSL's and Slang's `printf` and GLSL's `debugPrintfEXT`. By default
    /// those calls are removed.
    ///
    /// [`Frame::submit`](crate::Frame::submit) then waits for each frame in which a shader can print,
    /// and [`RenderGraph::shader_messages`](crate::RenderGraph::shader_messages) has the messages.
    /// One that starts with `assert` fails the frame, with [`Assertion`](crate::ErrorKind::Assertion).
    pub fn debug_shaders(mut self, on: bool) -> Self {
        self.debugs_shaders = on;
        self
    }

    /// Chooses how descriptors reach Vulkan.
    pub fn binding(mut self, path: BindingPath) -> Self {
        self.binding = path;
        self
    }

    /// Lowers `maxPushDescriptors` to `count`. A pipeline's other descriptors go into a set from a
    /// descriptor pool.
    pub fn max_push_descriptors(mut self, count: u32) -> Self {
        self.max_push_descriptors = Some(count);
        self
    }

    /// Stores compiled SPIR-V and the driver's pipeline cache in `folder`. By default nothing is
    /// stored.
    ///
    /// The folder also remembers the attachment formats that each raster pipeline was used with.
    /// When a later run builds that pipeline, other threads create its `VkPipeline`s for those
    /// formats. Several processes may share the folder.
    pub fn cache_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.cache_dir = Some(folder.into());
        self
    }

    /// Limits the total size of the files that pushgraph keeps in the [`cache_dir`](Self::cache_dir).
    /// The default is 512 MiB.
    ///
    /// The least recently used files are deleted when the pipeline cache is saved, and before that
    /// whenever the limit may have been passed by a sixteenth. Other files in the folder neither
    /// count nor are deleted.
    pub fn max_cache_bytes(mut self, bytes: u64) -> Self {
        self.max_cache_bytes = Some(bytes);
        self
    }

    /// Watches every pipeline's shader files, and rebuilds the pipeline on another thread when one
    /// of its files changes.
    #[cfg(feature = "hot-reload")]
    pub fn hot_reload(mut self, on: bool) -> Self {
        self.hot_reload = on;
        self
    }

    /// Makes +Y point down in clip space, as in plain Vulkan. By default the viewport is flipped,
    /// so that +Y points up as in Direct3D.
    pub fn y_down(mut self, on: bool) -> Self {
        self.y_down = on;
        self
    }

    /// Enables the feature `robustBufferAccess`, which is the default. Turn the feature off to
    /// look for a driver's fault, or so that GPU-assisted validation checks the bounds of buffers.
    ///
    /// Without the feature, nothing confines an access to its buffer. A shader that indexes past
    /// the end of a buffer, or a draw whose vertex or instance indices pass the end of a vertex
    /// buffer, may read or overwrite other resources, or lose the device. The graph checks neither.
    ///
    /// A device that a host created keeps the features that the host enabled.
    pub fn robust_buffer_access(mut self, on: bool) -> Self {
        self.omits_robust_buffer_access = !on;
        self
    }
}

impl fmt::Debug for GpuOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GpuOptions")
            .field("device", &self.device)
            .field("validate", &self.validate)
            .field("binding", &self.binding)
            .field("cache_dir", &self.cache_dir)
            .finish_non_exhaustive()
    }
}

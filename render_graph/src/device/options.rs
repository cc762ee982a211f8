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
    /// The commands of `VK_KHR_maintenance6`, whose names end in 2.
    Maintenance6,
    /// Classic descriptor sets, for drivers whose push descriptors are missing or broken.
    Pooled,
}

impl BindingPath {
    const NAMES: [(Self, &str); 5] = [
        (Self::Auto, "auto"),
        (Self::Template, "template"),
        (Self::Writes, "writes"),
        (Self::Maintenance6, "maintenance6"),
        (Self::Pooled, "pooled"),
    ];
}

impl fmt::Display for BindingPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for BindingPath {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::NAMES.iter().find(|(_, known)| *known == name);
        found.map(|&(path, _)| path).ok_or_else(|| {
            error!(
                Invalid,
                "binding has no path {name:?}; {}",
                suggest(name, Self::NAMES.map(|(_, name)| name))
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
    pub(crate) binding: BindingPath,
    pub(crate) max_push_descriptors: Option<u32>,
    pub(crate) cache_dir: Option<PathBuf>,
    #[cfg(feature = "hot-reload")]
    pub(crate) hot_reload: bool,
    pub(crate) y_down: bool,
    pub(crate) entry: Option<ash::Entry>,
}

impl GpuOptions {
    /// Takes the best device whose name contains `part`, in any case.
    pub fn device(mut self, part: &str) -> Self {
        self.device = Some(part.to_owned());
        self
    }

    /// Turns on the validation layer with all its synchronization checks, and the plan checker.
    /// A finding then fails the next submit, and a missing layer fails the `Gpu`.
    pub fn validate(mut self, on: bool) -> Self {
        self.validate = on;
        self
    }

    /// Names objects and labels passes, for a debugger. It is on anyway under validation, and in a
    /// program that RenderDoc started.
    pub fn debug_names(mut self, on: bool) -> Self {
        self.debug_names = on;
        self
    }

    /// Chooses how descriptors reach Vulkan.
    pub fn binding(mut self, path: BindingPath) -> Self {
        self.binding = path;
        self
    }

    /// Pushes no more descriptors than this for a pipeline; the rest go into a pooled set.
    pub fn max_push_descriptors(mut self, count: u32) -> Self {
        self.max_push_descriptors = Some(count);
        self
    }

    /// Keeps compiled SPIR-V and the driver's pipeline cache in `folder`. By default none is kept.
    pub fn cache_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.cache_dir = Some(folder.into());
        self
    }

    /// Watches the files of every pipeline, and rebuilds it on another thread when one changes.
    #[cfg(feature = "hot-reload")]
    pub fn hot_reload(mut self, on: bool) -> Self {
        self.hot_reload = on;
        self
    }

    /// Has Y point down in clip space, as in plain Vulkan. By default it points up, as in Direct3D.
    pub fn y_down(mut self, on: bool) -> Self {
        self.y_down = on;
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

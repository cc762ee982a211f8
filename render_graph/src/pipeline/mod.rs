//! Pipelines: shaders, reflected and fitted to a layout, as Vulkan objects.
//!
//! A pipeline is a handle to its current [`Version`]. A reload makes a new version, and the old one
//! is retired, so a frame keeps the version that it saw.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod cache;
mod desc;
mod factory;
mod handle;
mod layout;
mod name;
mod raster;
#[cfg(feature = "hot-reload")]
mod reload;
mod rules;
#[cfg(all(test, feature = "dxc"))]
mod small_device;
mod socket;
mod version;

pub use desc::{ComputeDesc, RasterDesc, SharedLayout};
pub(crate) use factory::Factory;
pub(crate) use handle::Source;
pub use handle::{ComputePipeline, RasterPipeline};
pub(crate) use layout::PipelineLayout;
pub(crate) use name::Keyed;
pub use name::{Name, Slot};
pub(crate) use raster::{MAX_COLORS, MAX_VERTEX_BUFFERS, Raster, Targets};
#[cfg(feature = "hot-reload")]
pub(crate) use reload::Watcher;
pub(crate) use socket::Socket;
pub(crate) use version::{TABLE, Version};

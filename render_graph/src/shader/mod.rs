//! Turns a [`Shader`] into reflected SPIR-V. HLSL comes from a current `.baked` file if there is
//! one, else from the SPIR-V cache, and else from DXC. `load` makes that choice.

#[cfg(feature = "dxc")]
mod bake;
mod baked;
#[cfg(feature = "dxc")]
mod compile;
#[cfg(feature = "dxc")]
mod cycle;
#[cfg(feature = "dxc")]
mod dxc;
#[cfg(feature = "dxc")]
mod dxc_turns;
#[cfg(feature = "dxc")]
mod dxc_version;
#[cfg(feature = "dxc")]
mod dxc_vertex;
mod entries;
mod files;
mod load;
mod source;
mod text;

#[cfg(feature = "dxc")]
pub use bake::bake;
pub use baked::bake_is_current;
#[cfg(feature = "dxc")]
pub use dxc::dxc_info;
pub(crate) use files::Files;
#[cfg(feature = "hot-reload")]
pub(crate) use files::{Stamp, stamp};
pub(crate) use load::{Loaded, Loader};
pub use source::Shader;

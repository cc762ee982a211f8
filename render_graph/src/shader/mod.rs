//! Turns a [`Shader`] into reflected SPIR-V. A source comes from a current `.baked` file if there
//! is one, else from the SPIR-V cache, and else from its language's compiler. `load` makes that
//! choice.
//!
//! | File | Job |
//! | --- | --- |
//! | `source`, `language`, `source_stage` | Describe a shader, its language and its stages |
//! | `text`, `tokens`, `entries` | Read a source, and find its entry points without a compiler |
//! | `includes`, `paths`, `placeholders` | Resolve includes, in the same way for every compiler |
//! | `request`, `compile` | Choose the compiler, and use the cache |
//! | `hlsl`, `glsl`, `slang`, `wgsl` | Compile one language each |
//! | `cycle`, `dxc_derivatives`, `dxc_library`, `dxc_vertex`, `slang_semantics` | Make up for what DXC and `slangc` do not do |
//! | `dxc`, `dxc_turns`, `dxc_version`, `slangc` | Find and call the compilers that are installed apart |
//! | `print_lines`, `glsl_print_lines` | Give the calls of `printf` their files and lines |
//! | `library` | Load all ray-tracing entry points of a shader |
//! | `bake`, `baked` | Write and read baked files |

#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
mod bake;
mod baked;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
mod compile;
#[cfg(feature = "dxc")]
mod cycle;
#[cfg(feature = "dxc")]
mod dxc;
#[cfg(feature = "dxc")]
mod dxc_constants;
#[cfg(feature = "dxc")]
mod dxc_derivatives;
#[cfg(feature = "dxc")]
mod dxc_library;
#[cfg(feature = "dxc")]
mod dxc_turns;
#[cfg(feature = "dxc")]
mod dxc_version;
#[cfg(feature = "dxc")]
mod dxc_vertex;
mod entries;
mod files;
#[cfg(feature = "glsl")]
mod glsl;
#[cfg(feature = "glsl")]
mod glsl_print_lines;
#[cfg(feature = "dxc")]
mod hlsl;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
mod includes;
mod language;
mod library;
mod load;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
mod paths;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang"))]
#[allow(dead_code, reason = "only DXC needs all of it")]
mod placeholders;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang"))]
mod print_lines;
mod request;
#[cfg(feature = "slang")]
mod slang;
#[cfg(feature = "slang")]
mod slang_mesh_semantics;
#[cfg(feature = "slang")]
mod slang_semantics;
#[cfg(feature = "slang")]
mod slangc;
mod source;
mod source_stage;
mod text;
mod tokens;
#[cfg(feature = "wgsl")]
mod wgsl;

#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
pub use bake::bake;
pub use baked::bake_is_current;
#[cfg(feature = "dxc")]
pub use dxc::dxc_info;
pub(crate) use files::Files;
#[cfg(feature = "hot-reload")]
pub(crate) use files::{Stamp, stamp};
pub(crate) use load::{Loaded, Loader};
pub use source::Shader;

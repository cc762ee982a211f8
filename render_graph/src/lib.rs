//! A Vulkan render graph whose binding model is push descriptors.
//!
//! The shader already says what it needs, so binding a resource by name is the whole declaration.
//! Layouts, templates, barriers, usage flags, memory and threads are derived.
//!
//! ```no_run
//! use pushgraph::{Format, Gpu, ImageDesc, RenderGraph};
//!
//! let gpu = Gpu::new()?;
//! let mut graph = RenderGraph::new(&gpu);
//! let blur = gpu.compute_pipeline("shaders/blur.hlsl")?;
//! let photo = gpu.texture("photo", ImageDesc::new([2, 2], Format::R8G8B8A8_UNORM), &[255u8; 16])?;
//!
//! let mut frame = graph.frame()?;
//! let blurred = frame.image("blurred", photo.size(), Format::R8G8B8A8_UNORM);
//! frame.compute("blur", &blur)
//!     .bind("source", &photo)   // sampled in the shader, so a read
//!     .bind("target", blurred)  // only stored to, so a write
//!     .set("radius", 4)         // a push constant or loose global, its type checked
//!     .dispatch_over(blurred);  // group counts come from the workgroup size
//! let pixels = frame.read_back(blurred);
//! frame.submit()?;
//! assert_eq!(pixels.bytes()?.len(), 16);
//! # Ok::<(), pushgraph::Error>(())
//! ```
//!
//! Start at [`Gpu`], [`RenderGraph`], [`Frame`] and [`Pass`]. A program that creates its own Vulkan
//! device starts at the module `embed`.
//!
//! | Feature | Default | Gives |
//! | --- | --- | --- |
//! | `dxc` | on | HLSL at run time. Without it, shaders are SPIR-V or baked |
//! | `hot-reload` | on | rebuilding a pipeline when its shader files change |
//! | `inspect` | on | reports on frames and shaders |
//! | `window` | on | a swapchain for a window |
//! | `glsl` | off | GLSL at run time; it needs a C++ compiler |
//! | `slang` | off | Slang at run time, with the program `slangc` |
//! | `wgsl` | off | WGSL at run time |
//! | `glam-0-34` | off | glam's vectors and matrices as [`Value`]s, and as [`InstanceTransform`]s |
//! | `ash-0-38` | off | `embed`: a host's device and command buffers, and raw passes |
#![cfg_attr(docsrs, feature(doc_cfg))]
#![warn(clippy::missing_errors_doc, clippy::missing_panics_doc)]
#![cfg_attr(
    not(feature = "ash-0-38"),
    allow(dead_code, reason = "some parts serve only `embed`")
)]

// HLSL ─shader→ SPIR-V ─reflect→ interface ─layout→ layouts and templates ─pipeline→ pipeline
// passes ─graph→ declaration ─compile→ plan ─record→ command buffers ─device→ queue
//                                       └─ check, explain, inspect
mod access;
mod append_list;
mod cache_folder;
mod check;
mod compile;
mod declaration;
mod describe;
mod device;
#[cfg(feature = "ash-0-38")]
pub mod embed;
mod error;
#[cfg(any(test, feature = "inspect"))]
mod explain;
mod gpu;
mod graph;
#[cfg(feature = "inspect")]
mod inspect;
mod layout;
mod lock;
mod nan;
mod pipeline;
mod plan;
mod present;
mod printing;
#[cfg(test)]
mod proof;
mod record;
mod reflect;
mod resource;
mod shader;
mod stall;
mod store;
mod warning;

pub use bytemuck;
pub use describe::{
    Blend, BlendFactor, BlendOp, Compare, Cull, Filter, Format, FrontFace, ImageDesc, IndexType,
    SamplerDesc, ShaderData, Stage, Stencil, StencilOp, Topology, Value, Wrap,
};
pub use describe::{BorderColor, Conservative, LogicOp, RateCombiner, Reduction};
pub use device::{BindingPath, DeviceInfo, GpuOptions, MemoryUse, ValidationLog};
pub use error::{Error, ErrorKind, Result};
pub use gpu::Gpu;
pub use graph::{
    Compute, Extent, Frame, FrameStats, GraphOptions, Pass, PassKind, Raster, RenderGraph, Trace,
    Written,
};
pub use graph::{Lint, LintKind};
#[cfg(feature = "inspect")]
pub use inspect::{PassOutput, Report, ShaderReport, WrittenPart};
pub use nan::{FirstNan, NanPosition, NanSite};
pub use pipeline::{
    ComputeDesc, ComputePipeline, Name, PendingPipeline, RasterDesc, RasterPipeline, SharedLayout,
    Slot, TraceDesc, TracePipeline,
};
pub use present::Swapchain;
pub use printing::{Invocation, PrintFilter, ShaderMessage};
pub use pushgraph_derive::ShaderData;
#[cfg(feature = "window")]
pub use raw_window_handle;
pub use record::{DrawCommands, JobSystem, PassStatistics, PassTime, Recording};
pub use resource::{
    Attachment, Bindable, Buffer, BufferAsset, BufferRange, FrameData, Geometry, History,
    HistoryPair, Image, PersistentBuffer, PersistentImage, ReadBack, Sampler, Texture, Usages,
};
pub use resource::{
    Blas, BlasDesc, BlasInstance, BuildInput, InstanceTransform, PersistentBlas, Tlas, TlasAsset,
};
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
pub use shader::bake;
#[cfg(feature = "dxc")]
pub use shader::dxc_info;
pub use shader::{Shader, bake_is_current};
#[doc(hidden)]
pub use warning::give_warning;
pub use warning::print_warnings;

/// The items that `#[derive(ShaderData)]` expands to. They are not part of the API.
#[doc(hidden)]
pub mod __derive {
    pub use bytemuck::{Pod, Zeroable};

    pub use crate::describe::{DataField, DataLayout, Fallback, Probe, Scalar};
}

//! Plain descriptions that users write: formats, images, samplers, raster state and data.
//!
//! These are the project's own types, so that an upgrade of ash breaks no program. Each type has
//! its conversion to Vulkan beside it, as a `match` over all variants.
#![forbid(unsafe_code)]

mod data;
mod extra_state;
mod format;
#[cfg(feature = "glam-0-34")]
mod glam_values;
mod image;
mod raster;
mod sampler;
mod stage;
mod texels;
mod value;
mod view_formats;

pub use data::{DataField, DataLayout, Fallback, Probe, Scalar, ShaderData};
pub use extra_state::{Conservative, LogicOp, RateCombiner};
pub use format::Format;
pub(crate) use format::{Aspects, Numeric};
pub use image::ImageDesc;
pub(crate) use image::{MAX_COLORS, Shape};
pub(crate) use raster::RasterState;
pub use raster::{
    Blend, BlendFactor, BlendOp, Compare, Cull, FrontFace, IndexType, Stencil, StencilOp, Topology,
};
pub(crate) use sampler::SamplerKey;
pub use sampler::{BorderColor, Filter, Reduction, SamplerDesc, Wrap};
pub use stage::Stage;
pub use value::Value;
pub(crate) use value::{Number, Numbers, suits_vectors_of};
pub(crate) use view_formats::ViewFormats;

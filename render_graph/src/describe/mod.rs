//! Plain descriptions that users write: formats, images, samplers and raster state.
//!
//! They are the project's own types, so that ash can be upgraded with no break. Each keeps its
//! conversion to Vulkan beside it.
#![forbid(unsafe_code)]

mod format;
mod image;

pub use format::Format;
pub(crate) use format::{Aspects, Numeric};
pub use image::ImageDesc;
pub(crate) use image::Shape;

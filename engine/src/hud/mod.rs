//! A 2D layer of sprites and text, drawn over the rendered image.
//!
//! Everything becomes a quad. `layer` collects the quads in the layer's own space. `pass` moves them
//! to pixels, adds the glyphs of text at the size that they then have, and has `batches` group them.

mod batches;
mod bitmap_font;
mod camera;
mod layer;
mod pass;
mod quad;
mod sprite;
#[cfg(feature = "text")]
mod text;

pub use camera::Camera2d;
pub use layer::Hud;
pub use sprite::Sprite;
#[cfg(feature = "text")]
pub use text::{Font, Text, TextAlign};

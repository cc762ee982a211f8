//! Text in fonts from files.
//!
//! A string is laid out in ems, whatever its size: `paragraph` shapes it, and `layout` breaks and
//! aligns its lines. When a layer is drawn, `placed` finds each glyph's size and angle in pixels, and
//! `atlas` has `raster` draw the glyphs that it lacks. A texel of the atlas is a pixel of the screen.

mod atlas;
mod block;
mod face;
mod font;
mod layout;
mod paragraph;
mod placed;
mod raster;

pub(super) use atlas::GlyphAtlas;
pub use block::Text;
pub use font::Font;
pub use layout::TextAlign;
pub(super) use placed::PlacedText;

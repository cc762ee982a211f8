//! The image formats that several of the renderer's steps share.

use pushgraph::Format;

pub(crate) const LIGHT_FORMAT: Format = Format::R16G16B16A16_SFLOAT;
pub(crate) const DEPTH_FORMAT: Format = Format::D32_SFLOAT;
pub(crate) const ALBEDO_FORMAT: Format = Format::R8G8B8A8_SRGB;
/// The format of the screen that an `App` draws to. The renderer can draw to any other too.
pub(crate) const SCREEN_FORMAT: Format = Format::R8G8B8A8_SRGB;

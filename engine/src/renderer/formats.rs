//! The image formats that several of the renderer's steps share.

use pushgraph::Format;

pub(super) const LIGHT_FORMAT: Format = Format::R16G16B16A16_SFLOAT;
pub(super) const DEPTH_FORMAT: Format = Format::D32_SFLOAT;

//! How a material reads a texture.

use glam::Affine2;
use pushgraph::{SamplerDesc, Texture, Wrap};

use super::pool::Id;

/// The anisotropy of a map's sampler, unless a glTF file asks for a coarser filter.
pub(crate) const DEFAULT_ANISOTROPY: u32 = 8;

/// A texture, and how a material reads it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Map {
    /// The texture, in [`Scene::textures`](crate::Scene::textures).
    pub texture: Id<Texture>,
    /// The sampler for the texture.
    pub sampler: SamplerDesc,
    /// Whether the map uses [`Vertex::second_uv`](crate::Vertex::second_uv) rather than
    /// [`Vertex::uv`](crate::Vertex::uv).
    pub uses_second_uv: bool,
    /// The transform that is applied to the texture coordinates before sampling.
    pub transform: Affine2,
}

impl Map {
    /// A map that repeats, is filtered anisotropically, and uses [`Vertex::uv`](crate::Vertex::uv).
    pub fn new(texture: Id<Texture>) -> Self {
        Self {
            texture,
            sampler: SamplerDesc::LINEAR
                .wrap(Wrap::Repeat)
                .anisotropy(DEFAULT_ANISOTROPY),
            uses_second_uv: false,
            transform: Affine2::IDENTITY,
        }
    }
}

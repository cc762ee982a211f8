//! How a material reads a texture.

use glam::Affine2;
use pushgraph::{PersistentImage, SamplerDesc, Texture, Wrap};

use super::pool::Id;

/// The anisotropy of a map's sampler, unless a glTF file asks for a coarser filter.
pub(crate) const DEFAULT_ANISOTROPY: u32 = 8;

/// A texture, and how a material reads it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Map {
    /// The texture, in [`Scene::textures`](crate::Scene::textures).
    pub texture: Id<Texture>,
    /// A rendered image, in [`Scene::images`](crate::Scene::images), that is read in place of `texture`.
    pub image: Option<Id<PersistentImage>>,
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
            image: None,
            sampler: SamplerDesc::LINEAR
                .wrap(Wrap::Repeat)
                .anisotropy(DEFAULT_ANISOTROPY),
            uses_second_uv: false,
            transform: Affine2::IDENTITY,
        }
    }

    /// A map of an image that passes write, as for a screen or a mirror. It is clamped at its edges.
    ///
    /// A draw sees what was last written before it. So a camera that sees its own image sees the previous frame's.
    ///
    /// ```no_run
    /// # use pushgraph::*; use pushgraph_engine::{glam::Vec3, *};
    /// # fn monitor(gpu: &Gpu, scene: &mut Scene) -> pushgraph::Result<()> {
    /// let feed = gpu.persistent_image("feed", ImageDesc::new([320, 240], Format::R8G8B8A8_SRGB))?;
    /// let map = Map::rendered(scene.images.add(feed));
    /// scene.materials.add(Material::glowing(Vec3::ONE).with_emissive_map(map));
    /// # Ok(()) }
    /// ```
    pub fn rendered(image: Id<PersistentImage>) -> Self {
        Self {
            image: Some(image),
            sampler: SamplerDesc::LINEAR.anisotropy(DEFAULT_ANISOTROPY),
            ..Self::new(Id::default())
        }
    }

    /// The two rows of the transform, as shaders read them. The first row's `w` selects the UV set.
    #[inline]
    pub(crate) fn uv_rows(&self) -> [[f32; 4]; 2] {
        let [u_axis, v_axis, offset] = self.transform.to_cols_array_2d();
        [
            [u_axis[0], v_axis[0], offset[0], self.uses_second_uv.into()],
            [u_axis[1], v_axis[1], offset[1], 0.0],
        ]
    }
}

//! Materials, as glTF's metallic-roughness model has them.

use glam::{Affine2, Vec3, Vec4};
use pushgraph::{
    Compare, Cull, Gpu, RasterDesc, RasterPipeline, SamplerDesc, Shader, Texture, Wrap,
};

use super::{Id, Vertex};
use crate::error::Result;

/// What a material's alpha means.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alpha {
    /// Nothing.
    Opaque,
    /// There is no surface where it is below this.
    Mask(f32),
    /// How much the surface covers what is behind it.
    Blend,
}

/// A texture, and how a material reads it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Map {
    /// The texture.
    pub texture: Id<Texture>,
    /// How it is sampled.
    pub sampler: SamplerDesc,
    /// Whether it goes by the vertices' second coordinates.
    pub uses_second_uv: bool,
    /// What is applied to the coordinates first.
    pub transform: Affine2,
}

impl Map {
    /// Repeating and filtered, by the first coordinates.
    pub fn new(texture: Id<Texture>) -> Self {
        Self {
            texture,
            sampler: SamplerDesc::LINEAR.wrap(Wrap::Repeat).anisotropy(8),
            uses_second_uv: false,
            transform: Affine2::IDENTITY,
        }
    }
}

/// How a surface looks. Each number is multiplied by its map, if it has one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Material {
    /// Its colour, and its alpha.
    pub base_color: Vec4,
    /// 0 for a dielectric, 1 for a metal.
    pub metallic: f32,
    /// 0 for a mirror, 1 for matt.
    pub roughness: f32,
    /// The light that it gives off.
    pub emissive: Vec3,
    /// In sRGB, with alpha.
    pub base_color_map: Option<Map>,
    /// Roughness in green, and metallic in blue.
    pub metallic_roughness_map: Option<Map>,
    /// In tangent space. The mesh needs tangents.
    pub normal_map: Option<Map>,
    /// How far the normal map bends the normal.
    pub normal_scale: f32,
    /// In red: how much of the sky's light arrives.
    pub occlusion_map: Option<Map>,
    /// How much the occlusion map counts.
    pub occlusion_strength: f32,
    /// In sRGB.
    pub emissive_map: Option<Map>,
    /// What its alpha means.
    pub alpha: Alpha,
    /// Whether its back is drawn too.
    pub is_double_sided: bool,
    /// It shows its base colour, and takes no light.
    pub is_unlit: bool,
    /// Writes the G-buffer in place of the engine's shader, for triangles that are not blended.
    pub shader: Option<MaterialShader>,
    /// What that shader sees as `material.custom`.
    pub custom: Vec4,
}

impl Material {
    /// A dielectric, such as plastic or stone.
    pub fn new(color: Vec3, roughness: f32) -> Self {
        Self {
            base_color: color.extend(1.0),
            metallic: 0.0,
            roughness,
            emissive: Vec3::ZERO,
            base_color_map: None,
            metallic_roughness_map: None,
            normal_map: None,
            normal_scale: 1.0,
            occlusion_map: None,
            occlusion_strength: 1.0,
            emissive_map: None,
            alpha: Alpha::Opaque,
            is_double_sided: false,
            is_unlit: false,
            shader: None,
            custom: Vec4::ZERO,
        }
    }

    /// A metal.
    pub fn metal(color: Vec3, roughness: f32) -> Self {
        Self {
            metallic: 1.0,
            ..Self::new(color, roughness)
        }
    }

    /// One that gives off `light`. Well above 1, it blooms. It lights nothing else.
    pub fn glowing(light: Vec3) -> Self {
        Self {
            emissive: light,
            ..Self::new(Vec3::ZERO, 0.6)
        }
    }

    /// In the order of the maps in `surface.hlsli`.
    pub(crate) fn maps(&self) -> [&Option<Map>; 5] {
        [
            &self.base_color_map,
            &self.metallic_roughness_map,
            &self.normal_map,
            &self.occlusion_map,
            &self.emissive_map,
        ]
    }
}

/// A material's own fragment shader for the G-buffer.
///
/// ```no_run
/// # fn stripes(gpu: &pushgraph::Gpu) -> pushgraph_engine::Result<()> {
/// let stripes = pushgraph_engine::MaterialShader::new(gpu, pushgraph::Shader::hlsl("stripes", r#"
///     #include "pushgraph/gbuffer.hlsli"
///     GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
///         Surface surface = standard_surface(input, is_front);
///         surface.albedo *= step(0.5, frac(input.position.y * 4 + view.time));
///         return pack_surface(surface);
///     }"#))?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct MaterialShader(pub(crate) RasterPipeline);

impl MaterialShader {
    /// It can use all that `pushgraph/gbuffer.hlsli` declares, and binds nothing more.
    pub fn new(gpu: &Gpu, shader: impl Into<Shader>) -> Result<Self> {
        Ok(Self(gpu.raster_pipeline(
            mesh_pipeline().fragment(pushgraph_shaders::with_includes(shader)),
        )?))
    }
}

/// What every pipeline that draws meshes starts from.
pub(crate) fn mesh_pipeline() -> RasterDesc {
    RasterDesc::vertex(pushgraph_shaders::meshes())
        .vertex_buffer::<Vertex>()
        .depth(Compare::GreaterOrEqual)
        .cull(Cull::Back)
}

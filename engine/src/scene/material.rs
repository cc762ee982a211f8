//! Materials, in glTF's metallic-roughness model.

use glam::{Vec3, Vec4};
use pushgraph::{Compare, Cull, Gpu, RasterDesc, RasterPipeline, Shader};

use super::lobes::Lobes;
use super::map::Map;
use super::mesh::Vertex;
use crate::error::Result;

/// The number of texture maps that a material can have.
pub(crate) const MAP_COUNT: usize = 5;

/// How a material's alpha is used, like glTF's `alphaMode`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alpha {
    /// Alpha is ignored.
    Opaque,
    /// Fragments whose alpha is below this cutoff are discarded.
    Mask(f32),
    /// The surface is blended over what is behind it.
    Blend,
}

/// A material in glTF's metallic-roughness model. Each factor is multiplied by its map, if there is one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Material {
    /// The linear base colour, and alpha.
    pub base_color: Vec4,
    /// 0 for a dielectric, 1 for a metal.
    pub metallic: f32,
    /// 0 for a mirror, 1 for matt.
    pub roughness: f32,
    /// The emitted light, as a linear colour.
    pub emissive: Vec3,
    /// The base colour in sRGB, and alpha.
    pub base_color_map: Option<Map>,
    /// Roughness in green, and metallic in blue.
    pub metallic_roughness_map: Option<Map>,
    /// Tangent-space normals. The mesh needs tangents.
    pub normal_map: Option<Map>,
    /// The factor on the normal map's X and Y.
    pub normal_scale: f32,
    /// Ambient occlusion in red. It dims only the sky's light.
    pub occlusion_map: Option<Map>,
    /// The weight of the occlusion map, from 0 to 1.
    pub occlusion_strength: f32,
    /// The emitted light in sRGB.
    pub emissive_map: Option<Map>,
    /// How alpha is used.
    pub alpha: Alpha,
    /// Whether back faces are drawn too.
    pub is_double_sided: bool,
    /// Whether the surface shows its base colour without lighting.
    pub is_unlit: bool,
    /// Replaces the engine's G-buffer fragment shader. Blended materials, lines and points ignore it.
    pub shader: Option<MaterialShader>,
    /// Four free values, which a [`MaterialShader`] reads as `material.custom`.
    pub custom: Vec4,
    /// Transmission, a clear coat, sheen and the other extensions of the model. Methods such as
    /// [`with_clearcoat`](Self::with_clearcoat) set them. An unlit material ignores them.
    pub lobes: Option<Box<Lobes>>,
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
            lobes: None,
        }
    }

    /// A metal.
    pub fn metal(color: Vec3, roughness: f32) -> Self {
        Self {
            metallic: 1.0,
            ..Self::new(color, roughness)
        }
    }

    /// A black material that emits `light`. Values well above 1 bloom. It does not light other surfaces.
    pub fn glowing(light: Vec3) -> Self {
        Self {
            emissive: light,
            ..Self::new(Vec3::ZERO, 0.6)
        }
    }

    /// The maps, in the order of their indices in `surface.hlsli`.
    pub(crate) fn maps(&self) -> [&Option<Map>; MAP_COUNT] {
        [
            &self.base_color_map,
            &self.metallic_roughness_map,
            &self.normal_map,
            &self.occlusion_map,
            &self.emissive_map,
        ]
    }
}

/// A custom fragment shader that writes the G-buffer. Assign it to [`Material::shader`].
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
    /// Builds the pipeline for a fragment shader. The shader can use everything that
    /// `pushgraph/gbuffer.hlsli` declares. It must use no other binding, since the renderer would
    /// leave that unbound and the frame would fail.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph), of kind `Io` if the shader's file cannot be read,
    /// `NotInstalled` if DXC is needed and missing, or `Shader` if the shader does not compile or its
    /// inputs do not match the engine's vertex shader.
    pub fn new(gpu: &Gpu, shader: impl Into<Shader>) -> Result<Self> {
        Ok(Self(gpu.raster_pipeline(
            mesh_pipeline().fragment(pushgraph_shaders::with_includes(shader)),
        )?))
    }
}

/// The vertex stage and the fixed-function state that all mesh pipelines start from.
pub(crate) fn mesh_pipeline() -> RasterDesc {
    RasterDesc::vertex(pushgraph_shaders::meshes())
        .vertex_buffer::<Vertex>()
        .depth(Compare::GreaterOrEqual)
        .cull(Cull::Back)
}

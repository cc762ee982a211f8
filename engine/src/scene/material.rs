//! Materials, in glTF's metallic-roughness model.

use std::panic::Location;

use glam::{Vec3, Vec4};

use super::lobes::Lobes;
use super::map::Map;
use super::material_shader::{MaterialShader, MaterialValue};
use crate::error::{Error, Result};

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
    /// Replaces the engine's shader. Lines and points ignore it, and so does [`Alpha::Blend`] unless the
    /// shader was made [for blending](crate::MaterialShaderOptions::with_blending).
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

    /// Sets a value that the material's shader was [made with](crate::MaterialShaderOptions::with_value).
    /// Other materials with that shader keep their values.
    ///
    /// # Errors
    ///
    /// [`Error::MaterialShader`] if the material has no shader, the shader has no such value, or the value
    /// has another type. The error names the line of the call.
    #[track_caller]
    pub fn set(&mut self, name: &str, value: impl Into<MaterialValue>) -> Result<()> {
        self.change_shader(name, |shader| shader.set(name, value.into()))
    }

    /// Replaces a map that the material's shader was [made with](crate::MaterialShaderOptions::with_map).
    ///
    /// # Errors
    ///
    /// [`Error::MaterialShader`] if the material has no shader, the shader has no such map, or `map` has a
    /// transform or uses the second coordinates. The error names the line of the call.
    #[track_caller]
    pub fn set_map(&mut self, name: &str, map: Map) -> Result<()> {
        self.change_shader(name, |shader| shader.set_map(name, map))
    }

    #[track_caller]
    fn change_shader(
        &mut self,
        name: &str,
        change: impl FnOnce(&mut MaterialShader) -> Result<(), String>,
    ) -> Result<()> {
        // A material has no name, so an error tells it by the line that changes it.
        let caller = Location::caller();
        let material = || format!("the material at {}:{}", caller.file(), caller.line());
        let Some(shader) = &mut self.shader else {
            let problem = format!("{} sets {name:?}, and has no shader", material());
            return Err(Error::material_shader("", problem));
        };
        change(shader).map_err(|problem| {
            let problem = format!("{} {problem}", material());
            Error::material_shader(shader.program().shader(), problem)
        })
    }

    /// The shader that draws the material's triangles, unless the material ignores it.
    pub(crate) fn used_shader(&self) -> Option<&MaterialShader> {
        let fits =
            |shader: &&MaterialShader| shader.program().is_blended || self.alpha != Alpha::Blend;
        self.shader.as_ref().filter(fits)
    }

    pub(crate) fn has_vertex_hook(&self) -> bool {
        self.used_shader()
            .is_some_and(|shader| shader.program().max_displacement.is_some())
    }

    /// Whether the transparency step draws the material.
    pub(crate) fn is_blended(&self) -> bool {
        let blends = |shader: &MaterialShader| shader.program().is_blended;
        self.alpha == Alpha::Blend || self.shader.as_ref().is_some_and(blends)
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

//! The methods of [`Material`] that set its lobes, and that tell the renderer what the lobes need.

use glam::Vec3;

use super::lobes::{LobeMap, Lobes};
use super::map::Map;
use super::material::Material;

impl Material {
    /// The material's [`lobes`](Self::lobes), which start as the default if it has none.
    pub fn lobes_mut(&mut self) -> &mut Lobes {
        self.lobes.get_or_insert_default()
    }

    /// Sets the index of refraction: 1.33 for water, 1.5 for glass, 2.42 for diamond.
    #[must_use]
    pub fn with_ior(mut self, ior: f32) -> Self {
        self.lobes_mut().ior = ior;
        self
    }

    /// Scales a dielectric's reflection by `strength`, from 0 to 1, and tints it with `color`.
    #[must_use]
    pub fn with_specular(mut self, strength: f32, color: Vec3) -> Self {
        let lobes = self.lobes_mut();
        lobes.specular = strength;
        lobes.specular_color = color;
        self
    }

    /// Lets light through a dielectric, as through glass; `strength` is from 0 to 1. The base colour
    /// tints what is behind the surface, and the roughness blurs it.
    #[must_use]
    pub fn with_transmission(mut self, strength: f32) -> Self {
        self.lobes_mut().transmission = strength;
        self
    }

    /// Makes a surface [with transmission](Self::with_transmission) the boundary of a solid, which
    /// bends light. `thickness` is in the mesh's units. White light has `color` after `distance`
    /// world units in the solid.
    #[must_use]
    pub fn with_volume(mut self, thickness: f32, color: Vec3, distance: f32) -> Self {
        let lobes = self.lobes_mut();
        lobes.thickness = thickness;
        lobes.attenuation_color = color;
        lobes.attenuation_distance = distance;
        self
    }

    /// Adds a clear layer, such as varnish. Both values are from 0 to 1.
    #[must_use]
    pub fn with_clearcoat(mut self, strength: f32, roughness: f32) -> Self {
        let lobes = self.lobes_mut();
        lobes.clearcoat = strength;
        lobes.clearcoat_roughness = roughness;
        self
    }

    /// Adds the sheen of cloth, with a linear colour and a roughness from 0 to 1.
    #[must_use]
    pub fn with_sheen(mut self, color: Vec3, roughness: f32) -> Self {
        let lobes = self.lobes_mut();
        lobes.sheen_color = color;
        lobes.sheen_roughness = roughness;
        self
    }

    /// Adds a thin film, such as oil, of index `ior` and a thickness of `nanometres`. `strength` is
    /// from 0 to 1.
    #[must_use]
    pub fn with_iridescence(mut self, strength: f32, ior: f32, nanometres: f32) -> Self {
        let lobes = self.lobes_mut();
        lobes.iridescence = strength;
        lobes.film_ior = ior;
        lobes.film_thickness = nanometres;
        self
    }

    /// Stretches highlights by `strength`, from 0 to 1, along the direction that is `rotation`
    /// radians from the mesh's tangent.
    #[must_use]
    pub fn with_anisotropy(mut self, strength: f32, rotation: f32) -> Self {
        let lobes = self.lobes_mut();
        lobes.anisotropy = strength;
        lobes.anisotropy_rotation = rotation;
        self
    }

    /// Sets one of the lobes' maps. The map shows only if the lobe's strength is above 0.
    #[must_use]
    pub fn with_lobe_map(mut self, kind: LobeMap, map: Map) -> Self {
        self.lobes_mut()[kind] = Some(map);
        self
    }

    /// The lobes, unless they change nothing.
    #[inline]
    pub(crate) fn active_lobes(&self) -> Option<&Lobes> {
        let lobes = self.lobes.as_deref()?;
        (!self.is_unlit && lobes.has_effect()).then_some(lobes)
    }

    /// Whether the surface shows what is behind it by transmission. A material shader needs the
    /// G-buffer, which cannot hold such a surface.
    #[inline]
    pub(crate) fn transmits(&self) -> bool {
        let lobes = self.active_lobes();
        lobes.is_some_and(|lobes| lobes.transmission > 0.0) && self.used_shader().is_none()
    }

    /// Whether the whole surface transmits most of the light. A shadow is all or nothing, so such a
    /// surface casts none.
    #[inline]
    pub(crate) fn is_clear(&self) -> bool {
        self.transmits()
            && self.lobes.as_ref().is_some_and(|lobes| {
                lobes.transmission * (1.0 - self.metallic) > 0.5
                    && lobes[LobeMap::Transmission].is_none()
            })
    }
}

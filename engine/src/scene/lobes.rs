//! What glTF's `KHR_materials_` extensions add to the metallic-roughness model.

use std::ops::{Index, IndexMut};

use glam::Vec3;

use super::map::Map;

/// The number of variants of [`LobeMap`].
pub(crate) const LOBE_MAP_COUNT: usize = 12;

/// Names one of the maps of [`Lobes`]. A map multiplies its factor, unless its variant says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LobeMap {
    /// [`Lobes::specular`], in alpha.
    Specular,
    /// [`Lobes::specular_color`], in sRGB.
    SpecularColor,
    /// [`Lobes::transmission`], in red.
    Transmission,
    /// [`Lobes::thickness`], in green.
    Thickness,
    /// [`Lobes::clearcoat`], in red.
    Clearcoat,
    /// [`Lobes::clearcoat_roughness`], in green.
    ClearcoatRoughness,
    /// The clear coat's tangent-space normals. The mesh needs tangents. Without this map the coat
    /// has the mesh's normals, even if the material has a normal map.
    ClearcoatNormal,
    /// [`Lobes::sheen_color`], in sRGB.
    SheenColor,
    /// [`Lobes::sheen_roughness`], in alpha.
    SheenRoughness,
    /// [`Lobes::iridescence`], in red.
    Iridescence,
    /// In green, the film's thickness: 0 for [`Lobes::min_film_thickness`], and 1 for
    /// [`Lobes::film_thickness`].
    FilmThickness,
    /// A tangent-space direction in red and green, which [`Lobes::anisotropy_rotation`] turns
    /// further, and [`Lobes::anisotropy`] in blue.
    Anisotropy,
}

/// The part of a [`Material`](crate::Material) that goes beyond the metallic-roughness model, as
/// glTF's `KHR_materials_` extensions define it. The default changes nothing.
///
/// The material's `with_` methods set these fields. Index with a [`LobeMap`] to reach a map.
///
/// ```
/// # use pushgraph_engine::{glam::Vec3, *};
/// let mut paint = Material::metal(Vec3::X, 0.4).with_clearcoat(1.0, 0.05);
/// paint.lobes_mut().clearcoat_roughness = 0.2;
/// assert_eq!(paint.lobes_mut()[LobeMap::Clearcoat], None);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lobes {
    /// The index of refraction, from 1 to infinity; by default 1.5. It sets how much a dielectric
    /// reflects, and how a volume bends light. As in glTF, 0 stands for infinity.
    pub ior: f32,
    /// The strength of a dielectric's reflection, from 0 to 1; by default 1.
    pub specular: f32,
    /// The linear factor on a dielectric's reflectance at normal incidence. It may exceed 1.
    pub specular_color: Vec3,
    /// Whether the alpha of the [`LobeMap::SpecularColor`] map multiplies the glossiness, which is
    /// 1 − roughness, as in a specular-glossiness texture.
    pub(crate) has_glossiness_map: bool,
    /// The part of the diffuse light that passes through the surface instead, from 0 to 1.
    pub transmission: f32,
    /// The thickness of the volume behind a surface that transmits, in the mesh's units. With 0 the
    /// surface is a thin wall, which neither bends nor attenuates light.
    pub thickness: f32,
    /// The linear colour that white light has after `attenuation_distance` in the volume.
    pub attenuation_color: Vec3,
    /// A distance in world units; by default infinity.
    pub attenuation_distance: f32,
    /// The strength of a clear layer over all the others, from 0 to 1.
    pub clearcoat: f32,
    /// The clear coat's roughness, from 0 to 1.
    pub clearcoat_roughness: f32,
    /// The factor on the X and Y of the [`LobeMap::ClearcoatNormal`] map.
    pub clearcoat_normal_scale: f32,
    /// The linear colour that fibres reflect, as on velvet. Black for none.
    pub sheen_color: Vec3,
    /// The sheen's roughness, from 0 for a thin rim to 1.
    pub sheen_roughness: f32,
    /// The strength of a thin film's interference colours, from 0 to 1.
    pub iridescence: f32,
    /// The film's index of refraction; by default 1.3.
    pub film_ior: f32,
    /// The film's thickness in nanometres; by default 400.
    pub film_thickness: f32,
    /// The film's thickness where the [`LobeMap::FilmThickness`] map is 0; by default 100.
    pub min_film_thickness: f32,
    /// How far highlights are stretched, as on brushed metal, from 0 to 1. The mesh needs tangents.
    pub anisotropy: f32,
    /// The direction of the stretch, in radians from the tangent towards the bitangent.
    pub anisotropy_rotation: f32,
    /// The maps, in the order of the variants of [`LobeMap`].
    pub(crate) maps: [Option<Map>; LOBE_MAP_COUNT],
}

impl Lobes {
    const NEUTRAL: Self = Self {
        ior: 1.5,
        specular: 1.0,
        specular_color: Vec3::ONE,
        has_glossiness_map: false,
        transmission: 0.0,
        thickness: 0.0,
        attenuation_color: Vec3::ONE,
        attenuation_distance: f32::INFINITY,
        clearcoat: 0.0,
        clearcoat_roughness: 0.0,
        clearcoat_normal_scale: 1.0,
        sheen_color: Vec3::ZERO,
        sheen_roughness: 0.0,
        iridescence: 0.0,
        film_ior: 1.3,
        film_thickness: 400.0,
        min_film_thickness: 100.0,
        anisotropy: 0.0,
        anisotropy_rotation: 0.0,
        maps: [None; LOBE_MAP_COUNT],
    };

    /// Whether the material looks any different from the metallic-roughness model alone.
    pub(crate) fn has_effect(&self) -> bool {
        let strengths = [
            self.transmission,
            self.clearcoat,
            self.sheen_color.max_element(),
            self.iridescence,
            self.anisotropy,
        ];
        strengths.iter().any(|&strength| strength > 0.0)
            || self.ior != Self::NEUTRAL.ior
            || self.specular != Self::NEUTRAL.specular
            || self.specular_color != Self::NEUTRAL.specular_color
            || self[LobeMap::Specular].is_some()
            || self[LobeMap::SpecularColor].is_some()
    }
}

impl Default for Lobes {
    fn default() -> Self {
        Self::NEUTRAL
    }
}

impl Index<LobeMap> for Lobes {
    type Output = Option<Map>;

    fn index(&self, map: LobeMap) -> &Option<Map> {
        &self.maps[map as usize]
    }
}

impl IndexMut<LobeMap> for Lobes {
    fn index_mut(&mut self, map: LobeMap) -> &mut Option<Map> {
        &mut self.maps[map as usize]
    }
}

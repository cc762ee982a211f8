//! A material's lobes as a frame binds them.

use std::sync::OnceLock;

use glam::{Mat3, Vec2, Vec3};
use pushgraph::{DrawCommands, Frame, FrameData, SamplerDesc, ShaderData, Texture};

use super::maps::{MapSource, RenderedMaps};
use crate::scene::{Alpha, LOBE_MAP_COUNT, Lobes, Map, Material, Scene};

/// The samplers that the slots share. With those of the five standard maps, the sky and the shadows,
/// the fragment stage stays within the 16 that every device has.
const SAMPLER_COUNT: usize = 8;
/// `NO_SLOT` in `lobe_surface.hlsli`.
const NO_SLOT: u32 = LOBE_MAP_COUNT as u32;

/// The slots are not an array, because an array cannot mix textures and rendered images.
const SLOT_NAMES: [&str; LOBE_MAP_COUNT] = [
    "lobe_map_0",
    "lobe_map_1",
    "lobe_map_2",
    "lobe_map_3",
    "lobe_map_4",
    "lobe_map_5",
    "lobe_map_6",
    "lobe_map_7",
    "lobe_map_8",
    "lobe_map_9",
    "lobe_map_10",
    "lobe_map_11",
];

/// `LobeMaterial` in `lobe_surface.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct LobeUniform {
    f0: Vec3,
    specular: f32,
    sheen_color: Vec3,
    sheen_roughness: f32,
    absorption: Vec3,
    thickness: f32,
    transmission: f32,
    inverse_ior: f32,
    clearcoat: f32,
    clearcoat_roughness: f32,
    clearcoat_normal_scale: f32,
    iridescence: f32,
    film_ior: f32,
    film_thickness: f32,
    min_film_thickness: f32,
    anisotropy: f32,
    anisotropy_direction: Vec2,
    axes: [[f32; 4]; 3],
    slot_count: u32,
    has_glossiness_map: u32,
    is_blended: u32,
    _pad: u32,
    slots: [[u32; 4]; LOBE_MAP_COUNT / 4],
    uv_rows: [[f32; 4]; 2 * LOBE_MAP_COUNT],
}

/// The warnings about lobes, each of which a renderer gives once.
#[derive(Default)]
pub(super) struct LobeWarnings {
    samplers: OnceLock<()>,
    shader: OnceLock<()>,
    hook: OnceLock<()>,
    rays: OnceLock<()>,
}

impl LobeWarnings {
    /// Tells that a pass which traces `scene` sees none of its lobes.
    pub fn of_rays(&self, scene: &Scene) {
        let has_lobes = |material: &Material| material.active_lobes().is_some();
        if self.rays.get().is_none() && scene.materials.values().any(has_lobes) {
            let message = "rays see only the metallic-roughness layer of a material, and none of \
                           its lobes, such as transmission or a clear coat";
            warn_once(&self.rays, message);
        }
    }
}

fn warn_once(once: &OnceLock<()>, message: &str) {
    once.get_or_init(|| pushgraph::give_warning(module_path!(), format_args!("{message}")));
}

#[derive(Clone, Copy)]
pub(super) struct BoundLobes<'a> {
    values: &'a LobeUniform,
    uniform: FrameData,
    sources: [MapSource<'a>; LOBE_MAP_COUNT],
    samplers: [SamplerDesc; SAMPLER_COUNT],
}

impl<'a> BoundLobes<'a> {
    /// `white` fills the slots that no map takes.
    #[inline(never)]
    pub fn new(
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        material: &Material,
        white: &'a Texture,
        warnings: &LobeWarnings,
    ) -> Option<&'a Self> {
        let lobes = material.active_lobes()?;
        // The lobes' passes have neither the hook's positions nor the blended shader's surface.
        if material.has_vertex_hook() || material.is_blended() && material.used_shader().is_some() {
            let message = "the lobes of a material are ignored if its MaterialShader has a vertex hook or is blended";
            warn_once(&warnings.hook, message);
            return None;
        }
        if lobes.transmission > 0.0 && !material.transmits() {
            let message = "the transmission of a material with a MaterialShader is ignored";
            warn_once(&warnings.shader, message);
        }
        let mut distinct: Vec<&Map> = Vec::new();
        for map in lobes.maps.iter().flatten() {
            if MapSource::of(scene, map).is_some() && !distinct.contains(&map) {
                distinct.push(map);
            }
        }
        let slots = assign_slots(distinct, &warnings.samplers);
        let mut values = LobeUniform::new(lobes);
        values.is_blended = (material.alpha == Alpha::Blend).into();
        if !material.transmits() {
            values.transmission = 0.0;
        }
        values.slot_count = slots.len() as u32;
        for (slot, map) in values.slots.as_flattened_mut().iter_mut().zip(&lobes.maps) {
            let found = slots.iter().position(|&each| Some(each) == map.as_ref());
            *slot = found.map_or(NO_SLOT, |found| found as u32);
        }
        let mut sources = [MapSource::Texture(white); LOBE_MAP_COUNT];
        for (slot, map) in slots.iter().enumerate() {
            sources[slot] = MapSource::of(scene, map)?;
            values.uv_rows[2 * slot..][..2].copy_from_slice(&map.uv_rows());
        }
        let sampler = |slot| slots.get(slot).map(|map: &&Map| map.sampler);
        let bound = Self {
            values: frame.alloc(values),
            uniform: frame.data(&[values]),
            sources,
            samplers: std::array::from_fn(|slot| sampler(slot).unwrap_or(SamplerDesc::NEAREST)),
        };
        Some(frame.alloc(bound))
    }

    pub fn has_sheen(&self) -> bool {
        self.values.sheen_color != Vec3::ZERO
    }

    /// Whether the look depends on the instance's scale.
    pub fn has_volume(&self) -> bool {
        self.values.transmission > 0.0 && self.values.thickness > 0.0
    }

    /// The same lobes for a mesh that `to_world` scales.
    pub fn scaled(&self, frame: &mut Frame<'a>, to_world: Mat3) -> &'a Self {
        let values = LobeUniform {
            axes: to_world.to_cols_array_2d().map(|[x, y, z]| [x, y, z, 0.0]),
            ..*self.values
        };
        let uniform = frame.data(&[values]);
        frame.alloc(Self { uniform, ..*self })
    }

    #[inline(never)]
    pub fn bind(&self, cmd: &mut DrawCommands<'_>) {
        cmd.bind("lobe_material", self.uniform);
        for (name, source) in SLOT_NAMES.into_iter().zip(self.sources) {
            match source {
                MapSource::Texture(texture) => cmd.bind(name, texture),
                MapSource::Rendered(image) => cmd.bind(name, image),
            }
        }
        cmd.bind("lobe_samplers", self.samplers);
    }

    /// Adds the rendered images among the maps.
    pub fn list_rendered(&self, rendered: &mut RenderedMaps<'a>) {
        for (name, source) in SLOT_NAMES.into_iter().zip(self.sources) {
            if let MapSource::Rendered(image) = source {
                rendered.add_image(name, image);
            }
        }
    }
}

/// Orders the maps so that slots `i` and `i + SAMPLER_COUNT` have equal samplers. That always succeeds
/// if there are at most four different samplers.
fn assign_slots<'m>(mut unpaired: Vec<&'m Map>, warning: &OnceLock<()>) -> Vec<&'m Map> {
    let mut owners = Vec::new();
    let mut borrowers = Vec::new();
    for _ in SAMPLER_COUNT..unpaired.len() {
        let mut pairs = (0..unpaired.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let pair = pairs.find(|&(a, b)| unpaired[a].sampler == unpaired[b].sampler);
        let (owner, borrower) = pair.unwrap_or_else(|| {
            let message = "a material has more than eight maps in its lobes, with so many different \
                           samplers that some maps get another's; use at most four different samplers";
            warn_once(warning, message);
            (0, 1)
        });
        borrowers.push(unpaired.remove(borrower));
        owners.push(unpaired.remove(owner));
    }
    owners
        .into_iter()
        .chain(unpaired)
        .chain(borrowers)
        .collect()
}

impl LobeUniform {
    /// The factors, within their ranges, with no maps.
    fn new(lobes: &Lobes) -> Self {
        let fraction = |value: f32| value.clamp(0.0, 1.0);
        let inverse_ior = if lobes.ior == 0.0 {
            0.0
        } else {
            lobes.ior.max(1.0).recip()
        };
        // A channel of 0 would have an infinite coefficient, which a thickness of 0 turns into NaN.
        let logarithms = (lobes.attenuation_color).map(|each| each.clamp(1e-20, 1.0).ln());
        Self {
            f0: lobes.specular_color.max(Vec3::ZERO)
                * ((1.0 - inverse_ior) / (1.0 + inverse_ior)).powi(2),
            specular: fraction(lobes.specular),
            sheen_color: lobes.sheen_color.map(fraction),
            sheen_roughness: fraction(lobes.sheen_roughness),
            absorption: -logarithms / lobes.attenuation_distance.max(1e-12),
            thickness: lobes.thickness.max(0.0),
            transmission: fraction(lobes.transmission),
            inverse_ior,
            clearcoat: fraction(lobes.clearcoat),
            clearcoat_roughness: fraction(lobes.clearcoat_roughness),
            clearcoat_normal_scale: lobes.clearcoat_normal_scale,
            iridescence: fraction(lobes.iridescence),
            film_ior: lobes.film_ior.max(1.0),
            film_thickness: lobes.film_thickness.max(0.0),
            min_film_thickness: lobes.min_film_thickness.max(0.0),
            anisotropy: fraction(lobes.anisotropy),
            anisotropy_direction: Vec2::from_angle(lobes.anisotropy_rotation),
            axes: Default::default(),
            slot_count: 0,
            has_glossiness_map: lobes.has_glossiness_map.into(),
            is_blended: 0,
            _pad: 0,
            slots: Default::default(),
            uv_rows: Default::default(),
        }
    }
}

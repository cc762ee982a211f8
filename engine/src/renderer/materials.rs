//! Materials as a frame binds them.

use pushgraph::{DrawCommands, Frame, FrameData, Gpu, Texture};

use super::bound_lobes::{BoundLobes, LobeWarnings};
use super::maps::{BoundMap, MapSource, RenderedMaps};
use super::own_inputs::OwnInputs;
use super::shader_data::{MaterialUniform, UNLIT_FLAG};
use crate::scene::{Alpha, MAP_COUNT, Map, Material, Scene};

/// A material whose uniform is uploaded and whose textures and samplers are resolved for this frame.
#[derive(Clone, Copy)]
pub(super) struct BoundMaterial<'a> {
    pub material: &'a Material,
    uniform: FrameData,
    maps: [BoundMap<'a>; MAP_COUNT],
    /// `None` if the material has no lobes that change its look.
    pub lobes: Option<&'a BoundLobes<'a>>,
    /// `None` unless a material shader draws the material.
    pub own: Option<&'a OwnInputs<'a>>,
    pub is_blended: bool,
}

/// How much of its material a draw's pipeline reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MaterialInputs {
    Nothing,
    BaseColor,
    All,
    AllAndLobes,
    /// Also the values and maps of the material's shader.
    AllAndOwn,
    /// The same, for a pipeline that has only the shader's vertex stage.
    AllAndHook,
}

impl<'a> BoundMaterial<'a> {
    /// `white` is bound in place of a map that the material lacks.
    pub fn new(
        gpu: &Gpu,
        white: &'a Texture,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        material: &'a Material,
        warnings: &LobeWarnings,
    ) -> Self {
        let resolved = resolved_maps(scene, material);
        let uniform = material_uniform(material, &resolved);
        Self {
            material,
            uniform: frame.data(&[uniform]),
            maps: resolved.map(|resolved| BoundMap::new(gpu, white, resolved)),
            lobes: (material.lobes.as_ref())
                .and_then(|_| BoundLobes::new(frame, scene, material, white, warnings)),
            own: (material.shader.as_ref())
                .and_then(|_| OwnInputs::new(gpu, white, frame, scene, material)),
            is_blended: material.is_blended(),
        }
    }

    #[inline]
    pub fn bind(&self, cmd: &mut DrawCommands<'_>, inputs: MaterialInputs) {
        let [base_color, metallic_roughness, normal, occlusion, emissive] = &self.maps;
        if inputs >= MaterialInputs::BaseColor {
            cmd.bind("material", self.uniform);
            base_color.bind(cmd, "base_color_map");
        }
        if inputs >= MaterialInputs::All {
            metallic_roughness.bind(cmd, "metallic_roughness_map");
            normal.bind(cmd, "normal_map");
            occlusion.bind(cmd, "occlusion_map");
            emissive.bind(cmd, "emissive_map");
            if inputs >= MaterialInputs::AllAndOwn
                && let Some(own) = self.own
            {
                own.bind(cmd, inputs == MaterialInputs::AllAndHook);
            }
        }
        if inputs == MaterialInputs::AllAndLobes
            && let Some(lobes) = self.lobes
        {
            lobes.bind(cmd);
        }
    }

    /// Adds the rendered images among the maps that [`bind`](Self::bind) binds.
    pub fn list_rendered(&self, inputs: MaterialInputs, rendered: &mut RenderedMaps<'a>) {
        let [base_color, metallic_roughness, normal, occlusion, emissive] = &self.maps;
        if inputs >= MaterialInputs::BaseColor {
            rendered.add("base_color_map", base_color);
        }
        if inputs >= MaterialInputs::All {
            rendered.add("metallic_roughness_map", metallic_roughness);
            rendered.add("normal_map", normal);
            rendered.add("occlusion_map", occlusion);
            rendered.add("emissive_map", emissive);
        }
        if inputs == MaterialInputs::AllAndLobes
            && let Some(lobes) = self.lobes
        {
            lobes.list_rendered(rendered);
        }
        if inputs >= MaterialInputs::AllAndOwn
            && let Some(own) = self.own
        {
            own.list_rendered(rendered);
        }
    }
}

/// Each map of a material with its texture; `None` for a map that is absent or whose texture was removed.
pub(super) type ResolvedMaps<'a> = [Option<(&'a Map, MapSource<'a>)>; MAP_COUNT];

pub(super) fn resolved_maps<'a>(scene: &'a Scene, material: &'a Material) -> ResolvedMaps<'a> {
    material.maps().map(|map| {
        map.as_ref()
            .and_then(|map| Some((map, MapSource::of(scene, map)?)))
    })
}

pub(super) fn material_uniform(
    material: &Material,
    resolved: &ResolvedMaps<'_>,
) -> MaterialUniform {
    let mut uniform = MaterialUniform {
        base_color: material.base_color,
        emissive: material.emissive,
        alpha_cutoff: if let Alpha::Mask(cutoff) = material.alpha {
            cutoff
        } else {
            f32::MIN
        },
        metallic: material.metallic.clamp(0.0, 1.0),
        roughness: material.roughness.clamp(0.0, 1.0),
        normal_scale: material.normal_scale,
        occlusion_strength: material.occlusion_strength,
        custom: material.custom,
        uv_rows: Default::default(),
        flags: if material.is_unlit { UNLIT_FLAG } else { 0 },
        _pad: [0; 3],
    };
    for (index, (map, _)) in resolved
        .iter()
        .enumerate()
        .filter_map(|(index, resolved)| Some((index, (*resolved)?)))
    {
        uniform.uv_rows[2 * index..][..2].copy_from_slice(&map.uv_rows());
        uniform.flags |= 1 << index;
    }
    uniform
}

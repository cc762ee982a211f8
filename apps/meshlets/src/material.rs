//! A material, in the form in which the engine's `pushgraph/surface.hlsli` reads it.

use pushgraph::{Cull, DrawCommands, Gpu, Sampler, SamplerDesc, ShaderData, Texture};
use pushgraph_engine::{Alpha, Material, Result, Scene};

/// The bindings of the maps, in the order of their bits in `flags`.
const MAP_NAMES: [&str; 5] = [
    "base_color_map",
    "metallic_roughness_map",
    "normal_map",
    "occlusion_map",
    "emissive_map",
];
const UNLIT_FLAG: u32 = 1 << 31;
/// A G-buffer cannot blend, so a blended material is drawn as a mask with this cutoff.
const CUTOFF_FOR_BLEND: f32 = 0.5;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct MaterialUniform {
    base_color: [f32; 4],
    emissive: [f32; 3],
    alpha_cutoff: f32,
    metallic: f32,
    roughness: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    custom: [f32; 4],
    flags: u32,
    _pad: [u32; 3],
    uv_rows: [[f32; 4]; 2 * MAP_NAMES.len()],
}

/// What a draw binds for one material.
pub struct MaterialBindings {
    /// Whether the fragment shader discards by alpha.
    pub is_masked: bool,
    pub cull: Cull,
    uniform: MaterialUniform,
    maps: Vec<(Texture, Sampler)>,
}

impl MaterialBindings {
    /// `blank` is bound in place of a map that the material lacks, and is never sampled.
    pub fn new(gpu: &Gpu, scene: &Scene, material: &Material, blank: &Texture) -> Result<Self> {
        let mut uniform = MaterialUniform {
            base_color: material.base_color.into(),
            emissive: material.emissive.into(),
            alpha_cutoff: match material.alpha {
                Alpha::Mask(cutoff) => cutoff,
                _ => CUTOFF_FOR_BLEND,
            },
            metallic: material.metallic.clamp(0.0, 1.0),
            roughness: material.roughness.clamp(0.0, 1.0),
            normal_scale: material.normal_scale,
            occlusion_strength: material.occlusion_strength,
            custom: material.custom.into(),
            flags: if material.is_unlit { UNLIT_FLAG } else { 0 },
            _pad: [0; 3],
            uv_rows: Default::default(),
        };
        let given = [
            material.base_color_map,
            material.metallic_roughness_map,
            material.normal_map,
            material.occlusion_map,
            material.emissive_map,
        ];
        let mut maps = vec![(blank.clone(), gpu.sampler(SamplerDesc::NEAREST)?); given.len()];
        for (index, map) in given.iter().enumerate() {
            let Some(map) = map else { continue };
            let [u, v, offset] = map.transform.to_cols_array_2d();
            uniform.uv_rows[2 * index] = [u[0], v[0], offset[0], map.uses_second_uv.into()];
            uniform.uv_rows[2 * index + 1] = [u[1], v[1], offset[1], 0.0];
            uniform.flags |= 1 << index;
            maps[index] = (
                scene.textures[map.texture].clone(),
                gpu.sampler(map.sampler)?,
            );
        }
        Ok(Self {
            is_masked: material.alpha != Alpha::Opaque,
            cull: if material.is_double_sided {
                Cull::None
            } else {
                Cull::Back
            },
            uniform,
            maps,
        })
    }

    pub fn bind(&self, cmd: &mut DrawCommands<'_>) {
        cmd.uniform("material", &self.uniform);
        for (name, (texture, sampler)) in MAP_NAMES.into_iter().zip(&self.maps) {
            cmd.bind(name, (texture, *sampler));
        }
    }
}

//! Turns a scene's instances into draws, and culls them.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::{
    Cull, DrawCommands, Frame, FrameData, FrontFace, RasterPipeline, Sampler, SamplerDesc,
    ShaderData, Texture,
};
use slotmap::SecondaryMap;

use super::Renderer;
use crate::scene::{Alpha, Bounds, Instance, Material, Mesh, Scene};

const UNLIT: u32 = 31;

/// `Material` in `surface.hlsli`. Users have baked its offsets, so it grows only at its end.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct MaterialUniform {
    base_color: Vec4,
    emissive: Vec3,
    alpha_cutoff: f32,
    metallic: f32,
    roughness: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    custom: Vec4,
    flags: u32,
    _pad: [u32; 3],
    uv_rows: [[f32; 4]; 10],
}

/// `Instance` in `meshes.hlsl`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Constants {
    transform: [f32; 16],
    tint: [f32; 4],
    first_joint: u32,
}

/// A material, ready to be bound.
#[derive(Clone, Copy)]
pub(super) struct Look<'a> {
    pub material: &'a Material,
    uniform: FrameData,
    maps: [ReadyMap<'a>; 5],
}

#[derive(Clone, Copy)]
struct ReadyMap<'a> {
    texture: &'a Texture,
    /// If it could not be made, binding its description tells why.
    sampler: Result<Sampler, SamplerDesc>,
}

/// How much of its material a draw's pipeline reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reads {
    Nothing,
    BaseColor,
    All,
}

#[derive(Clone, Copy)]
pub(super) struct Draw<'a> {
    pub instance: &'a Instance,
    pub mesh: &'a Mesh,
    pub look: &'a Look<'a>,
    pub center: Vec3,
    reach: Vec3,
    first_joint: u32,
    is_mirrored: bool,
}

pub(super) struct Draws<'a> {
    /// Of every visible instance, in the order of the scene.
    pub all: &'a [Draw<'a>],
    pub bounds: Bounds,
    pub joints: FrameData,
}

impl<'a> Draws<'a> {
    pub fn gather(renderer: &'a Renderer, frame: &mut Frame<'a>, scene: &'a Scene) -> Self {
        profiling::scope!("gather draws");
        let mut looks = SecondaryMap::new();
        for (id, material) in scene.materials.iter() {
            let look = Look::new(renderer, frame, scene, material);
            looks.insert(id.0, frame.alloc(look));
        }
        let (mut joints, mut all_bounds) = (Vec::new(), Bounds::EMPTY);
        let draws = scene
            .instances
            .values()
            .filter(|instance| instance.is_visible)
            .filter_map(|instance| {
                let (mesh, look, bounds) = (
                    scene.meshes.get(instance.mesh)?,
                    *looks.get(instance.material.0)?,
                    scene.bounds_of(instance),
                );
                let first_joint = if mesh.is_posed_by(&instance.joints) {
                    joints.len() as u32
                } else {
                    u32::MAX
                };
                joints.extend_from_slice(&instance.joints);
                let handedness = |matrix: &Mat4| {
                    matrix
                        .x_axis
                        .truncate()
                        .cross(matrix.y_axis.truncate())
                        .dot(matrix.z_axis.truncate())
                };
                let skin = instance
                    .joints
                    .first()
                    .filter(|_| first_joint != u32::MAX)
                    .map_or(1.0, handedness);
                let (center, reach) = (bounds.center(), bounds.size() / 2.0);
                // What is nowhere would spoil the shadows of everything else.
                (center + reach).is_finite().then(|| {
                    all_bounds = all_bounds.union(bounds);
                    Draw {
                        instance,
                        mesh,
                        look,
                        center,
                        reach,
                        first_joint,
                        is_mirrored: handedness(&instance.transform) * skin < 0.0,
                    }
                })
            });
        let all = frame.collect(draws);
        Self {
            all,
            bounds: all_bounds,
            joints: frame.data(&joints),
        }
    }

    /// Those that may show within the sides of a frustum, or all if `culls` is off.
    pub fn within(
        &self,
        world_to_clip: Mat4,
        culls: bool,
    ) -> impl Iterator<Item = &'a Draw<'a>> + use<'a> {
        let [x, y, w] = [0, 1, 3].map(|row| world_to_clip.row(row));
        // A column for each of the four planes, so that one product tests them all.
        let planes = Mat4::from_cols(w + x, w - x, w + y, w - y).transpose();
        let reaches = planes.abs();
        self.all.iter().filter(move |draw| {
            !culls
                || (planes * draw.center.extend(1.0) + reaches * draw.reach.extend(0.0))
                    .cmpge(Vec4::ZERO)
                    .all()
        })
    }
}

impl<'a> Look<'a> {
    fn new(
        renderer: &'a Renderer,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        material: &'a Material,
    ) -> Self {
        let given = material.maps().map(|map| {
            map.as_ref()
                .and_then(|map| Some((map, scene.textures.get(map.texture)?)))
        });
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
            flags: u32::from(material.is_unlit) << UNLIT,
            _pad: [0; 3],
        };
        for (index, (map, _)) in given
            .iter()
            .enumerate()
            .filter_map(|(index, given)| Some((index, (*given)?)))
        {
            let [across, down, shift] = map.transform.to_cols_array_2d();
            uniform.uv_rows[2 * index] = [across[0], down[0], shift[0], map.uses_second_uv.into()];
            uniform.uv_rows[2 * index + 1] = [across[1], down[1], shift[1], 0.0];
            uniform.flags |= 1 << index;
        }
        let maps = given.map(|given| {
            given.map_or((&renderer.white, SamplerDesc::NEAREST), |(map, texture)| {
                (texture, map.sampler)
            })
        });
        Self {
            material,
            uniform: frame.data(&[uniform]),
            maps: maps.map(|(texture, desc)| ReadyMap {
                texture,
                sampler: renderer.gpu.sampler(desc).map_err(|_| desc),
            }),
        }
    }
}

impl ReadyMap<'_> {
    /// Inlined, so that the name's lookup is worked out when compiling.
    #[inline(always)]
    fn bind(&self, cmd: &mut DrawCommands<'_>, name: &str) {
        match &self.sampler {
            Ok(sampler) => cmd.bind(name, (self.texture, *sampler)),
            Err(desc) => cmd.bind(name, (self.texture, *desc)),
        }
    }
}

impl Draw<'_> {
    #[inline]
    pub fn record(&self, cmd: &mut DrawCommands<'_>, pipeline: &RasterPipeline, reads: Reads) {
        cmd.pipeline(pipeline);
        let [base_color, metallic_roughness, normal, occlusion, emissive] = &self.look.maps;
        if reads >= Reads::BaseColor {
            cmd.bind("material", self.look.uniform);
            base_color.bind(cmd, "base_color_map");
        }
        if reads == Reads::All {
            metallic_roughness.bind(cmd, "metallic_roughness_map");
            normal.bind(cmd, "normal_map");
            occlusion.bind(cmd, "occlusion_map");
            emissive.bind(cmd, "emissive_map");
        }
        if self.look.material.is_double_sided {
            cmd.cull(Cull::None);
        }
        if self.is_mirrored {
            cmd.front_face(FrontFace::Clockwise);
        }
        cmd.constants(&Constants {
            transform: self.instance.transform.to_cols_array(),
            tint: self.instance.tint.into(),
            first_joint: self.first_joint,
        });
        cmd.draw_geometry(self.mesh.geometry());
    }
}

//! Turns a scene's instances into draws, and culls them.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::{
    Cull, DrawCommands, Frame, FrameData, FrontFace, Gpu, RasterPipeline, Sampler, SamplerDesc,
    Texture,
};
use slotmap::SecondaryMap;

use super::shader_data::{InstanceConstants, MaterialUniform, NO_SKIN, UNLIT_FLAG};
use crate::scene::{Alpha, Bounds, Instance, MAP_COUNT, Material, Mesh, Scene};

/// A material whose uniform is uploaded and whose textures and samplers are resolved for this frame.
#[derive(Clone, Copy)]
pub(super) struct BoundMaterial<'a> {
    pub material: &'a Material,
    uniform: FrameData,
    maps: [BoundMap<'a>; MAP_COUNT],
}

#[derive(Clone, Copy)]
struct BoundMap<'a> {
    texture: &'a Texture,
    /// The description is kept if the sampler could not be created. Binding the description then
    /// fails the frame with the reason.
    sampler: Result<Sampler, SamplerDesc>,
}

/// How much of its material a draw's pipeline reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MaterialInputs {
    Nothing,
    BaseColor,
    All,
}

/// One visible instance, with everything that recording its draw needs.
#[derive(Clone, Copy)]
pub(super) struct Draw<'a> {
    pub instance: &'a Instance,
    pub mesh: &'a Mesh,
    pub bound_material: &'a BoundMaterial<'a>,
    /// The centre of the instance's bounding box, in world space.
    pub center: Vec3,
    half_size: Vec3,
    first_joint: u32,
    /// Whether the transform flips the winding order.
    is_mirrored: bool,
}

pub(super) struct Draws<'a> {
    /// One draw for each visible instance, in the scene's order.
    pub all: &'a [Draw<'a>],
    /// The world-space bounds of all the draws.
    pub bounds: Bounds,
    /// The joint matrices of all the draws.
    pub joints: FrameData,
}

impl<'a> Draws<'a> {
    /// `white` is bound in place of a map that a material lacks.
    pub fn gather(gpu: &Gpu, white: &'a Texture, frame: &mut Frame<'a>, scene: &'a Scene) -> Self {
        profiling::scope!("gather draws");
        let mut bound_materials = SecondaryMap::new();
        for (id, material) in scene.materials.iter() {
            let bound_material = BoundMaterial::new(gpu, white, frame, scene, material);
            bound_materials.insert(id.0, frame.alloc(bound_material));
        }
        let mut joints = Vec::new();
        let mut all_bounds = Bounds::EMPTY;
        let draws = scene
            .instances
            .values()
            .filter(|instance| instance.is_visible)
            .filter_map(|instance| {
                let mesh = scene.meshes.get(instance.mesh)?;
                let bound_material = *bound_materials.get(instance.material.0)?;
                let bounds = scene.bounds_of(instance);
                let first_joint = if mesh.is_posed_by(&instance.joints) {
                    joints.len() as u32
                } else {
                    NO_SKIN
                };
                joints.extend_from_slice(&instance.joints);
                let handedness = |matrix: &Mat4| {
                    matrix
                        .x_axis
                        .truncate()
                        .cross(matrix.y_axis.truncate())
                        .dot(matrix.z_axis.truncate())
                };
                let skin_handedness = instance
                    .joints
                    .first()
                    .filter(|_| first_joint != NO_SKIN)
                    .map_or(1.0, handedness);
                let center = bounds.center();
                let half_size = bounds.size() / 2.0;
                // Skip an instance with empty or non-finite bounds. The shadow cascades are fitted to
                // the union of all bounds, so one such instance would ruin every shadow.
                (center + half_size).is_finite().then(|| {
                    all_bounds = all_bounds.union(bounds);
                    Draw {
                        instance,
                        mesh,
                        bound_material,
                        center,
                        half_size,
                        first_joint,
                        is_mirrored: handedness(&instance.transform) * skin_handedness < 0.0,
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

    /// The draws whose bounds are not wholly outside one of the frustum's four side planes, or all
    /// draws if `culls` is false. The near and far planes are not tested.
    pub fn in_frustum(
        &self,
        world_to_clip: Mat4,
        culls: bool,
    ) -> impl Iterator<Item = &'a Draw<'a>> + use<'a> {
        let [x, y, w] = [0, 1, 3].map(|row| world_to_clip.row(row));
        // Each row is one plane, so one matrix product gives the distances to all four.
        let planes = Mat4::from_cols(w + x, w - x, w + y, w - y).transpose();
        let abs_planes = planes.abs();
        self.all.iter().filter(move |draw| {
            !culls
                || (planes * draw.center.extend(1.0) + abs_planes * draw.half_size.extend(0.0))
                    .cmpge(Vec4::ZERO)
                    .all()
        })
    }
}

impl<'a> BoundMaterial<'a> {
    fn new(
        gpu: &Gpu,
        white: &'a Texture,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        material: &'a Material,
    ) -> Self {
        let resolved = material.maps().map(|map| {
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
            flags: if material.is_unlit { UNLIT_FLAG } else { 0 },
            _pad: [0; 3],
        };
        for (index, (map, _)) in resolved
            .iter()
            .enumerate()
            .filter_map(|(index, resolved)| Some((index, (*resolved)?)))
        {
            let [u_axis, v_axis, offset] = map.transform.to_cols_array_2d();
            uniform.uv_rows[2 * index] =
                [u_axis[0], v_axis[0], offset[0], map.uses_second_uv.into()];
            uniform.uv_rows[2 * index + 1] = [u_axis[1], v_axis[1], offset[1], 0.0];
            uniform.flags |= 1 << index;
        }
        let maps = resolved.map(|resolved| {
            resolved.map_or((white, SamplerDesc::NEAREST), |(map, texture)| {
                (texture, map.sampler)
            })
        });
        Self {
            material,
            uniform: frame.data(&[uniform]),
            maps: maps.map(|(texture, desc)| BoundMap {
                texture,
                sampler: gpu.sampler(desc).map_err(|_| desc),
            }),
        }
    }
}

impl BoundMap<'_> {
    /// Always inlined, so that the compiler can fold the constant `name` into the binding lookup.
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
    pub fn record(
        &self,
        cmd: &mut DrawCommands<'_>,
        pipeline: &RasterPipeline,
        inputs: MaterialInputs,
    ) {
        cmd.pipeline(pipeline);
        let [base_color, metallic_roughness, normal, occlusion, emissive] =
            &self.bound_material.maps;
        if inputs >= MaterialInputs::BaseColor {
            cmd.bind("material", self.bound_material.uniform);
            base_color.bind(cmd, "base_color_map");
        }
        if inputs == MaterialInputs::All {
            metallic_roughness.bind(cmd, "metallic_roughness_map");
            normal.bind(cmd, "normal_map");
            occlusion.bind(cmd, "occlusion_map");
            emissive.bind(cmd, "emissive_map");
        }
        if self.bound_material.material.is_double_sided {
            cmd.cull(Cull::None);
        }
        if self.is_mirrored {
            cmd.front_face(FrontFace::Clockwise);
        }
        cmd.constants(&InstanceConstants {
            transform: self.instance.transform.to_cols_array(),
            tint: self.instance.tint.into(),
            first_joint: self.first_joint,
        });
        cmd.draw_geometry(self.mesh.geometry());
    }
}

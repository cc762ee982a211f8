//! The scene as rays see it: a top level of its instances, and the tables that `rays.hlsli` reads.

use std::collections::HashMap;

use pushgraph::{
    BlasInstance, Buffer, BufferAsset, Frame, FrameData, Gpu, IndexType, Pass, PassKind,
    PersistentImage, Result, SamplerDesc, Tlas,
};
use slotmap::SecondaryMap;

use super::bottom_levels::{self, MeshPose, PosedLevel, has_triangles};
use super::maps::MapSource;
use super::materials::{material_uniform, resolved_maps};
use super::poses::FramePoses;
use super::shader_data::{
    NO_SKIN, PackedLights, TracedInstance, TracedMaterial, TracedSceneUniform,
};
use super::state::Renderer;
use crate::scene::{Alpha, Instance, MAP_COUNT, Material, Mesh, Scene};

// The instance masks of `rays.hlsli`.
const SHADOW_CASTERS: u8 = 1;
const BLENDED_INSTANCES: u8 = 2;
const SHADOWLESS_INSTANCES: u8 = 4;

/// One frame's scene, for a pass of your own that traces rays. [`View::traced_scene`](crate::View::traced_scene)
/// returns it, and a shader reads it through `pushgraph/rays.hlsli`.
///
/// It has every visible instance of triangles, in its pose. Rays do not see lines or points, do not
/// run a [`MaterialShader`](crate::MaterialShader), and read no [rendered map](crate::Map::rendered); a scene with
/// any of these gets one warning.
#[derive(Clone, Copy)]
pub struct TracedScene<'a> {
    top_level: Tlas,
    uniform: FrameData,
    instances: FrameData,
    materials: FrameData,
    joints: FrameData,
    lights: FrameData,
    light_has_shadows: FrameData,
    sky: &'a PersistentImage,
    /// The buffers that `instances` has the addresses of.
    meshes: &'a [&'a BufferAsset],
    deformed: &'a [Buffer],
}

/// An instance that rays can hit.
struct Shown<'a> {
    instance: &'a Instance,
    mesh: &'a Mesh,
    material: &'a Material,
    /// The instance's place among the frame's poses, if it is skinned or morphed.
    pose: Option<usize>,
    is_mirrored_by_joints: bool,
}

impl<'a> TracedScene<'a> {
    /// Binds all that `pushgraph/rays.hlsli` declares.
    #[track_caller]
    pub fn bind<'f, K: PassKind>(&self, pass: Pass<'f, 'a, K>) -> Pass<'f, 'a, K> {
        let pass = pass
            .bind("pg_scene", self.top_level)
            .bind("pg_scene_lights", self.lights)
            .bind("pg_traced", self.uniform)
            .bind("pg_traced_instances", self.instances)
            .bind("pg_materials", self.materials)
            .bind("pg_joints", self.joints)
            .bind("pg_shadow_flags", self.light_has_shadows)
            .bind("pg_sky", self.sky)
            // A shader with addresses must list a buffer, even if the scene is empty.
            .reads(self.instances);
        let pass = self
            .deformed
            .iter()
            .fold(pass, |pass, &copy| pass.reads(copy));
        self.meshes
            .iter()
            .fold(pass, |pass, &mesh| pass.reads(mesh))
    }

    /// Uploads the tables, and declares the passes that skin, refit and build.
    pub(super) fn new(
        renderer: &'a Renderer,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        frame_poses: FramePoses<'a>,
        lights: PackedLights,
    ) -> Result<Self> {
        profiling::scope!("gather the traced scene");
        let gpu = &renderer.gpu;
        bottom_levels::build_missing(gpu, scene.meshes.values())?;
        let mut material_indices = SecondaryMap::new();
        let mut materials = Vec::with_capacity(scene.materials.len());
        for (id, material) in scene.materials.iter() {
            material_indices.insert(id.0, materials.len() as u32);
            materials.push(traced_material(gpu, scene, material)?);
        }

        let mut poses = Vec::new();
        let shown = shown_instances(scene, frame_poses, &mut poses);
        let joints = frame_poses.joints;
        let posed_levels = renderer.posed_levels().take(gpu, &poses)?;
        for (&pose, level) in poses.iter().zip(&posed_levels) {
            bottom_levels::refit(frame, renderer.skinning()?, joints, pose, level)?;
        }
        let instances = shown.iter().map(|each| {
            let first_joint = each.pose.map_or(NO_SKIN, |pose| poses[pose].first_joint);
            let mut traced =
                each.traced(material_indices[each.instance.material.0], first_joint)?;
            if let Some(copy) = each
                .pose
                .and_then(|pose| posed_levels[pose].vertices.as_ref())
            {
                traced.vertices = copy.address()?;
            }
            Ok(traced)
        });
        let instances = instances.collect::<Result<Vec<_>>>()?;
        let placed = (0..)
            .zip(&shown)
            .filter_map(|(id, each)| Some(each.placed(&posed_levels)?.id(id)));
        let top_level = frame.tlas("scene", placed);

        let copies = posed_levels
            .iter()
            .filter_map(|each| each.vertices.as_ref());
        let deformed = Vec::from_iter(copies.map(|copy| frame.import_buffer(copy)));
        let light_has_shadows = frame.collect(
            scene
                .used_lights()
                .map(|light| u32::from(light.has_ray_shadows())),
        );
        let uniform = TracedSceneUniform {
            light_count: lights.count,
            sky_sampler: gpu.sampler_index(SamplerDesc::LINEAR)?,
            _pad: [0; 2],
        };
        Ok(Self {
            top_level,
            uniform: frame.data(&[uniform]),
            instances: frame.data(&instances),
            materials: frame.data(&materials),
            joints,
            lights: lights.lights,
            deformed: frame.collect(deformed),
            light_has_shadows: frame.data(light_has_shadows),
            sky: &renderer.sky.cube,
            meshes: frame.collect(scene.meshes.values().map(|mesh| mesh.geometry().buffer())),
        })
    }
}

/// Lists the instances that rays can hit, and adds the distinct poses among them to `poses`.
fn shown_instances<'a>(
    scene: &'a Scene,
    frame_poses: FramePoses<'_>,
    poses: &mut Vec<MeshPose<'a>>,
) -> Vec<Shown<'a>> {
    let mut places = HashMap::new();
    let visible = scene.instances.iter().filter(|(_, each)| each.is_visible);
    let shown = visible.filter_map(|(id, instance)| {
        let mesh = scene
            .meshes
            .get(instance.mesh)
            .filter(|mesh| has_triangles(mesh))?;
        let material = scene.materials.get(instance.material)?;
        let posed = frame_poses.of_slot(id.slot());
        let pose = posed.map(|posed| {
            let key = (posed.first_joint, posed.deformed);
            *places.entry(key).or_insert_with(|| {
                poses.push(MeshPose {
                    mesh,
                    first_joint: posed.first_joint,
                    deformed: frame_poses.deformed.get(posed.deformed as usize).copied(),
                });
                poses.len() - 1
            })
        });
        Some(Shown {
            instance,
            mesh,
            material,
            pose,
            is_mirrored_by_joints: posed.is_some_and(|posed| posed.handedness < 0.0),
        })
    });
    shown.collect()
}

impl Shown<'_> {
    fn traced(&self, material: u32, first_joint: u32) -> Result<TracedInstance> {
        let geometry = self.mesh.geometry();
        let vertices = geometry.buffer().address()?;
        Ok(TracedInstance {
            transform: self.instance.transform.to_cols_array(),
            tint: self.instance.tint.into(),
            vertices,
            indices: vertices + geometry.index_offset(),
            index_bytes: match geometry.index_type() {
                _ if geometry.index_count() == 0 => 0,
                IndexType::U16 => size_of::<u16>() as u32,
                _ => size_of::<u32>() as u32,
            },
            material,
            first_joint,
            _pad: 0,
        })
    }

    fn placed<'l>(&'l self, posed_levels: &'l [PosedLevel]) -> Option<BlasInstance<'l>> {
        let transform = self.instance.transform.to_cols_array_2d();
        let placed = match self.pose {
            Some(pose) => posed_levels[pose].level.at(transform),
            None => self.mesh.bottom_level.get()?.at(transform),
        };
        let mask = match self.material.alpha {
            _ if !self.instance.casts_shadow => SHADOWLESS_INSTANCES,
            _ if self.material.is_blended() => BLENDED_INSTANCES,
            // Rays see the mesh at rest, which would shadow the displaced surface.
            _ if self.material.has_vertex_hook() => SHADOWLESS_INSTANCES,
            _ if self.material.is_clear() => SHADOWLESS_INSTANCES,
            _ => SHADOW_CASTERS,
        };
        let placed = placed
            .mask(mask)
            .opaque(self.material.alpha == Alpha::Opaque && !self.material.is_blended());
        // Facing is decided in the bottom level's space, so only the joints can turn it around.
        Some(if self.material.is_double_sided {
            placed.double_sided()
        } else if self.is_mirrored_by_joints {
            placed.flip_winding()
        } else {
            placed
        })
    }
}

fn traced_material(gpu: &Gpu, scene: &Scene, material: &Material) -> Result<TracedMaterial> {
    // The bindless table has only textures.
    let is_texture = |&(_, source): &(_, _)| matches!(source, MapSource::Texture(_));
    let maps = resolved_maps(scene, material).map(|resolved| resolved.filter(is_texture));
    let mut traced = TracedMaterial {
        factors: material_uniform(material, &maps),
        textures: [0; MAP_COUNT],
        samplers: [0; MAP_COUNT],
        is_blended: material.is_blended().into(),
        _pad: 0,
    };
    for (index, resolved) in maps.into_iter().enumerate() {
        if let Some((map, MapSource::Texture(texture))) = resolved {
            traced.textures[index] = texture.index()?;
            traced.samplers[index] = gpu.sampler_index(map.sampler)?;
        }
    }
    Ok(traced)
}

impl std::fmt::Debug for TracedScene<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TracedScene").finish_non_exhaustive()
    }
}

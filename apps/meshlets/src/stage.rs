//! What the sample shows: copies of a model, or of the built-in scene.

use std::path::Path;

use pushgraph::Gpu;
use pushgraph_assets::Rotunda;
use pushgraph_engine::glam::{IVec2, Mat4, Vec3, ivec2, vec3};
use pushgraph_engine::{Alpha, Instance, Light, LightKind, Model, OrbitCamera, Result, Scene};

use crate::settings::Settings;
use crate::world::World;

const ROTUNDA_COPIES: u32 = 49;
const ROTUNDA_SPACING: f32 = 23.0;
/// The distance from the middle of the built-in scene to the foot of its hills.
const VALLEY_RADIUS: f32 = 70.0;
/// The distance between a model's copies, as a multiple of the model's width.
const MODEL_SPACING: f32 = 1.15;
/// Among many copies, the camera stands back by this factor.
const MAX_STEP_BACK: f32 = 2.5;
/// The joints that `Mesh::data` gives a vertex.
const JOINTS_PER_VERTEX: usize = 4;

/// A loaded scene.
pub struct Stage {
    /// The triangles and their materials.
    pub world: World,
    /// The lights and the sky. It has no instances, so the engine's renderer spends no time on them.
    pub lighting: Scene,
    /// The first camera.
    pub orbit: OrbitCamera,
}

impl Stage {
    /// Loads the scene that `settings` names, and frames it for a screen of `size`.
    ///
    /// # Errors
    ///
    /// If the file cannot be loaded, or [`World::new`] fails.
    pub fn new(gpu: &Gpu, settings: &Settings, size: [u32; 2]) -> Result<Self> {
        match &settings.scene {
            None => Self::rotundas(gpu, settings.copies.unwrap_or(ROTUNDA_COPIES)),
            Some(path) => Self::models(gpu, path, settings.copies.unwrap_or(1), size),
        }
    }

    fn rotundas(gpu: &Gpu, copies: u32) -> Result<Self> {
        let mut scene = Scene::default();
        Rotunda::new(gpu, &mut scene)?.update(&mut scene);
        for material in scene.materials.values_mut() {
            material.alpha = Alpha::Opaque;
        }
        // The ground and the hills are not repeated. They grow, to make room for the copies.
        let offsets = grid(copies, ROTUNDA_SPACING);
        let reach = offsets.last().map_or(0.0, |last| last.length()) + ROTUNDA_SPACING;
        let growth = Mat4::from_scale(Vec3::splat((reach / VALLEY_RADIUS).max(1.0)));
        let meshes = scene.meshes.clone();
        let is_landscape =
            |instance: &Instance| meshes[instance.mesh].bounds().size().x > VALLEY_RADIUS;
        for instance in scene
            .instances
            .values_mut()
            .filter(|instance| is_landscape(instance))
        {
            instance.transform = growth * instance.transform;
        }
        let world = World::new(gpu, &scene, |instance| {
            if is_landscape(instance) {
                &offsets[..1]
            } else {
                &offsets
            }
        })?;
        Ok(Self {
            world,
            lighting: lighting_of(scene),
            orbit: Rotunda::camera(),
        })
    }

    fn models(gpu: &Gpu, path: &Path, copies: u32, size: [u32; 2]) -> Result<Self> {
        let mut scene = Scene::default();
        let model = Model::load(gpu, &mut scene, path)?;
        let spawned = model.spawn(&mut scene, Mat4::IDENTITY);
        let bounds = scene.bounds();
        let offsets = grid(copies, bounds.size().x.max(bounds.size().z) * MODEL_SPACING);
        let world = World::new(gpu, &scene, |_| &offsets)?;

        let is_blended =
            |instance: &Instance| scene.materials[instance.material].alpha == Alpha::Blend;
        let has_lamps = scene
            .lights
            .values()
            .any(|light| light.kind != LightKind::Directional);
        let left_out = [
            (world.has_lines_or_points, "lines and points"),
            (
                scene.instances.values().any(is_blended),
                "blending (it draws an alpha mask instead)",
            ),
            (
                scene.materials.values().any(|each| each.lobes.is_some()),
                "the lobes of KHR_materials_ extensions",
            ),
            (!model.animations().is_empty(), "animations"),
            (
                scene
                    .instances
                    .values()
                    .any(|each| !each.morph_weights.is_empty()),
                "morph targets",
            ),
            (
                scene
                    .instances
                    .values()
                    .any(|each| each.joints.len() > JOINTS_PER_VERTEX),
                "any joints of a vertex but its four heaviest",
            ),
            (!model.cameras(&spawned).is_empty(), "cameras"),
            (has_lamps && copies > 1, "the lights of further copies"),
        ];
        let left_out = Vec::from_iter(
            left_out
                .iter()
                .filter_map(|&(has, what)| has.then_some(what)),
        );
        if !left_out.is_empty() {
            eprintln!(
                "warning: {}: this sample leaves out {}",
                path.display(),
                left_out.join(", ")
            );
        }

        if scene.lights.is_empty() {
            scene
                .lights
                .add(Light::sun(-scene.sky.toward_glow, vec3(1.9, 1.8, 1.6)));
        } else {
            scene.sky.intensity = 0.4;
        }
        let mut orbit = OrbitCamera::framing(bounds, size);
        orbit.distance *= (copies as f32).sqrt().min(MAX_STEP_BACK);
        Ok(Self {
            world,
            lighting: lighting_of(scene),
            orbit,
        })
    }
}

fn lighting_of(scene: Scene) -> Scene {
    let mut lighting = Scene::default();
    lighting.lights = scene.lights;
    lighting.sky = scene.sky;
    lighting
}

/// The `count` points of a level grid that are nearest to the origin, from the origin outwards.
fn grid(count: u32, spacing: f32) -> Vec<Vec3> {
    let reach = (count as f32 / std::f32::consts::PI).sqrt() as i32 + 1;
    let cells = (-reach..=reach).flat_map(|z| (-reach..=reach).map(move |x| ivec2(x, z)));
    let mut cells = Vec::from_iter(cells);
    cells.sort_by_key(|cell| cell.length_squared());
    let offset = |cell: &IVec2| vec3(cell.x as f32, 0.0, cell.y as f32) * spacing;
    cells[..count as usize].iter().map(offset).collect()
}

//! glTF 2.0 models.
//!
//! The gltf crate parses the document. Its own readers panic on an index or a type that is wrong,
//! so every lookup and every accessor goes through the checked ones of `document` and `accessor`.

mod accessor;
mod animation;
mod budget;
mod document;
mod materials;
mod meshes;
mod nodes;

use std::path::Path;

use glam::{Mat4, Vec3};
use pushgraph::Gpu;

pub use animation::{Animation, Playing};
use document::{Document, Problem};
use nodes::{Node, Pose, Skin};

use crate::camera::Camera;
use crate::error::{Error, Result};
use crate::scene::{Id, Instance, Light, Material, Mesh, Scene};

/// The default scene of a glTF file: its nodes and animations, ready to be spawned any number of times.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # fn walk(gpu: &pushgraph::Gpu, scene: &mut Scene, time: f32) -> Result<()> {
/// let fox = Model::load(gpu, scene, "fox.glb")?;
/// let mut spawned = fox.spawn(scene, glam::Mat4::IDENTITY);
/// spawned.animation = fox.animation("Walk").map(|index| pushgraph_engine::Playing::new(index, time));
/// fox.update(scene, &spawned);
/// # Ok(()) }
/// ```
///
/// It reads `KHR_lights_punctual`, `KHR_materials_emissive_strength`, `KHR_materials_unlit`,
/// `KHR_mesh_quantization` and `KHR_texture_transform`. A file that requires another extension is
/// refused by that one's name. Morph targets, joints past a vertex's first four, and a perspective
/// camera's far plane and aspect ratio are ignored.
///
/// A file that passes one of these limits is refused before the memory is taken:
///
/// | What | Limit |
/// | --- | --- |
/// | Each file | 2 GiB |
/// | JSON | 127 deep, and 16,777,216 values |
/// | Items of one kind, such as nodes or primitives | 1,048,576 |
/// | Elements of an accessor | 33,554,432 |
/// | Primitives that its nodes draw | 4,194,304 |
/// | Sets of texture coordinates that its materials use | 2 |
/// | An image | 16,384 pixels a side, and 2 GiB once decoded |
/// | All its data, once decoded | 4 GiB |
#[derive(Clone, Debug)]
pub struct Model {
    nodes: Vec<Node>,
    /// All nodes, each after its parent.
    order: Vec<usize>,
    /// For each of the file's meshes, its primitives.
    meshes: Vec<Vec<(Id<Mesh>, Id<Material>)>>,
    skins: Vec<Skin>,
    animations: Vec<Animation>,
}

/// One copy of a [`Model`] in a scene. After a change to it, call [`Model::update`].
#[derive(Clone, Debug)]
pub struct Spawned {
    /// From the model's space to the world.
    pub transform: Mat4,
    /// What poses it.
    pub animation: Option<Playing>,
    instances: Vec<Id<Instance>>,
    lights: Vec<Id<Light>>,
}

impl Spawned {
    /// Its instances, as for tinting or hiding them.
    pub fn instances(&self) -> &[Id<Instance>] {
        &self.instances
    }

    /// Its lights.
    pub fn lights(&self) -> &[Id<Light>] {
        &self.lights
    }

    /// Takes its instances and lights out of `scene`.
    pub fn remove(self, scene: &mut Scene) {
        self.instances
            .into_iter()
            .for_each(|id| _ = scene.instances.remove(id));
        self.lights
            .into_iter()
            .for_each(|id| _ = scene.lights.remove(id));
    }
}

impl Model {
    /// Loads a `.gltf` or `.glb` file on all cores, and adds its meshes, materials and textures to
    /// `scene`. After an error, `scene` is as it was.
    pub fn load(gpu: &Gpu, scene: &mut Scene, path: impl AsRef<Path>) -> Result<Self> {
        profiling::scope!("load model");
        Self::read(gpu, scene, path.as_ref()).map_err(|problem| match problem {
            Problem::Content(problem) => Error::file(path.as_ref(), problem),
            Problem::Engine(error) => error,
        })
    }

    fn read(gpu: &Gpu, scene: &mut Scene, path: &Path) -> Result<Self, Problem> {
        let document = Document::open(path)?;
        let (nodes, order) = nodes::read(&document)?;
        let materials = materials::read(&document)?;
        budget::check(&document, &materials)?;
        let (skins, animations) = (nodes::skins(&document)?, animation::read(&document)?);
        let meshes = meshes::load(gpu, &document, &materials)?;
        nodes::check_joints(&nodes, &skins, &meshes)?;
        let materials = materials::load(gpu, &document, materials, scene)?;
        let mut add =
            |(mesh, material): (Mesh, usize)| (scene.meshes.add(mesh), materials[material]);
        let meshes = meshes
            .into_iter()
            .map(|primitives| primitives.into_iter().map(&mut add).collect())
            .collect();
        Ok(Self {
            nodes,
            order,
            meshes,
            skins,
            animations,
        })
    }

    /// Adds its instances and lights to the scene that it was loaded into.
    pub fn spawn(&self, scene: &mut Scene, transform: Mat4) -> Spawned {
        let instances = self
            .primitives()
            .map(|(_, &(mesh, material))| scene.instances.add(Instance::new(mesh, material)))
            .collect();
        let lights = self
            .nodes
            .iter()
            .filter_map(|node| node.light)
            .map(|light| scene.lights.add(light))
            .collect();
        let spawned = Spawned {
            transform,
            animation: None,
            instances,
            lights,
        };
        self.update(scene, &spawned);
        spawned
    }

    /// Moves a copy's instances and lights to where its transform and animation put them.
    pub fn update(&self, scene: &mut Scene, spawned: &Spawned) {
        let places = self.places(spawned.animation);
        for ((node, _), &id) in self.primitives().zip(&spawned.instances) {
            let (Some(instance), skin) = (
                scene.instances.get_mut(id),
                self.nodes[node].skin.map(|skin| &self.skins[skin]),
            ) else {
                continue;
            };
            // A skinned mesh is placed by its joints alone.
            instance.transform = spawned.transform * skin.map_or(places[node], |_| Mat4::IDENTITY);
            instance.joints.clear();
            instance.joints.extend(
                skin.into_iter()
                    .flatten()
                    .map(|&(joint, inverse_bind)| places[joint] * inverse_bind),
            );
        }
        let lit = self
            .nodes
            .iter()
            .zip(&places)
            .filter(|(node, _)| node.light.is_some());
        for ((_, place), &id) in lit.zip(&spawned.lights) {
            if let (Some(light), place) = (scene.lights.get_mut(id), spawned.transform * *place) {
                (light.position, light.direction) = (
                    place.transform_point3(Vec3::ZERO),
                    place.transform_vector3(Vec3::NEG_Z),
                );
            }
        }
    }

    /// The file's cameras, where a copy has them.
    pub fn cameras(&self, spawned: &Spawned) -> Vec<Camera> {
        let camera = |(node, place): (&Node, Mat4)| {
            let (_, rotation, position) =
                (spawned.transform * place).to_scale_rotation_translation();
            node.camera.map(|projection| Camera {
                position,
                rotation: rotation.normalize(),
                projection,
            })
        };
        self.nodes
            .iter()
            .zip(self.places(spawned.animation))
            .filter_map(camera)
            .collect()
    }

    /// Its animations.
    pub fn animations(&self) -> &[Animation] {
        &self.animations
    }

    /// The index of the animation with this name.
    pub fn animation(&self, name: &str) -> Option<usize> {
        self.animations
            .iter()
            .position(|animation| animation.name() == name)
    }

    fn primitives(&self) -> impl Iterator<Item = (usize, &(Id<Mesh>, Id<Material>))> {
        let meshes = self
            .nodes
            .iter()
            .enumerate()
            .filter_map(|(index, node)| Some((index, &self.meshes[node.mesh?])));
        meshes.flat_map(|(index, primitives)| {
            primitives.iter().map(move |primitive| (index, primitive))
        })
    }

    /// From each node's space to the model's.
    fn places(&self, animation: Option<Playing>) -> Vec<Mat4> {
        let mut poses: Vec<Pose> = self.nodes.iter().map(|node| node.pose).collect();
        if let Some((animation, time)) =
            animation.and_then(|playing| Some((self.animations.get(playing.index)?, playing.time)))
        {
            animation.apply(time, &mut poses);
        }
        let mut places = vec![Mat4::IDENTITY; self.nodes.len()];
        for &index in &self.order {
            let node = &self.nodes[index];
            places[index] = node.parent.map_or(Mat4::IDENTITY, |parent| places[parent])
                * node.matrix.unwrap_or_else(|| poses[index].matrix());
        }
        places
    }
}

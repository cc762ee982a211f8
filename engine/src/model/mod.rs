//! glTF 2.0 models.
//!
//! The gltf crate parses the document. That crate's readers panic on a wrong index or type, so every
//! lookup and accessor goes through the checked functions in `document` and `accessor` instead.

mod accessor;
mod animation;
mod budget;
mod codecs;
mod compressed;
mod directions;
mod document;
mod glb;
mod ignored;
mod images;
mod influences;
mod json_limits;
mod json_repair;
mod lobes;
mod materials;
mod meshes;
mod nodes;
mod normalize;
mod problem;
mod uri;
mod variants;
mod vertices;
mod warnings;

use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use glam::{Mat4, Vec3};
use pushgraph::Gpu;

pub use animation::{Animation, Playing};
use document::Document;
use nodes::{Node, Pose, Skin};
use problem::Problem;
use variants::{MaterialChoices, Variants};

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
/// The loader supports `KHR_lights_punctual`, `KHR_materials_emissive_strength`,
/// `KHR_materials_unlit`, `KHR_mesh_quantization` and `KHR_texture_transform`. A file that requires
/// another extension fails with an error that names the extension. Whatever else the loader ignores
/// logs one warning that names it: another extension, morph targets, all but a vertex's four heaviest
/// joints, or a perspective camera's far plane and aspect ratio. Exporters' common mistakes are
/// repaired, such as integers written as floats, or normals and tangents that are zero or NaN.
///
/// A file that exceeds one of these limits fails before the memory is allocated:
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
    /// The indices of all nodes, each after its parent.
    order: Vec<usize>,
    /// For each of the file's meshes, its primitives.
    meshes: Vec<Vec<(Id<Mesh>, Id<Material>)>>,
    skins: Vec<Skin>,
    animations: Vec<Animation>,
    variants: Variants,
    /// The pose that was computed last. Copies often share a pose, and are updated one after another.
    last_pose: Arc<Mutex<Option<Arc<ModelPose>>>>,
}

/// A model's matrices at one time of one animation, in the model's space.
#[derive(Debug)]
struct ModelPose {
    animation: Option<Playing>,
    node_transforms: Vec<Mat4>,
    /// For each skin, its joint matrices. They are computed when a primitive first needs them.
    joints: Vec<OnceLock<Vec<Mat4>>>,
}

/// One copy of a [`Model`] in a scene. After changing its fields, call [`Model::update`].
#[derive(Clone, Debug)]
pub struct Spawned {
    /// The transform from the model's space to world space.
    pub transform: Mat4,
    /// The animation and time that pose this copy; `None` for the rest pose.
    pub animation: Option<Playing>,
    instances: Vec<Id<Instance>>,
    lights: Vec<Id<Light>>,
}

impl Spawned {
    /// The instances of this copy, as for tinting or hiding them.
    pub fn instances(&self) -> &[Id<Instance>] {
        &self.instances
    }

    /// The lights of this copy.
    pub fn lights(&self) -> &[Id<Light>] {
        &self.lights
    }

    /// Removes this copy's instances and lights from `scene`.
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
    /// `scene`. After an error, `scene` is unchanged.
    ///
    /// # Errors
    ///
    /// - [`Error::File`] if the file, or a buffer or image that it refers to, cannot be read, is
    ///   malformed, requires an unsupported extension, or exceeds a limit listed under [`Model`].
    /// - [`Error::Graph`] if a mesh or texture exceeds a limit of the device, or the device is out of
    ///   memory or lost.
    pub fn load(gpu: &Gpu, scene: &mut Scene, path: impl AsRef<Path>) -> Result<Self> {
        profiling::scope!("load model");
        Self::read(gpu, scene, path.as_ref()).map_err(|problem| match problem {
            Problem::Content(problem) => Error::file(path.as_ref(), problem),
            Problem::Engine(error) => error,
        })
    }

    fn read(gpu: &Gpu, scene: &mut Scene, path: &Path) -> Result<Self, Problem> {
        let mut document = Document::open(path)?;
        compressed::decode(&mut document)?;
        let (mut nodes, order) = nodes::read(&document)?;
        let materials = materials::read(&document)?;
        budget::check(&document, &materials)?;
        let skins = nodes::skins(&document)?;
        let animations = animation::read(&document)?;
        let meshes = meshes::load(gpu, &document, &materials)?;
        nodes::match_skins(&document, &mut nodes, &skins, &meshes)?;
        let materials = materials::load(gpu, &document, materials, scene)?;
        let mut variants = Variants::new(&document);
        let mut add = |(mesh, choices): (Mesh, MaterialChoices)| {
            let mesh = scene.meshes.add(mesh);
            variants.add(mesh, &choices, &materials);
            (mesh, materials[choices.default])
        };
        let meshes = meshes
            .into_iter()
            .map(|primitives| primitives.into_iter().map(&mut add).collect())
            .collect();
        document.warnings.log(path);
        Ok(Self {
            nodes,
            order,
            meshes,
            skins,
            animations,
            variants,
            last_pose: Arc::default(),
        })
    }

    /// Adds a copy of the model's instances and lights to `scene`, which must be the scene that the
    /// model was loaded into.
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
        let pose = self.pose(spawned.animation);
        let node_transforms = &pose.node_transforms;
        for ((node, _), &id) in self.primitives().zip(&spawned.instances) {
            let Some(instance) = scene.instances.get_mut(id) else {
                continue;
            };
            let skin = self.nodes[node].skin;
            // glTF ignores the node transform of a skinned mesh: only its joints place it.
            instance.transform =
                spawned.transform * skin.map_or(node_transforms[node], |_| Mat4::IDENTITY);
            instance.joints.clear();
            if let Some(skin) = skin {
                let joint =
                    |&(node, inverse_bind): &(usize, Mat4)| node_transforms[node] * inverse_bind;
                let joints =
                    pose.joints[skin].get_or_init(|| self.skins[skin].iter().map(joint).collect());
                instance.joints.extend_from_slice(joints);
            }
        }
        let light_nodes = self
            .nodes
            .iter()
            .zip(node_transforms)
            .filter(|(node, _)| node.light.is_some());
        for ((_, node_transform), &id) in light_nodes.zip(&spawned.lights) {
            if let Some(light) = scene.lights.get_mut(id) {
                let node_transform = spawned.transform * *node_transform;
                light.position = node_transform.transform_point3(Vec3::ZERO);
                light.direction = node_transform.transform_vector3(Vec3::NEG_Z);
            }
        }
    }

    /// The file's cameras, in world space, as the transform and animation of `spawned` place them.
    pub fn cameras(&self, spawned: &Spawned) -> Vec<Camera> {
        let camera = |(node, node_transform): (&Node, Mat4)| {
            let (_, rotation, position) =
                (spawned.transform * node_transform).to_scale_rotation_translation();
            node.camera.map(|projection| Camera {
                id: 0,
                position,
                rotation: rotation.normalize(),
                projection,
            })
        };
        self.nodes
            .iter()
            .zip(self.node_transforms(spawned.animation))
            .filter_map(camera)
            .collect()
    }

    /// The names of the file's material variants, from `KHR_materials_variants`.
    pub fn variants(&self) -> &[String] {
        &self.variants.names
    }

    /// Gives the instances of one copy the materials of the variant `name`, or with `None` the file's
    /// default materials.
    ///
    /// # Errors
    ///
    /// [`Error::Other`] if the model has no such variant. The message lists the variants that it has.
    pub fn select_variant(
        &self,
        scene: &mut Scene,
        spawned: &Spawned,
        name: Option<&str>,
    ) -> Result<()> {
        self.variants.select(scene, spawned.instances(), name)
    }

    /// The file's animations.
    pub fn animations(&self) -> &[Animation] {
        &self.animations
    }

    /// The index of the animation with this name.
    pub fn animation(&self, name: &str) -> Option<usize> {
        self.animations
            .iter()
            .position(|animation| animation.name() == name)
    }

    /// Each primitive that the model draws, with its node's index, in the order of `Spawned::instances`.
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

    fn pose(&self, animation: Option<Playing>) -> Arc<ModelPose> {
        let last_pose = || {
            self.last_pose
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(pose) = last_pose()
            .as_ref()
            .filter(|pose| pose.animation == animation)
        {
            return pose.clone();
        }
        let pose = Arc::new(ModelPose {
            animation,
            node_transforms: self.node_transforms(animation),
            joints: vec![OnceLock::new(); self.skins.len()],
        });
        *last_pose() = Some(pose.clone());
        pose
    }

    /// For each node, the transform from the node's space to the model's.
    fn node_transforms(&self, animation: Option<Playing>) -> Vec<Mat4> {
        let mut poses: Vec<Pose> = self.nodes.iter().map(|node| node.pose).collect();
        if let Some((animation, time)) =
            animation.and_then(|playing| Some((self.animations.get(playing.index)?, playing.time)))
        {
            animation.apply(time, &mut poses);
        }
        let mut node_transforms = vec![Mat4::IDENTITY; self.nodes.len()];
        for &index in &self.order {
            let node = &self.nodes[index];
            node_transforms[index] = node
                .parent
                .map_or(Mat4::IDENTITY, |parent| node_transforms[parent])
                * node.matrix.unwrap_or_else(|| poses[index].matrix());
        }
        node_transforms
    }
}

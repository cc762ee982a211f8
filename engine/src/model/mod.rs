//! glTF 2.0 models.
//!
//! The gltf crate parses the document. That crate's readers panic on a wrong index or type, so every
//! lookup and accessor goes through the checked functions in `document` and `accessor` instead.

mod accessor;
mod animation;
mod budget;
mod clip_controls;
mod codecs;
mod compressed;
mod copies;
mod deformable;
mod directions;
mod document;
mod glb;
mod hierarchy;
mod ignored;
mod images;
mod influences;
mod json_limits;
mod json_repair;
mod lobes;
mod materials;
mod meshes;
mod mixing;
mod morph_targets;
mod node_controls;
mod nodes;
mod normalize;
mod overrides;
mod playback;
mod problem;
mod selector;
mod spawned;
mod target_names;
mod uri;
mod variants;
mod vertices;
mod warnings;

use std::path::Path;
use std::sync::{Arc, Mutex, Once};

use glam::Mat4;
use pushgraph::Gpu;

pub use animation::{Animation, Playing};
use document::Document;
use hierarchy::Hierarchy;
use nodes::Node;
pub use overrides::NodeOverride;
pub use playback::Playback;
use problem::Problem;
pub use selector::NameOrIndex;
pub use spawned::{Attached, Spawned};
use variants::{MaterialChoices, Variants};

use crate::camera::Camera;
use crate::error::{Error, Result};
use crate::scene::{Id, Instance, Material, Mesh, Scene};

/// The default scene of a glTF file: its nodes and animations, ready to be spawned any number of times.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # fn walk(gpu: &pushgraph::Gpu, scene: &mut Scene, seconds: f32) -> Result<()> {
/// let fox = Model::load(gpu, scene, "fox.glb")?;
/// let mut spawned = fox.spawn(scene, glam::Mat4::IDENTITY);
/// spawned.play("Walk")?;
/// spawned.advance(scene, seconds); // in each tick
/// # Ok(()) }
/// ```
///
/// The loader supports `KHR_lights_punctual`, `KHR_mesh_quantization`, `KHR_texture_transform`,
/// `EXT_mesh_gpu_instancing`, the compressions that the crate's features enable, and the
/// `KHR_materials_` extensions anisotropy, clearcoat, emissive_strength, ior, iridescence,
/// pbrSpecularGlossiness, sheen, specular, transmission, unlit, variants and volume. A file that
/// requires another extension fails with an error that names the extension. Whatever else the loader
/// ignores logs one warning that names it, such as another extension, a further attribute, or a
/// camera's aspect ratio. Exporters' common mistakes are repaired, such as integers written as
/// floats, or normals and tangents that are zero or NaN.
///
/// A file that exceeds one of these limits fails before the memory is allocated:
///
/// | What | Limit |
/// | --- | --- |
/// | Each file | 2 GiB |
/// | JSON | 127 deep, and 16,777,216 values |
/// | Items of one kind, such as nodes or primitives | 1,048,576 |
/// | Elements of an accessor | 33,554,432 |
/// | Primitives that its nodes draw, with all their copies | 4,194,304 |
/// | Morph targets of a primitive | 65,536 |
/// | Sets of texture coordinates that its materials use | 2 |
/// | An image | 16,384 pixels a side, and 2 GiB once decoded |
/// | All its data, once decoded | 4 GiB |
#[derive(Clone, Debug)]
pub struct Model {
    hierarchy: Arc<Hierarchy>,
    /// For each of the file's meshes, its primitives.
    meshes: Vec<Vec<(Id<Mesh>, Id<Material>)>>,
    variants: Variants,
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
        let animations = animation::read(&document, &nodes)?;
        let meshes = meshes::load(gpu, &document, &materials)?;
        nodes::match_skins(&document, &mut nodes, &skins, &meshes)?;
        let materials = materials::load(gpu, &document, materials, scene)?;
        let mut variants = Variants::new(&document);
        let mut add = |(mesh, choices): (Mesh, MaterialChoices)| {
            let mesh = scene.meshes.add(mesh);
            variants.add(mesh, &choices, &materials);
            (mesh, materials[choices.default])
        };
        let meshes: Vec<Vec<_>> = meshes
            .into_iter()
            .map(|primitives| primitives.into_iter().map(&mut add).collect())
            .collect();
        document.warnings.log(path);
        let hierarchy = Arc::new(Hierarchy {
            nodes,
            order,
            skins,
            animations,
            primitive_counts: meshes.iter().map(Vec::len).collect(),
            target_names: document.target_names,
            last_pose: Mutex::default(),
            missing_clip_warning: Once::new(),
        });
        Ok(Self {
            hierarchy,
            meshes,
            variants,
        })
    }

    /// Adds a copy of the model's instances and lights to `scene`, which must be the scene that the
    /// model was loaded into, or a clone of that. In another scene the instances are not drawn, and the
    /// renderer warns of them.
    pub fn spawn(&self, scene: &mut Scene, transform: Mat4) -> Spawned {
        let instances = self
            .primitives()
            .map(|(_, &(mesh, material))| scene.instances.add(Instance::new(mesh, material)))
            .collect();
        let lights = self.hierarchy.nodes.iter().filter_map(|node| node.light);
        let spawned = Spawned {
            transform,
            animation: None,
            hierarchy: self.hierarchy.clone(),
            instances,
            lights: lights.map(|light| scene.lights.add(light)).collect(),
            playbacks: Vec::new(),
            overrides: Default::default(),
            riders: Vec::new(),
        };
        self.update(scene, &spawned);
        spawned
    }

    /// Moves a copy's instances and lights, and what is attached to it, to where its transform and clips
    /// put them. [`Spawned::advance`] does this too, after it has moved the clips on.
    ///
    /// If the model lacks the clip of [`Spawned::animation`], that is ignored, with one warning.
    pub fn update(&self, scene: &mut Scene, spawned: &Spawned) {
        spawned.place(&self.hierarchy, scene, spawned.transform);
    }

    /// The file's cameras, in world space, as the transform and animation of `spawned` place them.
    pub fn cameras(&self, spawned: &Spawned) -> Vec<Camera> {
        let camera = |(node, node_transform): (&Node, &Mat4)| {
            let projection = node.camera?;
            let (_, rotation, position) =
                (spawned.transform * *node_transform).to_scale_rotation_translation();
            Some(Camera {
                id: 0,
                position,
                rotation: rotation.normalize(),
                projection,
            })
        };
        let pose = spawned.pose(&self.hierarchy);
        let nodes = self.hierarchy.nodes.iter().zip(&pose.node_transforms);
        nodes.filter_map(camera).collect()
    }

    /// The names of the file's material variants, from `KHR_materials_variants`.
    pub fn variant_names(&self) -> impl Iterator<Item = &str> {
        self.variants.names.iter().map(String::as_str)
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
        &self.hierarchy.animations
    }

    /// The index of the animation with this name.
    pub fn animation(&self, name: &str) -> Option<usize> {
        self.animations()
            .iter()
            .position(|animation| animation.name() == name)
    }

    /// The names of the file's nodes and joints, in the order of their indices. A name may be empty.
    pub fn node_names(&self) -> impl Iterator<Item = &str> {
        self.hierarchy.nodes.iter().map(|node| node.name.as_str())
    }

    /// Each primitive that the model draws, with its node's index, in the order of `Spawned::instances`.
    fn primitives(&self) -> impl Iterator<Item = (usize, &(Id<Mesh>, Id<Material>))> {
        let nodes = &self.hierarchy.nodes;
        let instances = self.hierarchy.instances();
        instances.filter_map(|(node, primitive, _)| {
            Some((node, &self.meshes[nodes[node].mesh?][primitive]))
        })
    }
}

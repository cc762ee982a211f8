//! What the renderer draws. It is plain data, which a program changes as it likes between frames.

mod bounds;
mod deformation;
mod light;
mod lobe_builders;
mod lobes;
mod map;
mod material;
mod material_shader;
mod mesh;
mod mesh_pipeline;
mod pool;
mod shapes;

use glam::{Mat4, Vec3, Vec4};
use pushgraph::{PersistentImage, Texture};

pub use bounds::Bounds;
pub(crate) use deformation::{
    Deformation, DeformationData, DeformationPipeline, Influence, MorphDelta,
};
pub use light::{Light, LightKind, Sky};
pub(crate) use lobes::LOBE_MAP_COUNT;
pub use lobes::{LobeMap, Lobes};
pub(crate) use map::DEFAULT_ANISOTROPY;
pub use map::Map;
pub(crate) use material::MAP_COUNT;
pub use material::{Alpha, Material};
pub(crate) use material_shader::{MaterialProgram, SamplerBinding};
pub use material_shader::{MaterialShader, MaterialShaderOptions, MaterialValue};
pub use mesh::{Mesh, MeshData, Primitives, Vertex};
pub(crate) use mesh::{face_normal, generate_tangents};
pub(crate) use mesh_pipeline::{
    CUBE_FACES, cube_pipeline_with, for_blending, for_gbuffer, for_shadow_map, mesh_pipeline,
};
pub(crate) use pool::Revision;
pub use pool::{Id, Pool};

/// Everything that the renderer draws: instances, lights, and the assets that they use.
///
/// To replace a mesh or a texture for all its users, assign to it: `scene.meshes[id] = new`. An
/// instance whose mesh or material was removed is not drawn, and a map whose texture was removed is
/// ignored. An id of another scene counts as removed, and gets one warning.
///
/// ```no_run
/// # use pushgraph_engine::{glam::Vec3, *};
/// # let gpu = pushgraph::Gpu::new()?;
/// let mut scene = Scene::default();
/// let cube = scene.meshes.add(Mesh::new(&gpu, &MeshData::cuboid(Vec3::ONE))?);
/// let red = scene.materials.add(Material::new(Vec3::X, 0.5));
/// let instance = scene.instances.add(Instance::new(cube, red).at(Vec3::Y));
/// scene.instances[instance].casts_shadow = false;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scene {
    /// The instances to draw.
    pub instances: Pool<Instance>,
    /// The lights. The renderer uses the first 65,536 that are visible.
    pub lights: Pool<Light>,
    /// The instances' meshes.
    pub meshes: Pool<Mesh>,
    /// The instances' materials.
    pub materials: Pool<Material>,
    /// The materials' textures.
    pub textures: Pool<Texture>,
    /// Images that passes write and materials read, through [`Map::rendered`].
    pub images: Pool<PersistentImage>,
    /// The background and environment lighting.
    pub sky: Sky,
    /// Debug lines. They stay until the program clears them.
    pub lines: Vec<Line>,
    /// The time in seconds, which shaders read as `view.time`. The program advances it.
    pub time: f32,
}

impl Scene {
    /// The world-space bounds of all visible instances.
    pub fn bounds(&self) -> Bounds {
        let visible = self
            .instances
            .values()
            .filter(|instance| instance.is_visible);
        visible
            .map(|instance| self.bounds_of(instance))
            .fold(Bounds::EMPTY, Bounds::union)
    }

    /// The world-space bounds of one instance in its current pose.
    pub fn bounds_of(&self, instance: &Instance) -> Bounds {
        self.meshes
            .get(instance.mesh)
            .map_or(Bounds::EMPTY, |mesh| {
                mesh.posed_bounds(&instance.joints, &instance.morph_weights)
                    .transformed(instance.transform)
            })
    }

    /// The lights that the renderer uses, in the order in which shaders number them.
    pub(crate) fn used_lights(&self) -> impl Iterator<Item = &Light> {
        const MAX_LIGHTS: usize = 1 << 16;
        let all = self.lights.values();
        all.filter(|light| light.is_visible && light.range > 0.0)
            .take(MAX_LIGHTS)
    }

    /// Adds a debug line.
    pub fn line(&mut self, from: Vec3, to: Vec3, color: Vec3) {
        self.lines.push(Line { from, to, color });
    }

    /// Adds the twelve edges of a box as debug lines.
    pub fn box_lines(&mut self, bounds: Bounds, color: Vec3) {
        let corners = bounds.corners();
        for (corner, axis) in (0..8)
            .flat_map(|corner| [1, 2, 4].map(|axis| (corner, axis)))
            .filter(|(corner, axis)| corner & axis == 0)
        {
            self.line(corners[corner], corners[corner | axis], color);
        }
    }
}

/// A mesh with a material, placed in the world.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instance {
    /// The mesh, in [`Scene::meshes`].
    pub mesh: Id<Mesh>,
    /// The material, in [`Scene::materials`].
    pub material: Id<Material>,
    /// The transform from the mesh's space to world space. It may mirror.
    pub transform: Mat4,
    /// A factor on the material's base colour.
    pub tint: Vec4,
    /// Whether the instance is drawn.
    pub is_visible: bool,
    /// Whether the instance casts shadows.
    pub casts_shadow: bool,
    /// The skinning matrices, one for each joint that the vertices refer to. If there are too few, the
    /// mesh is drawn without skinning.
    pub joints: Vec<Mat4>,
    /// The weight of each morph target of the mesh. A missing weight is 0. For a model's instance,
    /// use [`Spawned::set_morph_weight`](crate::Spawned::set_morph_weight), since each update replaces these.
    pub morph_weights: Vec<f32>,
}

impl Instance {
    /// A visible, shadow-casting instance at the origin.
    pub fn new(mesh: Id<Mesh>, material: Id<Material>) -> Self {
        Self {
            mesh,
            material,
            transform: Mat4::IDENTITY,
            tint: Vec4::ONE,
            is_visible: true,
            casts_shadow: true,
            joints: Vec::new(),
            morph_weights: Vec::new(),
        }
    }

    /// Moves the instance to `position`, and keeps its rotation and scale.
    #[must_use]
    pub fn at(mut self, position: Vec3) -> Self {
        self.transform.w_axis = position.extend(1.0);
        self
    }

    /// Applies `transform` after the instance's current transform.
    #[must_use]
    pub fn transformed(self, transform: Mat4) -> Self {
        Self {
            transform: transform * self.transform,
            ..self
        }
    }
}

/// A debug line: one pixel wide, unlit and depth-tested.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// The start, in world space.
    pub from: Vec3,
    /// The end, in world space.
    pub to: Vec3,
    /// The linear colour.
    pub color: Vec3,
}

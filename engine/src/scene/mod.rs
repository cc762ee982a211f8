//! What the renderer draws. It is plain data, which a program changes as it likes between frames.

mod bounds;
mod light;
mod material;
mod mesh;
mod pool;
mod shapes;

use glam::{Mat4, Vec3, Vec4};
use pushgraph::Texture;

pub use bounds::Bounds;
pub use light::{Light, LightKind, Sky};
pub(crate) use material::mesh_pipeline;
pub use material::{Alpha, Map, Material, MaterialShader};
pub use mesh::{Mesh, MeshData, Primitives, Vertex};
pub use pool::{Id, Pool};

/// Instances, lights, and what they are made of.
///
/// To update a mesh or a texture for all that use it, assign to its place: `scene.meshes[id] = new`.
/// An instance whose mesh or material is gone is not drawn; a map whose texture is gone is left out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scene {
    /// What is drawn.
    pub instances: Pool<Instance>,
    /// Up to 65,536 lights.
    pub lights: Pool<Light>,
    /// The instances' meshes.
    pub meshes: Pool<Mesh>,
    /// The instances' materials.
    pub materials: Pool<Material>,
    /// The materials' textures.
    pub textures: Pool<Texture>,
    /// The background, and the light from all around.
    pub sky: Sky,
    /// Debug lines. They stay until the program clears them.
    pub lines: Vec<Line>,
    /// What shaders see as `view.time`.
    pub time: f32,
}

impl Scene {
    /// A box around all visible instances.
    pub fn bounds(&self) -> Bounds {
        let visible = self
            .instances
            .values()
            .filter(|instance| instance.is_visible);
        visible
            .map(|instance| self.bounds_of(instance))
            .fold(Bounds::EMPTY, Bounds::union)
    }

    /// A box around one instance, in the world.
    pub fn bounds_of(&self, instance: &Instance) -> Bounds {
        self.meshes
            .get(instance.mesh)
            .map_or(Bounds::EMPTY, |mesh| {
                mesh.posed_bounds(&instance.joints)
                    .transformed(instance.transform)
            })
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

/// One mesh in one place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instance {
    /// Its mesh.
    pub mesh: Id<Mesh>,
    /// Its material.
    pub material: Id<Material>,
    /// From the mesh's space to the world. It may mirror.
    pub transform: Mat4,
    /// What the material's base colour is multiplied by.
    pub tint: Vec4,
    /// Whether it is drawn.
    pub is_visible: bool,
    /// Whether it is drawn into the shadow map.
    pub casts_shadow: bool,
    /// The pose of a skin: a matrix for each joint that the vertices name. With fewer, it is not skinned.
    pub joints: Vec<Mat4>,
}

impl Instance {
    /// At the origin.
    pub fn new(mesh: Id<Mesh>, material: Id<Material>) -> Self {
        Self {
            mesh,
            material,
            transform: Mat4::IDENTITY,
            tint: Vec4::ONE,
            is_visible: true,
            casts_shadow: true,
            joints: Vec::new(),
        }
    }

    /// Moves it to `position`, and keeps its turn and scale.
    #[must_use]
    pub fn at(mut self, position: Vec3) -> Self {
        self.transform.w_axis = position.extend(1.0);
        self
    }

    /// Applies `transform` after the one that it has.
    #[must_use]
    pub fn transformed(self, transform: Mat4) -> Self {
        Self {
            transform: transform * self.transform,
            ..self
        }
    }
}

/// A line one pixel wide, which takes no light and is hidden by what is in front of it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// One end.
    pub from: Vec3,
    /// The other.
    pub to: Vec3,
    /// Its colour.
    pub color: Vec3,
}

//! Meshes: on the CPU, where they are made, and on the GPU.

use std::collections::HashMap;

use glam::{Mat4, Vec2, Vec3};
use pushgraph::{Geometry, Gpu, ShaderData, bytemuck};

use super::Bounds;
use crate::error::Result;

/// One vertex. Build it with `..Vertex::default()`, which is white and has no skin.
///
/// Its fields and their layout are fixed, so a pipeline of your own can draw a [`Mesh`].
#[derive(Clone, Copy, Debug, PartialEq, ShaderData)]
#[repr(C)]
pub struct Vertex {
    /// Its place.
    pub position: [f32; 3],
    /// Of length 1. Where it is 0, the surface takes no light.
    pub normal: [f32; 3],
    /// Along U, and in its fourth number the side on which the bitangent lies: 1 or −1.
    pub tangent: [f32; 4],
    /// Texture coordinates, from the top left.
    pub uv: [f32; 2],
    /// A second set of them.
    pub second_uv: [f32; 2],
    /// What the base colour is multiplied by.
    pub color: [f32; 4],
    /// The joints that move it.
    pub joints: [u16; 4],
    /// How much each does.
    pub weights: [f32; 4],
}

impl Default for Vertex {
    fn default() -> Self {
        Self {
            color: [1.0; 4],
            ..bytemuck::Zeroable::zeroed()
        }
    }
}

impl Vertex {
    /// One with a place, a normal and texture coordinates.
    pub fn new(position: Vec3, normal: Vec3, uv: Vec2) -> Self {
        Self {
            position: position.into(),
            normal: normal.into(),
            uv: uv.into(),
            ..Self::default()
        }
    }
}

/// What a mesh's indices stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Primitives {
    /// Three each, counter-clockwise from the front.
    #[default]
    Triangles,
    /// Two each.
    Lines,
    /// One each.
    Points,
}

/// A mesh on the CPU.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MeshData {
    /// Its vertices.
    pub vertices: Vec<Vertex>,
    /// With none, the vertices are taken in order.
    pub indices: Vec<u32>,
    /// What those stand for.
    pub primitives: Primitives,
}

impl MeshData {
    /// A mesh of triangles.
    pub fn new(vertices: Vec<Vertex>, indices: Vec<u32>) -> Self {
        Self {
            vertices,
            indices,
            primitives: Primitives::Triangles,
        }
    }

    /// Gives each triangle its own normal, so that it looks flat.
    #[must_use]
    pub fn with_flat_normals(self) -> Self {
        self.by_corner(|triangles| {
            for triangle in triangles {
                let [a, b, c] = triangle.map(|vertex| Vec3::from(vertex.position));
                let normal = (b - a)
                    .normalize_or_zero()
                    .cross((c - a).normalize_or_zero())
                    .normalize_or(Vec3::Y);
                triangle
                    .iter_mut()
                    .for_each(|vertex| vertex.normal = normal.into());
            }
        })
    }

    /// Gives it the MikkTSpace tangents of its first texture coordinates, as normal maps need.
    #[must_use]
    pub fn with_tangents(self) -> Self {
        self.with_tangents_of(|vertex| vertex.uv)
    }

    pub(crate) fn with_tangents_of(self, uv: fn(&Vertex) -> [f32; 2]) -> Self {
        self.by_corner(|triangles| {
            _ = bevy_mikktspace::generate_tangents(&mut Corners { triangles, uv })
        })
    }

    /// Has `change` work on triangles that share no vertex, and then shares those that are equal.
    /// Anything but sound triangles stays as it is, for `Mesh::new` to draw or refuse.
    fn by_corner(self, change: impl FnOnce(&mut [[Vertex; 3]])) -> Self {
        let corners: Option<Vec<Vertex>> = match self.indices.is_empty() {
            true => Some(self.vertices.clone()),
            false => self
                .indices
                .iter()
                .map(|&index| self.vertices.get(index as usize).copied())
                .collect(),
        };
        let Some(mut corners) = corners
            .filter(|corners| corners.len() >= 3 && self.primitives == Primitives::Triangles)
        else {
            return self;
        };
        change(corners.as_chunks_mut().0);
        let (mut vertices, mut known) = (Vec::new(), HashMap::new());
        let index = |corner: &'_ Vertex| {
            *known
                .entry(bytemuck::cast::<Vertex, [u32; size_of::<Vertex>() / 4]>(
                    *corner,
                ))
                .or_insert_with(|| {
                    vertices.push(*corner);
                    vertices.len() as u32 - 1
                })
        };
        let indices = corners.iter().map(index).collect();
        Self::new(vertices, indices)
    }
}

struct Corners<'t> {
    triangles: &'t mut [[Vertex; 3]],
    uv: fn(&Vertex) -> [f32; 2],
}

impl bevy_mikktspace::Geometry for Corners<'_> {
    fn num_faces(&self) -> usize {
        self.triangles.len()
    }

    fn num_vertices_of_face(&self, _: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.triangles[face][corner].position
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.triangles[face][corner].normal
    }

    /// MikkTSpace has V going up, and glTF going down.
    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        let [u, v] = (self.uv)(&self.triangles[face][corner]);
        [u, 1.0 - v]
    }

    fn set_tangent(
        &mut self,
        space: Option<bevy_mikktspace::TangentSpace>,
        face: usize,
        corner: usize,
    ) {
        self.triangles[face][corner].tangent = space.unwrap_or_default().tangent_encoded();
    }
}

/// A mesh on the GPU. Clones share it.
#[derive(Clone, Debug)]
pub struct Mesh {
    geometry: Geometry,
    pub(crate) primitives: Primitives,
    bounds: Bounds,
    /// For each joint that its vertices name, a box around those that it moves.
    joint_bounds: Vec<Bounds>,
}

impl Mesh {
    /// Uploads `data`.
    pub fn new(gpu: &Gpu, data: &MeshData) -> Result<Self> {
        let mut joint_bounds = Vec::new();
        for vertex in data
            .vertices
            .iter()
            .filter(|vertex| vertex.weights != [0.0; 4])
        {
            for (joint, weight) in vertex
                .joints
                .map(usize::from)
                .into_iter()
                .zip(vertex.weights)
            {
                joint_bounds.resize(joint_bounds.len().max(joint + 1), Bounds::EMPTY);
                joint_bounds[joint] = joint_bounds[joint].union(Bounds::around(
                    (weight > 0.0).then_some(vertex.position.into()),
                ));
            }
        }
        let bounds = Bounds::around(data.vertices.iter().map(|vertex| vertex.position.into()));
        Ok(Self {
            geometry: gpu.geometry("mesh", &data.vertices, &data.indices)?,
            primitives: data.primitives,
            bounds,
            joint_bounds,
        })
    }

    /// A box around its vertices.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Its [`Vertex`]es and indices, for a pass of your own.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(crate) fn joint_count(&self) -> usize {
        self.joint_bounds.len()
    }

    pub(crate) fn is_posed_by(&self, joints: &[Mat4]) -> bool {
        (1..=joints.len()).contains(&self.joint_bounds.len())
    }

    pub(super) fn posed_bounds(&self, joints: &[Mat4]) -> Bounds {
        let moved = self
            .joint_bounds
            .iter()
            .zip(joints)
            .map(|(bounds, &joint)| bounds.transformed(joint));
        if self.is_posed_by(joints) {
            moved.fold(Bounds::EMPTY, Bounds::union)
        } else {
            self.bounds
        }
    }
}

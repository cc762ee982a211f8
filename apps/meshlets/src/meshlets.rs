//! Cuts meshes into meshlets.

use std::mem::offset_of;
use std::ops::Range;

use meshopt::VertexDataAdapter;
use pushgraph::{ShaderData, bytemuck};
use pushgraph_engine::glam::Vec3;
use pushgraph_engine::{Bounds, Error, MeshData, Result, Vertex};

/// The size of a mesh workgroup in `meshlets_draw.hlsl`. Each thread has one vertex and one triangle.
const MAX_VERTICES: usize = 64;
const MAX_TRIANGLES: usize = 64;
/// From 0 to 1, how much meshopt prefers a narrow cone of normals to a compact meshlet.
const CONE_WEIGHT: f32 = 0.5;
/// A cone with this cutoff culls nothing.
const NO_CONE: f32 = 1.0;

/// `Meshlet` in `meshlet.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct Meshlet {
    box_min: Vec3,
    first_vertex: u32,
    box_max: Vec3,
    first_index: u32,
    cone_apex: [f32; 3],
    vertex_count: u32,
    cone_axis: [f32; 3],
    triangle_count: u32,
    cone_cutoff: f32,
    _pad: [u32; 3],
}

/// `Vertex` in `meshlets_draw.hlsl`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct MeshletVertex {
    position: [f32; 3],
    _pad0: f32,
    normal: [f32; 3],
    _pad1: f32,
    tangent: [f32; 4],
    uvs: [f32; 4],
    color: [f32; 4],
}

/// The meshlets of all meshes. Each meshlet has a run of vertices to itself, and its indices count
/// from the start of that run. So the same indices serve a mesh shader and an indexed draw.
#[derive(Default)]
pub struct MeshletData {
    pub meshlets: Vec<Meshlet>,
    pub vertices: Vec<MeshletVertex>,
    pub indices: Vec<u32>,
}

impl MeshletData {
    /// Adds the meshlets of a mesh of triangles, and returns their indices.
    pub fn cut(&mut self, mesh: &MeshData, is_double_sided: bool) -> Result<Range<u32>> {
        let mut indices = mesh.indices.clone();
        if indices.is_empty() {
            indices.extend(0..mesh.vertices.len() as u32);
        }
        // meshopt trusts its input.
        let is_sound = |&index: &u32| {
            let vertex = mesh.vertices.get(index as usize);
            vertex.is_some_and(|vertex| Vec3::from(vertex.position).is_finite())
        };
        let triangles = indices
            .chunks_exact(3)
            .filter(|corners| corners.iter().all(is_sound));
        let indices = Vec::from_iter(triangles.flatten().copied());
        let positions = VertexDataAdapter::new(
            bytemuck::cast_slice(&mesh.vertices),
            size_of::<Vertex>(),
            offset_of!(Vertex, position),
        )
        .map_err(Error::other)?;
        let pieces = meshopt::build_meshlets(
            &indices,
            &positions,
            MAX_VERTICES,
            MAX_TRIANGLES,
            CONE_WEIGHT,
        );

        let first = self.meshlets.len() as u32;
        for piece in pieces.iter() {
            let vertices = piece.vertices.iter().map(|&at| &mesh.vertices[at as usize]);
            // A box is tighter than meshopt's sphere, and stays exact under any transform.
            let bounds = Bounds::around(vertices.clone().map(|vertex| vertex.position.into()));
            let cone = meshopt::compute_meshlet_bounds(piece, &positions);
            self.meshlets.push(Meshlet {
                box_min: bounds.min,
                box_max: bounds.max,
                cone_apex: cone.cone_apex,
                cone_axis: cone.cone_axis,
                cone_cutoff: if is_double_sided {
                    NO_CONE
                } else {
                    cone.cone_cutoff
                },
                first_vertex: self.vertices.len() as u32,
                vertex_count: piece.vertices.len() as u32,
                first_index: self.indices.len() as u32,
                triangle_count: piece.triangles.len() as u32 / 3,
                _pad: [0; 3],
            });
            self.vertices.extend(vertices.map(MeshletVertex::new));
            self.indices
                .extend(piece.triangles.iter().map(|&index| u32::from(index)));
        }
        Ok(first..self.meshlets.len() as u32)
    }
}

impl MeshletVertex {
    fn new(vertex: &Vertex) -> Self {
        Self {
            position: vertex.position,
            normal: vertex.normal,
            tangent: vertex.tangent,
            uvs: bytemuck::cast([vertex.uv, vertex.second_uv]),
            color: vertex.color,
            _pad0: 0.0,
            _pad1: 0.0,
        }
    }
}

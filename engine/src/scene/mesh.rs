//! Meshes: [`MeshData`] in host memory, and [`Mesh`] on the GPU.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use glam::{Mat4, Vec2, Vec3};
use pushgraph::{Blas, Geometry, Gpu, IndexType, RenderGraph, ShaderData, bytemuck};

use super::bounds::Bounds;
use super::deformation::{Deformation, DeformationData, DeformationPipeline};
use crate::error::Result;

/// One vertex. Build it with `..Vertex::default()`, which is white and has no skin.
///
/// Its fields and their layout are fixed, so a pipeline of your own can draw a [`Mesh`].
#[derive(Clone, Copy, Debug, PartialEq, ShaderData)]
#[repr(C)]
pub struct Vertex {
    /// The position in the mesh's space.
    pub position: [f32; 3],
    /// The unit normal. A surface whose normal is zero is unlit.
    pub normal: [f32; 3],
    /// The tangent along U in XYZ, and the bitangent's sign, 1 or −1, in W.
    pub tangent: [f32; 4],
    /// Texture coordinates, from the top left.
    pub uv: [f32; 2],
    /// A second set of texture coordinates.
    pub second_uv: [f32; 2],
    /// A factor on the material's base colour.
    pub color: [f32; 4],
    /// Indices into [`Instance::joints`](crate::Instance::joints), for skinning.
    pub joints: [u16; 4],
    /// The weight of each of those joints.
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
    /// A white vertex with a position, a normal and texture coordinates.
    pub fn new(position: Vec3, normal: Vec3, uv: Vec2) -> Self {
        Self {
            position: position.into(),
            normal: normal.into(),
            uv: uv.into(),
            ..Self::default()
        }
    }
}

/// The primitive topology of a mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Primitives {
    /// A triangle list. Front faces are counter-clockwise.
    #[default]
    Triangles,
    /// A line list.
    Lines,
    /// A point list.
    Points,
}

/// A mesh in host memory. [`Mesh::new`] uploads it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MeshData {
    /// The vertices.
    pub vertices: Vec<Vertex>,
    /// The indices. If there are none, the vertices are drawn in order.
    pub indices: Vec<u32>,
    /// The primitive topology.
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
        self.edit_triangles(|triangles| {
            for triangle in triangles {
                let normal = face_normal(triangle);
                triangle
                    .iter_mut()
                    .for_each(|vertex| vertex.normal = normal.into());
            }
        })
    }

    /// Generates MikkTSpace tangents from [`Vertex::uv`]. Normal maps need them.
    #[must_use]
    pub fn with_tangents(self) -> Self {
        self.edit_triangles(|triangles| generate_tangents(triangles, |vertex| vertex.uv))
    }

    /// De-indexes the triangles, lets `change` edit their vertices, and welds equal vertices again.
    /// Lines, points and meshes with an index out of range are returned unchanged; `Mesh::new` reports
    /// such an index.
    pub(crate) fn edit_triangles(self, change: impl FnOnce(&mut [[Vertex; 3]])) -> Self {
        let corners: Option<Vec<Vertex>> = if self.indices.is_empty() {
            Some(self.vertices.clone())
        } else {
            self.indices
                .iter()
                .map(|&index| self.vertices.get(index as usize).copied())
                .collect()
        };
        let Some(mut corners) = corners
            .filter(|corners| corners.len() >= 3 && self.primitives == Primitives::Triangles)
        else {
            return self;
        };
        change(corners.as_chunks_mut().0);
        let mut vertices = Vec::new();
        let mut welded = HashMap::new();
        let index = |corner: &'_ Vertex| {
            *welded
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

/// The unit normal of a triangle's front, or +Y for a triangle without area.
pub(crate) fn face_normal(triangle: &[Vertex; 3]) -> Vec3 {
    let [a, b, c] = triangle.map(|vertex| Vec3::from(vertex.position));
    (b - a)
        .normalize_or_zero()
        .cross((c - a).normalize_or_zero())
        .normalize_or(Vec3::Y)
}

/// Sets the MikkTSpace tangents for the texture coordinates that `uv` selects.
pub(crate) fn generate_tangents(triangles: &mut [[Vertex; 3]], uv: fn(&Vertex) -> [f32; 2]) {
    _ = bevy_mikktspace::generate_tangents(&mut TangentGeometry { triangles, uv });
}

/// De-indexed triangles, in the form that the tangent generator reads and writes.
struct TangentGeometry<'t> {
    triangles: &'t mut [[Vertex; 3]],
    uv: fn(&Vertex) -> [f32; 2],
}

impl bevy_mikktspace::Geometry for TangentGeometry<'_> {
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

/// A mesh on the GPU. Clones share the buffers.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # let gpu = pushgraph::Gpu::new()?;
/// let gem = Mesh::new(&gpu, &MeshData::sphere(0.5).with_flat_normals())?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mesh {
    geometry: Geometry,
    pub(crate) primitives: Primitives,
    bounds: Bounds,
    /// For each joint that the vertices refer to, the bounds of the vertices that the joint moves.
    joint_bounds: Vec<Bounds>,
    /// The morph targets, and the joints past a vertex's fourth.
    deformation: Option<Arc<Deformation>>,
    /// The acceleration structure of the mesh without skinning. It is built when rays first need it.
    pub(crate) bottom_level: Arc<OnceLock<Blas>>,
}

impl Mesh {
    /// Uploads `data`.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph) if [`Gpu::geometry`] fails: `data` has no vertices or an
    /// index out of range, or the device is out of memory or lost.
    pub fn new(gpu: &Gpu, data: &MeshData) -> Result<Self> {
        if data.indices.contains(&Geometry::RESTART_INDEX) {
            // A geometry may have that index, but the renderer draws no strips. The index below it gets
            // the graph's error for an index out of range.
            let indices = [Geometry::RESTART_INDEX - 1];
            gpu.geometry("mesh with the restart index", &data.vertices, &indices)?;
        }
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
            deformation: None,
            bottom_level: Arc::default(),
        })
    }

    /// Adds morph targets or further joints. `data` is what the mesh was made from.
    pub(crate) fn make_deformable(
        &mut self,
        gpu: &Gpu,
        pipeline: &DeformationPipeline,
        data: &MeshData,
        deformation: &DeformationData,
    ) -> Result<()> {
        for (vertex, influences) in data.vertices.iter().zip(&deformation.influences) {
            for joint in influences.iter().map(|each| usize::from(each.joint)) {
                let bounds = &mut self.joint_bounds;
                bounds.resize(bounds.len().max(joint + 1), Bounds::EMPTY);
                bounds[joint] = bounds[joint].union(Bounds::around([vertex.position.into()]));
            }
        }
        let positions = data.vertices.iter().map(|vertex| vertex.position.into());
        let deformation = Deformation::new(gpu, pipeline, deformation, positions)?;
        self.deformation = Some(Arc::new(deformation));
        Ok(())
    }

    /// The bounds of the vertices in the mesh's space, without skinning or morphing.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The buffers of [`Vertex`]es and indices, for drawing the mesh in your own pass.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// Reads the mesh back from the GPU, and waits for it. Use it while loading, as for cutting a
    /// model into meshlets or making a collision shape. The vertices are at rest, have no morph
    /// targets, and have their four heaviest joints.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph) if another `Gpu` made the mesh, or the device is out of
    /// memory or lost.
    pub fn data(&self, gpu: &Gpu) -> Result<MeshData> {
        let geometry = &self.geometry;
        let mut graph = RenderGraph::new(gpu);
        let mut frame = graph.frame()?;
        let copy = frame.buffer("mesh", geometry.buffer().size());
        frame.copy(geometry.buffer(), copy);
        let copy = frame.read_back(copy);
        frame.submit()?;
        let bytes = copy.bytes()?;
        let (vertices, indices) = bytes.split_at(geometry.index_offset() as usize);
        let mut indices = if geometry.index_type() == IndexType::U16 {
            let short_indices = bytemuck::pod_collect_to_vec::<u8, u16>(indices);
            short_indices.into_iter().map(u32::from).collect()
        } else {
            bytemuck::pod_collect_to_vec(indices)
        };
        indices.truncate(geometry.index_count() as usize);
        Ok(MeshData {
            vertices: bytemuck::pod_collect_to_vec(vertices),
            indices,
            primitives: self.primitives,
        })
    }

    pub(crate) fn joint_count(&self) -> usize {
        self.joint_bounds.len()
    }

    /// Whether the mesh has a skin, and `joints` has a matrix for every joint that it refers to.
    pub(crate) fn is_posed_by(&self, joints: &[Mat4]) -> bool {
        (1..=joints.len()).contains(&self.joint_bounds.len())
    }

    /// Whether the vertex shader alone can give every pose of the mesh.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.deformation.is_none()
    }

    /// The mesh's deformation, if this pose is more than the vertex shader can give.
    pub(crate) fn deformation_for(&self, joints: &[Mat4], weights: &[f32]) -> Option<&Deformation> {
        self.deformation.as_deref().filter(|deformation| {
            deformation.is_morphed_by(weights)
                || (deformation.has_further_joints && self.is_posed_by(joints))
        })
    }

    pub(crate) fn posed_bounds(&self, joints: &[Mat4], weights: &[f32]) -> Bounds {
        let shift = self.deformation.as_ref().map(|each| each.shift(weights));
        let morphed = |bounds: Bounds| {
            shift.map_or(bounds, |shift| Bounds {
                min: bounds.min + shift.min,
                max: bounds.max + shift.max,
            })
        };
        let moved = self
            .joint_bounds
            .iter()
            .zip(joints)
            .map(|(&bounds, &joint)| morphed(bounds).transformed(joint));
        if self.is_posed_by(joints) {
            return moved.fold(Bounds::EMPTY, Bounds::union);
        }
        let shifted = morphed(self.bounds);
        let deformation = self.deformation.as_ref();
        let convex = deformation.and_then(|each| each.convex_bounds(self.bounds, weights));
        convex.map_or(shifted, |convex| shifted.narrowed_to(convex))
    }
}

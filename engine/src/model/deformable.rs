//! Carries a primitive's morph targets and further joints past the generation of normals and tangents.
//!
//! That step splits and welds vertices, but keeps the order of the corners. So a corner's place tells
//! which of the file's vertices a final vertex came from.

use std::collections::{BTreeMap, HashMap};

use glam::Vec3;
use gltf::json::mesh::Primitive;

use super::directions::GivenDirections;
use super::document::Document;
use super::influences::Influences;
use super::morph_targets;
use super::problem::Problem;
use crate::scene::{
    Bounds, DeformationData, MeshData, MorphDelta, Primitives, Vertex, face_normal,
};

/// The deformation of the file's vertices.
pub(super) struct Source {
    /// For each corner, the file's vertex.
    corners: Vec<u32>,
    target_count: usize,
    deltas: Vec<Vec<MorphDelta>>,
    influences: Vec<Influences>,
    /// Whether the triangles have flat normals, which glTF demands for each target too.
    morphs_flat_normals: bool,
}

impl Source {
    /// Returns `None` if a `Vertex` holds all that moves the primitive.
    pub fn read(
        document: &Document,
        primitive: &Primitive,
        data: &MeshData,
        influences: Vec<Influences>,
        given: GivenDirections,
    ) -> Result<Option<Self>, Problem> {
        let target_count = morph_targets::count(primitive);
        if target_count == 0 && !influences.iter().any(Influences::overflows) {
            return Ok(None);
        }
        Ok(Some(Self {
            corners: data.indices.clone(),
            target_count,
            deltas: morph_targets::deltas(document, primitive, data.vertices.len(), given)?,
            influences,
            morphs_flat_normals: target_count > 0
                && !given.normals
                && data.primitives == Primitives::Triangles,
        }))
    }

    /// Returns the deformation of the final vertices. It parts again the vertices of `data` that were
    /// welded because they are equal at rest, such as those of closed lips.
    pub fn match_to(
        self,
        document: &Document,
        data: &mut MeshData,
    ) -> Result<DeformationData, Problem> {
        let mut deformation = DeformationData {
            target_count: self.target_count,
            has_further_joints: self.influences.iter().any(Influences::overflows),
            ..DeformationData::default()
        };
        let mut vertices = Vec::new();
        let mut known = HashMap::new();
        let mut highest_joint = 0;
        for (index, &source) in data.indices.iter_mut().zip(&self.corners) {
            let next = vertices.len() as u32;
            let welded = *index;
            *index = if self.morphs_flat_normals {
                next
            } else {
                *known.entry((welded, source)).or_insert(next)
            };
            if *index < next {
                continue;
            }
            let deltas = &self.deltas[source as usize];
            let influences = self.influences.get(source as usize);
            let influences = influences.map(Influences::all).unwrap_or_default();
            let bytes = size_of_val(&deltas[..]) + size_of_val(&influences[..]);
            document.charge((size_of::<Vertex>() + bytes) as u64)?;
            let joints = influences.iter().map(|each| each.joint);
            highest_joint = joints.fold(highest_joint, u16::max);
            vertices.push(data.vertices[welded as usize]);
            deformation.deltas.push(deltas.clone());
            deformation.influences.push(influences);
        }
        // The mesh has a bounding box for each joint up to the highest.
        document.charge(u64::from(highest_joint) * size_of::<Bounds>() as u64)?;
        if self.morphs_flat_normals {
            let triangles = vertices.as_chunks().0.iter();
            for (triangle, deltas) in triangles.zip(deformation.deltas.as_chunks_mut().0) {
                morph_flat_normal(document, triangle, deltas)?;
            }
        }
        data.vertices = vertices;
        Ok(deformation)
    }
}

/// Gives all three corners the change of the triangle's normal, for each target that moves a corner.
fn morph_flat_normal(
    document: &Document,
    triangle: &[Vertex; 3],
    deltas: &mut [Vec<MorphDelta>; 3],
) -> Result<(), Problem> {
    let mut shifts: BTreeMap<u32, [Vec3; 3]> = BTreeMap::new();
    let mut charged = 0;
    for (corner, deltas) in deltas.iter_mut().enumerate() {
        charged += deltas.len();
        for delta in deltas.drain(..) {
            shifts.entry(delta.target).or_default()[corner] = delta.position;
        }
    }
    document.charge(((deltas.len() * shifts.len() - charged) * size_of::<MorphDelta>()) as u64)?;
    let at_rest = face_normal(triangle);
    for (target, shifts) in shifts {
        let mut moved = *triangle;
        for (vertex, shift) in moved.iter_mut().zip(shifts) {
            vertex.position = (Vec3::from(vertex.position) + shift).into();
        }
        let normal = face_normal(&moved) - at_rest;
        for (deltas, position) in deltas.iter_mut().zip(shifts) {
            deltas.push(MorphDelta {
                target,
                position,
                normal,
                tangent: Vec3::ZERO,
            });
        }
    }
    Ok(())
}

//! Generates the normals and tangents that a primitive lacks, or has in a form that is no direction.

use glam::{Vec3, Vec4};

use super::document::Document;
use super::problem::Problem;
use crate::scene::{MeshData, Primitives, Vertex, face_normal, generate_tangents};

/// A normal whose squared length is further from 1 is normalised. Quantised normals are nearer.
const UNIT_TOLERANCE: f32 = 0.05;
/// A tangent lies along its normal if the squared sine of the angle between them is below this.
const MIN_SQUARED_SINE: f32 = 1e-10;

/// Which attributes the file has.
#[derive(Clone, Copy)]
pub(super) struct GivenDirections {
    pub normals: bool,
    pub tangents: bool,
}

/// Gives each corner of a triangle a normal, and a tangent if the material needs one or the
/// file has tangents. The file's valid values are kept. `tangent_uv_set` is `None` if the material
/// needs no tangents.
pub(super) fn complete(
    document: &Document,
    mut data: MeshData,
    given: GivenDirections,
    tangent_uv_set: Option<u32>,
) -> Result<MeshData, Problem> {
    // glTF says that tangents are ignored where normals are absent.
    let keeps_tangents = given.tangents && (given.normals || tangent_uv_set.is_none());
    let mut has_invalid_tangents = false;
    for vertex in &mut data.vertices {
        normalize_normal(vertex);
        let tangent = Vec4::from(vertex.tangent);
        let is_valid = tangent.is_finite() && tangent.w != 0.0 && tangent.truncate() != Vec3::ZERO;
        has_invalid_tangents |= !is_valid;
        if !keeps_tangents || !is_valid || (tangent_uv_set.is_some() && is_along_normal(vertex)) {
            vertex.tangent = [0.0; 4];
        }
    }
    if data.primitives != Primitives::Triangles {
        return Ok(data);
    }
    let corners = || data.indices.iter().map(|&at| &data.vertices[at as usize]);
    let needs_normals = corners().any(lacks_normal);
    let needs_tangents =
        (keeps_tangents || tangent_uv_set.is_some()) && corners().any(lacks_tangent);
    if !needs_normals && !needs_tangents {
        return Ok(data);
    }
    let repairs_normals = needs_normals && given.normals;
    let repairs_tangents = needs_tangents && keeps_tangents;
    if repairs_normals {
        document
            .warnings
            .add("values of NORMAL that are zero or NaN are replaced by their triangle's normal");
    }
    if repairs_tangents && has_invalid_tangents {
        document
            .warnings
            .add("values of TANGENT that are zero or NaN are generated anew");
    }
    if repairs_normals || repairs_tangents {
        // The budget foresees a vertex for each corner only where an attribute is absent.
        document.charge((data.indices.len() * size_of::<Vertex>()) as u64)?;
    }
    Ok(data.edit_triangles(|triangles| {
        if needs_normals {
            fill_normals(triangles);
        }
        if needs_tangents {
            fill_tangents(triangles, tangent_uv_set);
        }
    }))
}

/// A normal that is no direction becomes zero, which marks the normal as lacking.
fn normalize_normal(vertex: &mut Vertex) {
    let normal = Vec3::from(vertex.normal);
    if !normal.is_finite() || (normal.length_squared() - 1.0).abs() > UNIT_TOLERANCE {
        vertex.normal = normal.normalize_or_zero().into();
    }
}

/// Whether the tangent is parallel to the normal. glTF allows that, but a normal map cannot use it.
fn is_along_normal(vertex: &Vertex) -> bool {
    let tangent = Vec3::from_slice(&vertex.tangent).normalize_or_zero();
    !lacks_normal(vertex) && tangent.cross(vertex.normal.into()).length_squared() < MIN_SQUARED_SINE
}

fn lacks_normal(vertex: &Vertex) -> bool {
    vertex.normal == [0.0; 3]
}

fn lacks_tangent(vertex: &Vertex) -> bool {
    vertex.tangent == [0.0; 4]
}

fn fill_normals(triangles: &mut [[Vertex; 3]]) {
    for triangle in triangles {
        let normal = face_normal(triangle);
        for vertex in triangle.iter_mut().filter(|vertex| lacks_normal(vertex)) {
            vertex.normal = normal.into();
        }
    }
}

fn fill_tangents(triangles: &mut [[Vertex; 3]], uv_set: Option<u32>) {
    let corners = triangles.as_flattened().iter().enumerate();
    let kept: Vec<(usize, [f32; 4])> = corners
        .filter(|(_, vertex)| !lacks_tangent(vertex))
        .map(|(at, vertex)| (at, vertex.tangent))
        .collect();
    match uv_set {
        None | Some(0) => generate_tangents(triangles, |vertex| vertex.uv),
        Some(_) => generate_tangents(triangles, |vertex| vertex.second_uv),
    }
    for (at, tangent) in kept {
        triangles.as_flattened_mut()[at].tangent = tangent;
    }
}

//! Estimates the memory that a file needs before any is allocated, because a small file can declare
//! any amount.

use glam::{Mat4, Vec4};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Accessor, Index};

use super::accessor::MAX_ELEMENTS;
use super::document::Document;
use super::json_limits::MAX_ITEMS;
use super::materials::PendingMaterial;
use super::problem::{Problem, require};
use crate::scene::Vertex;

/// Charges the meshes, skins and animations to the document's memory budget. Buffers and images are
/// charged where they are read.
pub(super) fn check(document: &Document, materials: &[PendingMaterial]) -> Result<(), Problem> {
    let root = &document.root;
    let primitives = || root.meshes.iter().flat_map(|mesh| &mesh.primitives);
    let count = primitives().count();
    require!(
        count <= MAX_ITEMS,
        "it has {count} primitives, and the limit is {MAX_ITEMS}"
    );
    for primitive in primitives() {
        document.charge(primitive_bytes(document, primitive, materials))?;
    }
    for skin in &root.skins {
        let matrices = elements(document, skin.inverse_bind_matrices) + skin.joints.len() as u64;
        document.charge(matrices * size_of::<Mat4>() as u64)?;
    }
    for animation in &root.animations {
        let channels = animation.channels.iter();
        for sampler in channels.filter_map(|each| animation.samplers.get(each.sampler.value())) {
            let keys = [sampler.input, sampler.output].map(|each| elements(document, Some(each)));
            document.charge((keys[0] + keys[1]) * size_of::<Vec4>() as u64)?;
        }
    }
    Ok(())
}

/// An accessor's element count. A missing or oversized accessor counts as 0, because reading it later
/// gives a more precise error.
fn elements(document: &Document, index: Option<Index<Accessor>>) -> u64 {
    index
        .and_then(|index| document.root.get(index))
        .map(|accessor| accessor.count.0)
        .filter(|&count| count <= MAX_ELEMENTS)
        .unwrap_or(0)
}

fn primitive_bytes(
    document: &Document,
    primitive: &Primitive,
    materials: &[PendingMaterial],
) -> u64 {
    let attribute = |semantic| primitive.attributes.get(&Checked::Valid(semantic)).copied();
    let vertices = elements(document, attribute(Semantic::Positions));
    let index_count = primitive
        .indices
        .map_or(vertices, |indices| elements(document, Some(indices)));
    let (list_index_count, has_faces) = match primitive.mode {
        Checked::Valid(Mode::Triangles) => (index_count, true),
        Checked::Valid(Mode::TriangleStrip | Mode::TriangleFan) => (3 * index_count, true),
        _ => (2 * index_count, false),
    };
    let needs_tangents = primitive
        .material
        .and_then(|material| materials.get(material.value())?.tangent_uv_set())
        .is_some();
    // Generating normals or tangents needs a separate vertex for each corner of each triangle.
    let splits_vertices = has_faces
        && (attribute(Semantic::Normals).is_none()
            || (needs_tangents && attribute(Semantic::Tangents).is_none()));
    (vertices + u64::from(splits_vertices) * list_index_count) * size_of::<Vertex>() as u64
        + (index_count + list_index_count) * size_of::<u32>() as u64
}

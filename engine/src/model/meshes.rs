//! A file's primitives, as meshes of triangles, lines or points.

use glam::Vec3;
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;
use pushgraph::Gpu;

use super::deformable;
use super::directions::{self, GivenDirections};
use super::document::Document;
use super::materials::PendingMaterial;
use super::problem::{Problem, require, valid};
use super::variants::MaterialChoices;
use super::vertices;
use crate::files;
use crate::scene::{DeformationData, DeformationPipeline, Mesh, MeshData, Primitives, Vertex};

/// Uploads the primitives. The result has an entry for each of the file's meshes, which lists its
/// non-empty primitives with their material indices. The last of `materials` is the default.
pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    materials: &[PendingMaterial],
) -> Result<Vec<Vec<(Mesh, MaterialChoices)>>, Problem> {
    let meshes = document.root.meshes.iter().enumerate();
    let primitives: Vec<_> = meshes
        .flat_map(|(index, mesh)| {
            mesh.primitives
                .iter()
                .enumerate()
                .map(move |(place, primitive)| (index, place, primitive))
        })
        .collect();
    let pipeline = DeformationPipeline::default();
    let loaded = files::in_parallel("meshes", &primitives, |&(index, place, primitive)| {
        let material = primitive
            .material
            .map(|material| document.get(material, "material").map(|_| material.value()))
            .transpose()?;
        let json = &document.json["meshes"][index]["primitives"][place];
        let material =
            MaterialChoices::read(document, json, material.unwrap_or(materials.len() - 1))?;
        let choices = Vec::from_iter(material.all().map(|each| &materials[each]));
        let data = read(document, primitive, &choices).map_err(|problem| match problem {
            Problem::Content(problem) => Problem::Content(format!("mesh {index}: {problem}")),
            other => other,
        })?;
        let Some((data, deformation)) = data else {
            return Ok::<_, Problem>(None);
        };
        let mut mesh = Mesh::new(gpu, &data)?;
        if let Some(deformation) = deformation {
            mesh.make_deformable(gpu, &pipeline, &data, &deformation)?;
        }
        Ok(Some((index, mesh, material)))
    })?;
    let mut meshes = vec![Vec::new(); document.root.meshes.len()];
    loaded
        .into_iter()
        .flatten()
        .for_each(|(index, mesh, material)| meshes[index].push((mesh, material)));
    Ok(meshes)
}

/// `materials` are those that the primitive can have, with its default first.
fn read(
    document: &Document,
    primitive: &Primitive,
    materials: &[&PendingMaterial],
) -> Result<Option<(MeshData, Option<DeformationData>)>, Problem> {
    let has = |semantic: Semantic| primitive.attributes.contains_key(&Checked::Valid(semantic));
    let (vertices, influences) = vertices::read(document, primitive)?;
    let given = primitive
        .indices
        .filter(|_| !vertices.is_empty())
        .map(|indices| document.integers::<1>(indices))
        .transpose()?;
    let order = given.map_or_else(|| (0..vertices.len() as u32).collect(), Vec::into_flattened);
    let highest = order.iter().max().map_or(0, |&index| index as usize);
    require!(
        order.is_empty() || highest < vertices.len(),
        "it has the index {highest}, and only {} vertices",
        vertices.len()
    );
    let mode = valid(&primitive.mode, "a primitive mode")?;
    let has_leftover = match mode {
        Mode::Lines => !order.len().is_multiple_of(2),
        Mode::Triangles => !order.len().is_multiple_of(3),
        _ => false,
    };
    if has_leftover {
        document
            .warnings
            .add("indices that do not complete a line or a triangle are ignored");
    }
    let (primitives, indices) = as_list(mode, order);
    let data = MeshData {
        vertices,
        indices,
        primitives,
    };
    let data = without_invalid_positions(document, data);
    if data.indices.is_empty() {
        return Ok(None);
    }
    for set in materials.iter().flat_map(|each| each.uv_sets()) {
        if !has(Semantic::TexCoords(set)) {
            document.warnings.add(format_args!(
                "a material uses TEXCOORD_{set} on a mesh that has none, so its maps show one texel"
            ));
        }
    }
    let given = GivenDirections {
        normals: has(Semantic::Normals),
        tangents: has(Semantic::Tangents),
    };
    let tangent_uv_set = materials.iter().find_map(|each| each.tangent_uv_set());
    if tangent_uv_set != materials[0].tangent_uv_set() && !given.tangents {
        // The budget foresees only the tangents of the default material.
        document.charge((data.indices.len() * size_of::<Vertex>()) as u64)?;
    }
    let source = deformable::Source::read(document, primitive, &data, influences, given)?;
    let mut data = directions::complete(document, data, given, tangent_uv_set)?;
    let deformation = source.map(|source| source.match_to(document, &mut data));
    Ok(Some((data, deformation.transpose()?)))
}

/// Removes the points, lines or triangles that have a position which is not finite.
fn without_invalid_positions(document: &Document, mut data: MeshData) -> MeshData {
    let is_valid = |vertex: &Vertex| Vec3::from(vertex.position).is_finite();
    let Some(&stand_in) = data.vertices.iter().find(|vertex| is_valid(vertex)) else {
        return data;
    };
    if data.vertices.iter().all(is_valid) {
        return data;
    }
    document
        .warnings
        .add("primitives with a POSITION that is NaN or infinite are ignored");
    let corners = match data.primitives {
        Primitives::Points => 1,
        Primitives::Lines => 2,
        Primitives::Triangles => 3,
    };
    let is_kept = |indices: &&[u32]| {
        indices
            .iter()
            .all(|&index| is_valid(&data.vertices[index as usize]))
    };
    let kept = data.indices.chunks(corners).filter(is_kept);
    data.indices = kept.flatten().copied().collect();
    // The mesh's bounds cover all its vertices, whether or not an index refers to them.
    for vertex in data.vertices.iter_mut().filter(|vertex| !is_valid(vertex)) {
        *vertex = stand_in;
    }
    data
}

/// Strips, loops and fans become lists, with the winding that the specification gives them.
fn as_list(mode: Mode, mut order: Vec<u32>) -> (Primitives, Vec<u32>) {
    let triples = order.windows(3);
    match mode {
        Mode::Points => (Primitives::Points, order),
        Mode::Lines => (Primitives::Lines, order.as_chunks::<2>().0.concat()),
        Mode::Triangles => (Primitives::Triangles, order.as_chunks::<3>().0.concat()),
        Mode::TriangleStrip => (
            Primitives::Triangles,
            triples
                .enumerate()
                .flat_map(|(at, three)| [three[0], three[1 + at % 2], three[2 - at % 2]])
                .collect(),
        ),
        Mode::TriangleFan => (
            Primitives::Triangles,
            triples
                .flat_map(|three| [three[1], three[2], order[0]])
                .collect(),
        ),
        Mode::LineStrip | Mode::LineLoop => {
            order.extend(order.first().copied().filter(|_| mode == Mode::LineLoop));
            (
                Primitives::Lines,
                order.windows(2).flatten().copied().collect(),
            )
        }
    }
}

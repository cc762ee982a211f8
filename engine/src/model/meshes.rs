//! A file's primitives, as meshes of triangles, lines or points.

use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;
use pushgraph::Gpu;

use super::document::Document;
use super::materials::PendingMaterial;
use super::problem::{Problem, require, valid};
use crate::files;
use crate::scene::{Bounds, Mesh, MeshData, Primitives, Vertex};

/// Uploads the primitives. The result has an entry for each of the file's meshes, which lists its
/// non-empty primitives with their material indices. The last of `materials` is the default.
pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    materials: &[PendingMaterial],
) -> Result<Vec<Vec<(Mesh, usize)>>, Problem> {
    let meshes = document.root.meshes.iter().enumerate();
    let primitives: Vec<_> = meshes
        .flat_map(|(index, mesh)| {
            mesh.primitives
                .iter()
                .map(move |primitive| (index, primitive))
        })
        .collect();
    let loaded = files::in_parallel("meshes", &primitives, |&(index, primitive)| {
        let material = primitive
            .material
            .map(|material| document.get(material, "material").map(|_| material.value()))
            .transpose()?;
        let material = material.unwrap_or(materials.len() - 1);
        let data =
            read(document, primitive, &materials[material]).map_err(|problem| match problem {
                Problem::Content(problem) => Problem::Content(format!("mesh {index}: {problem}")),
                other => other,
            })?;
        Ok::<_, Problem>(
            data.map(|data| Mesh::new(gpu, &data))
                .transpose()?
                .map(|mesh| (index, mesh, material)),
        )
    })?;
    let mut meshes = vec![Vec::new(); document.root.meshes.len()];
    loaded
        .into_iter()
        .flatten()
        .for_each(|(index, mesh, material)| meshes[index].push((mesh, material)));
    Ok(meshes)
}

fn read(
    document: &Document,
    primitive: &Primitive,
    material: &PendingMaterial,
) -> Result<Option<MeshData>, Problem> {
    let has = |semantic: Semantic| primitive.attributes.contains_key(&Checked::Valid(semantic));
    let vertices = vertices(document, primitive)?;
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
    let (primitives, indices) = as_list(valid(&primitive.mode, "a primitive mode")?, order);
    let lacks_normals = !has(Semantic::Normals);
    let mut data = MeshData {
        vertices,
        indices,
        primitives,
    };
    let normal_map = material
        .normal_uv_set()
        .filter(|_| lacks_normals || !has(Semantic::Tangents));
    if data.indices.is_empty() {
        return Ok(None);
    }
    if lacks_normals {
        data = data.with_flat_normals();
    }
    Ok(Some(match normal_map {
        Some(0) => data.with_tangents(),
        Some(_) => data.with_tangents_of(|vertex| vertex.second_uv),
        None => data,
    }))
}

fn vertices(document: &Document, primitive: &Primitive) -> Result<Vec<Vertex>, Problem> {
    let accessor =
        |semantic: Semantic| primitive.attributes.get(&Checked::Valid(semantic)).copied();
    let positions =
        accessor(Semantic::Positions).map_or(Ok(Vec::new()), |index| document.floats(index, 3))?;
    let mut vertices: Vec<Vertex> = positions
        .into_iter()
        .map(|position| Vertex {
            position,
            ..Vertex::default()
        })
        .collect();
    macro_rules! attribute {
        ($semantic:expr, |$index:ident| $read:expr, |$vertex:ident, $value:ident| $put:expr) => {
            if let Some($index) = accessor($semantic).filter(|_| !vertices.is_empty()) {
                let count = document.get($index, "accessor")?.count.0;
                require!(
                    count == vertices.len() as u64,
                    "accessor {} has {count} elements, and there are {} vertices",
                    $index,
                    vertices.len()
                );
                vertices
                    .iter_mut()
                    .zip($read?)
                    .for_each(|($vertex, $value)| $put);
            }
        };
    }
    attribute!(
        Semantic::Normals,
        |index| document.floats(index, 3),
        |vertex, value| vertex.normal = value
    );
    attribute!(
        Semantic::Tangents,
        |index| document.floats(index, 4),
        |vertex, value| vertex.tangent = value
    );
    attribute!(
        Semantic::TexCoords(0),
        |index| document.floats(index, 2),
        |vertex, value| vertex.uv = value
    );
    attribute!(
        Semantic::TexCoords(1),
        |index| document.floats(index, 2),
        |vertex, value| vertex.second_uv = value
    );
    attribute!(
        Semantic::Colors(0),
        |index| document.floats(index, 3),
        |vertex, value| vertex.color = value
    );
    attribute!(
        Semantic::Joints(0),
        |index| document.integers::<4>(index),
        |vertex, value| vertex.joints = value.map(|joint| joint.min(u16::MAX.into()) as u16)
    );
    attribute!(
        Semantic::Weights(0),
        |index| document.floats::<4>(index, 4),
        |vertex, value| {
            // Only the first four joints are read, so their weights are normalised to sum to 1.
            let sum: f32 = value.iter().sum();
            vertex.weights = if sum > 0.0 {
                value.map(|weight| weight / sum)
            } else {
                [1.0, 0.0, 0.0, 0.0]
            };
            // Exporters leave any joint index where the weight is 0, but the shader reads all four
            // matrices. Joint 0 is always in range.
            for (joint, weight) in vertex.joints.iter_mut().zip(vertex.weights) {
                *joint *= u16::from(weight != 0.0);
            }
        }
    );
    // `Mesh::new` allocates a bounding box for every joint up to the highest index.
    let joints = vertices.iter().flat_map(|vertex| vertex.joints).max();
    document.charge(u64::from(joints.unwrap_or(0)) * size_of::<Bounds>() as u64)?;
    Ok(vertices)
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

//! Reads morph targets, and their default weights.

use glam::Vec3;
use gltf::json::mesh::Primitive;
use gltf::json::{self, Accessor, Index};

use super::directions::GivenDirections;
use super::document::Document;
use super::problem::{Problem, require};
use crate::scene::MorphDelta;

const MAX_TARGETS: usize = 1 << 16;

pub(super) fn count(primitive: &Primitive) -> usize {
    primitive.targets.as_ref().map_or(0, Vec::len)
}

/// One weight for each morph target of `mesh`: the node's, or else the mesh's, or else 0.
pub(super) fn default_weights(
    document: &Document,
    node: &json::Node,
    mesh: usize,
) -> Result<Vec<f32>, Problem> {
    let targets = document.target_names[mesh].len();
    document.charge((targets * size_of::<f32>()) as u64)?;
    let given = node.weights.as_ref();
    let Some(given) = given.or(document.root.meshes[mesh].weights.as_ref()) else {
        return Ok(vec![0.0; targets]);
    };
    if given.len() > targets {
        document
            .warnings
            .add("default weights that have no morph target are ignored");
    }
    let weight = |target| given.get(target).copied().unwrap_or(0.0);
    Ok((0..targets).map(weight).collect())
}

/// For each vertex, the targets that change it, in order.
pub(super) fn deltas(
    document: &Document,
    primitive: &Primitive,
    vertex_count: usize,
    given: GivenDirections,
) -> Result<Vec<Vec<MorphDelta>>, Problem> {
    let targets = count(primitive);
    require!(
        targets <= MAX_TARGETS,
        "it has {targets} morph targets, and the limit is {MAX_TARGETS}"
    );
    document.charge((vertex_count * size_of::<Vec<MorphDelta>>()) as u64)?;
    let accessors = primitive.targets.iter().flatten();
    let accessors = accessors.flat_map(|each| [each.positions, each.normals, each.tangents]);
    document.charge((accessors.flatten().count() * vertex_count * size_of::<Vec3>()) as u64)?;
    let mut all = vec![Vec::new(); vertex_count];
    for (target, accessors) in (0..).zip(primitive.targets.iter().flatten()) {
        let read = |index| vectors(document, index, vertex_count);
        let positions = read(accessors.positions)?;
        // Normals and tangents that the loader generates are not what the file's deltas were made for.
        let normals = read(accessors.normals.filter(|_| given.normals))?;
        let tangents = read(
            accessors
                .tangents
                .filter(|_| given.normals && given.tangents),
        )?;
        let lists = [&positions, &normals, &tangents];
        let read_vertices = lists.map(Vec::len).into_iter().max().unwrap_or(0);
        let at = |vertex| lists.map(|list| list.get(vertex).copied().unwrap_or(Vec3::ZERO));
        let changed = (0..read_vertices).filter(|&vertex| at(vertex) != [Vec3::ZERO; 3]);
        let changed = Vec::from_iter(changed);
        document.charge((changed.len() * size_of::<MorphDelta>()) as u64)?;
        for vertex in changed {
            let [position, normal, tangent] = at(vertex);
            all[vertex].push(MorphDelta {
                target,
                position,
                normal,
                tangent,
            });
        }
    }
    Ok(all)
}

/// One attribute of a target, which is empty if the target lacks the attribute.
fn vectors(
    document: &Document,
    index: Option<Index<Accessor>>,
    vertex_count: usize,
) -> Result<Vec<Vec3>, Problem> {
    let Some(index) = index else {
        return Ok(Vec::new());
    };
    let count = document.get(index, "accessor")?.count.0;
    require!(
        count == vertex_count as u64,
        "accessor {index} of a morph target has {count} elements, and there are {vertex_count} vertices"
    );
    // Some exporters give a tangent's delta a fourth component.
    let vectors = document.floats::<4>(index, 3)?;
    let mut vectors = Vec::from_iter(vectors.iter().map(|each| Vec3::from_slice(each)));
    if !vectors.iter().all(|each| each.is_finite()) {
        document
            .warnings
            .add("values of a morph target that are NaN or infinite are ignored");
        vectors
            .iter_mut()
            .filter(|each| !each.is_finite())
            .for_each(|each| *each = Vec3::ZERO);
    }
    Ok(vectors)
}

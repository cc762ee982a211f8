//! `EXT_mesh_gpu_instancing`: the transforms at which a node draws its mesh.

use glam::{Mat4, Quat, Vec3, Vec4};
use gltf::json::{Accessor, Index};

use super::document::Document;
use super::problem::{Problem, problem, require};

const EXTENSION: &str = "EXT_mesh_gpu_instancing";
const ATTRIBUTES: [&str; 3] = ["TRANSLATION", "ROTATION", "SCALE"];

/// The node's transforms, of which there may be `limit`; `None` if the node does not use the extension.
pub(super) fn read(
    document: &Document,
    node: usize,
    limit: usize,
) -> Result<Option<Vec<Mat4>>, Problem> {
    let attributes = &document.json["nodes"][node]["extensions"][EXTENSION]["attributes"];
    let mut count = None;
    let mut accessors: [Option<Index<Accessor>>; ATTRIBUTES.len()] = Default::default();
    for (name, accessor) in attributes.as_object().into_iter().flatten() {
        let index = accessor.as_u64().and_then(|index| index.try_into().ok());
        let index = index.map(Index::<Accessor>::new).ok_or_else(|| {
            problem!("node {node}: the {name} of {EXTENSION} is not the index of an accessor")
        })?;
        let elements = document.get(index, "accessor")?.count.0;
        let expected = *count.get_or_insert(elements);
        require!(
            elements == expected,
            "node {node}: the attributes of {EXTENSION} have {expected} and {elements} elements"
        );
        match ATTRIBUTES.iter().position(|known| known == name) {
            Some(attribute) => accessors[attribute] = Some(index),
            None => document.warnings.add(format_args!(
                "the attribute {name} of {EXTENSION} is ignored"
            )),
        }
    }
    let Some(count) = count else {
        return Ok(None);
    };
    require!(
        count <= limit as u64,
        "node {node} draws {count} copies of its mesh, and the limit is {limit}"
    );
    document.charge(count * size_of::<Mat4>() as u64)?;
    let [translations, rotations, scales] = accessors;
    let translations = translations.map(|index| document.floats::<3>(index, 3));
    let rotations = rotations.map(|index| document.floats::<4>(index, 4));
    let scales = scales.map(|index| document.floats::<3>(index, 3));
    let translations = translations.transpose()?;
    let rotations = rotations.transpose()?;
    let scales = scales.transpose()?;
    let transform = |copy: usize| {
        let translation = translations.as_ref().map(|all| Vec3::from(all[copy]));
        let rotation = rotations.as_ref().map_or(Vec4::W, |all| all[copy].into());
        let transform = Mat4::from_scale_rotation_translation(
            scales.as_ref().map_or(Vec3::ONE, |all| all[copy].into()),
            Quat::from_vec4(rotation.normalize_or(Vec4::W)),
            translation.unwrap_or_default(),
        );
        (transform.is_finite() && rotation.is_finite()).then_some(transform)
    };
    let transforms = Vec::from_iter((0..count as usize).filter_map(transform));
    if transforms.len() < count as usize {
        document.warnings.add(format_args!(
            "copies of {EXTENSION} whose transform is NaN or infinite are ignored"
        ));
    }
    Ok(Some(transforms))
}

//! Counts the memory that a file will take before any is taken, since a small file can ask for any amount.

use glam::{Mat4, Vec4};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Accessor, Index};

use super::accessor::MAX_ELEMENTS;
use super::document::{Document, Problem, require};
use super::materials::Described;
use crate::scene::Vertex;

/// The most items of any one kind, such as nodes or accessors.
const MAX_ITEMS: usize = 1 << 20;
const MAX_VALUES: usize = 1 << 24;
/// serde_json refuses more.
const MAX_DEPTH: usize = 127;

/// Parsed JSON takes up to a hundred times the room of its text. What is not JSON is left to the parser.
pub(super) fn check_json(text: &str) -> Result<(), Problem> {
    if !text.trim_start().starts_with(['{', '[']) {
        return Ok(());
    }
    // For each array or object that is open: the string before it, and the items so far.
    let mut open: Vec<(&str, usize)> = Vec::new();
    let (mut bytes, mut key, mut values) = (text.bytes().enumerate(), "", 0);
    while let Some((start, byte)) = bytes.next() {
        match (byte, open.last_mut()) {
            (b'"', _) => {
                let mut is_escaped = false;
                let end = bytes.find(|&(_, byte)| {
                    let ends = byte == b'"' && !is_escaped;
                    is_escaped = byte == b'\\' && !is_escaped;
                    ends
                });
                key = end.map_or("", |(end, _)| &text[start + 1..end]);
            }
            (b'{' | b'[', _) => {
                open.push((key, 1));
                require!(
                    open.len() <= MAX_DEPTH,
                    "its JSON is nested deeper than the limit of {MAX_DEPTH}"
                );
            }
            (b'}' | b']', _) => _ = open.pop(),
            (b',', Some((kind, items))) => {
                *items += 1;
                require!(
                    *items <= MAX_ITEMS,
                    "it has too many {kind:.40}: the limit is {MAX_ITEMS}"
                );
            }
            _ => {}
        }
        values += usize::from(matches!(byte, b'{' | b'[' | b','));
        require!(
            values <= MAX_VALUES,
            "its JSON passes the limit of {MAX_VALUES} values"
        );
    }
    Ok(())
}

/// For the meshes, skins and animations. Buffers and images are counted where they are read.
pub(super) fn check(document: &Document, materials: &[Described]) -> Result<(), Problem> {
    let root = &document.root;
    let primitives = || root.meshes.iter().flat_map(|mesh| &mesh.primitives);
    let count = primitives().count();
    require!(
        count <= MAX_ITEMS,
        "it has {count} primitives, and the limit is {MAX_ITEMS}"
    );
    for primitive in primitives() {
        document.spend(primitive_bytes(document, primitive, materials))?;
    }
    for skin in &root.skins {
        let matrices = elements(document, skin.inverse_bind_matrices) + skin.joints.len() as u64;
        document.spend(matrices * size_of::<Mat4>() as u64)?;
    }
    for animation in &root.animations {
        let channels = animation.channels.iter();
        for sampler in channels.filter_map(|each| animation.samplers.get(each.sampler.value())) {
            let keys = [sampler.input, sampler.output].map(|each| elements(document, Some(each)));
            document.spend((keys[0] + keys[1]) * size_of::<Vec4>() as u64)?;
        }
    }
    Ok(())
}

/// An accessor that is missing or too long counts for nothing: reading it says what is wrong.
fn elements(document: &Document, index: Option<Index<Accessor>>) -> u64 {
    index
        .and_then(|index| document.root.get(index))
        .map(|accessor| accessor.count.0)
        .filter(|&count| count <= MAX_ELEMENTS)
        .unwrap_or(0)
}

fn primitive_bytes(document: &Document, primitive: &Primitive, materials: &[Described]) -> u64 {
    let attribute = |semantic| primitive.attributes.get(&Checked::Valid(semantic)).copied();
    let vertices = elements(document, attribute(Semantic::Positions));
    let given = primitive
        .indices
        .map_or(vertices, |indices| elements(document, Some(indices)));
    let (listed, has_faces) = match primitive.mode {
        Checked::Valid(Mode::Triangles) => (given, true),
        Checked::Valid(Mode::TriangleStrip | Mode::TriangleFan) => (3 * given, true),
        _ => (2 * given, false),
    };
    let has_normal_map = primitive
        .material
        .and_then(|material| materials.get(material.value())?.normal_uv_set())
        .is_some();
    // Normals and tangents are made for each corner of each triangle.
    let makes_corners = has_faces
        && (attribute(Semantic::Normals).is_none()
            || (has_normal_map && attribute(Semantic::Tangents).is_none()));
    (vertices + u64::from(makes_corners) * listed) * size_of::<Vertex>() as u64
        + (given + listed) * size_of::<u32>() as u64
}

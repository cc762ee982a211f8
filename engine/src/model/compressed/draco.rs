//! `KHR_draco_mesh_compression`, which compresses the indices and attributes of one primitive.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, FaceIndex, MeshDecoder, PointIndex};
use gltf::json::accessor::{ComponentType, GenericComponentType, Type};
use gltf::json::validation::Checked::Valid;
use gltf::json::{Accessor, Index};
use serde_json::Value;

use crate::files;
use crate::model::accessor::MAX_ELEMENTS;
use crate::model::codecs::DRACO;
use crate::model::document::Document;
use crate::model::problem::{Problem, problem, require};

/// glTF's code for a list of triangles.
const TRIANGLES: u32 = 4;

/// The tightly packed elements of one accessor.
struct DecodedElements {
    bytes: Vec<u8>,
    count: usize,
    component: ComponentType,
    kind: Type,
    is_normalized: bool,
}

struct DecodedPrimitive {
    indices: DecodedElements,
    attributes: Vec<(String, DecodedElements)>,
}

/// Gives each compressed primitive new accessors. Its old ones have no data, and primitives may share them.
pub(super) fn decode(document: &mut Document) -> Result<(), Problem> {
    let mut places = Vec::new();
    for (mesh, source) in document.root.meshes.iter().enumerate() {
        let primitives = &document.json["meshes"][mesh]["primitives"];
        let is_compressed = |&index: &usize| !primitives[index]["extensions"][DRACO].is_null();
        let compressed = (0..source.primitives.len()).filter(is_compressed);
        places.extend(compressed.map(|primitive| (mesh, primitive)));
    }
    let decoded = files::in_parallel("meshes", &places, |&(mesh, primitive)| {
        let json = &document.json["meshes"][mesh]["primitives"][primitive];
        decode_primitive(document, json).map_err(|problem| match problem {
            Problem::Content(problem) => problem!("mesh {mesh}: {problem}"),
            other => other,
        })
    })?;
    for ((mesh, primitive), decoded) in places.into_iter().zip(decoded) {
        let mut json = document.json["meshes"][mesh]["primitives"][primitive].take();
        json["mode"] = TRIANGLES.into();
        json["indices"] = add_accessor(document, decoded.indices).into();
        for (name, elements) in decoded.attributes {
            json["attributes"][name] = add_accessor(document, elements).into();
        }
        document.root.meshes[mesh].primitives[primitive] = serde_json::from_value(json.clone())
            .map_err(|cause| problem!("mesh {mesh} is not valid glTF: {cause}"))?;
        document.json["meshes"][mesh]["primitives"][primitive] = json;
    }
    Ok(())
}

fn decode_primitive(document: &Document, json: &Value) -> Result<DecodedPrimitive, Problem> {
    let extension = &json["extensions"][DRACO];
    let view = index(&extension["bufferView"])
        .ok_or_else(|| problem!("its Draco compression has no buffer view"))?;
    let limits = DecodeLimits::default()
        .with_max_faces(MAX_ELEMENTS / 3)
        .with_max_decoded_bytes(document.unspent_bytes());
    let mut source = DecoderBuffer::new(document.view(view)?.0).with_limits(limits);
    let mut mesh = draco_core::Mesh::new();
    (MeshDecoder::new().decode(&mut source, &mut mesh))
        .map_err(|cause| problem!("its Draco data cannot be decoded ({cause})"))?;

    let index_count = mesh.num_faces() * 3;
    document.charge((index_count * size_of::<u32>()) as u64)?;
    let corners = (0..mesh.num_faces() as u32).flat_map(|face| mesh.face(FaceIndex(face)));
    let indices = DecodedElements {
        bytes: corners.flat_map(|point| point.0.to_le_bytes()).collect(),
        count: index_count,
        component: ComponentType::U32,
        kind: Type::Scalar,
        is_normalized: false,
    };
    let mut attributes = Vec::new();
    for (name, id) in extension["attributes"].as_object().into_iter().flatten() {
        let accessor = index::<Accessor>(&json["attributes"][name]);
        let accessor = accessor.and_then(|index| document.root.get(index));
        let is_normalized = accessor.is_some_and(|accessor| accessor.normalized);
        let elements = attribute(document, &mesh, name, id, is_normalized)?;
        attributes.push((name.clone(), elements));
    }
    Ok(DecodedPrimitive {
        indices,
        attributes,
    })
}

fn index<T>(json: &Value) -> Option<Index<T>> {
    Some(Index::new(json.as_u64()?.try_into().ok()?))
}

/// Gives each point its own copy of an attribute's value. In Draco, points share their values.
fn attribute(
    document: &Document,
    mesh: &draco_core::Mesh,
    name: &str,
    id: &Value,
    is_normalized: bool,
) -> Result<DecodedElements, Problem> {
    let attribute = (id.as_u64())
        .and_then(|id| mesh.attribute_by_unique_id(id.try_into().ok()?))
        .ok_or_else(|| problem!("its Draco data lacks the attribute {name}"))?;
    let component = match attribute.data_type() {
        DataType::Int8 => ComponentType::I8,
        DataType::Uint8 => ComponentType::U8,
        DataType::Int16 => ComponentType::I16,
        DataType::Uint16 => ComponentType::U16,
        DataType::Uint32 => ComponentType::U32,
        DataType::Float32 => ComponentType::F32,
        other => {
            return Err(problem!(
                "its {name} has the type {other:?}, which glTF lacks"
            ));
        }
    };
    let kind = match attribute.num_components() {
        1 => Type::Scalar,
        2 => Type::Vec2,
        3 => Type::Vec3,
        4 => Type::Vec4,
        count => return Err(problem!("its {name} has {count} components")),
    };
    let count = mesh.num_points();
    require!(
        count as u64 <= MAX_ELEMENTS,
        "it has {count} vertices, and the limit is {MAX_ELEMENTS}"
    );
    let size = component.size() * kind.multiplicity();
    document.charge((count * size) as u64)?;
    let mut bytes = Vec::with_capacity(count * size);
    for point in (0..count as u32).map(PointIndex) {
        let start = attribute.mapped_index(point).0 as usize * attribute.byte_stride() as usize;
        let value = attribute.buffer().data().get(start..start + size);
        bytes.extend(value.ok_or_else(|| problem!("its Draco data lacks values of {name}"))?);
    }
    Ok(DecodedElements {
        bytes,
        count,
        component,
        kind,
        is_normalized,
    })
}

/// Returns the new accessor's index.
fn add_accessor(document: &mut Document, elements: DecodedElements) -> usize {
    let view = document.add_buffer(elements.bytes);
    let view = document.root.push(view);
    document.accessors_of_view.push(1);
    let accessor = document.root.push(Accessor {
        buffer_view: Some(view),
        byte_offset: None,
        count: elements.count.into(),
        component_type: Valid(GenericComponentType(elements.component)),
        type_: Valid(elements.kind),
        normalized: elements.is_normalized,
        min: None,
        max: None,
        name: None,
        sparse: None,
        extensions: None,
        extras: Default::default(),
    });
    accessor.value()
}

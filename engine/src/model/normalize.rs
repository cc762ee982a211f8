//! Rewrites a file's JSON into the one spelling that the gltf crate accepts. The other spellings are
//! either allowed by the specification, or are common mistakes whose meaning is plain.

use std::collections::HashSet;

use serde_json::{Map, Value, json};

use super::ignored;
use super::json_repair::{INFINITY, NAN};
use super::warnings::Warnings;

type Object = Map<String, Value>;

/// Properties that the loader does not use, and that often have a wrong type or a NaN.
const UNUSED: [&str; 7] = [
    "copyright",
    "extras",
    "generator",
    "max",
    "mimeType",
    "min",
    "skeleton",
];
/// Properties whose strings are never numbers.
const TEXTS: [&str; 4] = ["minVersion", "name", "uri", "version"];
const BOOLEANS: [&str; 2] = ["doubleSided", "normalized"];
/// Optional properties for which writers in C and C# put −1 when there is no value.
const OPTIONAL_INTEGERS: [&str; 19] = [
    "bufferView",
    "byteStride",
    "camera",
    "index",
    "indices",
    "inverseBindMatrices",
    "light",
    "magFilter",
    "material",
    "mesh",
    "minFilter",
    "mode",
    "node",
    "sampler",
    "scene",
    "skin",
    "source",
    "target",
    "texCoord",
];
/// Properties that are infinite when they are absent.
const INFINITE_BY_DEFAULT: [&str; 2] = ["range", "zfar"];
/// Up to this value, `f64` represents every integer.
const MAX_EXACT_INTEGER: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

// OpenGL's codes, which glTF uses.
const INT: u64 = 5124;
const UNSIGNED_INT: u64 = 5125;
const NEAREST: u64 = 9728;
const LINEAR: u64 = 9729;
const NEAREST_MIPMAP_NEAREST: u64 = 9984;
const LINEAR_MIPMAP_NEAREST: u64 = 9985;
const NEAREST_MIPMAP_LINEAR: u64 = 9986;
const LINEAR_MIPMAP_LINEAR: u64 = 9987;
const CLAMP: u64 = 10496;
const CLAMP_TO_BORDER: u64 = 33069;
const CLAMP_TO_EDGE: u64 = 33071;

pub(super) fn normalize(json: &mut Value, warnings: &Warnings) {
    normalize_value(json, warnings);
    if let Some(Value::Object(asset)) = json.get_mut("asset") {
        for (_, version) in asset.iter_mut().filter(|(_, version)| *version == "2") {
            *version = "2.0".into();
        }
    }
    objects(json.get_mut("accessors")).for_each(accessor);
    objects(json.get_mut("animations")).for_each(|each| animation(each, warnings));
    objects(json.get_mut("cameras")).for_each(camera);
    objects(json.get_mut("materials")).for_each(material);
    objects(json.get_mut("meshes")).for_each(mesh);
    objects(json.get_mut("nodes")).for_each(node);
    objects(json.get_mut("samplers")).for_each(|each| sampler(each, warnings));
    objects(json.get_mut("scenes")).for_each(|scene| require_list(scene, "nodes"));
    objects(json.get_mut("skins")).for_each(|skin| require_list(skin, "joints"));
    for light in objects(json.pointer_mut("/extensions/KHR_lights_punctual/lights")) {
        drop_alpha(light.get_mut("color"));
    }
}

/// Applies the rules that hold everywhere in a file. The parser limits the depth of the recursion.
fn normalize_value(value: &mut Value, warnings: &Warnings) {
    match value {
        Value::Object(object) => object.retain(|key, value| property(key, value, warnings)),
        Value::Array(items) => {
            for item in items {
                normalize_value(item, warnings);
            }
        }
        Value::Number(number) if number.is_f64() => *value = from_float(number.as_f64()),
        Value::String(text) => {
            if let Ok(number) = text.trim().parse() {
                *value = from_float(Some(number));
            }
        }
        _ => {}
    }
}

/// A whole number becomes an integer, which the gltf crate also accepts for a float.
fn from_float(number: Option<f64>) -> Value {
    match number.unwrap_or(f64::NAN) {
        nan if nan.is_nan() => NAN.into(),
        huge if (huge as f32).is_infinite() => INFINITY.into(),
        whole if whole.fract() == 0.0 && whole.abs() <= MAX_EXACT_INTEGER => (whole as i64).into(),
        fraction => fraction.into(),
    }
}

/// Normalises one property, and returns false if the property is to count as absent.
fn property(key: &str, value: &mut Value, warnings: &Warnings) -> bool {
    if UNUSED.contains(&key) {
        return false;
    }
    if TEXTS.contains(&key) {
        if value.is_number() {
            *value = value.to_string().into();
        }
        return !is_empty(value);
    }
    if let ("extensions", Value::Object(extensions)) = (key, &mut *value) {
        // An extension can be empty and still have a meaning, as `KHR_materials_unlit` has.
        extensions.retain(|_, extension| !extension.is_null());
        for extension in extensions.values_mut() {
            normalize_value(extension, warnings);
        }
        return !extensions.is_empty();
    }
    normalize_value(value, warnings);
    if BOOLEANS.contains(&key) {
        let text = value.to_string().to_ascii_lowercase();
        match text.trim_matches('"') {
            "true" | "1" => *value = true.into(),
            "false" | "0" => *value = false.into(),
            _ => {}
        }
    }
    if let ("children" | "nodes", Value::Array(nodes)) = (key, &mut *value)
        && !nodes.iter().any(Value::is_object)
    {
        nodes.retain(|node| !node.is_null() && node != -1);
    }
    let is_not_finite = |value: &Value| value == NAN || value == INFINITY;
    // JavaScript writes null for a NaN in an array.
    let has_gap = |items: &Vec<Value>| {
        items
            .iter()
            .any(|item| item.is_null() || is_not_finite(item))
            && !items.iter().any(Value::is_object)
    };
    if is_not_finite(value) || value.as_array().is_some_and(has_gap) {
        if !(INFINITE_BY_DEFAULT.contains(&key) && value == INFINITY) {
            warnings.add(format_args!("a {key:?} that is NaN or infinite is ignored"));
        }
        return false;
    }
    let is_placeholder = value == -1 && OPTIONAL_INTEGERS.contains(&key);
    !is_placeholder && !is_empty(value)
}

fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(object) => object.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

fn objects(list: Option<&mut Value>) -> impl Iterator<Item = &mut Object> {
    let items = list.and_then(Value::as_array_mut);
    items.into_iter().flatten().filter_map(Value::as_object_mut)
}

fn require_list(object: &mut Object, key: &str) {
    object.entry(key).or_insert(json!([]));
}

fn to_uppercase(value: Option<&mut Value>) {
    if let Some(Value::String(text)) = value {
        text.make_ascii_uppercase();
    }
}

/// Shortens a colour that was written with an alpha where glTF has none.
fn drop_alpha(color: Option<&mut Value>) {
    if let Some(Value::Array(channels)) = color
        && let [_, _, _, _] = channels[..]
    {
        channels.pop();
    }
}

fn accessor(accessor: &mut Object) {
    to_uppercase(accessor.get_mut("type"));
    accessor.retain(|key, sparse| key != "sparse" || sparse["count"] != 0);
    // glTF has no signed 32-bit type. In an index, which is never negative, the bits are the same.
    if accessor.get("type").is_some_and(|kind| kind == "SCALAR")
        && let Some(component) = accessor.get_mut("componentType")
        && component == INT
    {
        *component = UNSIGNED_INT.into();
    }
}

fn animation(animation: &mut Object, warnings: &Warnings) {
    require_list(animation, "channels");
    require_list(animation, "samplers");
    for sampler in objects(animation.get_mut("samplers")) {
        to_uppercase(sampler.get_mut("interpolation"));
    }
    if let Some(Value::Array(channels)) = animation.get_mut("channels") {
        channels.retain(|channel| {
            let target = &channel["target"];
            // An extension that gives the target has a warning of its own, even if the channel is dropped.
            ignored::report_extensions_within(target, warnings);
            if target["node"].is_null() && target["extensions"].is_null() {
                warnings.add("an animation channel with no target node is ignored");
            }
            !target["node"].is_null()
        });
    }
}

fn camera(camera: &mut Object) {
    const PERSPECTIVE: &str = "perspective";
    const ORTHOGRAPHIC: &str = "orthographic";
    // Some exporters write both projections, and `type` says which one holds.
    if camera.contains_key(ORTHOGRAPHIC) && camera.get("type") == Some(&ORTHOGRAPHIC.into()) {
        camera.remove(PERSPECTIVE);
    }
    camera.entry("type").or_insert(PERSPECTIVE.into());
    // A projection that lacks a value it needs is then ignored, and does not fail the file.
    for (kind, keys) in [
        (PERSPECTIVE, &["yfov", "znear"][..]),
        (ORTHOGRAPHIC, &["xmag", "ymag", "znear", "zfar"]),
    ] {
        if let Some(Value::Object(projection)) = camera.get_mut(kind) {
            for &key in keys {
                projection.entry(key).or_insert(0.into());
            }
        }
    }
}

fn material(material: &mut Object) {
    let is_no_map = |key: &str, info: &Value| key.ends_with("Texture") && info["index"].is_null();
    material.retain(|key, info| !is_no_map(key, info));
    to_uppercase(material.get_mut("alphaMode"));
    drop_alpha(material.get_mut("emissiveFactor"));
    if let Some(Value::Object(pbr)) = material.get_mut("pbrMetallicRoughness") {
        pbr.retain(|key, info| !is_no_map(key, info));
        if let Some(Value::Array(channels)) = pbr.get_mut("baseColorFactor")
            && let [_, _, _] = channels[..]
        {
            channels.push(1.into());
        }
    }
}

fn mesh(mesh: &mut Object) {
    require_list(mesh, "primitives");
    for primitive in objects(mesh.get_mut("primitives")) {
        if let Value::Object(attributes) = primitive.entry("attributes").or_insert(json!({})) {
            attributes.retain(|_, accessor| accessor != -1);
        }
    }
}

fn node(node: &mut Object) {
    if let Some(Value::Array(children)) = node.get_mut("children") {
        let mut seen = HashSet::new();
        children.retain(|child| child.as_u64().is_none_or(|child| seen.insert(child)));
    }
}

fn sampler(sampler: &mut Object, warnings: &Warnings) {
    sampler.retain(|_, code| code != 0 && code != -1);
    for (key, value) in sampler {
        let code = match (key.as_str(), value.as_u64()) {
            // Exporters copy the minification filter, but magnification uses no mips.
            ("magFilter", Some(NEAREST_MIPMAP_NEAREST | NEAREST_MIPMAP_LINEAR)) => NEAREST,
            ("magFilter", Some(LINEAR_MIPMAP_NEAREST | LINEAR_MIPMAP_LINEAR)) => LINEAR,
            ("wrapS" | "wrapT", Some(CLAMP | CLAMP_TO_BORDER)) => {
                warnings.add("a sampler that clamps to a border clamps to the edge instead");
                CLAMP_TO_EDGE
            }
            _ => continue,
        };
        *value = code.into();
    }
}

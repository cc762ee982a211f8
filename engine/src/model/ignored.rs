//! Warns of the features of a file that the loader does not implement.

use serde_json::Value;

use super::codecs;
use super::warnings::Warnings;

/// The extensions that the loader implements, and that a file may therefore require.
pub(super) const SUPPORTED_EXTENSIONS: &[&str] = &[
    "EXT_mesh_gpu_instancing",
    "KHR_lights_punctual",
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
];
/// The attributes that a vertex has room for, apart from joints and weights.
const ATTRIBUTES: [&str; 6] = [
    "POSITION",
    "NORMAL",
    "TANGENT",
    "TEXCOORD_0",
    "TEXCOORD_1",
    "COLOR_0",
];
const MORPHED_ATTRIBUTES: [&str; 3] = ["POSITION", "NORMAL", "TANGENT"];

pub(super) fn report(json: &Value, warnings: &Warnings) {
    for name in items(&json["extensionsUsed"]).filter_map(Value::as_str) {
        report_extension(name, warnings);
    }
    report_extensions_within(json, warnings);
    for primitive in items(&json["meshes"]).flat_map(|mesh| items(&mesh["primitives"])) {
        report_primitive(primitive, warnings);
    }
    for channel in items(&json["animations"]).flat_map(|each| items(&each["channels"])) {
        let target = &channel["target"];
        match target["path"].as_str().unwrap_or_default() {
            "translation" | "rotation" | "scale" | "weights" => {}
            _ if !target["extensions"].is_null() => {}
            path => warnings.add(format_args!("animations of {path:?} are ignored")),
        }
    }
    let scenes = items(&json["scenes"]).filter(|scene| items(&scene["nodes"]).next().is_some());
    if scenes.count() > 1 {
        warnings.add("scenes other than the default one are ignored");
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn keys(object: &Value) -> impl Iterator<Item = &String> {
    object.as_object().into_iter().flat_map(|each| each.keys())
}

fn report_extension(name: &str, warnings: &Warnings) {
    if !SUPPORTED_EXTENSIONS.contains(&name) && !codecs::is_enabled(name) {
        let remedy = codecs::remedy(name);
        warnings.add(format_args!("the extension {name} is ignored{remedy}"));
    }
}

/// Finds the extensions that an exporter did not list in `extensionsUsed`.
pub(super) fn report_extensions_within(json: &Value, warnings: &Warnings) {
    keys(&json["extensions"]).for_each(|name| report_extension(name, warnings));
    let properties = json.as_object().into_iter().flat_map(|each| each.values());
    for inner in properties.chain(items(json)) {
        report_extensions_within(inner, warnings);
    }
}

fn report_primitive(primitive: &Value, warnings: &Warnings) {
    let attributes = &primitive["attributes"];
    for name in items(&primitive["targets"]).flat_map(keys) {
        if !MORPHED_ATTRIBUTES.contains(&name.as_str()) {
            warnings.add(format_args!("morph targets of {name} are ignored"));
        }
    }
    if attributes["POSITION"].is_null() {
        warnings.add("a primitive with no POSITION is ignored");
    }
    // Joints are of use only with the weights of the same set, and weights only with their joints.
    let has_partner = |name: &str, own: &str, other: &str| {
        name.strip_prefix(own).is_some_and(|set| {
            set.parse::<u32>().is_ok() && !attributes[format!("{other}{set}")].is_null()
        })
    };
    for name in keys(attributes) {
        if !ATTRIBUTES.contains(&name.as_str())
            && !has_partner(name, "JOINTS_", "WEIGHTS_")
            && !has_partner(name, "WEIGHTS_", "JOINTS_")
        {
            warnings.add(format_args!("the attribute {name} is ignored"));
        }
    }
}

//! The extensions that compress a file's meshes or images. Each needs a Cargo feature.

use std::collections::HashMap;

use serde_json::Value;

pub(super) const DRACO: &str = "KHR_draco_mesh_compression";
pub(super) const MESHOPT: [&str; 2] = ["EXT_meshopt_compression", "KHR_meshopt_compression"];
/// The extensions that give a texture another image, from the most preferred on.
const IMAGE_SOURCES: [&str; 3] = ["KHR_texture_basisu", "MSFT_texture_dds", "EXT_texture_webp"];

/// The feature of the engine that implements `extension`, and whether that feature is on.
fn feature(extension: &str) -> Option<(&'static str, bool)> {
    match extension {
        DRACO => Some(("draco", cfg!(feature = "draco"))),
        "KHR_texture_basisu" => Some(("ktx2", cfg!(feature = "ktx2"))),
        "MSFT_texture_dds" => Some(("dds", cfg!(feature = "dds"))),
        "EXT_texture_webp" => Some(("webp", cfg!(feature = "webp"))),
        _ if MESHOPT.contains(&extension) => Some(("meshopt", cfg!(feature = "meshopt"))),
        _ => None,
    }
}

pub(super) fn is_enabled(extension: &str) -> bool {
    feature(extension).is_some_and(|(_, is_on)| is_on)
}

/// What to append to a message about an extension that the loader lacks.
pub(super) fn remedy(extension: &str) -> String {
    feature(extension).map_or_else(String::new, |(name, _)| {
        format!(": turn on the feature `{name}` of pushgraph-engine")
    })
}

/// Makes each texture's `source` the best of its images that this build can read. Returns the plain
/// image that each chosen one has replaced, unless the file requires the extension.
pub(super) fn choose_images(json: &mut Value) -> HashMap<usize, usize> {
    let required = json["extensionsRequired"].as_array();
    let is_required = |name: &str| required.is_some_and(|all| all.iter().any(|each| each == name));
    let optional = Vec::from_iter(IMAGE_SOURCES.into_iter().filter(|name| !is_required(name)));
    let mut fallbacks = HashMap::new();
    let textures = json.get_mut("textures").and_then(Value::as_array_mut);
    for texture in textures.into_iter().flatten() {
        let mut readable = IMAGE_SOURCES.into_iter().filter(|name| is_enabled(name));
        let source_in = |name| Some((name, texture["extensions"][name]["source"].as_u64()?));
        let Some((extension, source)) = readable.find_map(source_in) else {
            continue;
        };
        if let Some(plain) = texture["source"].as_u64()
            && optional.contains(&extension)
        {
            fallbacks.insert(source as usize, plain as usize);
        }
        texture["source"] = source.into();
    }
    fallbacks
}

/// The properties of a buffer view's meshopt compression, if it has one that this build decodes.
pub(super) fn meshopt_of(view: &Value) -> Option<&Value> {
    let mut readable = MESHOPT.into_iter().filter(|name| is_enabled(name));
    readable.find_map(|name| view["extensions"].get(name))
}

/// Points each compressed buffer view at its compressed bytes. The view's own buffer is a fallback,
/// which then need not exist.
pub(super) fn choose_buffers(json: &mut Value) {
    let views = json.get_mut("bufferViews").and_then(Value::as_array_mut);
    for view in views.into_iter().flatten() {
        if let Some(compressed) = meshopt_of(view).cloned() {
            for key in ["buffer", "byteOffset", "byteLength"] {
                view[key] = compressed.get(key).cloned().unwrap_or(0.into());
            }
        }
    }
}

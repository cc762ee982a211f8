//! The names of morph targets, which exporters put into `extras`.

use serde_json::Value;

/// For each mesh, one name for each of its targets, which is empty if the file gives none. Call this
/// before the JSON is normalised, which drops all `extras`.
pub(super) fn read(json: &Value) -> Vec<Vec<String>> {
    let names_of = |mesh: &Value| {
        // Unity's exporters put the names on the primitives.
        let owners = [mesh, &mesh["primitives"][0]];
        let names = owners
            .iter()
            .find_map(|owner| owner["extras"]["targetNames"].as_array());
        let primitives = mesh["primitives"].as_array().into_iter().flatten();
        let counts = primitives.filter_map(|each| Some(each["targets"].as_array()?.len()));
        let name = |target: usize| Some(names?.get(target)?.as_str()?.to_owned());
        let targets = 0..counts.max().unwrap_or(0);
        targets.map(|each| name(each).unwrap_or_default()).collect()
    };
    let meshes = json["meshes"].as_array();
    meshes.into_iter().flatten().map(names_of).collect()
}

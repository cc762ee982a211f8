//! Reads the semantics of an entry point's inputs from the reflection of `slangc`, whose SPIR-V
//! does not have them.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;

use serde_json::Value;

/// The semantic at each input location of the first entry point in `json`. What cannot be read is
/// left out, and such an input pairs by its name alone.
pub(super) fn by_location(json: &[u8]) -> BTreeMap<u32, String> {
    let reflection: Value = serde_json::from_slice(json).unwrap_or_default();
    let mut semantics = BTreeMap::new();
    collect(
        &reflection["entryPoints"][0]["parameters"],
        0,
        &mut semantics,
    );
    semantics
}

/// `variables` are parameters or a struct's fields, whose locations count from `first_location`.
fn collect(variables: &Value, first_location: u64, semantics: &mut BTreeMap<u32, String>) {
    for variable in variables.as_array().into_iter().flatten() {
        let several = variable["bindings"].as_array().into_iter().flatten();
        let mut bindings = several.chain([&variable["binding"]]);
        let input = bindings.find(|binding| binding["kind"] == "varyingInput");
        let Some(offset) = input.and_then(|binding| binding["index"].as_u64()) else {
            continue;
        };
        let location = first_location.saturating_add(offset);
        let fields = &variable["type"]["fields"];
        if fields.is_array() {
            collect(fields, location, semantics);
        } else if let Some(name) = variable["semanticName"].as_str()
            && let Ok(location) = location.try_into()
        {
            let index = variable["semanticIndex"]
                .as_u64()
                .filter(|&index| index > 0);
            let index = index.map(|index| index.to_string()).unwrap_or_default();
            semantics.insert(location, format!("{name}{index}"));
        }
    }
}

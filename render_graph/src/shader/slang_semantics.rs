//! Reads the semantics of inputs and outputs from the JSON that `slangc` writes with
//! `-reflection-json`. Slang's SPIR-V does not record them.
#![forbid(unsafe_code)]

use serde_json::Value as Json;

use crate::reflect::LocatedSemantic;

/// The semantics of the only entry point. Whatever the JSON does not show is left out.
pub(super) fn read(json: &[u8]) -> Vec<LocatedSemantic> {
    let json: Json = serde_json::from_slice(json).unwrap_or_default();
    let entry = &json["entryPoints"][0];
    let mut found = Vec::new();
    for variable in list(&entry["parameters"]).iter().chain([&entry["result"]]) {
        for is_output in [false, true] {
            collect(variable, is_output, 0, &mut found);
        }
    }
    found
}

fn list(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

/// A field's location counts from `base`, the location of the struct that has the field.
fn collect(variable: &Json, is_output: bool, base: u64, found: &mut Vec<LocatedSemantic>) {
    let kind = if is_output {
        "varyingOutput"
    } else {
        "varyingInput"
    };
    let mut bindings = list(&variable["bindings"])
        .iter()
        .chain([&variable["binding"]]);
    let binding = bindings.find(|binding| binding["kind"] == kind);
    let Some(index) = binding.and_then(|binding| binding["index"].as_u64()) else {
        return;
    };
    let location = base.saturating_add(index);
    // The struct may be inside an array of vertices, a patch or a stream.
    let types = std::iter::successors(Some(&variable["type"]), |ty| ty.get("elementType"));
    if let Some(fields) = types.last().and_then(|ty| ty.get("fields")) {
        for field in list(fields) {
            collect(field, is_output, location, found);
        }
    } else if let Ok(location) = location.try_into() {
        let index = variable["semanticIndex"]
            .as_u64()
            .filter(|&index| index > 0);
        let index = index.map(|index| index.to_string()).unwrap_or_default();
        found.push(LocatedSemantic {
            is_output,
            location,
            name: variable["name"].as_str().unwrap_or_default().to_owned(),
            semantic: variable["semanticName"]
                .as_str()
                .map(|name| format!("{name}{index}")),
        });
    }
}

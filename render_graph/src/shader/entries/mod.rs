//! Finds the entry points of a source by reading its text. No compiler is needed, so that a program
//! without one chooses the same entry point from a baked file.
#![forbid(unsafe_code)]

mod glsl;
mod hlsl;
mod wgsl;

use std::path::Path;

use super::language::Language;
use crate::describe::Stage;
use crate::error::{Error, Result, ensure, error, quoted};

/// The names and stages of entry points.
pub(super) type Entries = Vec<(String, Stage)>;

pub(super) fn default_entry(stage: Stage) -> String {
    format!("{}_main", stage.profile())
}

/// Lists the entry points of `text`, whose path or name is `path`.
pub(super) fn find(language: Language, path: &Path, text: &str) -> Entries {
    match language {
        Language::Hlsl => hlsl::find(text),
        Language::Glsl => glsl::find(path, text),
        Language::Slang => {
            let mut found = hlsl::find_in_slang(text);
            // A generic function is an entry point only together with its types.
            found.retain(|(name, _)| !hlsl::is_generic(text, name));
            found
        }
        Language::Wgsl => wgsl::find(text),
    }
}

/// The entry point of `stage` for a shader that names none. `None` if `text` has no candidate, in
/// which case an include may still define one.
pub(super) fn choose(language: Language, text: &str, stage: Stage) -> Result<Option<String>> {
    let default_names = [default_entry(stage), "main".to_owned()];
    let by_name = || hlsl::first_defined(text, &default_names);
    Ok(match language {
        Language::Glsl => Some("main".to_owned()),
        // Attributes tell these stages apart, so a `main` of the other one is not taken by its name.
        Language::Hlsl if stage.is_mesh_shading() => {
            choose_among(&hlsl::find(text), stage)?.or_else(by_name)
        }
        Language::Hlsl => match by_name() {
            Some(name) => Some(name),
            None => choose_among(&hlsl::find(text), stage)?,
        },
        Language::Slang => {
            let found = hlsl::find_in_slang(text);
            let has_other_stage = |name: &String| hlsl::is_tagged(text, name);
            choose_among(&found, stage)?.or_else(|| by_name().filter(|it| !has_other_stage(it)))
        }
        Language::Wgsl => choose_among(&wgsl::find(text), stage)?,
    })
}

/// The entry point of `stage` that has a default name, or else the only one of that stage.
pub(super) fn choose_among(entries: &Entries, stage: Stage) -> Result<Option<String>> {
    let of_stage = entries.iter().filter(|(_, found)| *found == stage);
    let names: Vec<&str> = of_stage.map(|(name, _)| name.as_str()).collect();
    let mut default_names = [default_entry(stage), "main".to_owned()].into_iter();
    if let Some(name) = default_names.find(|name| names.contains(&name.as_str())) {
        return Ok(Some(name));
    }
    ensure!(
        names.len() < 2,
        Shader,
        "it has several {stage} entry points, {}; choose one with `entry`",
        quoted(names)
    );
    Ok(names.first().map(|&name| name.to_owned()))
}

/// The error for a source that has `entries`, and none of `stage`.
pub(super) fn none_of(entries: &Entries, stage: Stage) -> Error {
    let found = Vec::from_iter(
        entries
            .iter()
            .map(|(name, stage)| format!("{name}:{stage}")),
    );
    let found = if found.is_empty() {
        "none".to_owned()
    } else {
        quoted(found.iter().map(String::as_str))
    };
    error!(Shader, "it has no {stage} entry point; it has {found}")
}

/// Refuses GLSL whose name or `#pragma shader_stage` gives another stage than `stage`.
pub(super) fn check_glsl_stage(path: &Path, text: &str, stage: Stage) -> Result<()> {
    let Some(declared) = glsl::declared_stage(path, text) else {
        return Ok(());
    };
    ensure!(
        declared == stage,
        Shader,
        "it is a {declared} shader, and is given as the {stage} stage"
    );
    Ok(())
}

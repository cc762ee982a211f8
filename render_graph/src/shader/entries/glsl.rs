//! Finds the stages of a GLSL source, whose entry point is always `main`.

use std::path::Path;

use crate::describe::Stage;
use crate::shader::source_stage::SPELLINGS;
use crate::shader::tokens::{self, Comments};

/// The words that give a stage away, in the order in which they are tried. A later row's words also
/// occur in the stages of earlier rows.
const TELLING_WORDS: [(Stage, &[&str]); 7] = [
    (Stage::Task, &["EmitMeshTasksEXT"]),
    (Stage::Mesh, &["SetMeshOutputsEXT"]),
    (
        Stage::Compute,
        &["local_size_x", "local_size_x_id", "gl_GlobalInvocationID"],
    ),
    (Stage::Geometry, &["max_vertices"]),
    (Stage::TessellationEvaluation, &["gl_TessCoord"]),
    (Stage::TessellationControl, &["gl_TessLevelOuter", "gl_out"]),
    (Stage::Vertex, &["gl_Position"]),
];

/// The stage that the file's name or a `#pragma shader_stage` gives.
pub(super) fn declared_stage(path: &Path, text: &str) -> Option<Stage> {
    let code = tokens::blank_comments(text, Comments::Flat);
    let pragma = code.lines().find_map(|line| {
        let (_, operands) = tokens::directive(line).filter(|&(name, _)| name == "pragma")?;
        let name = tokens::words(operands.strip_prefix("shader_stage")?).next()?;
        Stage::spelled(|row| row.glsl_pragma == name)
    });
    pragma.or_else(|| Stage::of_glsl_file(path))
}

/// A source that declares no stage has the stages whose macros it tests, as in
/// `#ifdef GL_VERTEX_SHADER`, and else the stage that its built-in variables suggest. A source
/// without `#version` or without `main` is an include.
pub(super) fn find(path: &Path, text: &str) -> Vec<(String, Stage)> {
    let main = |stage| ("main".to_owned(), stage);
    if let Some(stage) = declared_stage(path, text) {
        return vec![main(stage)];
    }
    let code = tokens::blank_comments(text, Comments::Flat);
    let has = |word: &str| tokens::words(&code).any(|other| other == word);
    if !has("main") || tokens::version_directive(text).is_none() {
        return Vec::new();
    }
    let tested = SPELLINGS.iter().filter(|row| has(row.glsl_macro));
    let mut stages: Vec<_> = tested.map(|row| row.stage).collect();
    let vertex = Stage::Vertex;
    let fragment = Stage::Fragment;
    let has_two_mains = tokens::words(&code).filter(|&word| word == "main").count() == 2;
    // The other stage of a pair is often under `#else`.
    if has_two_mains && (stages == [vertex] || stages == [fragment]) {
        stages = vec![vertex, fragment];
    }
    if stages.is_empty() {
        let mut rows = TELLING_WORDS.iter();
        let told = rows.find(|(_, words)| words.iter().any(|word| has(word)));
        stages.push(told.map_or(fragment, |&(stage, _)| stage));
    }
    stages.into_iter().map(main).collect()
}

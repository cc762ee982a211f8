//! How `reflect`, `check` and `bake` load a shader.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pushgraph::{Shader, Stage};

/// A shader from `file` that can include the engine's headers. A file of the same name in one of
/// `include_dirs` takes precedence over the engine's.
pub fn load(file: &Path, include_dirs: &[PathBuf]) -> Shader {
    let built_in = pushgraph_shaders::INCLUDES
        .iter()
        .filter(|(name, _)| !include_dirs.iter().any(|folder| folder.join(name).exists()));
    let shader = built_in.fold(Shader::file(file), |shader, (name, text)| {
        shader.include(name, text)
    });
    include_dirs.iter().fold(shader, Shader::include_dir)
}

/// Adds the defines of the command line, each `NAME` or `NAME=VALUE`.
pub fn with_defines(shader: Shader, defines: &[String]) -> Shader {
    defines.iter().fold(shader, |shader, define| {
        let (name, value) = define.split_once('=').unwrap_or((define, "1"));
        shader.define(name, value)
    })
}

/// Parses `NAME:STAGE`.
pub fn parse_entry(text: &str) -> Result<(String, Stage)> {
    let (name, stage) = text
        .rsplit_once(':')
        .context("it needs a stage, as in main:compute")?;
    Ok((name.to_owned(), stage.parse()?))
}

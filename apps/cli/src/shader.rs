//! How `reflect` and `bake` load a shader.

use std::path::{Path, PathBuf};

use pushgraph::Shader;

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

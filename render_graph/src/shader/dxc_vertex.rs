//! Completes a vertex shader that DXC has compiled, before the shader is cached or baked.
#![forbid(unsafe_code)]

use super::Shader;
use super::dxc::FRONT_END_ONLY;
use crate::error::Result;
use crate::reflect::{self, Module};
use crate::warning::warning;

/// Adds the names that the inputs have in the source, and Direct3D's `SV_VertexID` if `shader` asks
/// for that. `compile` runs DXC on the same source again, with more options.
pub(super) fn complete(
    spirv: &[u8],
    shader: &Shader,
    mut compile: impl FnMut(&[&str]) -> Result<Result<Vec<u8>, String>>,
) -> Result<Vec<u8>> {
    let mut module = Module::parse(spirv)?;
    if reflect::has_semantic_inputs(&module) {
        match compile(&FRONT_END_ONLY)? {
            Ok(bytes) => module = reflect::with_source_names(&module, &Module::parse(&bytes)?),
            Err(log) => warning!("{shader}: vertex inputs pair by semantic alone: {log}"),
        }
    }
    if shader.is_direct3d() {
        module = reflect::without_base_vertex(&module);
    }
    let words = module.words().iter();
    Ok(words.flat_map(|word| word.to_le_bytes()).collect())
}

//! Keeps the names of the specialization constants that DXC drops because the code does not use them.
//!
//! A program may then go on setting a constant that an edit of the shader has left unused.
#![forbid(unsafe_code)]

use super::Shader;
use super::dxc::FRONT_END_ONLY;
use crate::error::Result;
use crate::reflect::{self, Module};
use crate::warning::warning;

/// The attribute that declares a specialization constant. A source without it needs no second run.
pub(super) const ATTRIBUTE: &str = "constant_id";

/// Adds a note of each dropped constant. `compile` runs DXC on the same source again, with more
/// options.
pub(super) fn complete(
    spirv: Vec<u8>,
    shader: &Shader,
    mut compile: impl FnMut(&[&str]) -> Result<Result<Vec<u8>, String>>,
) -> Result<Vec<u8>> {
    match compile(&FRONT_END_ONLY)? {
        Ok(unoptimized) => {
            let module = reflect::with_unused_constants(
                &Module::parse(&spirv)?,
                &Module::parse(&unoptimized)?,
            );
            Ok(module
                .words()
                .iter()
                .flat_map(|word| word.to_le_bytes())
                .collect())
        }
        Err(log) => {
            warning!("{shader}: its unused specialization constants cannot be set: {log}");
            Ok(spirv)
        }
    }
}

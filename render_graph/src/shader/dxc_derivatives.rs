//! Keeps the derivatives of a compute shader, which some versions of DXC replace with a constant.
//!
//! The optimizer pass at fault leaves a module alone if its entry points are of several stages. So
//! the source is compiled again as a library, beside an empty vertex shader.
#![forbid(unsafe_code)]

use crate::error::Result;
use crate::reflect::{self, Module};

const LIBRARY: &str = "lib_6_6";
/// In a library, only a function with `[shader]` is an entry point.
const BEFORE: &str = "#define numthreads(x, y, z) shader(\"compute\")] [numthreads(x, y, z)\n";
const AFTER: &str = "\n[shader(\"vertex\")] void pushgraph_other_stage() {}\n";

/// `spirv` is what DXC made of the compute shader `entry` in `source`. `compile` runs DXC on a
/// source with a profile. The inner error is DXC's log.
pub(super) fn keep(
    spirv: Vec<u8>,
    source: &str,
    entry: &str,
    compile: impl FnOnce(&str, &str) -> Result<Result<Vec<u8>, String>>,
) -> Result<Result<Vec<u8>, String>> {
    if !reflect::has_idle_derivative_group(&Module::parse(&spirv)?) {
        return Ok(Ok(spirv));
    }
    Ok(match compile(&[BEFORE, source, AFTER].concat(), LIBRARY)? {
        Ok(library) => {
            let module = reflect::with_only_entry(&Module::parse(&library)?, entry);
            let words = module.words().iter();
            Ok(words.flat_map(|word| word.to_le_bytes()).collect())
        }
        Err(log) => Err(format!(
            "this DXC keeps a compute shader's derivatives only in a library, and the file does not compile as one:\n{log}"
        )),
    })
}

//! SPIR-V goes in and each entry point's interface comes out, with no device between.
//!
//! rspirv-reflect parses the declarations; `declarations` hands it only those that its grammar
//! knows, so newer modules reflect too. `flow` adds what it lacks, which is what the code does to
//! each variable. `rewrite` then fits a module to a layout. Nothing here panics on any input.
#![forbid(unsafe_code)]

mod constants;
mod declarations;
mod entry;
mod flow;
mod interface;
mod rewrite;
mod types;
mod words;

use rustc_hash::FxHashSet;

pub(crate) use constants::{Specialized, specialize};
pub(crate) use interface::{Binding, Block, Count, EntryPoint, ImageType, Kind, Touch, Varying};
pub(crate) use rewrite::{Rewrite, rewrite};
pub(crate) use types::{Member, Type};
pub(crate) use words::{MAX_MODULE_BYTES, Module};

use crate::error::Result;

/// The interface of each entry point of `module`.
pub(crate) fn reflect(module: &Module) -> Result<Vec<EntryPoint>> {
    let declarations = declarations::Declarations::parse(module)?;
    let code = flow::Code::scan(module, &declarations);
    let entries = module.all(words::Op::EntryPoint);
    let mut entries = entries
        .map(|operands| entry::reflect(module, &declarations, &code, operands))
        .collect::<Result<Vec<_>>>()?;
    mark_atomic_types(&mut entries);
    Ok(entries)
}

/// The code of every entry point stays in a rewritten module, and they all share its types.
fn mark_atomic_types(entries: &mut [EntryPoint]) {
    let bindings = entries.iter().flat_map(|entry| &entry.bindings);
    let atomic = bindings.filter(|binding| binding.touch.atomic);
    let types: FxHashSet<u32> = atomic
        .filter_map(|binding| Some(binding.image?.id))
        .collect();
    let bindings = entries.iter_mut().flat_map(|entry| &mut entry.bindings);
    for image in bindings.filter_map(|binding| binding.image.as_mut()) {
        image.has_atomics = types.contains(&image.id);
    }
}

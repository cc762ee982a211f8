//! SPIR-V goes in and each entry point's interface comes out, with no device between.
//!
//! rspirv-reflect parses the declarations; `declarations` hands it only those that its grammar
//! knows, so newer modules reflect too. `flow` adds what it lacks, which is what the code does to
//! each variable. `rewrite` then fits a module to a layout. Nothing here panics on any input.
#![forbid(unsafe_code)]

mod constants;
mod declarations;
mod descriptor_kind;
mod entry;
mod flow;
mod interface;
mod rewrite;
mod types;
mod words;

use rustc_hash::FxHashMap;

pub(crate) use constants::{Specialized, specialize};
pub(crate) use descriptor_kind::DescriptorKind;
pub(crate) use interface::{Binding, Block, Count, EntryPoint, ImageType, ShaderUse, Varying};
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
    mark_image_types(&mut entries);
    Ok(entries)
}

/// The code of every entry point stays in a rewritten module, and they all share its types.
fn mark_image_types(entries: &mut [EntryPoint]) {
    let mut types: FxHashMap<u32, ShaderUse> = FxHashMap::default();
    for binding in entries.iter().flat_map(|entry| &entry.bindings) {
        if let Some(image) = binding.image {
            let all = types.entry(image.id).or_default();
            *all = all.or(binding.touch);
        }
    }
    let bindings = entries.iter_mut().flat_map(|entry| &mut entry.bindings);
    for image in bindings.filter_map(|binding| binding.image.as_mut()) {
        image.touch = types[&image.id];
    }
}

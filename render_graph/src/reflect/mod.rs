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

pub(crate) use constants::specialize;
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
    entries
        .map(|operands| entry::reflect(module, &declarations, &code, operands))
        .collect()
}

//! Records in a module from Slang what `slangc` tells only beside the module.

use rspirv_reflect::spirv::{Decoration, StorageClass};
use rustc_hash::FxHashMap;

use super::varyings::ALL_INPUTS_NOTE;
use super::words::{Module, Op, is_decoration_or_type, split_string, string_words};

/// The semantic of the input or output at a location.
pub(crate) struct LocatedSemantic {
    pub is_output: bool,
    pub location: u32,
    /// The name of the parameter or member. Empty for a function's result.
    pub name: String,
    pub semantic: Option<String>,
}

/// A copy of `module` in which inputs and outputs are decorated with their semantics, and which
/// has a note if no input of the source is missing.
pub(crate) fn with_semantics(module: &Module, semantics: &[LocatedSemantic]) -> Module {
    let mut names = FxHashMap::default();
    let mut locations = FxHashMap::default();
    let mut decorations = Vec::new();
    let mut input_locations: Vec<u32> = Vec::new();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Name, [id, text @ ..]) => _ = names.insert(*id, split_string(text).0),
            (Op::Decorate, &[id, decoration, location])
                if decoration == Decoration::Location as u32 =>
            {
                locations.insert(id, location);
            }
            (Op::Variable, &[_, id, class, ..]) => {
                let is_output = class == StorageClass::Output as u32;
                if !is_output {
                    input_locations.extend(locations.get(&id));
                }
                // The name guards against a location that the JSON and the module count differently.
                let found = semantics.iter().find(|each| {
                    (each.is_output, Some(&each.location)) == (is_output, locations.get(&id))
                        && names
                            .get(&id)
                            .is_some_and(|name| name.ends_with(&each.name))
                });
                if let Some(semantic) = found.and_then(|found| found.semantic.as_deref()) {
                    let head = [id, Decoration::UserSemantic as u32];
                    decorations.push([&head[..], &string_words(semantic)].concat());
                }
            }
            _ => {}
        }
    }
    let has_all_inputs = semantics
        .iter()
        .all(|each| each.is_output || input_locations.contains(&each.location));
    let mut out = module.header_only();
    let mut is_added = false;
    for instruction in module.instructions() {
        if !is_added && is_decoration_or_type(instruction.op()) {
            is_added = true;
            if has_all_inputs {
                out.push(Op::ModuleProcessed, &string_words(ALL_INPUTS_NOTE));
            }
            for operands in &decorations {
                out.push(Op::DecorateString, operands);
            }
        }
        out.copy(instruction);
    }
    out
}

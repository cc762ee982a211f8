//! Restores the inputs that Slang declares but leaves out of an entry point's interface.

use rspirv_reflect::spirv::{Decoration, StorageClass};

use super::words::{Module, Op, split_string};

const LOCATION: u32 = Decoration::Location as u32;

/// Adds every input with a location to the interface of the module's one entry point, so that an
/// unused input keeps its place in a tightly packed vertex.
pub(crate) fn complete_inputs(module: &Module) -> Module {
    let has_location = |id: u32| {
        let mut decorations = module.all(Op::Decorate);
        decorations.any(|operands| operands.starts_with(&[id, LOCATION]))
    };
    let inputs = module
        .all(Op::Variable)
        .filter_map(|operands| match *operands {
            [_, id, class, ..] if class == StorageClass::Input as u32 => Some(id),
            _ => None,
        });
    let inputs: Vec<u32> = inputs.filter(|&id| has_location(id)).collect();
    let mut out = module.header_only();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::EntryPoint, [_, _, name @ ..]) => {
                let (_, listed) = split_string(name);
                let unlisted = inputs.iter().filter(|id| !listed.contains(id));
                let operands = instruction.operands.iter().chain(unlisted);
                out.push(Op::EntryPoint, &Vec::from_iter(operands.copied()));
            }
            _ => out.copy(instruction),
        }
    }
    out
}

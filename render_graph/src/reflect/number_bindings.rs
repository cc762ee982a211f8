//! Numbers the bindings that a GLSL source leaves unnumbered. glslang gives them all the number 0.

use rspirv_reflect::spirv::Decoration;
use rustc_hash::FxHashMap;

use super::words::{Module, Op, split_string};

const BINDING: u32 = Decoration::Binding as u32;

/// Gives numbers after all others to the resources that have none in the source. `is_numbered` says
/// whether the source gives a number to the variable or block of that name.
pub(crate) fn number_bindings(module: &Module, is_numbered: impl Fn(&str) -> bool) -> Module {
    let names: FxHashMap<u32, String> = module
        .all(Op::Name)
        .filter_map(|operands| operands.split_first())
        .map(|(&id, name)| (id, split_string(name).0))
        .collect();
    // Leads from a variable to its pointer type, and on through any arrays to its block.
    let inner_types: FxHashMap<u32, u32> = module
        .instructions()
        .filter_map(|each| match (each.op(), each.operands) {
            (Op::Variable, &[ty, id, ..])
            | (Op::TypePointer, &[id, _, ty])
            | (Op::TypeArray | Op::TypeRuntimeArray, &[id, ty, ..]) => Some((id, ty)),
            _ => None,
        })
        .collect();
    let has_number = |variable: u32, number: u32| {
        let ids = std::iter::successors(Some(variable), |id| inner_types.get(id).copied());
        number != 0
            || ids
                .filter_map(|id| names.get(&id))
                .any(|it| is_numbered(it))
    };
    let after_declared = module
        .all(Op::Decorate)
        .filter_map(|operands| match *operands {
            [variable, BINDING, number] if has_number(variable, number) => Some(number + 1),
            _ => None,
        });
    let mut next = after_declared.max().unwrap_or(0);
    let mut out = module.header_only();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Decorate, &[variable, BINDING, number]) if !has_number(variable, number) => {
                out.push(Op::Decorate, &[variable, BINDING, next]);
                next += 1;
            }
            _ => out.copy(instruction),
        }
    }
    out
}

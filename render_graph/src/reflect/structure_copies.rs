//! Removes the local variables that hold acceleration structures.
//!
//! Workaround for DXC 1.8, which leaves such a variable where a function takes a structure as a
//! parameter. Vulkan forbids the store to that variable (VUID-StandaloneSpirv-OpTypeImage-06924).
//! Tested by `each_part_runs_its_group_for_each_kind_of_ray_on_each_path`.

use rspirv_reflect::spirv::StorageClass;
use rustc_hash::FxHashMap;

use super::words::{Module, Op};

/// A copy of `module` in which each load from such a variable is a copy of the stored structure. A
/// variable with several stores stays.
pub(super) fn without_local_structures(module: Module) -> Module {
    let Some(&[structure]) = module.all(Op::TypeAccelerationStructureKHR).next() else {
        return module;
    };
    let local = [StorageClass::Function as u32, structure];
    let pointers = module.all(Op::TypePointer);
    let pointers = Vec::from_iter(pointers.filter_map(|operands| operands.strip_suffix(&local)));
    let mut stores: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Variable, &[ty, id, ..]) if pointers.contains(&&[ty][..]) => {
                stores.insert(id, Vec::new());
            }
            (Op::Store, &[pointer, value, ..]) => {
                stores
                    .entry(pointer)
                    .and_modify(|values| values.push(value));
            }
            // The callee needs the variable.
            (Op::FunctionCall, arguments) => stores.retain(|id, _| !arguments.contains(id)),
            _ => {}
        }
    }
    stores.retain(|_, values| values.len() == 1);
    if stores.is_empty() {
        return module;
    }
    let mut out = module.header_only();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Variable, [_, id, ..]) | (Op::Store | Op::Name | Op::Decorate, [id, ..])
                if stores.contains_key(id) => {}
            (Op::Load, &[ty, id, pointer, ..]) if let Some(values) = stores.get(&pointer) => {
                out.push(Op::CopyObject, &[ty, id, values[0]]);
            }
            _ => out.copy(instruction),
        }
    }
    out
}

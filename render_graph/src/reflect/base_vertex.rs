//! Makes `SV_VertexID` count from 0 in each draw, as in Direct3D. DXC 1.8 has no option for that.

use rspirv_reflect::spirv::{BuiltIn, Capability, Decoration, StorageClass};
use rustc_hash::FxHashMap;

use super::editor::Editor;
use super::words::{Module, Op};

/// A copy of a vertex shader from DXC in which each load of `VertexIndex` subtracts `BaseVertex`.
pub(crate) fn without_base_vertex(module: &Module) -> Module {
    let mut editor = Editor::new(module);
    let index = editor.built_ins(BuiltIn::VertexIndex).next();
    let Some((index, (_, ty))) = index.and_then(|id| Some((id, editor.variable(id)?))) else {
        return module.clone();
    };
    let known = editor.built_ins(BuiltIn::BaseVertex).next();
    let (base, base_type) = match known.and_then(|id| Some((id, editor.variable(id)?))) {
        Some((base, (_, base_type))) => (base, base_type),
        None => {
            let base = editor.interface_variable(StorageClass::Input, ty, None);
            editor.decorate(base, Decoration::BuiltIn, &[BuiltIn::BaseVertex as u32]);
            editor.require(Capability::DrawParameters);
            (base, ty)
        }
    };
    // For the result of each load, the ids of the two operands of the subtraction.
    let operands: FxHashMap<u32, [u32; 2]> = module
        .all(Op::Load)
        .filter(|load| load.get(2) == Some(&index))
        .map(|load| (load[1], [editor.new_id(), editor.new_id()]))
        .collect();
    editor.finish(
        |instruction, out| match (instruction.op(), instruction.operands) {
            (Op::Load, &[_, id, pointer, ..]) if pointer == index => {
                let [loaded_index, loaded_base] = operands[&id];
                out.push(Op::Load, &[ty, loaded_index, index]);
                out.push(Op::Load, &[base_type, loaded_base, base]);
                out.push(Op::ISub, &[ty, id, loaded_index, loaded_base]);
            }
            _ => out.copy(instruction),
        },
    )
}

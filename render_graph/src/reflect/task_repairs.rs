//! Repairs the `OpEmitMeshTasksEXT` instructions of a task shader. The module has one entry point.

use rspirv_reflect::spirv::{FunctionControl, StorageClass};

use super::editor::Editor;
use super::words::{Module, Op};

pub(super) fn with_task_repairs(module: Module) -> Module {
    with_emitted_payload(&with_one_emit(&module).unwrap_or(module))
}

/// A copy of the shader that emits once, at its end. `None` if the shader has only one way out, or
/// emits from another function than the entry point.
///
/// Published shaders emit from one invocation only, or not at all when everything is culled. That
/// breaks VUID-RuntimeSpirv-TaskEXT-07117, and RADV 25.0 aborts on it. So the old entry point stores
/// its counts and returns, and a new one calls it and emits those counts, or zeros. As for any emit,
/// the counts of the first invocation are taken.
fn with_one_emit(module: &Module) -> Option<Module> {
    let entry = *module.all(Op::EntryPoint).next()?.get(1)?;
    let mut function = None;
    let mut exits = 0;
    for instruction in module.instructions() {
        match instruction.op() {
            Op::Function => function = instruction.operands.get(1).copied(),
            Op::EmitMeshTasksEXT | Op::Return if function == Some(entry) => exits += 1,
            Op::EmitMeshTasksEXT => return None,
            _ => {}
        }
    }
    if exits < 2 {
        return None;
    }
    let mut editor = Editor::new(module);
    let void = editor.type_id(Op::TypeVoid, &[]);
    let signature = editor.type_id(Op::TypeFunction, &[void]);
    let uint = editor.type_id(Op::TypeInt, &[u32::BITS, false.into()]);
    let zero = editor.constant(uint, 0);
    let counts: [u32; 3] =
        std::array::from_fn(|_| editor.interface_variable(StorageClass::Private, uint, Some(zero)));
    let loaded = counts.map(|_| editor.new_id());
    let [wrapper, label, call] = std::array::from_fn(|_| editor.new_id());
    let mut out = editor.finish(|instruction, out| {
        let op = instruction.op();
        match (op, instruction.operands) {
            (Op::EntryPoint, &[model, _, ref rest @ ..]) => {
                out.push(op, &[&[model, wrapper], rest].concat());
            }
            (Op::ExecutionMode | Op::ExecutionModeId, [_, rest @ ..]) => {
                out.push(op, &[&[wrapper], rest].concat());
            }
            (Op::EmitMeshTasksEXT, values) => {
                for (count, &value) in counts.into_iter().zip(values) {
                    out.push(Op::Store, &[count, value]);
                }
                out.push(Op::Return, &[]);
            }
            _ => out.copy(instruction),
        }
    });
    let control = FunctionControl::NONE.bits();
    out.push(Op::Function, &[void, wrapper, control, signature]);
    out.push(Op::Label, &[label]);
    out.push(Op::FunctionCall, &[void, call, entry]);
    for (value, count) in loaded.into_iter().zip(counts) {
        out.push(Op::Load, &[uint, value, count]);
    }
    out.push(Op::EmitMeshTasksEXT, &loaded);
    out.push(Op::FunctionEnd, &[]);
    Some(out)
}

/// A copy of a task shader in which each `OpEmitMeshTasksEXT` names the payload.
///
/// Workaround for DXC 1.8, which writes the payload variable and leaves the operand out. A driver may
/// then give the mesh shader nothing.
fn with_emitted_payload(module: &Module) -> Module {
    let editor = Editor::new(module);
    let payload = editor.interface_ids().iter().copied().find(|&id| {
        let class = editor.variable(id).map(|(class, _)| class);
        class == Some(StorageClass::TaskPayloadWorkgroupEXT)
    });
    editor.finish(
        |instruction, out| match (instruction.op(), instruction.operands, payload) {
            (op @ Op::EmitMeshTasksEXT, &[x, y, z], Some(payload)) => {
                out.push(op, &[x, y, z, payload]);
            }
            _ => out.copy(instruction),
        },
    )
}

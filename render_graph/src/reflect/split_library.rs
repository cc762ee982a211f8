//! Splits the module that a compiler makes of a library into one module for each entry point.

use rspirv_reflect::rspirv::grammar::{CoreInstructionTable, OperandKind};
use rspirv_reflect::spirv::StorageClass;
use rustc_hash::FxHashSet;

use super::ray_calls::reachable_code;
use super::words::{Instruction, Module, Op, split_string};
use crate::describe::Stage;

/// The name, the stage and the module of each ray-tracing entry point, in the order of `library`.
/// Each module keeps all global declarations, so that unused bindings stay known by name.
pub(crate) fn split_library(library: &Module) -> Vec<(String, Stage, Module)> {
    let entry = |operands: &[u32]| {
        let &[model, function, ref name @ ..] = operands else {
            return None;
        };
        let stage = Stage::from_execution_model(model).filter(|stage| stage.is_ray_tracing())?;
        Some((split_string(name).0, stage, with_only(library, function)))
    };
    library.all(Op::EntryPoint).filter_map(entry).collect()
}

/// A copy of `library` with only the code that the function `entry` reaches.
fn with_only(library: &Module, entry: u32) -> Module {
    let reachable = reachable_code(library, entry);
    let reached: FxHashSet<u32> = reachable.iter().copied().filter_map(result_id).collect();
    let code = library.instructions();
    let removed: FxHashSet<u32> = (code.skip_while(|each| each.op() != Op::Function))
        .filter_map(result_id)
        .filter(|id| !reached.contains(id))
        .collect();
    let mut out = library.header_only();
    let mut is_in_removed_function = false;
    for instruction in library.instructions() {
        let is_removed = match (instruction.op(), instruction.operands) {
            (Op::Function, [_, id, ..]) => {
                is_in_removed_function = removed.contains(id);
                is_in_removed_function
            }
            (Op::EntryPoint, operands @ &[_, function, ..]) => {
                if function == entry {
                    out.push(
                        Op::EntryPoint,
                        &with_own_payloads(library, operands, &reachable),
                    );
                }
                true
            }
            (
                Op::Name
                | Op::Decorate
                | Op::DecorateId
                | Op::DecorateString
                | Op::ExecutionMode
                | Op::ExecutionModeId,
                [target, ..],
            ) => removed.contains(target),
            _ => is_in_removed_function,
        };
        if !is_removed {
            out.copy(instruction);
        }
    }
    out
}

/// The operands of an `OpEntryPoint`, with exactly those outgoing payloads and callable data in the
/// interface that `code` uses.
///
/// Workaround for DXC 1.8, which lists the payload of a helper function under whichever entry point
/// it compiled last. Tested by `a_description_that_cannot_be_built_names_its_cause`.
fn with_own_payloads(library: &Module, operands: &[u32], code: &[Instruction<'_>]) -> Vec<u32> {
    const CLASSES: [u32; 2] = [
        StorageClass::RayPayloadKHR as u32,
        StorageClass::CallableDataKHR as u32,
    ];
    let payloads = library
        .all(Op::Variable)
        .filter_map(|operands| match *operands {
            [_, id, class, ..] if CLASSES.contains(&class) => Some(id),
            _ => None,
        });
    let payloads = Vec::from_iter(payloads);
    let is_used = |id: &&u32| code.iter().any(|&each| pointers(each).contains(id));
    let (_, interface) = split_string(&operands[2..]);
    let head = &operands[..operands.len() - interface.len()];
    let others = interface.iter().filter(|id| !payloads.contains(id));
    let all = head
        .iter()
        .chain(others)
        .chain(payloads.iter().filter(is_used));
    all.copied().collect()
}

/// The operands of an instruction that can name a payload.
fn pointers(instruction: Instruction<'_>) -> &[u32] {
    let operands = instruction.operands;
    let range = match instruction.op() {
        Op::Store => 0..1,
        Op::CopyMemory => 0..2,
        Op::Load | Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject => 2..3,
        // Every operand of these is an id.
        Op::FunctionCall | Op::TraceRayKHR | Op::ExecuteCallableKHR => 0..operands.len(),
        _ => 0..0,
    };
    operands.get(range).unwrap_or_default()
}

fn result_id(instruction: Instruction<'_>) -> Option<u32> {
    let grammar = CoreInstructionTable::lookup_opcode(instruction.opcode.try_into().ok()?)?;
    let mut operands = grammar.operands.iter();
    let position = operands.position(|operand| operand.kind == OperandKind::IdResult)?;
    instruction.operands.get(position).copied()
}

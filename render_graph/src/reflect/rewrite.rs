//! Fits a module to a layout: one entry point, new slots and locations, open image formats.

use rspirv_reflect::spirv::{Capability, Decoration};
use rustc_hash::FxHashMap;

use super::EntryPoint;
use super::words::{Instruction, Module, Op, split_string};

#[derive(Clone, Debug, Default)]
pub(crate) struct Rewrite {
    /// The set and binding of each variable that the entry point uses.
    pub slots: FxHashMap<u32, (u32, u32)>,
    /// Input variables that move to another location.
    pub locations: FxHashMap<u32, u32>,
    /// Storage image types that lose their format, and so take that of whatever is bound.
    pub open_formats: Vec<u32>,
}

pub(crate) fn rewrite(module: &Module, entry: &EntryPoint, changes: &Rewrite) -> Module {
    let is_chosen = |operands: &[u32]| matches!(operands, [model, _, name @ ..] if *model == entry.model && split_string(name).0 == entry.name);
    let chosen = module
        .all(Op::EntryPoint)
        .find(|operands| is_chosen(operands));
    let function = chosen.map(|operands| operands[1]);
    let unused = &entry.unused_variables;
    let mut out = module.emptied();
    for capability in new_capabilities(entry, changes) {
        out.push(Op::Capability, &[capability]);
    }
    let mut is_placed = false;
    for instruction in module.instructions() {
        let (op, operands) = (instruction.op(), instruction.operands);
        if !is_placed && follows_names(op) {
            is_placed = true;
            place(&mut out, entry, changes);
        }
        match (op, operands) {
            (Op::EntryPoint, [_, _, rest @ ..]) if is_chosen(operands) => {
                // A variable that is only listed here counts as used.
                let listed = split_string(rest).1;
                let head = &operands[..operands.len() - listed.len()];
                let used = listed.iter().filter(|id| unused.binary_search(id).is_err());
                out.push(op, &head.iter().chain(used).copied().collect::<Vec<_>>());
            }
            (Op::EntryPoint, _) => {}
            (Op::ExecutionMode | Op::ExecutionModeId, &[target, ..])
                if Some(target) != function => {}
            (Op::Decorate, &[id, decoration, _]) if is_replaced(changes, id, decoration) => {}
            (Op::TypeImage, &[id, .., _]) if changes.open_formats.contains(&id) => {
                out.push(op, &[&operands[..operands.len().min(7)], &[0]].concat());
            }
            _ if is_for_tools(instruction) => {}
            _ => out.copy(instruction),
        }
    }
    if changes.open_formats.is_empty() {
        out
    } else {
        merge_equal_types(&out)
    }
}

fn new_capabilities(entry: &EntryPoint, changes: &Rewrite) -> impl Iterator<Item = u32> {
    // Other entry points' code stays in the module, and may do either to the same types.
    let needed = [
        Capability::StorageImageReadWithoutFormat,
        Capability::StorageImageWriteWithoutFormat,
    ];
    let needed = needed.into_iter().map(|capability| capability as u32);
    needed.filter(|capability| {
        !changes.open_formats.is_empty() && !entry.capabilities.contains(capability)
    })
}

/// Whether an instruction comes after the place where annotations begin.
fn follows_names(op: Op) -> bool {
    matches!(op, Op::Decorate | Op::MemberDecorate)
        || (Op::TypeVoid as u32..=Op::TypeForwardPointer as u32).contains(&(op as u32))
}

fn place(out: &mut Module, entry: &EntryPoint, changes: &Rewrite) {
    for variable in entry.bindings.iter().map(|binding| binding.variable) {
        if let Some(&(set, binding)) = changes.slots.get(&variable) {
            out.push(
                Op::Decorate,
                &[variable, Decoration::DescriptorSet as u32, set],
            );
            out.push(
                Op::Decorate,
                &[variable, Decoration::Binding as u32, binding],
            );
        }
    }
    for variable in entry.inputs.iter().map(|input| input.variable) {
        if let Some(&location) = changes.locations.get(&variable) {
            out.push(
                Op::Decorate,
                &[variable, Decoration::Location as u32, location],
            );
        }
    }
}

fn is_replaced(changes: &Rewrite, id: u32, decoration: u32) -> bool {
    match Decoration::from_u32(decoration) {
        Some(Decoration::DescriptorSet | Decoration::Binding) => changes.slots.contains_key(&id),
        Some(Decoration::Location) => changes.locations.contains_key(&id),
        _ => false,
    }
}

/// Notes that DXC and Slang leave for reflection, and that would each need a device extension.
fn is_for_tools(instruction: Instruction<'_>) -> bool {
    match (instruction.op(), instruction.operands) {
        (Op::Extension, name) => split_string(name).0.starts_with("SPV_GOOGLE_"),
        (Op::DecorateString | Op::MemberDecorateString, _) => true,
        (Op::DecorateId, &[_, decoration, ..]) => decoration == Decoration::CounterBuffer as u32,
        _ => false,
    }
}

/// Image types that differed only in their format are now equal, which SPIR-V forbids; and so may
/// be the types made of them. Each is replaced by the first of its like.
fn merge_equal_types(module: &Module) -> Module {
    let mut replaced: FxHashMap<u32, u32> = FxHashMap::default();
    let mut first_of: FxHashMap<(u32, Vec<u32>), u32> = FxHashMap::default();
    let replace = |replaced: &FxHashMap<u32, u32>, instruction: Instruction<'_>| {
        let mut operands = instruction.operands.to_vec();
        let types = match instruction.op() {
            Op::TypePointer => 2..3,
            Op::TypeArray | Op::TypeRuntimeArray | Op::TypeSampledImage => 1..2,
            Op::TypeFunction | Op::TypeStruct => 1..operands.len(),
            Op::Function => 0..4,
            Op::Load | Op::CopyObject | Op::FunctionParameter | Op::FunctionCall => 0..1,
            Op::Phi | Op::Select | Op::Undef | Op::CompositeExtract => 0..1,
            _ => 0..0,
        };
        for (index, operand) in operands.iter_mut().enumerate() {
            let is_control_mask = instruction.op() == Op::Function && index == 2;
            if let Some(&first) = replaced
                .get(operand)
                .filter(|_| types.contains(&index) && !is_control_mask)
            {
                *operand = first;
            }
        }
        operands
    };
    for instruction in module.instructions() {
        if matches!(instruction.op(), Op::TypeImage | Op::TypeFunction)
            && let [id, ref rest @ ..] = replace(&replaced, instruction)[..]
        {
            let first = *first_of
                .entry((instruction.opcode, rest.to_vec()))
                .or_insert(id);
            replaced.extend((first != id).then_some((id, first)));
        }
    }
    let mut out = module.emptied();
    for instruction in module.instructions() {
        let declares = matches!(
            instruction.op(),
            Op::TypeImage | Op::TypeFunction | Op::Name | Op::Decorate
        );
        if !(declares
            && instruction
                .operands
                .first()
                .is_some_and(|id| replaced.contains_key(id)))
        {
            out.copy(Instruction {
                operands: &replace(&replaced, instruction),
                ..instruction
            });
        }
    }
    out
}

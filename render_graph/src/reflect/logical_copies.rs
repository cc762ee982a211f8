//! Replaces `OpCopyLogical`, for the quirk `rejects_logical_copies`. Slang uses that instruction to
//! copy a struct from a buffer's layout to a variable's.

use rustc_hash::FxHashMap;

use super::words::{Module, Op};

/// A longer array keeps its `OpCopyLogical`, since each element takes an operand of one instruction.
const MAX_ELEMENTS: u32 = 1 << 12;

/// A value and its type.
#[derive(Clone, Copy)]
struct TypedId {
    ty: u32,
    id: u32,
}

struct CopyExpander {
    out: Module,
    next_id: u32,
    /// The types of the members of each struct, and of the elements of each array.
    parts: FxHashMap<u32, Vec<u32>>,
}

/// Has each logical copy take its operand apart, and construct its result from the parts.
pub(crate) fn without_logical_copies(module: Module) -> Module {
    if module.all(Op::CopyLogical).next().is_none() {
        return module;
    }
    let mut expander = CopyExpander {
        out: module.header_only(),
        next_id: module.id_bound(),
        parts: FxHashMap::default(),
    };
    let mut constants = FxHashMap::default();
    let mut types = FxHashMap::default();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Constant, &[_, id, value, ..]) => _ = constants.insert(id, value),
            (Op::TypeStruct, [id, members @ ..]) => {
                _ = expander.parts.insert(*id, members.to_vec())
            }
            (Op::TypeArray, &[id, element, length]) => {
                if let Some(&length @ ..=MAX_ELEMENTS) = constants.get(&length) {
                    expander.parts.insert(id, vec![element; length as usize]);
                }
            }
            (op, &[ty, id, ..]) if can_yield_composite(op) => _ = types.insert(id, ty),
            _ => {}
        }
        if let (Op::CopyLogical, &[ty, id, operand]) = (instruction.op(), instruction.operands)
            && let Some(&operand_type) = types.get(&operand)
        {
            let source = TypedId {
                ty: operand_type,
                id: operand,
            };
            expander.copy(source, TypedId { ty, id });
        } else {
            expander.out.copy(instruction);
        }
    }
    expander.out.set_id_bound(expander.next_id);
    expander.out
}

fn can_yield_composite(op: Op) -> bool {
    matches!(
        op,
        Op::Load
            | Op::CopyLogical
            | Op::CopyObject
            | Op::CompositeConstruct
            | Op::CompositeExtract
            | Op::CompositeInsert
            | Op::ConstantComposite
            | Op::ConstantNull
            | Op::FunctionCall
            | Op::FunctionParameter
            | Op::Phi
            | Op::Select
            | Op::Undef
    )
}

impl CopyExpander {
    fn copy(&mut self, source: TypedId, target: TypedId) {
        let parts_of = |ty: u32| self.parts.get(&ty).cloned();
        let Some((from, to)) = parts_of(source.ty).zip(parts_of(target.ty)) else {
            return self
                .out
                .push(Op::CopyLogical, &[target.ty, target.id, source.id]);
        };
        let mut operands = vec![target.ty, target.id];
        for (index, (from, to)) in (0..).zip(from.into_iter().zip(to)) {
            let mut part = self.new_value(from);
            self.out
                .push(Op::CompositeExtract, &[from, part.id, source.id, index]);
            if from != to {
                let converted = self.new_value(to);
                self.copy(part, converted);
                part = converted;
            }
            operands.push(part.id);
        }
        self.out.push(Op::CompositeConstruct, &operands);
    }

    fn new_value(&mut self, ty: u32) -> TypedId {
        let id = self.next_id;
        self.next_id = id.saturating_add(1);
        TypedId { ty, id }
    }
}

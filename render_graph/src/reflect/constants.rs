//! Evaluates integer constants, for array lengths, workgroup sizes and member indices.

use rustc_hash::FxHashMap;

use super::words::{Module, Op};

/// The constants of a module, by id: the low 32 bits of each scalar, and the ids of the
/// constituents of each composite. A specialization constant has its default value.
#[derive(Default)]
pub(super) struct Constants {
    scalars: FxHashMap<u32, u32>,
    composites: FxHashMap<u32, Vec<u32>>,
}

impl Constants {
    pub fn evaluate(module: &Module) -> Self {
        let mut constants = Self::default();
        for instruction in module.instructions() {
            let [_, id, ref rest @ ..] = *instruction.operands else {
                continue;
            };
            let value = match instruction.op() {
                Op::Constant | Op::SpecConstant => rest.first().copied(),
                Op::ConstantTrue | Op::SpecConstantTrue => Some(1),
                Op::ConstantFalse | Op::SpecConstantFalse | Op::ConstantNull => Some(0),
                Op::SpecConstantOp => constants.operation(rest),
                Op::ConstantComposite | Op::SpecConstantComposite => {
                    constants.composites.insert(id, rest.to_vec());
                    None
                }
                _ => None,
            };
            constants.scalars.extend(value.map(|value| (id, value)));
        }
        constants
    }

    pub fn scalar(&self, id: u32) -> Option<u32> {
        self.scalars.get(&id).copied()
    }

    /// The ids of a composite constant's constituents. Empty for any other id.
    pub fn constituents(&self, composite: u32) -> &[u32] {
        self.composites.get(&composite).map_or(&[], Vec::as_slice)
    }

    /// The value of a composite constant's scalar constituent.
    pub fn constituent(&self, composite: u32, index: u32) -> Option<u32> {
        self.scalar(*self.composites.get(&composite)?.get(index as usize)?)
    }

    /// Evaluates an `OpSpecConstantOp`. `words` are its opcode and that opcode's operands.
    fn operation(&self, words: &[u32]) -> Option<u32> {
        let (&opcode, operands) = words.split_first()?;
        let op = Op::from_u32(opcode)?;
        if let (Op::CompositeExtract, &[composite, index]) = (op, operands) {
            return self.constituent(composite, index);
        }
        let operand = |index: usize| self.scalar(*operands.get(index)?);
        let a = operand(0)?;
        match op {
            Op::SConvert | Op::UConvert => return Some(a),
            Op::SNegate => return Some(a.wrapping_neg()),
            Op::Not => return Some(!a),
            Op::LogicalNot => return Some((a == 0).into()),
            Op::Select => return operand(if a != 0 { 1 } else { 2 }),
            _ => {}
        }
        let b = operand(1)?;
        let signed_a = a.cast_signed();
        let signed_b = b.cast_signed();
        Some(match op {
            Op::IAdd => a.wrapping_add(b),
            Op::ISub => a.wrapping_sub(b),
            Op::IMul => a.wrapping_mul(b),
            Op::UDiv => a.checked_div(b)?,
            Op::SDiv => signed_a.checked_div(signed_b)? as u32,
            Op::UMod => a.checked_rem(b)?,
            Op::SRem => signed_a.checked_rem(signed_b)? as u32,
            Op::SMod => match signed_a.checked_rem(signed_b)? {
                rest if rest != 0 && (rest < 0) != (signed_b < 0) => (rest + signed_b) as u32,
                rest => rest as u32,
            },
            Op::ShiftLeftLogical => a.checked_shl(b)?,
            Op::ShiftRightLogical => a.checked_shr(b)?,
            Op::ShiftRightArithmetic => signed_a.checked_shr(b)? as u32,
            Op::BitwiseAnd | Op::LogicalAnd => a & b,
            Op::BitwiseOr | Op::LogicalOr => a | b,
            Op::BitwiseXor => a ^ b,
            Op::IEqual | Op::LogicalEqual => (a == b).into(),
            Op::INotEqual | Op::LogicalNotEqual => (a != b).into(),
            Op::ULessThan => (a < b).into(),
            Op::ULessThanEqual => (a <= b).into(),
            Op::UGreaterThan => (a > b).into(),
            Op::UGreaterThanEqual => (a >= b).into(),
            Op::SLessThan => (signed_a < signed_b).into(),
            Op::SLessThanEqual => (signed_a <= signed_b).into(),
            Op::SGreaterThan => (signed_a > signed_b).into(),
            Op::SGreaterThanEqual => (signed_a >= signed_b).into(),
            _ => return None,
        })
    }
}

//! The values of integer constants, and specialization.
//!
//! A module is specialized by changing its defaults before it is reflected. So array lengths and
//! workgroup sizes come out as the driver will see them.

use rspirv_reflect::spirv::Decoration;
use rustc_hash::FxHashMap;

use super::declarations::Declarations;
use super::words::{Module, Op};
use crate::describe::Number;
use crate::error::{Result, error};

/// The low word of each scalar constant, and the parts of each composite one.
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

    pub fn part(&self, composite: u32, index: u32) -> Option<u32> {
        self.scalar(*self.composites.get(&composite)?.get(index as usize)?)
    }

    fn operation(&self, words: &[u32]) -> Option<u32> {
        let (&opcode, operands) = words.split_first()?;
        let op = Op::from_u32(opcode)?;
        if let (Op::CompositeExtract, &[composite, index]) = (op, operands) {
            return self.part(composite, index);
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
        let (signed_a, signed_b) = (a as i32, b as i32);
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

pub(crate) enum Specialized {
    Done(Module),
    /// The module has only the constants of these names.
    Unknown(Vec<String>),
}

/// Sets the specialization constant that has this name, or this id in decimal digits.
pub(crate) fn specialize(module: &Module, name: &str, value: Number) -> Result<Specialized> {
    let declarations = Declarations::parse(module)?;
    let mut out = module.emptied();
    let (mut known, mut found) = (Vec::new(), false);
    for instruction in module.instructions() {
        let op = instruction.op();
        let is_constant = matches!(
            op,
            Op::SpecConstant | Op::SpecConstantTrue | Op::SpecConstantFalse
        );
        let (true, &[ty, id, ..]) = (is_constant, instruction.operands) else {
            out.copy(instruction);
            continue;
        };
        let number = declarations
            .decoration(id, Decoration::SpecId)
            .map(|id| id.to_string());
        let own = declarations.name(id);
        if number.is_none() || (own != name && number.as_deref() != Some(name)) {
            known.extend(number.map(|number| {
                if own.is_empty() {
                    number
                } else {
                    own.to_owned()
                }
            }));
            out.copy(instruction);
            continue;
        }
        found = true;
        let refusal = || {
            error!(
                Binding,
                "the specialization constant {name:?} cannot hold {value}"
            )
        };
        if op == Op::SpecConstant {
            let scalar = declarations
                .data(ty)
                .and_then(|ty| ty.scalar())
                .ok_or_else(refusal)?;
            let bits = value.encode(scalar).ok_or_else(refusal)?;
            let operands = [ty, id, bits as u32, (bits >> 32) as u32];
            out.push(op, &operands[..if scalar.bytes() == 8 { 4 } else { 3 }]);
        } else {
            match value {
                Number::Integer(0) => out.push(Op::SpecConstantFalse, &[ty, id]),
                Number::Integer(1) => out.push(Op::SpecConstantTrue, &[ty, id]),
                _ => return Err(refusal()),
            }
        }
    }
    Ok(match found {
        true => Specialized::Done(out),
        false => Specialized::Unknown(known),
    })
}

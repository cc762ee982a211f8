//! Sets specialization constants.
//!
//! A constant is set by changing its default value in the module, before the module is reflected.
//! Reflection then finds the array lengths and workgroup sizes that the driver will use.

use rspirv_reflect::spirv::Decoration;

use super::declarations::Declarations;
use super::words::{Module, Op};
use crate::describe::Number;
use crate::error::{Result, error};

pub(crate) enum Specialized {
    Done(Module),
    /// The module has no such constant. These are the names of the constants that it has.
    Unknown(Vec<String>),
}

/// Sets the specialization constant whose name, or whose `SpecId` in decimal digits, is `name`.
pub(crate) fn specialize(module: &Module, name: &str, value: Number) -> Result<Specialized> {
    let declarations = Declarations::parse(module)?;
    let mut out = module.header_only();
    let mut other_names = Vec::new();
    let mut found = false;
    for instruction in module.instructions() {
        let op = instruction.op();
        let (Op::SpecConstant | Op::SpecConstantTrue | Op::SpecConstantFalse, &[ty, id, ..]) =
            (op, instruction.operands)
        else {
            out.copy(instruction);
            continue;
        };
        let Some(spec_id) = declarations.decoration(id, Decoration::SpecId) else {
            out.copy(instruction);
            continue;
        };
        let spec_id = spec_id.to_string();
        let declared_name = declarations.name(id);
        if declared_name != name && spec_id != name {
            other_names.push(match declared_name {
                "" => spec_id,
                _ => declared_name.to_owned(),
            });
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
    Ok(if found {
        Specialized::Done(out)
    } else {
        Specialized::Unknown(other_names)
    })
}

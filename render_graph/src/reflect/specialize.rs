//! Sets specialization constants.
//!
//! A constant is set by changing its default value in the module, before the module is reflected.
//! Reflection then finds the array lengths and workgroup sizes that the driver will use.

use rspirv_reflect::spirv::Decoration;

use super::declarations::Declarations;
use super::words::{Module, Op, split_string};
use crate::describe::Number;
use crate::error::{Result, error};

/// Starts an `OpModuleProcessed` string that goes on with the `SpecId` of a constant that the compiler
/// has dropped, a space, and the constant's name. Baked files store such strings.
const UNUSED_CONSTANT_NOTE: &str = "pushgraph unused constant ";

pub(crate) enum Specialized {
    Done(Module),
    /// The module has no such constant. These are the names of the constants that it has.
    Unknown(Vec<String>),
}

/// A copy of `module` with a note of each specialization constant that only `unoptimized` has.
#[cfg(feature = "dxc")]
pub(crate) fn with_unused_constants(module: &Module, unoptimized: &Module) -> Module {
    let spec_ids = |module: &Module| -> Vec<(u32, u32)> {
        let decorations = module.all(Op::Decorate);
        let spec_ids = decorations.filter_map(|operands| match *operands {
            [id, decoration, spec_id] if decoration == Decoration::SpecId as u32 => {
                Some((id, spec_id))
            }
            _ => None,
        });
        spec_ids.collect()
    };
    let kept = spec_ids(module);
    let declared = spec_ids(unoptimized).into_iter();
    let dropped = declared.filter(|(_, spec_id)| kept.iter().all(|(_, other)| other != spec_id));
    module.with_notes(dropped.map(|(id, spec_id)| {
        let name = unoptimized
            .all(Op::Name)
            .find_map(|operands| operands.strip_prefix(&[id]));
        let (name, _) = split_string(name.unwrap_or_default());
        format!("{UNUSED_CONSTANT_NOTE}{spec_id} {name}")
    }))
}

/// Sets the specialization constant whose name, or whose `SpecId` in decimal digits, is `name`.
pub(crate) fn specialize(module: &Module, name: &str, value: Number) -> Result<Specialized> {
    let declarations = Declarations::parse(module)?;
    let mut out = module.header_only();
    let mut other_names = Vec::new();
    let mut found = false;
    for instruction in module.instructions() {
        let op = instruction.op();
        if op == Op::ModuleProcessed
            && let Some(note) = split_string(instruction.operands)
                .0
                .strip_prefix(UNUSED_CONSTANT_NOTE)
            && let Some((spec_id, declared_name)) = note.split_once(' ')
        {
            found |= declared_name == name || spec_id == name;
            other_names.push(declared_name.to_owned());
        }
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

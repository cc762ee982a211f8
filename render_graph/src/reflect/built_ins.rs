//! Lists the built-in inputs and outputs of an entry point.

use rspirv_reflect::spirv::{BuiltIn, Decoration, StorageClass};

use super::declarations::{Declarations, Variable};
use super::flow::Effects;
use super::{BuiltInUse, Member, Type};

/// The built-in that `variable` is, or those that are the members of its block.
pub(super) fn of_variable(
    declarations: &Declarations,
    effects: &Effects,
    variable: Variable,
) -> Vec<BuiltInUse> {
    let describe = |number: Option<u32>, ty: &Type, member: Option<u32>| {
        Some(BuiltInUse {
            built_in: BuiltIn::from_u32(number?)?,
            is_output: variable.class == StorageClass::Output,
            is_in_block: member.is_some(),
            is_used: match member {
                Some(member) => effects.uses_member(variable.id, member),
                None => effects.uses(variable.id),
            },
            length: innermost_length(ty),
        })
    };
    let (block, _) = declarations.innermost(variable.ty);
    if let Some(Type::Struct(members)) = declarations.data(block) {
        let member_use = |(index, member): (u32, &Member)| {
            let number = declarations.member_decoration(block, index, Decoration::BuiltIn);
            describe(number, &member.ty, Some(index))
        };
        return (0..).zip(members.iter()).filter_map(member_use).collect();
    }
    let number = declarations.decoration(variable.id, Decoration::BuiltIn);
    let ty = declarations.data(variable.ty);
    Vec::from_iter(ty.and_then(|ty| describe(number, &ty, None)))
}

/// The length of the innermost array, or 1. An array around that one has an element for each vertex.
fn innermost_length(ty: &Type) -> u32 {
    match ty {
        Type::Array { element, .. } if matches!(**element, Type::Array { .. }) => {
            innermost_length(element)
        }
        Type::Array { count, .. } => *count,
        _ => 1,
    }
}

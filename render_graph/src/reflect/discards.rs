//! Finds out whether a fragment shader can drop its fragment.

use rspirv_reflect::spirv::{BuiltIn, Decoration};

use super::words::{Module, Op};

/// Whether any code of the module discards, or has a sample mask.
pub(crate) fn may_discard(module: &Module) -> bool {
    let sample_mask = [Decoration::BuiltIn as u32, BuiltIn::SampleMask as u32];
    module.instructions().any(|each| match each.op() {
        Op::Kill | Op::TerminateInvocation | Op::DemoteToHelperInvocation => true,
        Op::Decorate | Op::MemberDecorate => each.operands.ends_with(&sample_mask),
        _ => false,
    })
}

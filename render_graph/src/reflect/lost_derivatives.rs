//! Finds the compute shaders whose derivatives DXC has replaced with a constant.
//!
//! DXC 1.8.2403 declares a derivative group, and then runs an optimizer pass that knows derivatives
//! only in fragment shaders. The pass turns each derivative and each implicit-level sample into
//! `0xdeadbeef`, and only logs a warning.

use rspirv_reflect::spirv::ExecutionMode as Mode;

#[cfg(feature = "dxc")]
use super::words::split_string;
use super::words::{Module, Op};

const REPLACEMENT: u32 = 0xdead_beef;

/// Whether the module declares a derivative group, and has no instruction that needs one.
pub(crate) fn has_idle_derivative_group(module: &Module) -> bool {
    let is_group = |operands: &[u32]| {
        matches!(
            operands.get(1).and_then(|&mode| Mode::from_u32(mode)),
            Some(Mode::DerivativeGroupQuadsNV | Mode::DerivativeGroupLinearNV)
        )
    };
    module.all(Op::ExecutionMode).any(is_group)
        && !module
            .instructions()
            .any(|each| takes_derivatives(each.op()))
}

/// Whether the module also still has the constant that replaced its derivatives.
pub(crate) fn has_lost_derivatives(module: &Module) -> bool {
    has_idle_derivative_group(module)
        && module
            .all(Op::Constant)
            .any(|operands| operands.get(2) == Some(&REPLACEMENT))
}

fn takes_derivatives(op: Op) -> bool {
    matches!(
        op,
        Op::DPdx
            | Op::DPdy
            | Op::Fwidth
            | Op::DPdxFine
            | Op::DPdyFine
            | Op::FwidthFine
            | Op::DPdxCoarse
            | Op::DPdyCoarse
            | Op::FwidthCoarse
            | Op::ImageSampleImplicitLod
            | Op::ImageSampleDrefImplicitLod
            | Op::ImageSampleProjImplicitLod
            | Op::ImageSampleProjDrefImplicitLod
            | Op::ImageSparseSampleImplicitLod
            | Op::ImageSparseSampleDrefImplicitLod
            | Op::ImageQueryLod
    )
}

/// A copy of `module` in which only the function of the entry point `name` is an entry point.
#[cfg(feature = "dxc")]
pub(crate) fn with_only_entry(module: &Module, name: &str) -> Module {
    let kept = module
        .all(Op::EntryPoint)
        .find_map(|operands| match operands {
            [_, function, rest @ ..] if split_string(rest).0 == name => Some(function),
            _ => None,
        });
    let mut out = module.header_only();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::EntryPoint, [_, function, ..])
            | (Op::ExecutionMode | Op::ExecutionModeId, [function, ..])
                if Some(function) != kept => {}
            _ => out.copy(instruction),
        }
    }
    out
}

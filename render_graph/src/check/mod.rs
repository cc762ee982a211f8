//! Replays a plan against its declaration, by the rules of the Vulkan specification.
//!
//! The checker shares no logic with `compile`, so that a misreading of the specification in one
//! shows up in the other. It also checks what the validation layer does not: aliased memory, queue
//! ownership, host reads, and contents that were discarded too early.
//!
//! The checker has no state between frames. It trusts the declaration's account of earlier frames,
//! and verifies the plan's account of the state that this frame leaves; by induction, that covers
//! every frame. The one exception is [`AliasedLayouts`], which follows transient images through a
//! run of frames.
#![forbid(unsafe_code)]

mod aliased_layouts;
mod barriers;
mod cells;
mod ending;
mod layout_scopes;
mod layouts;
mod local_reads;
mod masks;
mod memory;
mod occupancy;
mod order;
mod passes;
mod problem;
mod pushes;
mod replay;
mod structure;
mod validity;

use crate::declaration::{Declaration, PushLayout};
use crate::plan::Plan;
pub(crate) use aliased_layouts::AliasedLayouts;
use problem::Findings;
pub(crate) use problem::{Finding, Hazard, Problem};

/// Finds every fault of `plan`. Later findings may be consequences of the first.
pub(crate) fn check(
    declaration: &Declaration,
    push_layouts: &[PushLayout],
    plan: &Plan,
) -> Vec<Finding> {
    let mut findings = Findings::default();
    structure::check(declaration, plan, &mut findings);
    // The other checks index the plan's lists without testing their bounds.
    if findings.is_empty() {
        validity::check(declaration, plan, &mut findings);
        local_reads::check(declaration, plan, &mut findings);
        pushes::check(declaration, push_layouts, plan, &mut findings);
        let (declaration, plan) = layouts::with_generic_names(declaration, plan);
        replay::run(&declaration, &plan, &mut findings);
    }
    findings.into_list()
}

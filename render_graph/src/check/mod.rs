//! Replays a plan against its declaration, by the rules of the Vulkan specification.
//!
//! It shares no logic with `compile`, so that a misreading in one shows up in the other. It also
//! sees what the validation layer does not: shared memory, queue ownership, host reads, and
//! contents that were given up too early.
//!
//! It keeps nothing from frame to frame. It takes the declaration's word for what earlier frames
//! did, and holds the plan to its word about this one; by induction that covers every frame.
#![forbid(unsafe_code)]

mod barriers;
mod cells;
mod ending;
mod masks;
mod memory;
mod order;
mod passes;
mod problem;
mod replay;
mod structure;
mod validity;

use std::collections::HashSet;

use crate::declaration::Declaration;
use crate::plan::Plan;
pub(crate) use problem::{Hazard, Problem};

/// One fault of a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Finding {
    /// As an index into the declaration. None for a barrier, and for the end of the frame.
    pub(crate) pass: Option<usize>,
    pub(crate) resource: Option<u32>,
    pub(crate) problem: Problem,
}

/// All that is wrong with `plan`. Later findings may be consequences of the first.
pub(crate) fn check(declaration: &Declaration, plan: &Plan) -> Vec<Finding> {
    let mut findings = Findings::default();
    structure::check(declaration, plan, &mut findings);
    // The rest follows the plan's indices without looking.
    if findings.list.is_empty() {
        validity::check(declaration, plan, &mut findings);
        replay::run(declaration, plan, &mut findings);
    }
    findings.list
}

/// Findings in the order found. A fault is met once for each subresource, but listed once.
#[derive(Default)]
struct Findings {
    list: Vec<Finding>,
    seen: HashSet<Finding>,
}

impl Findings {
    fn add(&mut self, pass: Option<usize>, resource: Option<u32>, problem: Problem) {
        let finding = Finding {
            pass,
            resource,
            problem,
        };
        if self.seen.insert(finding) {
            self.list.push(finding);
        }
    }
}

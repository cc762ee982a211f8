//! The graph compiler: a declaration goes in and a plan comes out, with no device between.
//!
//! The result is as if the passes ran in the order declared. Each step has a file, and
//! [`compile`] is their list. All of them take time about linear in the size of the frame.
#![forbid(unsafe_code)]

mod aliases;
mod barriers;
mod cells;
mod coalesce;
mod cull;
mod groups;
mod lifetimes;
mod memory;
mod pushes;
mod schedule;
mod submits;
mod usage;
mod verify;

use crate::declaration::Declaration;
use crate::plan::{Plan, Requirement, Usage};
pub(crate) use cells::Cells;
pub(crate) use verify::Refusal;
#[cfg(any(test, feature = "inspect"))]
pub(crate) use {cells::with_all_aspects, cull::resolve_of};

/// What the compiler may do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub aliasing: bool,
    pub reorder: bool,
    /// The device has a compute queue, and passes may have it.
    pub compute_queue: bool,
    /// How far scheduling may raise the bytes live at once, as a part of the lower bound.
    pub memory_budget: f32,
    /// List what is undefined, and let every transient be cleared.
    pub poison: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            aliasing: true,
            reorder: true,
            compute_queue: true,
            memory_budget: 0.02,
            poison: false,
        }
    }
}

/// Compiles a frame. `requirement` gives the memory that a transient needs for a usage.
pub(crate) fn compile<E: From<Refusal>>(
    declaration: &Declaration,
    settings: &Settings,
    requirement: impl FnMut(usize, Usage) -> Result<Requirement, E>,
) -> Result<Plan, E> {
    let cells = Cells::new(declaration);
    let defined = verify::verify(declaration, &cells)?;
    let liveness = cull::cull(declaration, &cells);
    let usages = usage::derive(declaration, &liveness.passes, settings);
    let requirements = usage::requirements(declaration, &usages, requirement)?;
    let lower_bound = lifetimes::lower_bound(declaration, &liveness.passes, &requirements);
    let groups = groups::form(declaration, &cells, &liveness, &defined, settings);
    let schedule = schedule::schedule(
        declaration,
        &cells,
        &groups,
        &requirements,
        lower_bound,
        settings,
    );
    let lifetimes = lifetimes::derive(declaration, &groups, &schedule);
    let (placements, heaps) = memory::place(&requirements, &lifetimes, settings);
    let aliases = aliases::find(&placements, &lifetimes);
    let barriers = barriers::derive(declaration, &cells, &groups, &schedule, &aliases, settings);
    let (pushes, fills) = pushes::emit(declaration, &liveness.passes);
    let commands = submits::assemble(groups, &schedule, barriers);
    Ok(Plan {
        pushes,
        fills,
        usages,
        placements,
        heaps,
        lower_bound,
        ..commands
    })
}

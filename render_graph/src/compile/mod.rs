//! The graph compiler: a declaration goes in and a plan comes out, with no device between.
//!
//! The result is as if the passes ran in the order declared. Each step has a file, and
//! [`compile`] is their list. All of them take time about linear in the size of the frame.
//! Nothing changes a plan afterwards, so the checker and the reports see what Vulkan gets.
#![forbid(unsafe_code)]

mod aliases;
mod aspects;
mod barriers;
mod cells;
mod coalesce;
mod cull;
mod elision;
mod groups;
mod host_accesses;
mod layouts;
mod lifetimes;
mod local_barriers;
mod local_order;
mod local_scopes;
mod memory;
mod packing;
mod pushes;
mod schedule;
mod settings;
mod shuffle;
mod submits;
mod survey;
mod transient_attachments;
mod usage;
mod verify;
mod workarounds;

use crate::access::Access;
use crate::declaration::{Declaration, PushLayout};
use crate::plan::{Plan, Requirement, Usage};
pub(crate) use cells::Cells;
#[cfg(any(test, feature = "inspect"))]
pub(crate) use cells::with_all_aspects;
pub(crate) use cull::{cull, resolve_of};
pub(crate) use groups::can_share_scope;
pub(crate) use local_order::have_hazard;
pub(crate) use settings::Settings;
pub(crate) use survey::{SurveyedPass, survey};
pub(crate) use verify::Refusal;
pub(crate) use workarounds::Workarounds;

/// Compiles a frame. `push_layouts` has one entry for each pipeline of the declaration, and
/// `requirement` gives the memory that a transient needs for a usage.
pub(crate) fn compile<E: From<Refusal>>(
    declaration: &Declaration,
    push_layouts: &[PushLayout],
    settings: &Settings,
    requirement: impl FnMut(usize, Usage) -> Result<Requirement, E>,
) -> Result<Plan, E> {
    // Which passes run, which share a rendering scope, and what their resources must be created for.
    let cells = cells::Cells::new(declaration);
    let needed = aspects::needed_layouts(declaration);
    let defined = verify::verify(declaration, &cells, &needed)?;
    let liveness = cull::cull(declaration, &cells);
    let mut usages = usage::derive(declaration, &liveness.passes, settings);
    let has_inputs = (usages.iter()).any(|usage| usage.access.intersects(Access::INPUT_ATTACHMENT));
    let mut groups = groups::form(
        declaration,
        &cells,
        &liveness,
        &defined,
        &needed,
        has_inputs,
        settings,
    );
    transient_attachments::mark(declaration, &groups, &mut usages);
    let requirements = usage::requirements(declaration, &usages, requirement)?;

    // Their order. The memory budget limits how far a pass may move.
    let lower_bound = lifetimes::lower_bound(declaration, &liveness.passes, &requirements);
    let mut stale = Vec::new();
    if let Some(seed) = settings.shuffle {
        shuffle::shuffle(&cells, &mut groups, seed);
        if settings.poison {
            stale = shuffle::stale_regions(declaration, &cells, &groups);
        }
    }
    let schedule = schedule::schedule(&cells, &groups, &requirements, lower_bound, settings);

    // Where the transients lie. A transient must wait for the previous occupants of its memory.
    let lifetimes = lifetimes::derive(declaration, &groups, &schedule);
    let memory = memory::place(&requirements, &lifetimes, settings);
    let aliases = aliases::find(&memory.placements, &lifetimes);

    // The commands.
    let layouts = layouts::choose(declaration, &usages, settings);
    let barriers = barriers::derive(
        declaration,
        &cells,
        &groups,
        &schedule,
        &aliases,
        &layouts,
        settings,
    );
    let mut plan = Plan {
        layouts: layouts.of_each_use(declaration, needed),
        usages,
        placements: memory.placements,
        heaps: memory.heaps,
        is_loosely_packed: memory.is_loosely_packed,
        lower_bound,
        stale,
        ..submits::assemble(groups, &schedule, barriers)
    };
    if has_inputs {
        plan = local_barriers::derive(declaration, plan);
    }
    let plan = host_accesses::narrow(declaration, plan);
    let plan = pushes::emit(declaration, push_layouts, plan);
    Ok(workarounds::apply(declaration, settings.workarounds, plan))
}

/// A plan with fewer barriers for a frame that directly follows a frame of `plan`, or of the plan
/// that this returns, on the same transient objects. `None` if `plan` is as good.
pub(crate) fn compile_repeat(
    declaration: &Declaration,
    plan: &Plan,
    settings: &Settings,
) -> Option<Plan> {
    if settings.optimal_layouts || settings.image_barriers {
        return None;
    }
    elision::elide_transitions(declaration, plan)
}

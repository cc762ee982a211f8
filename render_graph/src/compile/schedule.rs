//! Puts each group into a step: the earliest that its hazards and the memory budget allow.
//!
//! The steps of both queues are in one list, in an order in which a single queue could run them.
//! The first and the last step have no groups and are on the graphics queue. Every compute step
//! waits for the first step, and the last step waits for every compute step. Consecutive frames are
//! therefore ordered through the graphics queue alone.

use std::ops::Range;

use ash::vk;

use super::Settings;
use super::cells::Cells;
use super::groups::{GroupAccess, Groups};
use crate::plan::{QueueKind, Requirement};

/// How many steps earlier a group may be moved. The limit keeps scheduling linear in the number of
/// passes.
const MAX_HOIST: usize = 256;

/// How far the build of an acceleration structure may exceed the memory budget. The builds of a step
/// share one call, and a small build leaves most of a GPU idle, so those should not wait for each other
/// merely to share their scratch memory.
const BUILD_ALLOWANCE: u64 = 16 << 20;

pub(super) struct Schedule {
    pub steps: Vec<ScheduledStep>,
    /// The indices of the groups, sorted by step.
    pub groups: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct ScheduledStep {
    pub queue: QueueKind,
    /// The last step of the other queue that is finished when this one starts.
    pub after: Option<usize>,
    /// A range of [`Schedule::groups`].
    pub groups: Range<usize>,
}

impl ScheduledStep {
    fn on(queue: QueueKind) -> Self {
        Self {
            queue,
            after: (queue == QueueKind::Compute).then_some(0),
            groups: 0..0,
        }
    }
}

/// The order of the accesses to one cell. Consecutive reads in one layout on one queue form a run,
/// and may be reordered among themselves. All other accesses stay in the order declared.
#[derive(Clone, Copy, Default)]
struct CellOrder {
    /// The last step that the current run of reads must follow.
    before_run: usize,
    /// The latest step that accesses the cell.
    last: usize,
    /// The layout and queue of the current run of reads. `None` after a write.
    run: Option<(vk::ImageLayout, QueueKind)>,
}

pub(super) fn schedule(
    cells: &Cells,
    groups: &Groups,
    requirements: &[Requirement],
    lower_bound: u64,
    settings: &Settings,
) -> Schedule {
    let read_run_of = |accessed: &GroupAccess, queue: QueueKind| {
        (!accessed.access.writes()).then_some((accessed.layout, queue))
    };
    let mut orders = vec![CellOrder::default(); cells.len()];
    let mut budget = Budget::new(groups, requirements, lower_bound, settings);
    let mut steps = Vec::with_capacity(groups.list.len() + 2);
    steps.push(ScheduledStep::on(QueueKind::Graphics));
    let mut step_of = Vec::with_capacity(groups.list.len());

    for (index, group) in groups.list.iter().enumerate() {
        let accesses = groups.accesses(group);
        // The latest step that the group depends on, and the latest such step on the other queue.
        let mut last_dependency = 0;
        let mut waits_for = 0;
        for accessed in accesses {
            let run = read_run_of(accessed, group.queue);
            cells.for_each(accessed.resource, accessed.region, |cell| {
                let order = orders[cell];
                let step = if run.is_some() && run == order.run {
                    order.before_run
                } else {
                    order.last
                };
                last_dependency = last_dependency.max(step);
                if steps[step].queue != group.queue {
                    waits_for = waits_for.max(step);
                }
            });
        }

        // A group that waits for the other queue is not moved earlier, because its wait would stall
        // the work that should overlap with that queue.
        let max_hoist = if settings.reorder && settings.shuffle.is_none() && waits_for == 0 {
            MAX_HOIST
        } else {
            1
        };
        let earliest = (last_dependency + 1).max(steps.len().saturating_sub(max_hoist));
        let stalls = |step: &ScheduledStep| waits_for > step.after.unwrap_or(0);
        let allowance = if group.is_build { BUILD_ALLOWANCE } else { 0 };
        let step = (budget.earliest(accesses, earliest, allowance)..steps.len())
            .find(|&step| steps[step].queue == group.queue && !stalls(&steps[step]))
            .unwrap_or(steps.len());
        if step == steps.len() {
            let mut new = ScheduledStep::on(group.queue);
            let before = steps.iter().rev().find(|step| step.queue == group.queue);
            new.after = new.after.max(before.and_then(|step| step.after));
            new.after = new.after.max((waits_for > 0).then_some(waits_for));
            steps.push(new);
        }
        budget.place(index, accesses, step);
        step_of.push(step);

        for accessed in accesses {
            let run = read_run_of(accessed, group.queue);
            cells.for_each(accessed.resource, accessed.region, |cell| {
                let order = &mut orders[cell];
                if run.is_none() || run != order.run {
                    order.before_run = order.last;
                    order.run = run;
                }
                order.last = order.last.max(step);
            });
        }
    }
    let after = steps
        .iter()
        .rposition(|step| step.queue == QueueKind::Compute);
    steps.push(ScheduledStep {
        after,
        ..ScheduledStep::on(QueueKind::Graphics)
    });

    let mut groups_by_step: Vec<usize> = (0..step_of.len()).collect();
    groups_by_step.sort_by_key(|&group| step_of[group]);
    let mut start = 0;
    for run in groups_by_step.chunk_by(|&a, &b| step_of[a] == step_of[b]) {
        steps[step_of[run[0]]].groups = start..start + run.len();
        start += run.len();
    }
    Schedule {
        steps,
        groups: groups_by_step,
    }
}

/// The bytes of transients that are live at each step. Until the last group that uses a transient
/// has been scheduled, the transient counts as live to the end of the schedule.
struct Budget {
    limit: u64,
    live: Vec<u64>,
    /// The size of the transients that are live and that an unscheduled group still uses.
    unfinished_bytes: u64,
    transients: Vec<Transient>,
}

#[derive(Clone, Copy)]
struct Transient {
    /// 0 for a resource that is not a transient, and once the transient's last group has been
    /// scheduled.
    size: u64,
    last_group: usize,
    /// The first and the last step so far.
    steps: Option<(usize, usize)>,
}

impl Budget {
    fn new(
        groups: &Groups,
        requirements: &[Requirement],
        lower_bound: u64,
        settings: &Settings,
    ) -> Self {
        let mut transients: Vec<Transient> = requirements
            .iter()
            .map(|requirement| Transient {
                size: requirement.size,
                last_group: 0,
                steps: None,
            })
            .collect();
        for (index, group) in groups.list.iter().enumerate() {
            for accessed in groups.accesses(group) {
                transients[accessed.resource as usize].last_group = index;
            }
        }
        let extra = (lower_bound as f64 * f64::from(settings.memory_budget)) as u64;
        let limit = if settings.aliasing {
            lower_bound.saturating_add(extra)
        } else {
            u64::MAX
        };
        let mut live = Vec::with_capacity(groups.list.len() + 1);
        live.push(0);
        Self {
            limit,
            live,
            unfinished_bytes: 0,
            transients,
        }
    }

    /// The earliest step, `from` or later, at which the transients that `accesses` use for the
    /// first time can start without exceeding the budget by more than `allowance` bytes.
    fn earliest(&self, accesses: &[GroupAccess], mut from: usize, allowance: u64) -> usize {
        if from >= self.live.len() {
            return from;
        }
        let mut new_bytes = 0;
        for (index, accessed) in accesses.iter().enumerate() {
            let transient = &self.transients[accessed.resource as usize];
            let is_same = |other: &GroupAccess| other.resource == accessed.resource;
            match transient.steps {
                _ if transient.size == 0 => {}
                Some((first, _)) => from = from.max(first),
                None if accesses[..index].iter().any(is_same) => {}
                None => new_bytes += transient.size,
            }
        }
        let limit = self.limit.saturating_add(allowance);
        let full = |&live: &u64| new_bytes > 0 && live + new_bytes > limit;
        self.live[from..]
            .iter()
            .rposition(full)
            .map_or(from, |last_full| from + last_full + 1)
    }

    fn place(&mut self, group: usize, accesses: &[GroupAccess], step: usize) {
        if step == self.live.len() {
            self.live.push(self.unfinished_bytes);
        }
        for accessed in accesses {
            let transient = &mut self.transients[accessed.resource as usize];
            if transient.steps.is_none() {
                self.unfinished_bytes += transient.size;
                self.live[step..]
                    .iter_mut()
                    .for_each(|live| *live += transient.size);
            }
            let (first, last) = transient.steps.unwrap_or((step, step));
            transient.steps = Some((first, last.max(step)));
            if transient.last_group == group {
                let size = std::mem::take(&mut transient.size);
                self.unfinished_bytes -= size;
                self.live[last.max(step) + 1..]
                    .iter_mut()
                    .for_each(|live| *live -= size);
            }
        }
    }
}

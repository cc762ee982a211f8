//! Puts each group into a step: the earliest that its hazards and the memory budget allow.
//!
//! Steps of both queues stand in one list, in an order in which one queue could run them. The
//! first and the last have no groups and are on the graphics queue. Every compute step waits for
//! the first, and the last waits for every compute step, so between frames there is one queue.

use std::ops::Range;

use ash::vk;

use super::Settings;
use super::cells::Cells;
use super::groups::{GroupAccess, Groups};
use crate::declaration::Declaration;
use crate::plan::{QueueKind, Requirement};

/// How many steps a group may move up. It keeps scheduling linear in the number of passes.
const REACH: usize = 256;

pub(super) struct Schedule {
    pub steps: Vec<ScheduledStep>,
    /// Indices of the groups, step by step.
    pub nodes: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct ScheduledStep {
    pub queue: QueueKind,
    /// The last step of the other queue that is finished when this one starts.
    pub after: Option<usize>,
    pub nodes: Range<usize>,
}

impl ScheduledStep {
    fn on(queue: QueueKind) -> Self {
        Self {
            queue,
            after: (queue == QueueKind::Compute).then_some(0),
            nodes: 0..0,
        }
    }
}

/// A run of reads in one layout on one queue can be reordered; all else keeps its order.
#[derive(Clone, Copy, Default)]
struct CellOrder {
    /// The last step that the current run of reads must follow.
    before_run: usize,
    last: usize,
    run: Option<(vk::ImageLayout, QueueKind)>,
}

pub(super) fn schedule(
    declaration: &Declaration,
    cells: &Cells,
    groups: &Groups,
    requirements: &[Requirement],
    lower_bound: u64,
    settings: &Settings,
) -> Schedule {
    let run_of = |group_access: &GroupAccess, queue: QueueKind| {
        let has_layouts = declaration.resources[group_access.resource as usize]
            .kind
            .has_layouts();
        let layout = if has_layouts {
            group_access.access.layout()
        } else {
            vk::ImageLayout::UNDEFINED
        };
        (!group_access.access.writes()).then_some((layout, queue))
    };
    let mut orders = vec![CellOrder::default(); cells.len()];
    let mut budget = Budget::new(groups, requirements, lower_bound, settings);
    let mut steps = vec![ScheduledStep::on(QueueKind::Graphics)];
    let mut step_of = Vec::with_capacity(groups.nodes.len());

    for (index, node) in groups.nodes.iter().enumerate() {
        let accesses = groups.accesses(node);
        let (mut follows, mut waits_for) = (0, 0);
        for group_access in accesses {
            let run = run_of(group_access, node.queue);
            cells.for_each(group_access.resource, group_access.region, |cell| {
                let order = orders[cell];
                let step = if run.is_some() && run == order.run {
                    order.before_run
                } else {
                    order.last
                };
                follows = follows.max(step);
                if steps[step].queue != node.queue {
                    waits_for = waits_for.max(step);
                }
            });
        }

        // Moving a wait for the other queue up would stall the work that it should overlap.
        let reach = if settings.reorder && waits_for == 0 {
            REACH
        } else {
            1
        };
        let earliest = (follows + 1).max(steps.len().saturating_sub(reach));
        let stalls = |step: &ScheduledStep| waits_for > step.after.unwrap_or(0);
        let step = (budget.earliest(accesses, earliest)..steps.len())
            .find(|&step| steps[step].queue == node.queue && !stalls(&steps[step]))
            .unwrap_or(steps.len());
        if step == steps.len() {
            let mut new = ScheduledStep::on(node.queue);
            let before = steps.iter().rev().find(|step| step.queue == node.queue);
            new.after = new.after.max(before.and_then(|step| step.after));
            new.after = new.after.max((waits_for > 0).then_some(waits_for));
            steps.push(new);
        }
        budget.place(index, accesses, step);
        step_of.push(step);

        for group_access in accesses {
            let run = run_of(group_access, node.queue);
            cells.for_each(group_access.resource, group_access.region, |cell| {
                let order = &mut orders[cell];
                if run.is_none() || run != order.run {
                    (order.before_run, order.run) = (order.last, run);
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

    let mut nodes: Vec<usize> = (0..step_of.len()).collect();
    nodes.sort_by_key(|&node| step_of[node]);
    let mut start = 0;
    for run in nodes.chunk_by(|&a, &b| step_of[a] == step_of[b]) {
        steps[step_of[run[0]]].nodes = start..start + run.len();
        start += run.len();
    }
    Schedule { steps, nodes }
}

/// The bytes of transients that are live at each step. A transient counts to the end of the
/// schedule until the last group that uses it has been placed.
struct Budget {
    limit: u64,
    live: Vec<u64>,
    open: u64,
    transients: Vec<Transient>,
}

#[derive(Clone, Copy)]
struct Transient {
    /// 0 for other resources, and once it has ended.
    size: u64,
    last_node: usize,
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
                last_node: 0,
                steps: None,
            })
            .collect();
        for (index, node) in groups.nodes.iter().enumerate() {
            for group_access in groups.accesses(node) {
                transients[group_access.resource as usize].last_node = index;
            }
        }
        let extra = (lower_bound as f64 * f64::from(settings.memory_budget)) as u64;
        let limit = if settings.aliasing {
            lower_bound.saturating_add(extra)
        } else {
            u64::MAX
        };
        Self {
            limit,
            live: vec![0],
            open: 0,
            transients,
        }
    }

    /// The earliest step, `from` or later, from which on there is room for what `accesses` begin.
    fn earliest(&self, accesses: &[GroupAccess], mut from: usize) -> usize {
        if from >= self.live.len() {
            return from;
        }
        let mut born = 0;
        for (index, group_access) in accesses.iter().enumerate() {
            let transient = &self.transients[group_access.resource as usize];
            let is_same = |other: &GroupAccess| other.resource == group_access.resource;
            match transient.steps {
                _ if transient.size == 0 => {}
                Some((first, _)) => from = from.max(first),
                None if accesses[..index].iter().any(is_same) => {}
                None => born += transient.size,
            }
        }
        let full = |&live: &u64| born > 0 && live + born > self.limit;
        self.live[from..]
            .iter()
            .rposition(full)
            .map_or(from, |last_full| from + last_full + 1)
    }

    fn place(&mut self, node: usize, accesses: &[GroupAccess], step: usize) {
        if step == self.live.len() {
            self.live.push(self.open);
        }
        for group_access in accesses {
            let transient = &mut self.transients[group_access.resource as usize];
            if transient.steps.is_none() {
                self.open += transient.size;
                self.live[step..]
                    .iter_mut()
                    .for_each(|live| *live += transient.size);
            }
            let (first, last) = transient.steps.unwrap_or((step, step));
            transient.steps = Some((first, last.max(step)));
            if transient.last_node == node {
                let size = std::mem::take(&mut transient.size);
                self.open -= size;
                self.live[last.max(step) + 1..]
                    .iter_mut()
                    .for_each(|live| *live -= size);
            }
        }
    }
}

//! Cuts each queue's steps into submits wherever the other queue waits or is waited for.

use super::barriers::Barriers;
use super::groups::Groups;
use super::schedule::Schedule;
use crate::plan::{Plan, QueueKind, Step, Submit};

/// The commands of the plan, and the state that they leave.
pub(super) fn assemble(groups: Groups, schedule: &Schedule, barriers: Barriers) -> Plan {
    let Barriers {
        steps,
        memory,
        regional,
        mut releases,
        acquires,
        undefined,
        exits,
        memory_exit,
    } = barriers;
    releases.sort_by_key(|&(after, _)| after);
    let mut releases = releases.into_iter().peekable();
    let mut plan = Plan {
        steps: Vec::with_capacity(steps.len()),
        groups: Vec::with_capacity(groups.nodes.len()),
        memory_barriers: memory,
        barriers: regional,
        order: groups.order,
        attachments: groups.attachments,
        undefined,
        exits,
        memory_exit,
        ..Plan::default()
    };

    let mut submit_of = vec![0; steps.len()];
    let mut graphics_waited_for = None;
    let mut compute_waited_for = None;
    for batch in batches(schedule) {
        let (first_step, last) = (plan.steps.len(), batch[batch.len() - 1]);
        for &index in &batch {
            let first_group = plan.groups.len();
            let nodes = &schedule.nodes[schedule.steps[index].nodes.clone()];
            plan.groups
                .extend(nodes.iter().map(|&node| groups.nodes[node].group.clone()));
            plan.push_step(Step {
                groups: first_group..plan.groups.len(),
                ..steps[index].clone()
            });
            submit_of[index] = plan.submits.len();
        }
        let first_release = plan.barriers.len();
        while let Some((_, release)) = releases.next_if(|&(after, _)| after == last) {
            plan.barriers.push(release);
        }
        plan.push_step(Step {
            barriers: first_release..plan.barriers.len(),
            ..Step::default()
        });

        let (queue, after) = (schedule.steps[last].queue, schedule.steps[last].after);
        let waited_for = match queue {
            QueueKind::Graphics => &mut graphics_waited_for,
            QueueKind::Compute => &mut compute_waited_for,
        };
        let is_new = std::mem::replace(waited_for, after) != after;
        let acquired = acquires
            .iter()
            .filter(|(step, ..)| batch.binary_search(step).is_ok());
        plan.submits.push(Submit {
            queue,
            steps: first_step..plan.steps.len(),
            wait: after.filter(|_| is_new).map(|step| submit_of[step]),
            acquires: acquired
                .map(|&(_, image, stages)| (image, stages))
                .collect(),
        });
    }
    plan
}

impl Plan {
    fn push_step(&mut self, step: Step) {
        if step.has_barrier() || !step.groups.is_empty() {
            self.steps.push(step);
        }
    }
}

/// The steps of each submit. Submits are in the order of their last steps, so a signal is always
/// submitted before its wait.
fn batches(schedule: &Schedule) -> Vec<Vec<usize>> {
    let mut awaited = vec![false; schedule.steps.len()];
    schedule
        .steps
        .iter()
        .filter_map(|step| step.after)
        .for_each(|step| awaited[step] = true);

    let mut batches: Vec<Vec<usize>> = Vec::new();
    for queue in [QueueKind::Graphics, QueueKind::Compute] {
        let own: Vec<usize> = (0..awaited.len())
            .filter(|&step| schedule.steps[step].queue == queue)
            .collect();
        let together = |&a: &usize, &b: &usize| {
            !awaited[a] && schedule.steps[a].after == schedule.steps[b].after
        };
        batches.extend(own.chunk_by(together).map(<[usize]>::to_vec));
    }
    batches.sort_by_key(|batch| batch.last().copied());
    batches
}

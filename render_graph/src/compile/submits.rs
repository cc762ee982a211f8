//! Splits each queue's steps into submits. A submit ends where the other queue waits for it, and
//! begins where it must wait for the other queue.

use super::barriers::Barriers;
use super::groups::Groups;
use super::schedule::Schedule;
use crate::plan::{Plan, QueueKind, Step, Submit};

/// Builds the plan's submits, steps and barriers, and the state that they leave for the next frame.
pub(super) fn assemble(groups: Groups, schedule: &Schedule, barriers: Barriers) -> Plan {
    let Barriers {
        steps,
        memory,
        resource_barriers,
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
        groups: Vec::with_capacity(groups.list.len()),
        memory_barriers: memory,
        barriers: resource_barriers,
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
        let first_step = plan.steps.len();
        let last = batch[batch.len() - 1];
        for &index in &batch {
            let first_group = plan.groups.len();
            let scheduled = &schedule.groups[schedule.steps[index].groups.clone()];
            plan.groups.extend(
                scheduled
                    .iter()
                    .map(|&group| groups.list[group].group.clone()),
            );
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

        let queue = schedule.steps[last].queue;
        let after = schedule.steps[last].after;
        let waited_for = match queue {
            QueueKind::Graphics => &mut graphics_waited_for,
            QueueKind::Compute => &mut compute_waited_for,
        };
        // A queue need not wait again for a step that its previous submit has waited for.
        let needs_wait = std::mem::replace(waited_for, after) != after;
        let acquired = acquires
            .iter()
            .filter(|(step, ..)| batch.binary_search(step).is_ok());
        plan.submits.push(Submit {
            queue,
            steps: first_step..plan.steps.len(),
            wait: after.filter(|_| needs_wait).map(|step| submit_of[step]),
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
        let mut queue_steps = Vec::with_capacity(awaited.len());
        queue_steps.extend((0..awaited.len()).filter(|&step| schedule.steps[step].queue == queue));
        let share_submit = |&a: &usize, &b: &usize| {
            !awaited[a] && schedule.steps[a].after == schedule.steps[b].after
        };
        batches.extend(queue_steps.chunk_by(share_submit).map(<[usize]>::to_vec));
    }
    batches.sort_by_key(|batch| batch.last().copied());
    batches
}

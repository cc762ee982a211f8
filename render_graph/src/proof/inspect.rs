//! Queries on a plan, for the assertions of the tests.

use ash::vk::PipelineStageFlags2 as S;

use super::builder::View;
use crate::plan::{Barrier, Group, MemoryBarrier, Plan, PlannedAttachment, Step};

fn group_of(plan: &Plan, pass: u32) -> usize {
    let has = |group: &Group| plan.order[group.passes.clone()].contains(&pass);
    plan.groups.iter().position(has).expect("the pass is live")
}

pub fn step_of(plan: &Plan, pass: u32) -> &Step {
    let group = group_of(plan, pass);
    let mut steps = plan.steps.iter();
    steps.find(|step| step.groups.contains(&group)).unwrap()
}

pub fn attachments_of(plan: &Plan, pass: u32) -> &[PlannedAttachment] {
    &plan.attachments[plan.groups[group_of(plan, pass)].attachments.clone()]
}

pub fn memory_barriers_before(plan: &Plan, pass: u32) -> &[MemoryBarrier] {
    &plan.memory_barriers[step_of(plan, pass).memory_barriers.clone()]
}

/// The image or buffer barriers on the view's resource in the call in front of `pass`.
pub fn barriers_before(plan: &Plan, pass: u32, view: View) -> Vec<Barrier> {
    let barriers = plan.barriers[step_of(plan, pass).barriers.clone()].iter();
    let on_view = barriers.filter(|barrier| barrier.resource == view.resource);
    on_view.copied().collect()
}

#[track_caller]
pub fn only<T: Copy>(items: impl AsRef<[T]>) -> T {
    assert_eq!(items.as_ref().len(), 1);
    items.as_ref()[0]
}

pub fn stages(barrier: MemoryBarrier) -> (S, S) {
    (barrier.source.stages, barrier.destination.stages)
}

pub fn barrier_calls(plan: &Plan) -> usize {
    plan.steps.iter().filter(|step| step.has_barrier()).count()
}

pub fn heap_bytes(plan: &Plan) -> u64 {
    plan.heaps.iter().map(|heap| heap.size).sum()
}

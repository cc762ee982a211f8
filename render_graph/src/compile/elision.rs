//! Transition elision: drops the transitions that a plan does not need when it runs twice in a row.
//!
//! A transient starts each frame in `UNDEFINED`, since other resources may have used its memory.
//! But transients with equal descriptions, usages and placements are one `VkImage`. If only shaders
//! use that image, it is never in any layout but `GENERAL`. If no other image lies in its memory,
//! it is still in `GENERAL` when the next frame of the same plan starts. A memory barrier then does
//! all that the transition would. `check/aliased_layouts.rs` verifies this argument.

use crate::access::Access;
use crate::declaration::Declaration;
use crate::plan::{Placement, Plan, merge_memory_barrier};

/// The plan for a frame that directly follows a frame of `plan`, or `None` if it would be the same.
pub(super) fn elide_transitions(declaration: &Declaration, plan: &Plan) -> Option<Plan> {
    // A change of queue needs the image's own barrier.
    if plan.submits.len() > 1 {
        return None;
    }
    let already_general = images_that_stay_general(declaration, plan);
    if already_general.is_empty() {
        return None;
    }
    let mut repeat = plan.clone();
    repeat.memory_barriers.clear();
    repeat.barriers.clear();
    for step in &mut repeat.steps {
        let first_memory = repeat.memory_barriers.len();
        let first_regional = repeat.barriers.len();
        repeat
            .memory_barriers
            .extend(&plan.memory_barriers[step.memory_barriers.clone()]);
        for barrier in &plan.barriers[step.barriers.clone()] {
            if already_general.binary_search(&barrier.resource).is_ok() {
                merge_memory_barrier(
                    &mut repeat.memory_barriers,
                    first_memory,
                    barrier.source,
                    barrier.destination,
                );
            } else {
                repeat.barriers.push(*barrier);
            }
        }
        step.memory_barriers = first_memory..repeat.memory_barriers.len();
        step.barriers = first_regional..repeat.barriers.len();
    }
    repeat.already_general = already_general;
    Some(repeat)
}

/// The transients whose `VkImage` only shaders use, and has its memory to itself. They are sorted.
fn images_that_stay_general(declaration: &Declaration, plan: &Plan) -> Vec<u32> {
    let placements = plan.placements.iter().enumerate();
    let mut placed: Vec<_> = placements
        .filter_map(|(index, placement)| Some((index, (*placement)?)))
        .collect();
    placed.sort_by_key(|(_, placement)| (placement.heap(), placement.offset));
    let object = |index: usize| {
        (
            declaration.resources[index],
            plan.usages[index],
            plan.placements[index],
        )
    };

    let mut found = Vec::new();
    let mut rest = &placed[..];
    while let Some(&(first, _)) = rest.first() {
        let (neighbours, others) = rest.split_at(overlapping_count(rest));
        rest = others;
        let access = plan.usages[first].access;
        let stays_general = declaration.resources[first].kind.has_layouts()
            && access.intersects(Access::STORAGE)
            && access.without(Access::STORAGE | Access::SAMPLED).is_empty();
        if stays_general
            && neighbours
                .iter()
                .all(|&(index, _)| object(index) == object(first))
        {
            found.extend(neighbours.iter().map(|&(index, _)| index as u32));
        }
    }
    found.sort_unstable();
    found
}

/// How many placements at the front of `sorted` overlap the first, directly or through each other.
fn overlapping_count(sorted: &[(usize, Placement)]) -> usize {
    let (_, first) = sorted[0];
    let mut end = first.offset + 1;
    let overlapping = sorted.iter().take_while(|(_, placement)| {
        let overlaps = placement.heap() == first.heap() && placement.offset < end;
        end = end.max(placement.offset + placement.requirement.size);
        overlaps
    });
    overlapping.count()
}

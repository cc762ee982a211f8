//! Finds the transient images that need no transition when a plan runs twice in a row.
//!
//! A transient starts each frame as undefined, since others may have used its memory. But transients
//! of one description and place are one `VkImage`. If only shaders use that image, it is never in
//! any layout but `GENERAL`; and if no other image lies in its memory, it stays so from one frame of
//! the plan to the next. A memory barrier then does all that its transition would.
#![forbid(unsafe_code)]

use crate::access::Access;
use crate::declaration::Declaration;
use crate::plan::Plan;

/// For each resource, whether it is such an image.
pub(super) fn find(declaration: &Declaration, plan: &Plan) -> Vec<bool> {
    let mut resting = vec![false; declaration.resources.len()];
    // A change of queue needs the image's own barrier.
    if plan.submits.len() > 1 {
        return resting;
    }
    let placements = plan.placements.iter().enumerate();
    let mut placed: Vec<_> = placements
        .filter_map(|(index, placement)| Some((index, (*placement)?)))
        .collect();
    placed.sort_by_key(|(_, placement)| (placement.requirement.class, placement.offset));
    let object = |index: usize| {
        (
            declaration.resources[index],
            plan.usages[index],
            plan.placements[index],
        )
    };
    let mut rest = &placed[..];
    while let Some(&(first, start)) = rest.first() {
        // All that overlap, directly or through each other.
        let mut end = start.offset + 1;
        let overlapping = rest.iter().take_while(|(_, placement)| {
            let overlaps =
                placement.requirement.class == start.requirement.class && placement.offset < end;
            end = end.max(placement.offset + placement.requirement.size);
            overlaps
        });
        let (group, access) = (&rest[..overlapping.count()], plan.usages[first].access);
        let is_general = access.intersects(Access::STORAGE)
            && access.without(Access::STORAGE | Access::SAMPLED).is_empty();
        if is_general
            && declaration.resources[first].is_image
            && group
                .iter()
                .all(|&(index, _)| object(index) == object(first))
        {
            group.iter().for_each(|&(index, _)| resting[index] = true);
        }
        rest = &rest[group.len()..];
    }
    resting
}

//! Puts the groups into a random order that their hazards allow.
//!
//! The groups are visited in a random order, and each is preceded by its dependencies, again in a random
//! order. Choosing among the groups that are ready would instead almost never let the end of a long chain
//! overtake a group without dependencies.

use ash::vk::ImageLayout;

use super::cells::Cells;
use super::groups::Groups;
use crate::declaration::{Declaration, Region, ResourceKind};
use crate::plan::QueueKind;

/// The latest accesses to one cell. As in `schedule.rs`, consecutive reads in one layout on one queue
/// form a run, and may change places.
#[derive(Clone, Default)]
struct LatestAccesses {
    /// The groups that the current run must follow.
    before_run: Vec<usize>,
    /// The groups of the current run, or the last writer.
    groups: Vec<usize>,
    /// The layout and queue of the current run. `None` after a write.
    run: Option<(ImageLayout, QueueKind)>,
}

pub(super) fn shuffle(cells: &Cells, groups: &mut Groups, seed: u64) {
    let count = groups.list.len();
    let rank = |&group: &usize| random_rank(seed, group);
    let mut dependencies = dependencies(cells, groups);
    for list in &mut dependencies {
        list.sort_unstable_by_key(rank);
    }
    let mut stack = Vec::from_iter(0..count);
    stack.sort_unstable_by_key(rank);

    let mut positions = vec![None; count];
    let mut placed = 0;
    while let Some(&group) = stack.last() {
        if !dependencies[group].is_empty() {
            stack.append(&mut dependencies[group]);
            continue;
        }
        stack.pop();
        if positions[group].is_none() {
            positions[group] = Some(placed);
            placed += 1;
        }
    }
    let mut list = Vec::from_iter(positions.into_iter().zip(groups.list.drain(..)));
    list.sort_unstable_by_key(|&(position, _)| position);
    groups.list.extend(list.into_iter().map(|(_, group)| group));
}

/// For each group, the earlier groups that must stay before it.
fn dependencies(cells: &Cells, groups: &Groups) -> Vec<Vec<usize>> {
    let mut latest = vec![LatestAccesses::default(); cells.len()];
    let mut all = Vec::with_capacity(groups.list.len());
    for (index, group) in groups.list.iter().enumerate() {
        let mut earlier = Vec::new();
        for accessed in groups.accesses(group) {
            let run = (!accessed.access.writes()).then_some((accessed.layout, group.queue));
            cells.for_each(accessed.resource, accessed.region, |cell| {
                let latest = &mut latest[cell];
                if run.is_none() || run != latest.run {
                    latest.before_run = std::mem::take(&mut latest.groups);
                    latest.run = run;
                }
                latest.groups.push(index);
                earlier.extend(latest.before_run.iter().filter(|&&other| other != index));
            });
        }
        earlier.sort_unstable();
        earlier.dedup();
        all.push(earlier);
    }
    all
}

/// SplitMix64's mixing function, so that the order is the same on every platform. An odd seed reverses
/// the ranks of the even seed before it, so a few seeds try most pairs of groups both ways round.
fn random_rank(seed: u64, group: usize) -> u64 {
    let mix = |value: u64| {
        let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        value ^ value >> 31
    };
    let rank = mix(mix(seed / 2).wrapping_add(group as u64));
    if seed.is_multiple_of(2) { rank } else { !rank }
}

/// The regions of external buffers that the frame overwrites before it reads them.
///
/// A pass that reads such a region through an unlisted address may now run before the writer. It would
/// find the previous frame's contents, which often look right, so those are poisoned.
pub(super) fn stale_regions(
    declaration: &Declaration,
    cells: &Cells,
    groups: &Groups,
) -> Vec<(u32, Region)> {
    let mut is_seen = vec![false; cells.len()];
    let mut stale = Vec::new();
    for group in &groups.list {
        let accesses = groups.accesses(group).iter().filter(|accessed| {
            let resource = &declaration.resources[accessed.resource as usize];
            resource.kind == ResourceKind::Buffer && !resource.is_transient()
        });
        // A group that both needs and discards a cell needs it.
        let needing = accesses.clone().filter(|accessed| !accessed.discards);
        for accessed in needing.chain(accesses.filter(|accessed| accessed.discards)) {
            cells.for_each(accessed.resource, accessed.region, |cell| {
                if !std::mem::replace(&mut is_seen[cell], true) && accessed.discards {
                    stale.push((accessed.resource, cells.region(cell)));
                }
            });
        }
    }
    stale
}

//! Finds the steps during which each resource needs its memory.

use super::groups::Groups;
use super::schedule::Schedule;
use crate::declaration::Declaration;
use crate::plan::{QueueKind, Requirement};

/// From the step `first` to the step `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Lifetime {
    pub first: usize,
    pub last: usize,
}

impl Lifetime {
    pub const NEVER: Self = Self {
        first: usize::MAX,
        last: 0,
    };

    fn include(&mut self, other: Self) {
        *self = Self {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
        };
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

/// Returns the lifetime of each resource. A use on the compute queue lasts for all the steps that
/// may run concurrently: from the graphics step that it waits for (the fork) to the graphics step
/// that waits for it (the join), both excluded.
pub(super) fn derive(
    declaration: &Declaration,
    groups: &Groups,
    schedule: &Schedule,
) -> Vec<Lifetime> {
    let mut lifetimes = vec![Lifetime::NEVER; declaration.resources.len()];
    let mut join = 0;
    for (index, step) in schedule.steps.iter().enumerate() {
        let mut during = Lifetime {
            first: index,
            last: index,
        };
        if step.queue == QueueKind::Compute {
            let joins = |join: usize| {
                let step = &schedule.steps[join];
                step.queue == QueueKind::Graphics && step.after >= Some(index)
            };
            while !joins(join) {
                join += 1;
            }
            during = Lifetime {
                first: step.after.map_or(0, |fork| fork + 1),
                last: join - 1,
            };
        }
        for &group in &schedule.groups[step.groups.clone()] {
            for accessed in groups.accesses(&groups.list[group]) {
                lifetimes[accessed.resource as usize].include(during);
            }
        }
    }
    lifetimes
}

/// The peak of live transient bytes, with the passes in the order declared.
pub(super) fn lower_bound(
    declaration: &Declaration,
    live: &[u32],
    requirements: &[Requirement],
) -> u64 {
    let mut lifetimes = vec![Lifetime::NEVER; requirements.len()];
    for (index, &pass) in live.iter().enumerate() {
        for used in declaration.uses_of(pass as usize) {
            lifetimes[used.resource as usize].include(Lifetime {
                first: index,
                last: index,
            });
        }
    }
    peak(
        lifetimes
            .iter()
            .copied()
            .zip(requirements.iter().map(|requirement| requirement.size)),
    )
}

/// The largest total size of the allocations that are live at one step.
pub(super) fn peak(allocations: impl Iterator<Item = (Lifetime, u64)> + Clone) -> u64 {
    // For each step, the bytes whose lifetime starts there and the bytes whose lifetime ends there.
    let last_step = allocations.clone().map(|(lifetime, _)| lifetime.last).max();
    let mut changes: Vec<(u64, u64)> = vec![(0, 0); last_step.unwrap_or(0) + 1];
    for (lifetime, size) in allocations.filter(|(_, size)| *size > 0) {
        changes[lifetime.first].0 += size;
        changes[lifetime.last].1 += size;
    }
    let mut live = 0;
    let mut peak = 0;
    for (started, ended) in changes {
        peak = peak.max(live + started);
        live = live + started - ended;
    }
    peak
}

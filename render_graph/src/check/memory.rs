//! Who lies where in the memory that transients share (#resources-memory-aliasing).
//!
//! An image's layout in memory is opaque, so any part of a transient counts as touching all of its
//! memory. A new occupant inherits the events of those that it displaces. Once it has written,
//! after them all, its own events stand for theirs.

use std::collections::BTreeMap;

use super::Problem;
use super::masks::Operations;
use super::order::{Agent, Effect, Event, Timeline};
use super::replay::Replay;
use crate::declaration::Declaration;

#[derive(Clone, Default)]
struct Tenancy {
    has_begun: bool,
    has_written: bool,
    displaced_by: Option<u32>,
}

pub(super) struct SharedMemory {
    /// From a class and an offset to the end and the latest occupant of that stretch.
    stretches: BTreeMap<(u32, u64), (u64, u32)>,
    tenancies: Vec<Tenancy>,
    /// What earlier frames did to the memory that nothing of this frame has occupied yet.
    earlier: Vec<Event>,
}

impl SharedMemory {
    pub fn new(declaration: &Declaration) -> Self {
        let earlier = Operations::of(declaration.memory_entry).each().map(|one| {
            let effect = if one.writes().any() {
                Effect::Write(one)
            } else {
                Effect::Read
            };
            Timeline::earlier_event(Agent::Occupant(None), effect, one.stages())
        });
        Self {
            stretches: BTreeMap::new(),
            tenancies: vec![Tenancy::default(); declaration.resources.len()],
            earlier: earlier.collect(),
        }
    }

    pub fn note_write(&mut self, resource: u32) {
        self.tenancies[resource as usize].has_written = true;
    }

    /// The transients that are the latest occupants of some memory.
    pub fn occupants(&self) -> Vec<u32> {
        distinct(self.stretches.values().map(|&(_, who)| who).collect())
    }

    /// Returns the occupants displaced, and whether some of the memory had none.
    fn claim(&mut self, resource: u32, class: u32, start: u64, end: u64) -> (Vec<u32>, bool) {
        let overlapping: Vec<_> = (self.stretches.range((class, 0)..(class, end)).rev())
            .map(|(&(_, from), &(to, occupant))| (from, to, occupant))
            .take_while(|&(_, to, _)| to > start)
            .collect();
        let mut covered = 0;
        for &(from, to, occupant) in &overlapping {
            self.stretches.remove(&(class, from));
            if from < start {
                self.stretches.insert((class, from), (start, occupant));
            }
            if to > end {
                self.stretches.insert((class, end), (to, occupant));
            }
            covered += to.min(end) - from.max(start);
        }
        self.stretches.insert((class, start), (end, resource));
        let displaced = overlapping.iter().map(|&(_, _, who)| who).collect();
        (distinct(displaced), covered < end - start)
    }
}

fn distinct(mut resources: Vec<u32>) -> Vec<u32> {
    resources.sort_unstable();
    resources.dedup();
    resources
}

impl Replay<'_> {
    pub fn occupy(&mut self, pass: Option<usize>, resource: u32) {
        let tenancy = &mut self.memory.tenancies[resource as usize];
        if let Some(other) = tenancy.displaced_by {
            (self.findings).add(pass, Some(resource), Problem::LiveMemoryOverlaps { other });
        }
        if std::mem::replace(&mut tenancy.has_begun, true) {
            return;
        }
        let Some(placement) = self.plan.placements[resource as usize] else {
            self.findings
                .add(pass, Some(resource), Problem::BadPlacement);
            return;
        };
        let (start, needs) = (placement.offset, placement.requirement);
        let end = start.saturating_add(needs.size);
        let (displaced, has_gaps) = self.memory.claim(resource, needs.class, start, end);
        let mut inherited = Vec::new();
        if has_gaps {
            // Kept up to date in place, or each transient would walk through every call again.
            for event in &mut self.memory.earlier {
                self.timeline.catch_up(event);
            }
            inherited.clone_from(&self.memory.earlier);
        }
        for occupant in displaced {
            self.memory.tenancies[occupant as usize].displaced_by = Some(resource);
            inherited.extend(self.legacy(occupant));
        }
        for cell in self.grid.all_cells(resource) {
            self.cells[cell].events.clone_from(&inherited);
        }
    }

    /// The events that the next occupant of a transient's memory must come after.
    pub fn legacy(&mut self, occupant: u32) -> Vec<Event> {
        let has_written = self.memory.tenancies[occupant as usize].has_written;
        let mut legacy = Vec::new();
        for cell in self.grid.all_cells(occupant) {
            for event in &mut self.cells[cell].events {
                let party = match event.party {
                    Agent::Occupant(_) if has_written => continue,
                    Agent::Occupant(earlier) => Agent::Occupant(earlier),
                    _ => Agent::Occupant(Some(occupant)),
                };
                self.timeline.catch_up(event);
                let mut event = *event;
                event.party = party;
                if !legacy.contains(&event) {
                    legacy.push(event);
                }
            }
        }
        legacy
    }
}

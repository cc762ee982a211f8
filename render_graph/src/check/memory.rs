//! Tracks which transient occupies each part of the shared memory (#resources-memory-aliasing).

use std::collections::BTreeMap;

use super::masks::Operations;
use super::order::{Agent, Effect, Event, Timeline};
use crate::declaration::Declaration;
use crate::plan::HeapId;

#[derive(Clone, Default)]
pub(super) struct OccupantState {
    pub has_begun: bool,
    pub has_written: bool,
    pub displaced_by: Option<u32>,
}

pub(super) struct SharedMemory {
    /// Maps a heap and a start offset to the end offset and the latest occupant of that range.
    ranges: BTreeMap<(HeapId, u64), (u64, u32)>,
    pub states: Vec<OccupantState>,
    /// What earlier frames did to the memory that nothing of this frame has occupied yet.
    pub earlier: Vec<Event>,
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
            ranges: BTreeMap::new(),
            states: vec![OccupantState::default(); declaration.resources.len()],
            earlier: earlier.collect(),
        }
    }

    pub fn note_write(&mut self, resource: u32) {
        self.states[resource as usize].has_written = true;
    }

    /// The transients that are the latest occupants of some memory.
    pub fn occupants(&self) -> Vec<u32> {
        distinct(
            self.ranges
                .values()
                .map(|&(_, occupant)| occupant)
                .collect(),
        )
    }

    /// Makes `resource` the occupant of a range. Returns the displaced occupants, and whether part
    /// of the range had none.
    pub fn claim(&mut self, resource: u32, heap: HeapId, start: u64, end: u64) -> (Vec<u32>, bool) {
        let overlapping: Vec<_> = (self.ranges.range((heap, 0)..(heap, end)).rev())
            .map(|(&(_, from), &(to, occupant))| (from, to, occupant))
            .take_while(|&(_, to, _)| to > start)
            .collect();
        let mut covered = 0;
        for &(from, to, occupant) in &overlapping {
            self.ranges.remove(&(heap, from));
            if from < start {
                self.ranges.insert((heap, from), (start, occupant));
            }
            if to > end {
                self.ranges.insert((heap, end), (to, occupant));
            }
            covered += to.min(end) - from.max(start);
        }
        self.ranges.insert((heap, start), (end, resource));
        let displaced = overlapping
            .iter()
            .map(|&(_, _, occupant)| occupant)
            .collect();
        (distinct(displaced), covered < end - start)
    }
}

fn distinct(mut resources: Vec<u32>) -> Vec<u32> {
    resources.sort_unstable();
    resources.dedup();
    resources
}

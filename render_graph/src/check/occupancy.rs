//! Replays a transient taking over its memory (#resources-memory-aliasing).
//!
//! An image's layout in memory is opaque, so an access to any part of a transient counts as an
//! access to all of its memory. A new occupant inherits the events of the occupants that it
//! displaces. Once the new occupant has written, ordered after all those events, its own events
//! replace them.

use super::Problem;
use super::order::{Agent, Event};
use super::replay::Replay;

impl Replay<'_> {
    /// Checks that a transient still has its memory. On its first use, makes it the occupant and
    /// gives it the previous occupants' events.
    pub fn occupy(&mut self, pass: Option<usize>, resource: u32) {
        let state = &mut self.memory.states[resource as usize];
        if let Some(other) = state.displaced_by {
            (self.findings).add(pass, Some(resource), Problem::LiveMemoryOverlaps { other });
        }
        if std::mem::replace(&mut state.has_begun, true) {
            return;
        }
        let Some(placement) = self.plan.placements[resource as usize] else {
            self.findings
                .add(pass, Some(resource), Problem::BadPlacement);
            return;
        };
        let start = placement.offset;
        let requirement = placement.requirement;
        let end = start.saturating_add(requirement.size);
        let (displaced, has_gaps) = self.memory.claim(resource, placement.heap(), start, end);
        let mut inherited = Vec::new();
        if has_gaps {
            // These events are updated in place, or each transient would apply every barrier call
            // again.
            for event in &mut self.memory.earlier {
                self.timeline.apply_pending_calls(event);
            }
            inherited.clone_from(&self.memory.earlier);
        }
        for occupant in displaced {
            self.memory.states[occupant as usize].displaced_by = Some(resource);
            inherited.extend(self.last_events(occupant));
        }
        for cell in self.grid.all_cells(resource) {
            self.cells[cell].events.clone_from(&inherited);
        }
    }

    /// The events that the next occupant of a transient's memory must come after.
    pub fn last_events(&mut self, occupant: u32) -> Vec<Event> {
        let has_written = self.memory.states[occupant as usize].has_written;
        let mut last_events = Vec::new();
        for cell in self.grid.all_cells(occupant) {
            for event in &mut self.cells[cell].events {
                let agent = match event.agent {
                    Agent::Occupant(_) if has_written => continue,
                    Agent::Occupant(earlier) => Agent::Occupant(earlier),
                    _ => Agent::Occupant(Some(occupant)),
                };
                self.timeline.apply_pending_calls(event);
                let mut event = *event;
                event.agent = agent;
                if !last_events.contains(&event) {
                    last_events.push(event);
                }
            }
        }
        last_events
    }
}

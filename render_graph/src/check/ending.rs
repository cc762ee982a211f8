//! Checks what must hold when the frame ends, and that the state which the plan hands to the next
//! frame is accurate.

use ash::vk::{AccessFlags2 as A, ImageLayout, PipelineStageFlags2 as S};

use super::Problem;
use super::masks::{Operations, first_scope};
use super::order::{Agent, Dependency, Event, Relation};
use super::replay::{ContentsVersion, Replay};
use crate::access::Access;
use crate::declaration::{Origin, State};
use crate::plan::QueueKind;

/// The weakest barrier that the next frame may issue after `access`.
fn weakest_barrier_after(access: Access) -> Dependency {
    let operations = Operations::of(access);
    Dependency {
        first: first_scope(operations.stages()),
        makes_available: operations.writes(),
        ..Dependency::default()
    }
}

impl Replay<'_> {
    pub fn end_frame(&mut self) {
        self.fence_covers_both_queues();
        self.host_sees_read_backs();
        self.outputs_are_intact();
        self.handovers_are_ready();
        self.exits_are_true();
        self.memory_exit_is_true();
    }

    fn fence_covers_both_queues(&mut self) {
        let submits = &self.plan.submits;
        let last = submits.iter().rposition(|s| s.queue == QueueKind::Compute);
        if last.is_some_and(|last| !self.timeline.has_waited_for(QueueKind::Compute, last)) {
            self.findings.add(None, None, Problem::MissingSemaphoreWait);
        }
    }

    /// A read-back needs a barrier to the host. Neither a fence nor a semaphore makes a write
    /// visible to the host (#synchronization-fences-waiting).
    fn host_sees_read_backs(&mut self) {
        let host = Operations::new(S::HOST, A::HOST_READ);
        for (pass, write) in &mut self.read_backs {
            self.timeline.apply_pending_calls(write);
            if !write.guarantees.visible.contains(host) {
                (self.findings).add(Some(*pass), None, Problem::NotVisibleToHost);
            }
        }
    }

    fn outputs_are_intact(&mut self) {
        for resource in 0..self.declaration.resources.len() as u32 {
            let is_output = self.origin(resource) != Origin::Transient;
            for cell in &self.cells[self.grid.all_cells(resource)] {
                let problem = if cell.release.is_some() {
                    Problem::UnpairedTransfer
                } else if is_output && cell.owner == Some(QueueKind::Compute) {
                    Problem::NotOwned
                } else if is_output && !cell.is_right_before(usize::MAX) {
                    cell.contents_problem()
                } else {
                    continue;
                };
                self.findings.add(None, Some(resource), problem);
            }
        }
    }

    fn handovers_are_ready(&mut self) {
        for handover in &self.declaration.handovers {
            let resource = handover.resource;
            self.begin_access(None, resource);
            let operations = Operations::of(handover.access);
            for cell in self.grid.all_cells(resource) {
                self.expect_layout(None, resource, cell, handover.layout);
                if !self.hazards(cell, operations).is_empty() {
                    (self.findings).add(None, Some(resource), Problem::NotHandedOver);
                }
            }
        }
    }

    fn exits_are_true(&mut self) {
        let mut stated = vec![0; self.cells.len()];
        for exit in &self.plan.exits {
            if self.origin(exit.resource) != Origin::External {
                continue;
            }
            for cell in self.grid.cells(exit.resource, exit.region) {
                stated[cell] += 1;
                if !self.is_in_state(cell, exit.state) {
                    (self.findings).add(None, Some(exit.resource), Problem::UntrueExit);
                }
            }
        }
        for resource in 0..self.declaration.resources.len() as u32 {
            let counts = &stated[self.grid.all_cells(resource)];
            if self.origin(resource) == Origin::External && counts.iter().any(|&n| n != 1) {
                self.findings.add(None, Some(resource), Problem::UntrueExit);
            }
        }
    }

    fn is_in_state(&mut self, cell: usize, state: State) -> bool {
        let cell = &mut self.cells[cell];
        let is_empty =
            state.layout == ImageLayout::UNDEFINED && cell.version == ContentsVersion::Undefined;
        let source = weakest_barrier_after(state.source);
        let reads = weakest_barrier_after(state.reads);
        let readers = Operations::of(state.reads);
        let is_covered = |event: &Event| match (event.writes(), readers.any()) {
            (true, _) => {
                event.is_available_to(&source) && event.guarantees.visible.contains(readers)
            }
            (false, true) => event.precedes(&reads),
            (false, false) => event.precedes(&source),
        };
        (state.layout == cell.layout || is_empty)
            && (cell.events.iter_mut())
                .all(|e| self.timeline.relation(e) != Relation::SameQueue || is_covered(e))
    }

    fn memory_exit_is_true(&mut self) {
        let next = weakest_barrier_after(self.plan.memory_exit);
        for occupant in self.memory.occupants() {
            for mut event in self.last_events(occupant) {
                // What earlier frames did stays in the next frame's entry.
                if event.agent != Agent::Occupant(None)
                    && self.timeline.relation(&mut event) == Relation::SameQueue
                    && !event.is_available_to(&next)
                {
                    (self.findings).add(None, Some(occupant), Problem::UntrueMemoryExit);
                }
            }
        }
    }
}

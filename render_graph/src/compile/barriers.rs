//! Simulates the steps, tracking the state of every cell, and derives the barrier call before each
//! step.
//!
//! A hazard that changes neither the layout nor the owning queue becomes a global memory barrier,
//! one for each pair of stage masks. The other hazards become image and buffer barriers, merged
//! over adjacent regions.

use ash::vk::{self, ImageLayout};

use super::Settings;
use super::aliases::Aliases;
use super::cells::Cells;
use super::coalesce::{RegionValue, coalesce};
use super::groups::{GroupAccess, Groups};
use super::layouts::{ReadLayouts, comparable};
use super::schedule::Schedule;
use crate::access::{Access, Scope};
use crate::declaration::{Carried, Declaration, Origin, ResourceKind, State};
use crate::plan::{Barrier, MemoryBarrier, QueueKind, Step, Undefined, merge_memory_barrier};

/// If a buffer ends the frame with more ranges of different state than this, the next frame gets
/// one conservative state for the whole buffer.
const MAX_CARRIED_RANGES: usize = 32;

#[derive(Default)]
pub(super) struct Barriers {
    /// One for each step of the schedule, without its groups.
    pub steps: Vec<Step>,
    pub memory: Vec<MemoryBarrier>,
    /// The image and buffer barriers.
    pub resource_barriers: Vec<Barrier>,
    /// The release halves of queue ownership transfers, each with the step that it follows.
    pub releases: Vec<(usize, Barrier)>,
    /// The step that first uses a swapchain image, the image, and the stages of that use.
    pub acquires: Vec<(usize, u32, vk::PipelineStageFlags2)>,
    pub undefined: Vec<Undefined>,
    pub exits: Vec<Carried>,
    pub memory_exit: Access,
}

#[derive(Clone, Copy, Default)]
struct CellState {
    state: State,
    /// The queue of the last use; `None` until a transient or swapchain image has had one.
    owner: Option<QueueKind>,
    /// The cell's index in `BarrierTracker::requests`, if the current step uses the cell.
    request: Option<u32>,
}

/// The layout that one step needs a cell in, and all of the step's accesses to the cell.
#[derive(Clone, Copy)]
struct CellRequest {
    resource: u32,
    cell: usize,
    access: Access,
    layout: ImageLayout,
    discards: bool,
}

/// An image or buffer barrier: usually a layout transition or a queue ownership transfer.
#[derive(Clone, Copy, PartialEq)]
struct Transition {
    source: Access,
    destination: Access,
    old_layout: ImageLayout,
    new_layout: ImageLayout,
    ordered_by: OrderedBy,
    replaces_global: bool,
}

/// What orders a transition after the earlier accesses.
#[derive(Clone, Copy, PartialEq)]
enum OrderedBy {
    /// The barrier's source masks.
    Barrier,
    /// The semaphore between the queues, with an ownership transfer that preserves the contents.
    Transfer,
    /// The semaphore between the queues or the swapchain's acquire semaphore. The contents are
    /// discarded.
    Semaphore,
}

struct BarrierTracker<'a> {
    declaration: &'a Declaration,
    grid: &'a Cells,
    aliases: &'a Aliases,
    settings: &'a Settings,
    cells: Vec<CellState>,
    requests: Vec<CellRequest>,
    transitions: Vec<RegionValue<Transition>>,
    /// Where the current step's memory barriers start.
    first_memory_barrier: usize,
    barriers: Barriers,
}

pub(super) fn derive(
    declaration: &Declaration,
    grid: &Cells,
    groups: &Groups,
    schedule: &Schedule,
    aliases: &Aliases,
    layouts: &ReadLayouts,
    settings: &Settings,
) -> Barriers {
    let mut tracker = BarrierTracker::new(declaration, grid, aliases, settings);
    tracker.barriers.steps.reserve(schedule.steps.len());
    tracker
        .barriers
        .resource_barriers
        .reserve(declaration.uses.len());
    for (index, step) in schedule.steps.iter().enumerate() {
        for &group in &schedule.groups[step.groups.clone()] {
            groups
                .accesses(&groups.list[group])
                .iter()
                .for_each(|accessed| {
                    tracker.request(accessed, layouts.of(accessed.resource, accessed.layout))
                });
        }
        if index + 1 == schedule.steps.len() {
            tracker.end_frame(groups.list.iter().any(|group| group.reads_back));
        }
        tracker.step(index, step.queue, step.after);
    }
    tracker.finish()
}

impl<'a> BarrierTracker<'a> {
    fn new(
        declaration: &'a Declaration,
        grid: &'a Cells,
        aliases: &'a Aliases,
        settings: &'a Settings,
    ) -> Self {
        let mut cells = vec![CellState::default(); grid.len()];
        for &Carried {
            resource,
            region,
            state,
        } in &declaration.entries
        {
            let description = &declaration.resources[resource as usize];
            if description.origin == Origin::External {
                let entry = CellState {
                    state: State {
                        layout: comparable(description, state.layout),
                        ..state
                    },
                    owner: Some(QueueKind::Graphics),
                    request: None,
                };
                grid.for_each(resource, region, |cell| cells[cell] = entry);
            }
        }
        Self {
            declaration,
            grid,
            aliases,
            settings,
            cells,
            requests: Vec::new(),
            transitions: Vec::new(),
            first_memory_barrier: 0,
            barriers: Barriers::default(),
        }
    }

    /// Adds an access to the current step's requests.
    #[inline(always)]
    fn request(&mut self, accessed: &GroupAccess, layout: ImageLayout) {
        let &GroupAccess {
            resource,
            region,
            access,
            discards,
            ..
        } = accessed;

        self.grid
            .for_each(resource, region, |cell| match self.cells[cell].request {
                Some(request) => {
                    self.requests[request as usize].access |= access;
                    self.requests[request as usize].discards &= discards;
                }
                None => {
                    self.cells[cell].request = Some(self.requests.len() as u32);
                    self.requests.push(CellRequest {
                        resource,
                        cell,
                        access,
                        layout,
                        discards,
                    });
                }
            });
    }

    /// Adds the requests of the last step: the handovers, the return of external resources to the
    /// graphics queue, and the host's read of read-backs.
    fn end_frame(&mut self, reads_back: bool) {
        for handover in &self.declaration.handovers {
            let description = &self.declaration.resources[handover.resource as usize];
            let region = description.whole();
            let accessed = GroupAccess {
                resource: handover.resource,
                region,
                access: handover.access,
                layout: comparable(description, handover.layout),
                discards: false,
            };
            self.request(&accessed, accessed.layout);
        }
        for entry in &self.declaration.entries {
            for cell in self.grid.of_resource(entry.resource) {
                if let CellState {
                    state,
                    owner: Some(QueueKind::Compute),
                    request: None,
                } = self.cells[cell]
                {
                    let region = self.grid.region(cell);
                    let access = last_accesses(state);
                    let accessed = GroupAccess {
                        resource: entry.resource,
                        region,
                        access,
                        layout: state.layout,
                        discards: false,
                    };
                    self.request(&accessed, state.layout);
                }
            }
        }
        if reads_back {
            let host = Scope {
                stages: vk::PipelineStageFlags2::HOST,
                access: vk::AccessFlags2::HOST_READ,
            };
            self.memory_barrier(Access::COPY_WRITE.source(), host);
        }
    }

    /// Turns the current requests into the barrier call of step `index`. `after` is the step of the
    /// other queue that this step waits for.
    fn step(&mut self, index: usize, queue: QueueKind, after: Option<usize>) {
        let first_barrier = self.barriers.resource_barriers.len();
        let first_undefined = self.barriers.undefined.len();
        let mut requests = std::mem::take(&mut self.requests);
        for request in requests.drain(..) {
            self.satisfy(request, index, queue);
        }
        self.requests = requests;

        coalesce(&mut self.transitions);
        for RegionValue {
            resource,
            region,
            value: transition,
        } in self.transitions.drain(..)
        {
            let mut barrier = Barrier {
                resource,
                region,
                source: transition.source.source(),
                destination: transition.destination.destination(),
                old_layout: transition.old_layout,
                new_layout: transition.new_layout,
                transfer_to: (transition.ordered_by == OrderedBy::Transfer).then_some(queue),
                replaces_global: transition.replaces_global,
            };
            if let (OrderedBy::Transfer, Some(after)) = (transition.ordered_by, after) {
                self.barriers.releases.push((
                    after,
                    Barrier {
                        destination: Scope::default(),
                        ..barrier
                    },
                ));
            }
            if transition.ordered_by != OrderedBy::Barrier {
                barrier.source = Scope {
                    stages: semaphore_wait_stages(transition.destination),
                    ..Scope::default()
                };
            }
            self.barriers.resource_barriers.push(barrier);
        }
        self.barriers.steps.push(Step {
            memory_barriers: self.first_memory_barrier..self.barriers.memory.len(),
            barriers: first_barrier..self.barriers.resource_barriers.len(),
            undefined: first_undefined..self.barriers.undefined.len(),
            groups: 0..0,
        });
        self.first_memory_barrier = self.barriers.memory.len();
    }

    /// Adds the barrier that one request needs, if any, and updates the state of its cell.
    fn satisfy(&mut self, request: CellRequest, step: usize, queue: QueueKind) {
        let CellRequest {
            resource,
            cell,
            access,
            layout,
            ..
        } = request;
        let CellState {
            mut state, owner, ..
        } = self.cells[cell];
        let description = &self.declaration.resources[resource as usize];
        let region = self.grid.region(cell);
        let has_layouts = description.kind.has_layouts();
        let is_undefined = has_layouts && state.layout == ImageLayout::UNDEFINED;
        let discards = request.discards || owner.is_none() || is_undefined;
        if self.settings.poison && discards {
            self.barriers.undefined.push(Undefined {
                resource,
                region,
                layout,
                access,
            });
        }

        let ordered_by = match owner {
            None if description.origin == Origin::Swapchain => {
                // A semaphore is waited for once, however many cells the image has.
                match self
                    .barriers
                    .acquires
                    .iter_mut()
                    .find(|(_, r, _)| *r == resource)
                {
                    Some((.., stages)) => *stages |= semaphore_wait_stages(access),
                    None => {
                        self.barriers
                            .acquires
                            .push((step, resource, semaphore_wait_stages(access)))
                    }
                }
                OrderedBy::Semaphore
            }
            None => {
                state.source = self.predecessor_accesses(resource, queue);
                // An image barrier does not cover writes that reached the memory through another
                // resource.
                if has_layouts && state.source.writes() {
                    self.memory_barrier(state.source.source(), access.destination());
                }
                OrderedBy::Barrier
            }
            Some(owner) if owner == queue => OrderedBy::Barrier,
            Some(_) if discards => {
                state = State::default();
                OrderedBy::Semaphore
            }
            Some(_) => OrderedBy::Transfer,
        };

        let is_transition = state.layout != layout || ordered_by == OrderedBy::Transfer;
        if is_transition {
            let old_layout = if discards {
                ImageLayout::UNDEFINED
            } else {
                state.layout
            };
            let source = last_accesses(state);
            let value = Transition {
                source,
                destination: access,
                old_layout,
                new_layout: layout,
                ordered_by,
                replaces_global: false,
            };
            self.transitions.push(RegionValue {
                resource,
                region,
                value,
            });
        } else if let Some((earlier, later)) = hazard(state, access) {
            // A first use waits for another resource in the same memory, which only a global barrier covers.
            if self.settings.image_barriers && owner.is_some() {
                let value = Transition {
                    source: earlier,
                    destination: later,
                    old_layout: layout,
                    new_layout: layout,
                    ordered_by,
                    replaces_global: true,
                };
                self.transitions.push(RegionValue {
                    resource,
                    region,
                    value,
                });
            } else {
                self.memory_barrier(earlier.source(), later.destination());
            }
        }
        let state = match (access.writes(), is_transition) {
            (true, _) => State {
                layout,
                source: access,
                reads: Access::NONE,
            },
            // The transition has no destination stage, so only `ALL_COMMANDS` can wait for it.
            (false, true) if access.is_empty() => State {
                layout,
                source: Access::ANY_READ,
                reads: Access::NONE,
            },
            (false, true) => State {
                layout,
                source: access,
                reads: access,
            },
            (false, false) => State {
                reads: state.reads | access,
                ..state
            },
        };
        self.cells[cell] = CellState {
            state,
            owner: Some(queue),
            request: None,
        };
    }

    fn memory_barrier(&mut self, source: Scope, destination: Scope) {
        merge_memory_barrier(
            &mut self.barriers.memory,
            self.first_memory_barrier,
            source,
            destination,
        );
    }

    /// The accesses to a transient's memory that its first use on `queue` must wait for. Semaphores
    /// order the accesses of the other queue.
    fn predecessor_accesses(&self, resource: u32, queue: QueueKind) -> Access {
        self.aliases
            .predecessors(resource)
            .iter()
            .fold(Access::NONE, |all, occupant| {
                all | match occupant {
                    Some(transient) => self.pending_accesses(*transient, queue),
                    None if queue == QueueKind::Graphics => self.declaration.memory_entry,
                    None => Access::NONE,
                }
            })
    }

    /// The last accesses on `queue` to any cell of `resource`.
    fn pending_accesses(&self, resource: u32, queue: QueueKind) -> Access {
        let cells = self.cells[self.grid.of_resource(resource)].iter();
        let on_queue = cells.filter(|cell| cell.owner == Some(queue));
        on_queue.fold(Access::NONE, |all, cell| all | last_accesses(cell.state))
    }

    /// Adds the state that the frame leaves for the next frame.
    fn finish(mut self) -> Barriers {
        for &occupant in &self.aliases.last_occupants {
            self.barriers.memory_exit |= self.pending_accesses(occupant, QueueKind::Graphics);
        }
        for (resource, description) in (0..).zip(&self.declaration.resources) {
            if description.is_transient() {
                continue;
            }
            let part = |cell: usize| RegionValue {
                resource,
                region: self.grid.region(cell),
                value: self.cells[cell].state,
            };
            let mut parts: Vec<RegionValue<State>> =
                self.grid.of_resource(resource).map(part).collect();
            coalesce(&mut parts);
            if description.kind == ResourceKind::Buffer && parts.len() > MAX_CARRIED_RANGES {
                let source = parts
                    .iter()
                    .fold(Access::NONE, |all, part| all | last_accesses(part.value));
                let value = State {
                    source,
                    ..State::default()
                };
                parts = vec![RegionValue {
                    resource,
                    region: description.whole(),
                    value,
                }];
            }
            let exits = parts.iter().map(|part| Carried {
                resource,
                region: part.region,
                state: part.value,
            });
            self.barriers.exits.extend(exits);
        }
        self.barriers
    }
}

/// The source and destination accesses of the barrier that `access` needs on a cell in `state`, if
/// it needs one. Layout transitions are not considered.
fn hazard(state: State, access: Access) -> Option<(Access, Access)> {
    let (earlier, later) = if access.writes() {
        (last_accesses(state), access)
    } else if state.reads.intersects(Access::ANY_READ) {
        return None;
    } else {
        (state.source, access.without(state.reads))
    };
    (!earlier.is_empty() && !later.is_empty()).then_some((earlier, later))
}

/// The accesses that a write or a layout transition must wait for.
fn last_accesses(state: State) -> Access {
    if state.reads.is_empty() {
        state.source
    } else {
        state.reads
    }
}

/// The stages at which a semaphore is waited for, and which the transition before `access` has as
/// its source. The two then form a dependency chain.
fn semaphore_wait_stages(access: Access) -> vk::PipelineStageFlags2 {
    // Only a handover has no stage, or all stages. Any stage is correct then, and a late stage
    // blocks the least work.
    if access.is_empty() || access.intersects(Access::ANY_READ | Access::ANY_WRITE) {
        vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT
    } else {
        access.destination().stages
    }
}

//! Walks the steps with the state of every cell, and derives the barrier call before each.
//!
//! A hazard with no change of layout or owner becomes a global memory barrier, one for each pair
//! of stage masks. The rest become image and buffer barriers over the largest regions that agree.

use ash::vk::{self, ImageLayout};

use super::Settings;
use super::aliases::Aliases;
use super::cells::Cells;
use super::coalesce::{Part, coalesce};
use super::groups::{Groups, Touch};
use super::schedule::Schedule;
use crate::access::{Access, Scope};
use crate::declaration::{Carried, Declaration, Origin, State};
use crate::plan::{Barrier, MemoryBarrier, Queue, Step, Undefined};

/// A buffer that is left in more different states than this is carried over as a whole.
const MAX_CARRIED_RANGES: usize = 32;

#[derive(Default)]
pub(super) struct Barriers {
    /// One for each step of the schedule, without its groups.
    pub steps: Vec<Step>,
    pub memory: Vec<MemoryBarrier>,
    pub regional: Vec<Barrier>,
    /// Each with the step that it follows.
    pub releases: Vec<(usize, Barrier)>,
    /// The step that first uses a swapchain image, the image, and the stages of that use.
    pub acquires: Vec<(usize, u32, vk::PipelineStageFlags2)>,
    pub undefined: Vec<Undefined>,
    pub exits: Vec<Carried>,
    pub memory_exit: Access,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    state: State,
    /// The queue of the last use; `None` until a transient or swapchain image has had one.
    owner: Option<Queue>,
    /// Its place in `Walk::wants`, while the current step wants it.
    want: Option<u32>,
}

/// All that one step does to one cell.
#[derive(Clone, Copy)]
struct Want {
    resource: u32,
    cell: usize,
    access: Access,
    layout: ImageLayout,
    discards: bool,
}

/// A change of layout or owner.
#[derive(Clone, Copy, PartialEq)]
struct Change {
    source: Access,
    destination: Access,
    old_layout: ImageLayout,
    new_layout: ImageLayout,
    handoff: Handoff,
}

/// What orders a change after the earlier work, if the barrier's own first scope does not.
#[derive(Clone, Copy, PartialEq)]
enum Handoff {
    None,
    /// The semaphore between the queues, and the contents come along.
    Transfer,
    /// The semaphore between the queues, or that of the swapchain.
    Semaphore,
}

struct Walk<'a> {
    declaration: &'a Declaration,
    grid: &'a Cells,
    aliases: &'a Aliases,
    poison: bool,
    cells: Vec<Cell>,
    wants: Vec<Want>,
    changes: Vec<Part<Change>>,
    /// Where the current step's memory barriers start.
    first_memory: usize,
    out: Barriers,
}

pub(super) fn derive(
    declaration: &Declaration,
    grid: &Cells,
    groups: &Groups,
    schedule: &Schedule,
    aliases: &Aliases,
    settings: &Settings,
) -> Barriers {
    let mut walk = Walk::new(declaration, grid, aliases, settings.poison);
    walk.out.steps.reserve(schedule.steps.len());
    walk.out.regional.reserve(declaration.uses.len());
    for (index, step) in schedule.steps.iter().enumerate() {
        for &node in &schedule.nodes[step.nodes.clone()] {
            groups
                .touches(&groups.nodes[node])
                .iter()
                .for_each(|touch| walk.want(touch, None));
        }
        if index + 1 == schedule.steps.len() {
            walk.end_frame(groups.nodes.iter().any(|node| node.reads_back));
        }
        walk.step(index, step.queue, step.after);
    }
    walk.finish()
}

impl<'a> Walk<'a> {
    fn new(
        declaration: &'a Declaration,
        grid: &'a Cells,
        aliases: &'a Aliases,
        poison: bool,
    ) -> Self {
        let mut cells = vec![Cell::default(); grid.len()];
        for &Carried {
            resource,
            region,
            state,
        } in &declaration.entries
        {
            if declaration.resources[resource as usize].origin == Origin::External {
                let entry = Cell {
                    state,
                    owner: Some(Queue::Graphics),
                    want: None,
                };
                grid.for_each(resource, region, |cell| cells[cell] = entry);
            }
        }
        let (wants, changes, out) = Default::default();
        Self {
            declaration,
            grid,
            aliases,
            poison,
            cells,
            wants,
            changes,
            first_memory: 0,
            out,
        }
    }

    fn want(&mut self, touch: &Touch, layout: Option<ImageLayout>) {
        let &Touch {
            resource,
            region,
            access,
            discards,
        } = touch;
        let layout = match self.declaration.resources[resource as usize].is_image {
            true => layout.unwrap_or(access.layout()),
            false => ImageLayout::UNDEFINED,
        };
        self.grid
            .for_each(resource, region, |cell| match self.cells[cell].want {
                Some(want) => {
                    self.wants[want as usize].access |= access;
                    self.wants[want as usize].discards &= discards;
                }
                None => {
                    self.cells[cell].want = Some(self.wants.len() as u32);
                    self.wants.push(Want {
                        resource,
                        cell,
                        access,
                        layout,
                        discards,
                    });
                }
            });
    }

    /// What the last step wants: handovers, everything back on the graphics queue, host reads.
    fn end_frame(&mut self, reads_back: bool) {
        for handover in &self.declaration.handovers {
            let region = self.declaration.resources[handover.resource as usize].whole();
            let touch = Touch {
                resource: handover.resource,
                region,
                access: handover.access,
                discards: false,
            };
            self.want(&touch, Some(handover.layout));
        }
        for entry in &self.declaration.entries {
            for cell in self.grid.of_resource(entry.resource) {
                if let Cell {
                    state,
                    owner: Some(Queue::Compute),
                    want: None,
                } = self.cells[cell]
                {
                    let (region, access) = (self.grid.region(cell), last_accesses(state));
                    let touch = Touch {
                        resource: entry.resource,
                        region,
                        access,
                        discards: false,
                    };
                    self.want(&touch, Some(state.layout));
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

    fn step(&mut self, index: usize, queue: Queue, after: Option<usize>) {
        let (first_barrier, first_undefined) = (self.out.regional.len(), self.out.undefined.len());
        let mut wants = std::mem::take(&mut self.wants);
        for want in wants.drain(..) {
            self.satisfy(want, index, queue);
        }
        self.wants = wants;

        coalesce(&mut self.changes);
        for Part {
            resource,
            region,
            value: change,
        } in self.changes.drain(..)
        {
            let mut barrier = Barrier {
                resource,
                region,
                source: change.source.source(),
                destination: change.destination.destination(),
                old_layout: change.old_layout,
                new_layout: change.new_layout,
                transfer_to: (change.handoff == Handoff::Transfer).then_some(queue),
            };
            if let (Handoff::Transfer, Some(after)) = (change.handoff, after) {
                self.out.releases.push((
                    after,
                    Barrier {
                        destination: Scope::default(),
                        ..barrier
                    },
                ));
            }
            if change.handoff != Handoff::None {
                barrier.source = Scope {
                    stages: chain(change.destination),
                    ..Scope::default()
                };
            }
            self.out.regional.push(barrier);
        }
        self.out.steps.push(Step {
            memory_barriers: self.first_memory..self.out.memory.len(),
            barriers: first_barrier..self.out.regional.len(),
            undefined: first_undefined..self.out.undefined.len(),
            groups: 0..0,
        });
        self.first_memory = self.out.memory.len();
    }

    fn satisfy(&mut self, want: Want, step: usize, queue: Queue) {
        let Want {
            resource,
            cell,
            access,
            layout,
            ..
        } = want;
        let Cell {
            mut state, owner, ..
        } = self.cells[cell];
        let description = &self.declaration.resources[resource as usize];
        let region = self.grid.region(cell);
        let is_blank = description.is_image && state.layout == ImageLayout::UNDEFINED;
        let discards = want.discards || owner.is_none() || is_blank;
        if self.poison && discards {
            self.out.undefined.push(Undefined {
                resource,
                region,
                layout,
            });
        }

        let handoff = match owner {
            None if description.origin == Origin::Swapchain => {
                // A semaphore is waited for once, however many cells the image has.
                match self
                    .out
                    .acquires
                    .iter_mut()
                    .find(|(_, r, _)| *r == resource)
                {
                    Some((.., stages)) => *stages |= chain(access),
                    None => self.out.acquires.push((step, resource, chain(access))),
                }
                Handoff::Semaphore
            }
            None => {
                state.source = self.inherited(resource, queue);
                // An image barrier says nothing about writes through another resource.
                if description.is_image && state.source.writes() {
                    self.memory_barrier(state.source.source(), access.destination());
                }
                Handoff::None
            }
            Some(owner) if owner == queue => Handoff::None,
            Some(_) if discards => {
                state = State::default();
                Handoff::Semaphore
            }
            Some(_) => Handoff::Transfer,
        };

        let changes = state.layout != layout || handoff == Handoff::Transfer;
        if changes {
            let old_layout = if discards {
                ImageLayout::UNDEFINED
            } else {
                state.layout
            };
            let source = last_accesses(state);
            let value = Change {
                source,
                destination: access,
                old_layout,
                new_layout: layout,
                handoff,
            };
            self.changes.push(Part {
                resource,
                region,
                value,
            });
        } else if access.writes() {
            self.hazard(last_accesses(state), access);
        } else if !state.reads.intersects(Access::ANY_READ) {
            self.hazard(state.source, access.without(state.reads));
        }
        let state = match (access.writes(), changes) {
            (true, _) => State {
                layout,
                source: access,
                reads: Access::NONE,
            },
            // No stage follows this transition, so only all commands include it.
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
        self.cells[cell] = Cell {
            state,
            owner: Some(queue),
            want: None,
        };
    }

    fn hazard(&mut self, earlier: Access, later: Access) {
        if !earlier.is_empty() && !later.is_empty() {
            self.memory_barrier(earlier.source(), later.destination());
        }
    }

    fn memory_barrier(&mut self, source: Scope, destination: Scope) {
        let alike = self.out.memory[self.first_memory..]
            .iter_mut()
            .find(|barrier| {
                (barrier.source.stages, barrier.destination.stages)
                    == (source.stages, destination.stages)
            });
        match alike {
            Some(barrier) => {
                barrier.source.access |= source.access;
                barrier.destination.access |= destination.access;
            }
            None => self.out.memory.push(MemoryBarrier {
                source,
                destination,
            }),
        }
    }

    /// What a transient's first use on `queue` must wait for. Semaphores cover the other queue.
    fn inherited(&self, resource: u32, queue: Queue) -> Access {
        self.aliases
            .predecessors(resource)
            .iter()
            .fold(Access::NONE, |all, occupant| {
                all | match occupant {
                    Some(transient) => self.outstanding(*transient, queue),
                    None if queue == Queue::Graphics => self.declaration.memory_entry,
                    None => Access::NONE,
                }
            })
    }

    fn outstanding(&self, resource: u32, queue: Queue) -> Access {
        let cells = self.cells[self.grid.of_resource(resource)].iter();
        let on_queue = cells.filter(|cell| cell.owner == Some(queue));
        on_queue.fold(Access::NONE, |all, cell| all | last_accesses(cell.state))
    }

    fn finish(mut self) -> Barriers {
        for &survivor in &self.aliases.survivors {
            self.out.memory_exit |= self.outstanding(survivor, Queue::Graphics);
        }
        for (resource, description) in (0..).zip(&self.declaration.resources) {
            if description.is_transient() {
                continue;
            }
            let part = |cell: usize| Part {
                resource,
                region: self.grid.region(cell),
                value: self.cells[cell].state,
            };
            let mut parts: Vec<Part<State>> = self.grid.of_resource(resource).map(part).collect();
            coalesce(&mut parts);
            if !description.is_image && parts.len() > MAX_CARRIED_RANGES {
                let source = parts
                    .iter()
                    .fold(Access::NONE, |all, part| all | last_accesses(part.value));
                let value = State {
                    source,
                    ..State::default()
                };
                parts = vec![Part {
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
            self.out.exits.extend(exits);
        }
        self.out
    }
}

/// What a write or a transition must wait for.
fn last_accesses(state: State) -> Access {
    if state.reads.is_empty() {
        state.source
    } else {
        state.reads
    }
}

/// The stages that join a semaphore wait to a transition in front of `access`.
fn chain(access: Access) -> vk::PipelineStageFlags2 {
    // Only a handover names no stage or all. Any will do, and a late one holds back the least.
    if access.is_empty() || access.intersects(Access::ANY_READ | Access::ANY_WRITE) {
        vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT
    } else {
        access.destination().stages
    }
}

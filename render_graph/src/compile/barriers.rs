//! Walks the steps with the state of every cell, and derives the barrier call before each.
//!
//! A hazard with no change of layout or owner becomes a global memory barrier, one for each pair
//! of stage masks. The rest become image and buffer barriers over the largest regions that agree.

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
struct CellState {
    state: State,
    /// The queue of the last use; `None` until a transient or swapchain image has had one.
    owner: Option<QueueKind>,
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
    ordered_by: OrderedBy,
    replaces_global: bool,
}

/// What orders a change after the earlier work, if the barrier's own first scope does not.
#[derive(Clone, Copy, PartialEq)]
enum OrderedBy {
    Barrier,
    /// The semaphore between the queues, and the contents come along.
    Transfer,
    /// The semaphore between the queues, or that of the swapchain.
    Semaphore,
}

struct Walk<'a> {
    declaration: &'a Declaration,
    grid: &'a Cells,
    aliases: &'a Aliases,
    settings: &'a Settings,
    cells: Vec<CellState>,
    wants: Vec<Want>,
    changes: Vec<RegionValue<Change>>,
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
    layouts: &ReadLayouts,
    settings: &Settings,
) -> Barriers {
    let mut walk = Walk::new(declaration, grid, aliases, settings);
    walk.out.steps.reserve(schedule.steps.len());
    walk.out.regional.reserve(declaration.uses.len());
    for (index, step) in schedule.steps.iter().enumerate() {
        for &node in &schedule.nodes[step.nodes.clone()] {
            groups
                .accesses(&groups.nodes[node])
                .iter()
                .for_each(|group_access| {
                    walk.want(
                        group_access,
                        layouts.of(group_access.resource, group_access.access),
                    )
                });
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
                    want: None,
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
            wants: Vec::new(),
            changes: Vec::new(),
            first_memory: 0,
            out: Barriers::default(),
        }
    }

    fn want(&mut self, group_access: &GroupAccess, layout: ImageLayout) {
        let &GroupAccess {
            resource,
            region,
            access,
            discards,
        } = group_access;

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
            let description = &self.declaration.resources[handover.resource as usize];
            let region = description.whole();
            let group_access = GroupAccess {
                resource: handover.resource,
                region,
                access: handover.access,
                discards: false,
            };
            self.want(&group_access, comparable(description, handover.layout));
        }
        for entry in &self.declaration.entries {
            for cell in self.grid.of_resource(entry.resource) {
                if let CellState {
                    state,
                    owner: Some(QueueKind::Compute),
                    want: None,
                } = self.cells[cell]
                {
                    let (region, access) = (self.grid.region(cell), last_accesses(state));
                    let group_access = GroupAccess {
                        resource: entry.resource,
                        region,
                        access,
                        discards: false,
                    };
                    self.want(&group_access, state.layout);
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

    fn step(&mut self, index: usize, queue: QueueKind, after: Option<usize>) {
        let (first_barrier, first_undefined) = (self.out.regional.len(), self.out.undefined.len());
        let mut wants = std::mem::take(&mut self.wants);
        for want in wants.drain(..) {
            self.satisfy(want, index, queue);
        }
        self.wants = wants;

        coalesce(&mut self.changes);
        for RegionValue {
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
                transfer_to: (change.ordered_by == OrderedBy::Transfer).then_some(queue),
                replaces_global: change.replaces_global,
            };
            if let (OrderedBy::Transfer, Some(after)) = (change.ordered_by, after) {
                self.out.releases.push((
                    after,
                    Barrier {
                        destination: Scope::default(),
                        ..barrier
                    },
                ));
            }
            if change.ordered_by != OrderedBy::Barrier {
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

    fn satisfy(&mut self, want: Want, step: usize, queue: QueueKind) {
        let Want {
            resource,
            cell,
            access,
            layout,
            ..
        } = want;
        let CellState {
            mut state, owner, ..
        } = self.cells[cell];
        let description = &self.declaration.resources[resource as usize];
        let region = self.grid.region(cell);
        let has_layouts = description.kind.has_layouts();
        let is_blank = has_layouts && state.layout == ImageLayout::UNDEFINED;
        let discards = want.discards || owner.is_none() || is_blank;
        if self.settings.poison && discards {
            self.out.undefined.push(Undefined {
                resource,
                region,
                layout,
            });
        }

        let ordered_by = match owner {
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
                OrderedBy::Semaphore
            }
            None => {
                state.source = self.inherited(resource, queue);
                // An image barrier says nothing about writes through another resource.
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

        let changes = state.layout != layout || ordered_by == OrderedBy::Transfer;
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
                ordered_by,
                replaces_global: false,
            };
            self.changes.push(RegionValue {
                resource,
                region,
                value,
            });
        } else if let Some((earlier, later)) = hazard(state, access) {
            // A first use waits for another resource in the same memory, which only a global barrier covers.
            if self.settings.image_barriers && owner.is_some() {
                let value = Change {
                    source: earlier,
                    destination: later,
                    old_layout: layout,
                    new_layout: layout,
                    ordered_by,
                    replaces_global: true,
                };
                self.changes.push(RegionValue {
                    resource,
                    region,
                    value,
                });
            } else {
                self.memory_barrier(earlier.source(), later.destination());
            }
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
        self.cells[cell] = CellState {
            state,
            owner: Some(queue),
            want: None,
        };
    }

    fn memory_barrier(&mut self, source: Scope, destination: Scope) {
        merge_memory_barrier(&mut self.out.memory, self.first_memory, source, destination);
    }

    /// What a transient's first use on `queue` must wait for. Semaphores cover the other queue.
    fn inherited(&self, resource: u32, queue: QueueKind) -> Access {
        self.aliases
            .predecessors(resource)
            .iter()
            .fold(Access::NONE, |all, occupant| {
                all | match occupant {
                    Some(transient) => self.outstanding(*transient, queue),
                    None if queue == QueueKind::Graphics => self.declaration.memory_entry,
                    None => Access::NONE,
                }
            })
    }

    fn outstanding(&self, resource: u32, queue: QueueKind) -> Access {
        let cells = self.cells[self.grid.of_resource(resource)].iter();
        let on_queue = cells.filter(|cell| cell.owner == Some(queue));
        on_queue.fold(Access::NONE, |all, cell| all | last_accesses(cell.state))
    }

    fn finish(mut self) -> Barriers {
        for &survivor in &self.aliases.survivors {
            self.out.memory_exit |= self.outstanding(survivor, QueueKind::Graphics);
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
            self.out.exits.extend(exits);
        }
        self.out
    }
}

/// The earlier and the later accesses that need a barrier between them, if `access` finds a cell in
/// `state` and the layout stays.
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

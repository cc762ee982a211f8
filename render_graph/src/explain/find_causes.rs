//! Finds the causes of each barrier, by walking the plan while tracking the latest accesses to
//! every cell.

use std::collections::BTreeMap;
use std::ops::Range;

use ash::vk::{AttachmentLoadOp, PipelineStageFlags2};

use super::cause::{Cause, Party, Reason, Side};
use crate::access::Access;
use crate::compile::{Cells, with_all_aspects};
use crate::declaration::{Declaration, Origin, Region, Role};
use crate::plan::{Barrier, Plan, QueueKind, Step};

/// The causes of each memory barrier, and those of each image or buffer barrier.
pub(super) fn find(declaration: &Declaration, plan: &Plan) -> (Vec<Vec<Cause>>, Vec<Vec<Cause>>) {
    let mut finder = CauseFinder::new(declaration, plan);
    for submit in &plan.submits {
        finder.queue = submit.queue;
        for step in submit.steps.clone() {
            finder.step(&plan.steps[step], step + 1 == plan.steps.len());
        }
    }
    (finder.memory_barriers, finder.barriers)
}

/// The latest accesses to one cell.
#[derive(Clone, Default)]
struct CellHistory {
    /// The accesses that last wrote the cell, or for which its layout or owner last changed.
    last: Vec<Side>,
    /// `last` only reads, after a transition.
    is_transition_only: bool,
    /// The reads since `last`.
    reads: Vec<Side>,
    /// The queue of the latest access.
    queue: QueueKind,
}

impl CellHistory {
    /// The accesses that a write or a transition must wait for.
    fn latest(&self) -> &[Side] {
        if self.reads.is_empty() {
            &self.last
        } else {
            &self.reads
        }
    }
}

fn union_of(sides: &[Side]) -> Access {
    (sides.iter()).fold(Access::NONE, |all, side| all | side.access)
}

/// For each cell that a step uses, the cell's resource and the accesses to it.
type StepAccesses = BTreeMap<usize, (u32, Vec<Side>)>;

/// An earlier access, and the reason to wait for it.
type Predecessor = (Reason, Side);

struct CauseFinder<'a> {
    declaration: &'a Declaration,
    plan: &'a Plan,
    cells: Cells,
    queue: QueueKind,
    histories: Vec<CellHistory>,
    /// The transients so far, in the order of their first uses.
    first_use_order: Vec<u32>,
    /// For each transient that has been used, the last accesses by the previous occupants of its
    /// memory, each with its queue.
    inherited: Vec<Option<Vec<(Predecessor, QueueKind)>>>,
    /// The release barriers whose acquire has not been reached yet.
    releases: Vec<usize>,
    memory_barriers: Vec<Vec<Cause>>,
    barriers: Vec<Vec<Cause>>,
}

impl<'a> CauseFinder<'a> {
    fn new(declaration: &'a Declaration, plan: &'a Plan) -> Self {
        let cells = Cells::new(declaration);
        let mut histories = vec![CellHistory::default(); cells.len()];
        let sides = |access: Access| {
            let party = Party::EarlierFrame;
            Vec::from_iter((!access.is_empty()).then_some(Side { party, access }))
        };
        for entry in &declaration.entries {
            if declaration.resources[entry.resource as usize].origin == Origin::External {
                cells.for_each(entry.resource, entry.region, |cell| {
                    histories[cell] = CellHistory {
                        last: sides(entry.state.source),
                        is_transition_only: !entry.state.source.writes(),
                        reads: sides(entry.state.reads),
                        queue: QueueKind::Graphics,
                    };
                });
            }
        }
        let mut releases = Vec::new();
        for submit in &plan.submits {
            let barriers =
                (plan.steps[submit.steps.clone()].iter()).flat_map(|s| s.barriers.clone());
            releases.extend(barriers.filter(|&barrier| {
                (plan.barriers[barrier].transfer_to).is_some_and(|to| to != submit.queue)
            }));
        }
        Self {
            declaration,
            plan,
            cells,
            queue: QueueKind::Graphics,
            histories,
            first_use_order: Vec::new(),
            inherited: vec![None; declaration.resources.len()],
            releases,
            memory_barriers: vec![Vec::new(); plan.memory_barriers.len()],
            barriers: vec![Vec::new(); plan.barriers.len()],
        }
    }

    fn step(&mut self, step: &Step, is_last: bool) {
        let plan = self.plan;
        let mut accesses = self.accesses(step, is_last && step.groups.is_empty());
        let mut transitioned = BTreeMap::new();
        let mut ordered = BTreeMap::new();
        for index in step.barriers.clone().filter(|b| !self.releases.contains(b)) {
            let barrier = &plan.barriers[index];
            self.cells
                .for_each(barrier.resource, barrier.region, |cell| {
                    let barriers = if barrier.replaces_global {
                        &mut ordered
                    } else {
                        &mut transitioned
                    };
                    barriers.insert(cell, index);
                    let party = Party::AfterFrame;
                    let access = union_of(self.histories[cell].latest());
                    (accesses.entry(cell))
                        .or_insert((barrier.resource, vec![Side { party, access }]));
                });
        }
        for (cell, (resource, sides)) in accesses {
            let transition = transitioned.get(&cell).copied();
            // The memory barrier that replaces an elided transition starts the same dependency
            // chain as the transition would.
            let is_elided = self.histories[cell].latest().is_empty()
                && plan.already_general.binary_search(&resource).is_ok();
            self.explain_cell(
                step,
                resource,
                cell,
                &sides,
                transition,
                ordered.get(&cell).copied(),
            );
            let history = &mut self.histories[cell];
            let writes = union_of(&sides).writes();
            if writes || transition.is_some() || is_elided {
                *history = CellHistory {
                    reads: if writes { Vec::new() } else { sides.clone() },
                    last: sides,
                    is_transition_only: !writes,
                    queue: self.queue,
                };
            } else {
                history.reads.extend(sides);
                history.queue = self.queue;
            }
        }
        self.explain_releases(step);
        self.explain_host_reads(step);
        self.explain_workarounds(step);
    }

    fn accesses(&self, step: &Step, ends_frame: bool) -> StepAccesses {
        let declaration = self.declaration;
        let plan = self.plan;
        let mut accesses = StepAccesses::new();
        let mut add_access = |resource: u32, region: Region, party, access| {
            self.cells.for_each(resource, region, |cell| {
                let (_, sides) = accesses.entry(cell).or_insert((resource, Vec::new()));
                match sides.iter_mut().find(|side| side.party == party) {
                    Some(side) => side.access |= access,
                    None => sides.push(Side { party, access }),
                }
            });
        };
        for group in &plan.groups[step.groups.clone()] {
            let passes = &plan.order[group.passes.clone()];
            for &pass in passes {
                let party = Party::Pass(pass as usize);
                for used in declaration.uses_of(pass as usize) {
                    let region = with_all_aspects(declaration, used);
                    add_access(used.resource, region, party, used.access);
                }
            }
            for attachment in &plan.attachments[group.attachments.clone()] {
                let used = &declaration.uses[attachment.used as usize];
                let loads = used.role == Role::Color && attachment.load == AttachmentLoadOp::LOAD;
                if loads || attachment.resolve.is_some() {
                    let is_owner = |pass: &&u32| {
                        (declaration.use_range(**pass as usize))
                            .contains(&(attachment.used as usize))
                    };
                    let party =
                        Party::Pass(*passes.iter().find(is_owner).unwrap_or(&passes[0]) as usize);
                    add_access(
                        used.resource,
                        with_all_aspects(declaration, used),
                        party,
                        Access::COLOR_READ,
                    );
                }
            }
        }
        for handover in declaration.handovers.iter().filter(|_| ends_frame) {
            let whole = declaration.resources[handover.resource as usize].whole();
            add_access(handover.resource, whole, Party::AfterFrame, handover.access);
        }
        accesses
    }

    /// Adds causes to the barriers that one cell needs in this step. `transition` is the barrier
    /// that changes the cell's layout or owner, and `ordered_by` is the image or buffer barrier
    /// that only orders its accesses.
    fn explain_cell(
        &mut self,
        step: &Step,
        resource: u32,
        cell: usize,
        sides: &[Side],
        transition: Option<usize>,
        ordered_by: Option<usize>,
    ) {
        let origin = self.declaration.resources[resource as usize].origin;
        let history = self.histories[cell].clone();
        let writes = union_of(sides).writes();
        let waits_for = if writes || transition.is_some() {
            history.latest()
        } else {
            &history.last
        };
        let is_first_use = origin == Origin::Transient && waits_for.is_empty();
        let mut inherited = if is_first_use {
            self.inherited(resource)
        } else {
            Vec::new()
        };
        // A semaphore orders the other queue's work, so it is a cause only if there is no other.
        let is_on_this_queue = |&(_, queue): &(Predecessor, QueueKind)| queue == self.queue;
        if transition.is_none() || inherited.iter().any(is_on_this_queue) {
            inherited.retain(is_on_this_queue);
        }
        let mut later = sides.to_vec();
        let seen = union_of(&history.reads);
        if !writes && transition.is_none() {
            later
                .iter_mut()
                .for_each(|s| s.access = unseen_reads(s.access, seen));
            later.retain(|side| !side.access.is_empty());
        }
        let mut causes = Vec::new();
        let mut add = |(reason, earlier): Predecessor, later: Side| {
            let resource = Some(resource);
            causes.push(Cause {
                reason,
                resource,
                earlier,
                later,
            });
        };
        for &side in &later {
            inherited
                .iter()
                .for_each(|&(predecessor, _)| add(predecessor, side));
            if let Some(barrier) = transition {
                let barrier = &self.plan.barriers[barrier];
                let reason = transition_reason(barrier, &history, side.access);
                history
                    .latest()
                    .iter()
                    .for_each(|&s| add((reason, s), side));
                if inherited.is_empty() && history.latest().is_empty() {
                    let party = match origin {
                        Origin::Swapchain => Party::Swapchain,
                        _ => Party::Nobody,
                    };
                    let access = Access::NONE;
                    add((reason, Side { party, access }), side);
                }
                continue;
            }
            let reason = match (history.is_transition_only, side.access.reads()) {
                (true, _) => Reason::Layout,
                (false, true) => Reason::ReadAfterWrite,
                (false, false) => Reason::WriteAfterWrite,
            };
            let mut unseen = side;
            if writes && !history.reads.is_empty() {
                for &reader in &history.reads {
                    add((Reason::WriteAfterRead, reader), side);
                }
                unseen.access = unseen_reads(side.access, seen);
            }
            if !unseen.access.is_empty() {
                history.last.iter().for_each(|&s| add((reason, s), unseen));
            }
        }
        if let Some(barrier) = transition.or(ordered_by) {
            extend(&mut self.barriers[barrier], &causes);
        }
        if transition.or(ordered_by).is_none() || is_first_use {
            let mut source = union_of(waits_for);
            inherited
                .iter()
                .for_each(|((_, side), _)| source |= side.access);
            self.attribute_to_memory_barrier(step, source, union_of(&later), &causes);
        }
    }

    /// Attributes `causes` to the step's narrowest memory barrier that covers the stages of `from`
    /// and `to`.
    fn attribute_to_memory_barrier(
        &mut self,
        step: &Step,
        from: Access,
        to: Access,
        causes: &[Cause],
    ) {
        let from = from.destination().stages;
        let to = to.destination().stages;
        let count = |stages: PipelineStageFlags2| stages.as_raw().count_ones();
        let barriers = &self.plan.memory_barriers;
        let fitting = step.memory_barriers.clone().filter(|&index| {
            !barriers[index].is_workaround
                && barriers[index].source.stages.contains(from)
                && barriers[index].destination.stages.contains(to)
        });
        let best = fitting.min_by_key(|&index| {
            count(barriers[index].source.stages) + count(barriers[index].destination.stages)
        });
        if let Some(best) = best {
            extend(&mut self.memory_barriers[best], causes);
        }
    }

    /// The last accesses by the previous occupants of a transient's memory.
    fn inherited(&mut self, resource: u32) -> Vec<(Predecessor, QueueKind)> {
        if let Some(known) = &self.inherited[resource as usize] {
            return known.clone();
        }
        let byte_range = |resource: u32| {
            let placement = self.plan.placements[resource as usize]?;
            let end = placement.offset + placement.requirement.size;
            Some((placement.heap(), placement.offset..end))
        };
        let (heap, bytes) = byte_range(resource).unwrap_or_default();
        let mut unattributed = vec![bytes];
        let mut predecessors = Vec::new();
        for &other in self.first_use_order.iter().rev() {
            if unattributed.is_empty() {
                break;
            }
            if byte_range(other).is_some_and(|(other_heap, bytes)| {
                other_heap == heap && cut_out(&mut unattributed, bytes)
            }) {
                let reason = Reason::SharedMemory(Some(other));
                for history in &self.histories[self.cells.of_resource(other)] {
                    let sides = history.latest().iter();
                    predecessors.extend(sides.map(|&side| ((reason, side), history.queue)));
                }
            }
        }
        let party = Party::EarlierFrame;
        let access = self.declaration.memory_entry;
        if !unattributed.is_empty() && !access.is_empty() {
            let predecessor = (Reason::SharedMemory(None), Side { party, access });
            predecessors.push((predecessor, QueueKind::Graphics));
        }
        self.first_use_order.push(resource);
        self.inherited[resource as usize]
            .insert(predecessors)
            .clone()
    }

    /// Copies the causes of each acquire in the step to the matching release.
    fn explain_releases(&mut self, step: &Step) {
        let barriers = &self.plan.barriers;
        let transfer_key = |b: usize| {
            (
                barriers[b].resource,
                barriers[b].region,
                barriers[b].transfer_to,
            )
        };
        for acquire in step.barriers.clone() {
            if barriers[acquire].transfer_to.is_some()
                && !self.releases.contains(&acquire)
                && let Some(at) = self
                    .releases
                    .iter()
                    .position(|&r| transfer_key(r) == transfer_key(acquire))
            {
                self.barriers[self.releases.remove(at)] = self.barriers[acquire].clone();
            }
        }
    }

    fn explain_workarounds(&mut self, step: &Step) {
        let nobody = Side {
            party: Party::Nobody,
            access: Access::NONE,
        };
        for index in step.memory_barriers.clone() {
            if self.plan.memory_barriers[index].is_workaround {
                self.memory_barriers[index].push(Cause {
                    reason: Reason::Workaround,
                    resource: None,
                    earlier: nobody,
                    later: nobody,
                });
            }
        }
    }

    fn explain_host_reads(&mut self, step: &Step) {
        for index in step.memory_barriers.clone() {
            let stages = self.plan.memory_barriers[index].destination.stages;
            if !stages.contains(PipelineStageFlags2::HOST) {
                continue;
            }
            for (pass, declared) in self.declaration.passes.iter().enumerate() {
                if declared.reads_back {
                    self.memory_barriers[index].push(Cause {
                        reason: Reason::ReadAfterWrite,
                        resource: None,
                        earlier: Side {
                            party: Party::Pass(pass),
                            access: Access::COPY_WRITE,
                        },
                        later: Side {
                            party: Party::Host,
                            access: Access::NONE,
                        },
                    });
                }
            }
        }
    }
}

/// The reason for an image or buffer barrier between the latest accesses to a cell and `later`.
fn transition_reason(barrier: &Barrier, history: &CellHistory, later: Access) -> Reason {
    if barrier.transfer_to.is_some() {
        Reason::Ownership
    } else if barrier.old_layout != barrier.new_layout || history.latest().is_empty() {
        Reason::Layout
    } else if later.writes() && !history.reads.is_empty() {
        Reason::WriteAfterRead
    } else if later.reads() {
        Reason::ReadAfterWrite
    } else {
        Reason::WriteAfterWrite
    }
}

/// The reads of `access` to which the last write is not visible yet.
fn unseen_reads(access: Access, seen: Access) -> Access {
    if seen.intersects(Access::ANY_READ) {
        return Access::NONE;
    }
    access.without(Access::WRITES | seen)
}

/// Appends the causes that `list` lacks. Many cells of one barrier have the same cause.
fn extend(list: &mut Vec<Cause>, causes: &[Cause]) {
    for cause in causes {
        if !list.contains(cause) {
            list.push(*cause);
        }
    }
}

/// Removes `hole` from `ranges`, and returns whether they overlapped.
fn cut_out(ranges: &mut Vec<Range<u64>>, hole: Range<u64>) -> bool {
    let overlaps = (ranges.iter()).any(|range| range.start < hole.end && hole.start < range.end);
    if overlaps {
        let sides = |r: &Range<u64>| [r.start..r.end.min(hole.start), r.start.max(hole.end)..r.end];
        *ranges = (ranges.iter().flat_map(sides))
            .filter(|range| !range.is_empty())
            .collect();
    }
    overlaps
}

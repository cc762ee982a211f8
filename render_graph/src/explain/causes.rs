//! Walks a plan with the latest users of every cell, and gives each barrier its causes.

use std::collections::BTreeMap;
use std::ops::Range;

use ash::vk::{AttachmentLoadOp, PipelineStageFlags2};

use super::{Cause, Party, Reason, Side};
use crate::access::Access;
use crate::compile::{Cells, with_all_aspects};
use crate::declaration::{Declaration, Origin, Region, Role};
use crate::plan::{Barrier, Plan, QueueKind, Step};

/// The causes of each memory barrier, and those of each image or buffer barrier.
pub(super) fn find(declaration: &Declaration, plan: &Plan) -> (Vec<Vec<Cause>>, Vec<Vec<Cause>>) {
    let mut tracer = Tracer::new(declaration, plan);
    for submit in &plan.submits {
        tracer.queue = submit.queue;
        for step in submit.steps.clone() {
            tracer.step(&plan.steps[step], step + 1 == plan.steps.len());
        }
    }
    (tracer.memory_barriers, tracer.barriers)
}

/// Who has used a cell lately.
#[derive(Clone, Default)]
struct CellHistory {
    /// Those who last wrote it, or for whom its layout or owner last changed.
    last: Vec<Side>,
    only_changed: bool,
    /// The readers since.
    reads: Vec<Side>,
    /// Where the latest of them ran.
    queue: QueueKind,
}

impl CellHistory {
    /// What a write or a transition waits for.
    fn latest(&self) -> &[Side] {
        match self.reads.is_empty() {
            true => &self.last,
            false => &self.reads,
        }
    }
}

fn total(sides: &[Side]) -> Access {
    (sides.iter()).fold(Access::NONE, |all, side| all | side.access)
}

/// For each cell that a step uses: its resource, and who wants what of it.
type Wants = BTreeMap<usize, (u32, Vec<Side>)>;

/// An earlier side, and the reason to wait for it.
type Obstacle = (Reason, Side);

struct Tracer<'a> {
    declaration: &'a Declaration,
    plan: &'a Plan,
    cells: Cells,
    queue: QueueKind,
    histories: Vec<CellHistory>,
    /// The transients so far, in the order of their first uses.
    born: Vec<u32>,
    /// For each transient that has been used, what it found in its memory, and on which queue.
    inherited: Vec<Option<Vec<(Obstacle, QueueKind)>>>,
    /// Releases that wait for their acquires.
    releases: Vec<usize>,
    memory_barriers: Vec<Vec<Cause>>,
    barriers: Vec<Vec<Cause>>,
}

impl<'a> Tracer<'a> {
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
                        only_changed: !entry.state.source.writes(),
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
            born: Vec::new(),
            inherited: vec![None; declaration.resources.len()],
            releases,
            memory_barriers: vec![Vec::new(); plan.memory_barriers.len()],
            barriers: vec![Vec::new(); plan.barriers.len()],
        }
    }

    fn step(&mut self, step: &Step, is_last: bool) {
        let plan = self.plan;
        let mut wants = self.wants(step, is_last && step.groups.is_empty());
        let mut changed = BTreeMap::new();
        let mut ordered = BTreeMap::new();
        for index in step.barriers.clone().filter(|b| !self.releases.contains(b)) {
            let barrier = &plan.barriers[index];
            self.cells
                .for_each(barrier.resource, barrier.region, |cell| {
                    let barriers = if barrier.replaces_global {
                        &mut ordered
                    } else {
                        &mut changed
                    };
                    barriers.insert(cell, index);
                    let (party, access) = (Party::AfterFrame, total(self.histories[cell].latest()));
                    (wants.entry(cell)).or_insert((barrier.resource, vec![Side { party, access }]));
                });
        }
        for (cell, (resource, sides)) in wants {
            let change = changed.get(&cell).copied();
            // The memory barrier in place of an elided transition starts the same chain.
            let is_elided = self.histories[cell].latest().is_empty()
                && plan.already_general.binary_search(&resource).is_ok();
            self.explain_cell(
                step,
                resource,
                cell,
                &sides,
                change,
                ordered.get(&cell).copied(),
            );
            let history = &mut self.histories[cell];
            let writes = total(&sides).writes();
            if writes || change.is_some() || is_elided {
                *history = CellHistory {
                    reads: if writes { Vec::new() } else { sides.clone() },
                    last: sides,
                    only_changed: !writes,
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

    fn wants(&self, step: &Step, ends_frame: bool) -> Wants {
        let (declaration, plan) = (self.declaration, self.plan);
        let mut wants = Wants::new();
        let mut want = |resource: u32, region: Region, party, access| {
            self.cells.for_each(resource, region, |cell| {
                let (_, sides) = wants.entry(cell).or_insert((resource, Vec::new()));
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
                    want(used.resource, region, party, used.access);
                }
            }
            for attachment in &plan.attachments[group.attachments.clone()] {
                let used = &declaration.uses[attachment.used as usize];
                let loads = used.role == Role::Color && attachment.load == AttachmentLoadOp::LOAD;
                if loads || attachment.resolve.is_some() {
                    let party = Party::Pass(passes[0] as usize);
                    want(used.resource, used.region(), party, Access::COLOR_READ);
                }
            }
        }
        for handover in declaration.handovers.iter().filter(|_| ends_frame) {
            let whole = declaration.resources[handover.resource as usize].whole();
            want(handover.resource, whole, Party::AfterFrame, handover.access);
        }
        wants
    }

    /// `change` is the barrier that changes the cell's layout or owner in this step, and `ordered_by` the
    /// image or buffer barrier that only orders its accesses.
    fn explain_cell(
        &mut self,
        step: &Step,
        resource: u32,
        cell: usize,
        sides: &[Side],
        change: Option<usize>,
        ordered_by: Option<usize>,
    ) {
        let origin = self.declaration.resources[resource as usize].origin;
        let history = self.histories[cell].clone();
        let writes = total(sides).writes();
        let waits_for = match writes || change.is_some() {
            true => history.latest(),
            false => &history.last,
        };
        let is_first_use = origin == Origin::Transient && waits_for.is_empty();
        let mut inherited = match is_first_use {
            true => self.inherited(resource),
            false => Vec::new(),
        };
        // A semaphore orders the other queue's work, so it is a cause only if there is no other.
        let is_on_this_queue = |&(_, queue): &(Obstacle, QueueKind)| queue == self.queue;
        if change.is_none() || inherited.iter().any(is_on_this_queue) {
            inherited.retain(is_on_this_queue);
        }
        let (mut later, seen) = (sides.to_vec(), total(&history.reads));
        if !writes && change.is_none() {
            later
                .iter_mut()
                .for_each(|s| s.access = unseen_reads(s.access, seen));
            later.retain(|side| !side.access.is_empty());
        }
        let mut causes = Vec::new();
        let mut add = |(reason, earlier): Obstacle, later: Side| {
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
                .for_each(|&(obstacle, _)| add(obstacle, side));
            if let Some(barrier) = change {
                let barrier = &self.plan.barriers[barrier];
                let reason = change_reason(barrier, &history, side.access);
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
            let reason = match (history.only_changed, side.access.reads()) {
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
        if let Some(barrier) = change.or(ordered_by) {
            extend(&mut self.barriers[barrier], &causes);
        }
        if change.or(ordered_by).is_none() || is_first_use {
            let mut source = total(waits_for);
            inherited
                .iter()
                .for_each(|((_, side), _)| source |= side.access);
            self.credit_memory_barrier(step, source, total(&later), &causes);
        }
    }

    /// Gives `causes` to the memory barrier of the step that fits the two sides best.
    fn credit_memory_barrier(&mut self, step: &Step, from: Access, to: Access, causes: &[Cause]) {
        let (from, to) = (from.destination().stages, to.destination().stages);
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

    /// The last uses of what lay in a transient's memory before it.
    fn inherited(&mut self, resource: u32) -> Vec<(Obstacle, QueueKind)> {
        if let Some(known) = &self.inherited[resource as usize] {
            return known.clone();
        }
        let place = |resource: u32| {
            let placement = self.plan.placements[resource as usize]?;
            let end = placement.offset + placement.requirement.size;
            Some((placement.requirement.class, placement.offset..end))
        };
        let (class, bytes) = place(resource).unwrap_or_default();
        let mut rest = vec![bytes];
        let mut obstacles = Vec::new();
        for &other in self.born.iter().rev() {
            if rest.is_empty() {
                break;
            }
            if place(other).is_some_and(|(its, bytes)| its == class && cut_out(&mut rest, bytes)) {
                let reason = Reason::SharedMemory(Some(other));
                for history in &self.histories[self.cells.of_resource(other)] {
                    let sides = history.latest().iter();
                    obstacles.extend(sides.map(|&side| ((reason, side), history.queue)));
                }
            }
        }
        let (party, access) = (Party::EarlierFrame, self.declaration.memory_entry);
        if !rest.is_empty() && !access.is_empty() {
            let obstacle = (Reason::SharedMemory(None), Side { party, access });
            obstacles.push((obstacle, QueueKind::Graphics));
        }
        self.born.push(resource);
        self.inherited[resource as usize].insert(obstacles).clone()
    }

    fn explain_releases(&mut self, step: &Step) {
        let barriers = &self.plan.barriers;
        let terms = |b: usize| {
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
                    .position(|&r| terms(r) == terms(acquire))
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

/// Why an image or buffer barrier stands between the latest users of a cell and `later`.
fn change_reason(barrier: &Barrier, history: &CellHistory, later: Access) -> Reason {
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
    let attachments = Access::COLOR_WRITE | Access::DEPTH_WRITE;
    access
        .without(Access::STORAGE_WRITE | Access::TRANSFER_WRITE | Access::ANY_WRITE | attachments)
        .without(seen)
}

/// Many cells have the same cause.
fn extend(list: &mut Vec<Cause>, causes: &[Cause]) {
    for cause in causes {
        if !list.contains(cause) {
            list.push(*cause);
        }
    }
}

/// Takes `hole` out of `ranges`, and says whether they overlapped.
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

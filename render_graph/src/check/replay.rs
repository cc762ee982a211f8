//! The state of every cell, and the walk through the plan that changes it.

use ash::vk::{self, PipelineStageFlags2 as S};

use super::cells::Grid;
use super::masks::{Operations, second_scope};
use super::memory::SharedMemory;
use super::order::{Agent, Effect, Event, Relation, Timeline};
use super::{Findings, Hazard, Problem};
use crate::declaration::{Declaration, Origin, State};
use crate::plan::{Plan, QueueKind, Submit};

/// Which contents a cell holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ContentsVersion {
    #[default]
    Undefined,
    /// Undefined, because a queue used the cell without an ownership transfer.
    Untransferred,
    /// The contents that the frame started with.
    Entry,
    /// The contents that the given pass leaves when the passes run in the order declared.
    After(usize),
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub layout: vk::ImageLayout,
    pub version: ContentsVersion,
    pub owner: Option<QueueKind>,
    /// The index of the barrier that released the cell, until the other queue acquires it.
    pub release: Option<usize>,
    /// The last write, and every access that is not known to precede that write.
    pub events: Vec<Event>,
    initial: ContentsVersion,
    /// Every declared pass that writes the cell, culled or not, in order.
    writers: Vec<usize>,
}

impl Cell {
    /// Whether the cell has the contents that it would have before `pass` in the order declared.
    pub fn is_right_before(&self, pass: usize) -> bool {
        let earlier = &self.writers[..self.writers.partition_point(|&writer| writer < pass)];
        let expected = earlier
            .last()
            .map_or(self.initial, |&p| ContentsVersion::After(p));
        expected == ContentsVersion::Undefined || expected == self.version
    }

    pub fn contents_problem(&self) -> Problem {
        match self.version {
            ContentsVersion::Untransferred => Problem::NotOwned,
            _ => Problem::WrongContents,
        }
    }
}

pub(super) struct Replay<'a> {
    pub declaration: &'a Declaration,
    pub plan: &'a Plan,
    pub findings: &'a mut Findings,
    pub grid: Grid,
    pub cells: Vec<Cell>,
    pub timeline: Timeline,
    pub memory: SharedMemory,
    /// The passes of the group being replayed, if it is a rendering scope.
    pub scope: &'a [u32],
    /// For each resource, whether its acquire semaphore has been waited for.
    pub acquired: Vec<bool>,
    /// Writes to memory that the host reads, and their passes.
    pub read_backs: Vec<(usize, Event)>,
}

pub(super) fn run(declaration: &Declaration, plan: &Plan, findings: &mut Findings) {
    let grid = Grid::new(declaration, plan);
    let mut replay = Replay {
        declaration,
        plan,
        findings,
        cells: initial_cells(declaration, plan, &grid),
        grid,
        timeline: Timeline::default(),
        memory: SharedMemory::new(declaration),
        scope: &[],
        acquired: vec![false; declaration.resources.len()],
        read_backs: Vec::new(),
    };
    for submit in &plan.submits {
        replay.begin_submit(submit);
        for step in &plan.steps[submit.steps.clone()] {
            replay.barrier_call(step);
            replay.poison(step);
            for group in &plan.groups[step.groups.clone()] {
                replay.group(group);
            }
        }
    }
    replay.end_frame();
}

fn initial_cells(declaration: &Declaration, plan: &Plan, grid: &Grid) -> Vec<Cell> {
    let mut cells = vec![Cell::default(); grid.cell_count];
    for entry in &declaration.entries {
        let resource = &declaration.resources[entry.resource as usize];
        if resource.origin != Origin::External {
            continue;
        }
        let version =
            if resource.kind.has_layouts() && entry.state.layout == vk::ImageLayout::UNDEFINED {
                ContentsVersion::Undefined
            } else {
                ContentsVersion::Entry
            };
        let events = entry_events(entry.state);
        for cell in grid.cells(entry.resource, entry.region) {
            cells[cell] = Cell {
                layout: entry.state.layout,
                version,
                initial: version,
                owner: Some(QueueKind::Graphics),
                events: events.clone(),
                ..Cell::default()
            };
        }
    }
    // `AliasedLayouts` tests this claim against the frames before.
    for &resource in &plan.already_general {
        for cell in grid.all_cells(resource) {
            cells[cell].layout = vk::ImageLayout::GENERAL;
        }
    }
    for pass in 0..declaration.passes.len() {
        for used in declaration.uses_of(pass) {
            if Operations::of(used.access).writes().any() {
                for cell in grid.cells(used.resource, used.region()) {
                    cells[cell].writers.push(pass);
                }
            }
        }
    }
    cells
}

/// The events of earlier frames for a region in `state`. They need exactly the barriers that
/// [`State`] promises to be sufficient.
fn entry_events(state: State) -> Vec<Event> {
    let agent = Agent::Own(None);
    let reads = Operations::of(state.reads);
    let writes = Operations::of(state.source).each().map(|operation| {
        // A read in the source only names a stage that is chained behind the last write.
        let effect = if operation.writes().any() && !reads.any() {
            Effect::Write(operation)
        } else {
            Effect::AvailableWrite
        };
        let mut event = Timeline::earlier_event(agent, effect, operation.stages());
        event.was_read = reads.any();
        event.guarantees.after = second_scope(reads.stages());
        event.guarantees.available = event.guarantees.after;
        event.guarantees.visible = reads;
        event
    });
    let reads = (reads.each()).map(|r| Timeline::earlier_event(agent, Effect::Read, r.stages()));
    writes.chain(reads).collect()
}

impl Replay<'_> {
    fn begin_submit(&mut self, submit: &Submit) {
        self.timeline.begin_submit(submit);
        for &(resource, stages) in &submit.acquires {
            let again = std::mem::replace(&mut self.acquired[resource as usize], true);
            if again || self.origin(resource) != Origin::Swapchain || stages.is_empty() {
                (self.findings).add(None, Some(resource), Problem::NotAcquired);
            }
            // The presentation engine's read is in no stage, so only a chain through the semaphore
            // wait is ordered after it.
            let mut read = (self.timeline).event(Agent::PresentationEngine, Effect::Read, S::NONE);
            read.guarantees.after = second_scope(stages);
            for cell in self.grid.all_cells(resource) {
                self.cells[cell].events.push(read);
            }
        }
    }

    pub fn origin(&self, resource: u32) -> Origin {
        self.declaration.resources[resource as usize].origin
    }

    /// Checks what must hold before this queue accesses `resource` in any way.
    pub fn begin_access(&mut self, pass: Option<usize>, resource: u32) {
        if !self.timeline.follows_earlier_frames() {
            (self.findings).add(pass, Some(resource), Problem::MissingSemaphoreWait);
        }
        match self.origin(resource) {
            Origin::Transient => self.occupy(pass, resource),
            Origin::Swapchain if self.timeline.queue != QueueKind::Graphics => {
                self.findings.add(pass, Some(resource), Problem::NotOwned);
            }
            Origin::Swapchain if !self.acquired[resource as usize] => {
                (self.findings).add(pass, Some(resource), Problem::NotAcquired);
            }
            Origin::Swapchain | Origin::External => {}
        }
    }

    /// Makes this queue the cell's owner without a transfer. If another queue owned the cell, its
    /// contents are lost.
    pub fn take_ownership(&mut self, pass: Option<usize>, resource: u32, cell: usize) {
        let cell = &mut self.cells[cell];
        if cell.release.take().is_some() {
            (self.findings).add(pass, Some(resource), Problem::UnpairedTransfer);
        }
        let queue = self.timeline.queue;
        if cell.owner.replace(queue).is_some_and(|old| old != queue) {
            cell.version = ContentsVersion::Untransferred;
            cell.layout = vk::ImageLayout::UNDEFINED;
        }
    }

    /// One problem for each event of `cell` that `operations` conflict with and are not ordered
    /// after.
    pub fn hazards(&mut self, cell: usize, operations: Operations) -> Vec<Problem> {
        let reads = operations.reads();
        let writes = operations.writes();
        let write_stages = writes.stages();
        let mut problems = Vec::new();
        for event in &mut self.cells[cell].events {
            if !event.writes() && !writes.any() {
                continue;
            }
            let relation = self.timeline.relation(event);
            let guarantees = event.guarantees;
            // Nothing that an earlier occupant wrote is meant to be read.
            let is_foreign = matches!(event.agent, Agent::Occupant(_));
            let hazard = if relation == Relation::Settled {
                continue;
            } else if relation == Relation::Concurrent {
                problems.push(Problem::MissingSemaphoreWait);
                continue;
            } else if !event.writes() {
                (!guarantees.after.contains(write_stages)).then_some(Hazard::WriteAfterRead)
            } else if !is_foreign && !guarantees.visible.contains(reads) {
                Some(Hazard::ReadAfterWrite)
            } else if event.was_read {
                (!guarantees.available.contains(write_stages)).then_some(Hazard::WriteAfterWrite)
            } else {
                (!guarantees.visible.contains(writes)).then_some(Hazard::WriteAfterWrite)
            };
            problems.extend(hazard.map(|hazard| unordered(event, hazard, self.scope)));
        }
        problems
    }
}

/// The problem to report for an access that is not ordered after `event`. `scope` has the passes of
/// the current rendering scope.
pub(super) fn unordered(event: &Event, hazard: Hazard, scope: &[u32]) -> Problem {
    match event.agent {
        Agent::Own(Some(earlier)) if scope.contains(&(earlier as u32)) => {
            Problem::BarrierInsideRendering { earlier }
        }
        Agent::Own(earlier) => Problem::Unordered { hazard, earlier },
        Agent::Occupant(occupant) => Problem::SharedMemoryUnordered { occupant },
        Agent::PresentationEngine => Problem::NotAcquired,
    }
}

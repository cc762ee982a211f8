//! Replays a barrier call: dependencies, layout transitions and transfers of ownership.

use ash::vk::ImageLayout;

use super::layout_scopes::effective_scopes;
use super::masks::Operations;
use super::order::{Agent, Dependency, Relation};
use super::replay::{ContentsVersion, Replay, unordered};
use super::{Hazard, Problem};
use crate::access::Scope;
use crate::plan::{Barrier, Step};

impl Replay<'_> {
    pub fn barrier_call(&mut self, step: &Step) {
        if !step.has_barrier() {
            return;
        }
        let plan = self.plan;
        // The plan must be right without its workarounds, since most users do not get them.
        let global = plan.memory_barriers[step.memory_barriers.clone()]
            .iter()
            .filter(|barrier| !barrier.is_workaround);
        let global: Vec<_> = (global.map(|b| Dependency::new(b.source, b.destination))).collect();
        let mut call = global.clone();
        for index in step.barriers.clone() {
            let barrier = &plan.barriers[index];
            let resource = &self.declaration.resources[barrier.resource as usize];
            let [source, destination] = effective_scopes(barrier, resource);
            // A release has no second scope, an acquire no first (#synchronization-queue-transfers).
            let acquires = barrier.transfer_to == Some(self.timeline.queue);
            let dependency = match barrier.transfer_to {
                None => Dependency::new(source, destination),
                Some(_) if acquires => Dependency::new(Scope::default(), destination),
                Some(_) => Dependency::new(source, Scope::default()),
            };
            if !call.contains(&dependency.execution_only()) {
                call.push(dependency.execution_only());
            }
            self.begin_access(None, barrier.resource);
            for cell in self.grid.cells(barrier.resource, barrier.region) {
                if acquires {
                    self.acquire(barrier, &dependency, cell);
                } else if barrier.transfer_to.is_some() {
                    self.transition(barrier, &dependency, &global, cell);
                    self.cells[cell].release = Some(index);
                } else if barrier.old_layout != barrier.new_layout {
                    self.transition(barrier, &dependency, &global, cell);
                } else {
                    self.depend(barrier, &dependency, cell);
                }
            }
        }
        self.timeline.add_call(call);
    }

    /// Replays the poison fills. The recorder issues their barriers itself, so only the layout is
    /// checked.
    pub fn poison(&mut self, step: &Step) {
        for undefined in &self.plan.undefined[step.undefined.clone()] {
            self.begin_access(None, undefined.resource);
            for cell in self.grid.cells(undefined.resource, undefined.region) {
                self.expect_layout(None, undefined.resource, cell, undefined.layout);
                self.cells[cell].version = ContentsVersion::Undefined;
            }
        }
    }

    pub fn expect_layout(
        &mut self,
        pass: Option<usize>,
        resource: u32,
        cell: usize,
        expected: ImageLayout,
    ) {
        let actual = self.cells[cell].layout;
        if self.declaration.resources[resource as usize]
            .kind
            .has_layouts()
            && actual != expected
        {
            let problem = Problem::WrongLayout { expected, actual };
            self.findings.add(pass, Some(resource), problem);
        }
    }

    /// Replays an image or buffer barrier that changes neither the layout nor the owner.
    fn depend(&mut self, barrier: &Barrier, dependency: &Dependency, cell: usize) {
        self.expect_layout(None, barrier.resource, cell, barrier.old_layout);
        for event in &mut self.cells[cell].events {
            if self.timeline.relation(event) != Relation::SameQueue
                || self.timeline.is_in_next_call(event)
            {
                continue;
            }
            let mut dependency = *dependency;
            // An earlier occupant's writes may lie outside the range that the barrier names.
            if matches!(event.agent, Agent::Occupant(_)) {
                dependency.makes_available = Operations::NONE;
            }
            event.apply_barrier(&dependency);
        }
    }

    /// Replays a layout transition, a release, or both. Each may write all the memory that the
    /// barrier names. `global` has the memory barriers of the same call.
    fn transition(
        &mut self,
        barrier: &Barrier,
        dependency: &Dependency,
        global: &[Dependency],
        cell: usize,
    ) {
        let resource = barrier.resource;
        let rewrites = barrier.old_layout != barrier.new_layout;
        self.take_ownership(None, resource, cell);
        if rewrites && barrier.old_layout == ImageLayout::UNDEFINED {
            let version = &mut self.cells[cell].version;
            if *version != ContentsVersion::Untransferred {
                *version = ContentsVersion::Undefined;
            }
        } else {
            self.expect_layout(None, resource, cell, barrier.old_layout);
        }
        let cell = &mut self.cells[cell];
        for mut event in cell.events.drain(..) {
            let problem = match self.timeline.relation(&mut event) {
                Relation::Settled => continue,
                Relation::Concurrent => Problem::MissingSemaphoreWait,
                Relation::SameQueue => {
                    let covers_its_memory = !matches!(event.agent, Agent::Occupant(_))
                        || event.is_available_to(&dependency.execution_only())
                        || global.iter().any(|all| event.is_available_to(all));
                    if event.is_available_to(dependency)
                        && covers_its_memory
                        && !self.timeline.is_in_next_call(&event)
                    {
                        continue;
                    }
                    unordered(&event, Hazard::Transition, &[])
                }
            };
            self.findings.add(None, Some(resource), problem);
        }
        cell.layout = barrier.new_layout;
        cell.events.push(self.timeline.transition(dependency));
        self.memory.note_write(resource);
    }

    fn acquire(&mut self, barrier: &Barrier, dependency: &Dependency, cell: usize) {
        let mut report = |problem| self.findings.add(None, Some(barrier.resource), problem);
        let cell = &mut self.cells[cell];
        let release = cell.release.take().map(|index| &self.plan.barriers[index]);
        let transfer_key = |b: &Barrier| (b.region, b.old_layout, b.new_layout, b.transfer_to);
        if release.map(transfer_key) != Some(transfer_key(barrier)) {
            report(Problem::UnpairedTransfer);
        } else if (cell.events.iter_mut()).any(|e| self.timeline.relation(e) != Relation::Settled) {
            report(Problem::MissingSemaphoreWait);
        }
        cell.owner = barrier.transfer_to;
        cell.layout = barrier.new_layout;
        cell.events.clear();
        cell.events.push(self.timeline.transition(dependency));
    }
}

//! The states of a frame's external resources, which it reads when it is planned and writes when it
//! has reached the queue.
#![forbid(unsafe_code)]

use std::sync::{Arc, MutexGuard, Weak};

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::declaration::{Region, State};
use crate::device::Epoch;
use crate::graph::declare::{FrameEffects, FrameLists};
use crate::plan::Plan;
use crate::resource::ExternalRef;

/// The state of each region of one resource.
type RegionStates = Vec<(Region, State)>;

/// The locked states, each with its resource's index, in the order of those indices. Holding the locks
/// until the submit keeps another graph from using a resource in between.
pub(super) struct LockedStates<'l>(ArenaVec<'l, (u32, MutexGuard<'l, RegionStates>)>);

impl<'l> LockedStates<'l> {
    /// Usually no other graph holds any of the locks, and then their order does not matter.
    pub fn lock(externals: &'l [(u32, ExternalRef)], arena: &'l Bump) -> Self {
        let mut locked = ArenaVec::with_capacity_in(externals.len(), arena);
        for (resource, external) in externals {
            let Some(guard) = external.state.try_lock() else {
                drop(locked);
                return Self::wait_for(externals, arena);
            };
            locked.push((*resource, guard));
        }
        Self(locked)
    }

    /// Locks in the order of the resources' addresses, so that two graphs cannot deadlock.
    #[cold]
    fn wait_for(externals: &'l [(u32, ExternalRef)], arena: &'l Bump) -> Self {
        let mut by_address = ArenaVec::from_iter_in(externals, arena);
        by_address.sort_unstable_by_key(|(_, external)| Arc::as_ptr(external).addr());
        let guards = by_address
            .iter()
            .map(|(resource, external)| (*resource, external.state.lock()));
        let mut locked = ArenaVec::from_iter_in(guards, arena);
        locked.sort_unstable_by_key(|&(resource, _)| resource);
        Self(locked)
    }

    /// Completes the declaration with the states in which the resources enter the frame.
    pub fn declare_entries(&self, lists: &mut FrameLists<'_>) {
        for (resource, states) in &self.0 {
            lists.add_entries(*resource, states);
        }
    }

    /// Writes the states in which `plan` leaves the resources, and unlocks them.
    pub fn write_exits(mut self, plan: &Plan) {
        // Both lists are in the order of the resources' indices.
        let mut exits = plan.exits.iter().peekable();
        for (resource, states) in &mut self.0 {
            states.clear();
            while let Some(exit) = exits.next_if(|exit| exit.resource == *resource) {
                states.push((exit.region, exit.state));
            }
        }
    }

    /// Declares every resource to be in `state` as a whole, and unlocks them.
    pub fn reset(mut self, lists: &FrameLists<'_>, state: State) {
        for (resource, states) in &mut self.0 {
            states.clear();
            states.push((
                lists.declaration().resources[*resource as usize].whole(),
                state,
            ));
        }
    }
}

fn exits_of(plan: &Plan, resource: u32) -> impl Iterator<Item = (Region, State)> {
    let first = plan.exits.partition_point(|exit| exit.resource < resource);
    let exits = plan.exits[first..]
        .iter()
        .take_while(move |exit| exit.resource == resource);
    exits.map(|exit| (exit.region, exit.state))
}

/// What a frame in a host's command buffer changes on the CPU, if the host submits it.
pub(crate) struct HostSubmission {
    pub epoch: Epoch,
    exits: Vec<(ExternalRef, RegionStates)>,
    effects: FrameEffects,
    /// The graph begins no frame while this is alive.
    undecided: Arc<()>,
}

impl HostSubmission {
    pub(super) fn new(epoch: Epoch, plan: &Plan, lists: &mut FrameLists<'_>) -> Self {
        let exits = lists
            .externals()
            .iter()
            .map(|(resource, external)| (external.clone(), exits_of(plan, *resource).collect()));
        Self {
            epoch,
            exits: exits.collect(),
            effects: lists.take_effects(),
            undecided: Arc::new(()),
        }
    }

    /// A reference that is alive until this is applied or dropped.
    pub(super) fn watch(&self) -> Weak<()> {
        Arc::downgrade(&self.undecided)
    }

    pub fn apply(self) {
        for (external, states) in self.exits {
            *external.state.lock() = states;
        }
        self.effects.apply();
    }
}

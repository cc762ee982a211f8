//! Happens-before: what barriers and semaphores order after an access (#synchronization-dependencies).
//!
//! Every barrier is an execution dependency for all memory, so each barrier affects every earlier
//! access. To save time, barriers are applied to an access lazily, when the access is queried.

use ash::vk::PipelineStageFlags2 as S;

use super::masks::{Operations, UNNAMED, first_scope, second_scope};
use crate::access::Scope;
use crate::plan::{QueueKind, Submit};

/// The position of a queue in the arrays of a [`Timeline`].
fn queue_index(queue: QueueKind) -> usize {
    match queue {
        QueueKind::Graphics => 0,
        QueueKind::Compute => 1,
    }
}

/// The two synchronization scopes and the two access scopes of one barrier.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Dependency {
    pub first: S,
    pub second: S,
    pub makes_available: Operations,
    pub makes_visible: Operations,
}

impl Dependency {
    pub fn new(source: Scope, destination: Scope) -> Self {
        Self {
            first: first_scope(source.stages),
            second: second_scope(destination.stages),
            makes_available: Operations::in_scope(source),
            makes_visible: Operations::in_scope(destination),
        }
    }

    /// What an image or buffer barrier does for the memory that it does not name.
    pub fn execution_only(self) -> Self {
        Self {
            first: self.first,
            second: self.second,
            ..Self::default()
        }
    }
}

/// The guarantees that the barriers since an access have established for it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Guarantees {
    /// Later work in these stages starts after the access.
    pub after: S,
    /// Later work in these stages starts after the write has been made available.
    pub available: S,
    /// The write is visible to these later operations.
    pub visible: Operations,
}

impl Guarantees {
    fn add(&mut self, other: Self) {
        self.after |= other.after;
        self.available |= other.available;
        self.visible |= other.visible;
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    Read,
    Write(Operations),
    /// A write that needs no availability operation, such as a layout transition.
    AvailableWrite,
}

/// Who made the access of an event.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Agent {
    /// An access to the resource itself: by the given pass, or with `None` by a barrier or an
    /// earlier frame.
    Own(Option<usize>),
    /// An access to a previous occupant of the memory: the given transient, or with `None` a
    /// transient of an earlier frame.
    Occupant(Option<u32>),
    PresentationEngine,
}

/// One access in one stage.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Event {
    pub agent: Agent,
    pub effect: Effect,
    pub stage: S,
    pub queue: QueueKind,
    /// A later read has seen this write, so a later write only has to execute after it.
    pub was_read: bool,
    pub guarantees: Guarantees,
    /// The index of the event's submit plus one, or 0 for an event of an earlier frame.
    epoch: usize,
    /// The first barrier call on the event's queue that `guarantees` does not include yet.
    next_call: usize,
    /// The guarantees that the barriers of that call add. They are held back until the call ends,
    /// because the barriers of one call do not form dependency chains with each other.
    pending: Guarantees,
}

impl Event {
    pub fn writes(&self) -> bool {
        self.effect != Effect::Read
    }

    /// Whether the access is in the first synchronization scope of `barrier`, directly or through a
    /// chain.
    pub fn precedes(&self, barrier: &Dependency) -> bool {
        barrier.first.intersects(self.stage | self.guarantees.after)
    }

    /// Whether the event's write is available by the time `barrier` makes anything visible.
    pub fn is_available_to(&self, barrier: &Dependency) -> bool {
        match self.effect {
            Effect::Read | Effect::AvailableWrite => self.precedes(barrier),
            Effect::Write(operation) => {
                barrier.makes_available.contains(operation)
                    || barrier.first.intersects(self.guarantees.available)
            }
        }
    }

    fn guarantees_from(&self, barrier: &Dependency) -> Guarantees {
        let mut gain = Guarantees::default();
        if self.precedes(barrier) {
            gain.after = barrier.second;
            if self.writes() && self.is_available_to(barrier) {
                gain.available = barrier.second;
                gain.visible = barrier.makes_visible;
            }
        }
        gain
    }

    /// Applies a barrier of the next call that names the event's memory.
    pub fn apply_barrier(&mut self, barrier: &Dependency) {
        self.pending.add(self.guarantees_from(barrier));
    }
}

/// How an earlier event is ordered relative to the work being replayed.
#[derive(PartialEq)]
pub(super) enum Relation {
    /// A semaphore lies between them, so the event is finished, available and visible to
    /// everything.
    Settled,
    /// The event's guarantees say what is ordered after it.
    SameQueue,
    /// The event is on the other queue, and no semaphore orders it.
    Concurrent,
}

/// The barrier calls and semaphore waits so far.
#[derive(Default)]
pub(super) struct Timeline {
    pub queue: QueueKind,
    /// For each queue and each of its calls, the dependencies that hold for all memory.
    calls: [Vec<Vec<Dependency>>; 2],
    /// `settled[a][b]`: queue `a` has waited for the events of queue `b` whose epoch is lower than
    /// this.
    settled: [[usize; 2]; 2],
    /// For each submit, the row of `settled` that a wait for its signal establishes.
    signals: Vec<[usize; 2]>,
}

impl Timeline {
    /// A signal covers all that was submitted to its queue before, and a wait holds back all that
    /// is submitted to its queue later (#synchronization-semaphores-signaling, -waiting).
    pub fn begin_submit(&mut self, submit: &Submit) {
        self.queue = submit.queue;
        let settled = &mut self.settled[queue_index(submit.queue)];
        if let Some(wait) = submit.wait {
            *settled = [0, 1].map(|queue| settled[queue].max(self.signals[wait][queue]));
        }
        let mut signal = *settled;
        signal[queue_index(submit.queue)] = self.signals.len() + 2;
        self.signals.push(signal);
    }

    pub fn add_call(&mut self, dependencies: Vec<Dependency>) {
        self.calls[queue_index(self.queue)].push(dependencies);
    }

    /// Whether this queue has waited for `submit`, which is on `queue`.
    pub fn has_waited_for(&self, queue: QueueKind, submit: usize) -> bool {
        self.settled[queue_index(self.queue)][queue_index(queue)] > submit + 1
    }

    /// Whether this queue's work is ordered after earlier frames. They end on the graphics queue,
    /// so the compute queue must have waited for that queue.
    pub fn follows_earlier_frames(&self) -> bool {
        self.queue == QueueKind::Graphics
            || self.settled[queue_index(QueueKind::Compute)][queue_index(QueueKind::Graphics)] > 0
    }

    /// An event at this point of the replay.
    pub fn event(&self, agent: Agent, effect: Effect, stage: S) -> Event {
        Event {
            queue: self.queue,
            epoch: self.signals.len(),
            next_call: self.calls[queue_index(self.queue)].len(),
            ..Self::earlier_event(agent, effect, stage)
        }
    }

    /// An event of an earlier frame.
    pub fn earlier_event(agent: Agent, effect: Effect, stage: S) -> Event {
        Event {
            agent,
            effect,
            stage,
            queue: QueueKind::Graphics,
            was_read: false,
            guarantees: Guarantees::default(),
            epoch: 0,
            next_call: 0,
            pending: Guarantees::default(),
        }
    }

    /// The layout transition or ownership transfer of `barrier`, which is in the next call.
    pub fn transition(&self, barrier: &Dependency) -> Event {
        let mut event = self.event(Agent::Own(None), Effect::AvailableWrite, UNNAMED);
        event.next_call += 1;
        event.guarantees = Guarantees {
            after: barrier.second,
            available: barrier.second,
            visible: barrier.makes_visible,
        };
        event
    }

    /// Whether `event` is a transition in the next call, which nothing else in that call follows.
    pub fn is_in_next_call(&self, event: &Event) -> bool {
        event.next_call > self.calls[queue_index(event.queue)].len()
    }

    pub fn relation(&self, event: &mut Event) -> Relation {
        if event.epoch < self.settled[queue_index(self.queue)][queue_index(event.queue)] {
            Relation::Settled
        } else if event.queue == self.queue {
            self.apply_pending_calls(event);
            Relation::SameQueue
        } else {
            Relation::Concurrent
        }
    }

    /// Applies the barrier calls on the event's queue that have not been applied to the event yet.
    pub fn apply_pending_calls(&self, event: &mut Event) {
        for call in self.calls[queue_index(event.queue)]
            .iter()
            .skip(event.next_call)
        {
            for barrier in call {
                event.apply_barrier(barrier);
            }
            event.guarantees.add(std::mem::take(&mut event.pending));
            event.next_call += 1;
        }
    }
}

//! Happens-before: what barriers and semaphores order after an access (#synchronization-dependencies).
//!
//! Every barrier is an execution dependency for all memory, so each one concerns every earlier
//! access. An access catches up with the barriers only when it is asked about.

use ash::vk::PipelineStageFlags2 as S;

use super::masks::{Operations, UNNAMED, first_scope, second_scope};
use crate::access::Scope;
use crate::plan::{QueueKind, Submit};

/// The four scopes of one barrier.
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

/// How far the barriers since an access have carried it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Reach {
    /// Later work in these stages starts after it.
    pub after: S,
    /// Later work in these stages starts after its write has been made available.
    pub available: S,
    pub visible: Operations,
}

impl Reach {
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
    /// A write that needs no availability operation, as a layout transition's.
    AvailableWrite,
}

/// Whose access an event is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Agent {
    /// The resource's own: a pass, or else a barrier or an earlier frame.
    Own(Option<usize>),
    /// What lay in its memory before: a transient, or else something of an earlier frame.
    Occupant(Option<u32>),
    PresentationEngine,
}

/// One access in one stage.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Event {
    pub party: Agent,
    pub effect: Effect,
    pub stage: S,
    pub queue: QueueKind,
    /// A later read has seen this write, so a later write only has to execute after it.
    pub was_read: bool,
    pub reach: Reach,
    /// One more than the index of its submit; 0 in an earlier frame.
    epoch: usize,
    /// The first barrier call on its queue that `reach` does not include.
    next_call: usize,
    /// What that call's barriers on the event's own resource add. They are held back because the
    /// barriers of one call do not form chains with each other.
    pending: Reach,
}

impl Event {
    pub fn writes(&self) -> bool {
        self.effect != Effect::Read
    }

    /// Whether it has finished before `barrier` takes effect.
    pub fn precedes(&self, barrier: &Dependency) -> bool {
        barrier.first.intersects(self.stage | self.reach.after)
    }

    /// Whether its write is available by the time `barrier` makes anything visible.
    pub fn is_available_to(&self, barrier: &Dependency) -> bool {
        match self.effect {
            Effect::Read | Effect::AvailableWrite => self.precedes(barrier),
            Effect::Write(operation) => {
                barrier.makes_available.contains(operation)
                    || barrier.first.intersects(self.reach.available)
            }
        }
    }

    fn gain_from(&self, barrier: &Dependency) -> Reach {
        let mut gain = Reach::default();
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
    pub fn meet(&mut self, barrier: &Dependency) {
        self.pending.add(self.gain_from(barrier));
    }
}

/// How an earlier event stands to the work being replayed.
#[derive(PartialEq)]
pub(super) enum Standing {
    /// A semaphore lies between them, so it is finished, available and visible to everything.
    Settled,
    /// Its reach says what is ordered after it.
    SameQueue,
    Concurrent,
}

/// The barrier calls and semaphore waits so far.
#[derive(Default)]
pub(super) struct Timeline {
    pub queue: QueueKind,
    /// For each queue and each of its calls, the dependencies that hold for all memory.
    calls: [Vec<Vec<Dependency>>; 2],
    /// For each queue and each queue: events of the second with a lower epoch than this are
    /// settled for the first.
    settled: [[usize; 2]; 2],
    /// For each submit, what waiting for it settles.
    signals: Vec<[usize; 2]>,
}

impl Timeline {
    /// A signal covers all that was submitted to its queue before, and a wait holds back all that
    /// is submitted to its queue later (#synchronization-semaphores-signaling, -waiting).
    pub fn begin_submit(&mut self, submit: &Submit) {
        self.queue = submit.queue;
        let settled = &mut self.settled[submit.queue as usize];
        if let Some(wait) = submit.wait {
            *settled = [0, 1].map(|queue| settled[queue].max(self.signals[wait][queue]));
        }
        let mut signal = *settled;
        signal[submit.queue as usize] = self.signals.len() + 2;
        self.signals.push(signal);
    }

    pub fn add_call(&mut self, dependencies: Vec<Dependency>) {
        self.calls[self.queue as usize].push(dependencies);
    }

    /// Whether this queue has waited for `submit`, which is on `queue`.
    pub fn has_waited_for(&self, queue: QueueKind, submit: usize) -> bool {
        self.settled[self.queue as usize][queue as usize] > submit + 1
    }

    /// Earlier frames end on the graphics queue, so the other has to wait for that one.
    pub fn follows_earlier_frames(&self) -> bool {
        self.queue == QueueKind::Graphics
            || self.settled[QueueKind::Compute as usize][QueueKind::Graphics as usize] > 0
    }

    /// An event at this point of the replay.
    pub fn event(&self, party: Agent, effect: Effect, stage: S) -> Event {
        Event {
            queue: self.queue,
            epoch: self.signals.len(),
            next_call: self.calls[self.queue as usize].len(),
            ..Self::earlier_event(party, effect, stage)
        }
    }

    /// An event of an earlier frame.
    pub fn earlier_event(party: Agent, effect: Effect, stage: S) -> Event {
        Event {
            party,
            effect,
            stage,
            queue: QueueKind::Graphics,
            was_read: false,
            reach: Reach::default(),
            epoch: 0,
            next_call: 0,
            pending: Reach::default(),
        }
    }

    /// The layout transition or ownership transfer of `barrier`, which is in the next call.
    pub fn transition(&self, barrier: &Dependency) -> Event {
        let mut event = self.event(Agent::Own(None), Effect::AvailableWrite, UNNAMED);
        event.next_call += 1;
        event.reach = Reach {
            after: barrier.second,
            available: barrier.second,
            visible: barrier.makes_visible,
        };
        event
    }

    /// Whether `event` is a transition in the next call, which nothing else in that call follows.
    pub fn is_in_next_call(&self, event: &Event) -> bool {
        event.next_call > self.calls[event.queue as usize].len()
    }

    pub fn standing(&self, event: &mut Event) -> Standing {
        if event.epoch < self.settled[self.queue as usize][event.queue as usize] {
            Standing::Settled
        } else if event.queue == self.queue {
            self.catch_up(event);
            Standing::SameQueue
        } else {
            Standing::Concurrent
        }
    }

    /// Applies the calls on the event's queue that it has not met yet.
    pub fn catch_up(&self, event: &mut Event) {
        for call in self.calls[event.queue as usize]
            .iter()
            .skip(event.next_call)
        {
            for barrier in call {
                event.meet(barrier);
            }
            event.reach.add(std::mem::take(&mut event.pending));
            event.next_call += 1;
        }
    }
}

//! Holds other threads inside a Vulkan command, so that a test decides the order of events.

use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// How long a test waits for calls that a fault may keep from ever coming.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(crate) struct Gate {
    state: Mutex<GateState>,
    changed: Condvar,
}

#[derive(Default)]
struct GateState {
    /// The command that is held, and the one thread that may still call it.
    closed: Option<(&'static str, ThreadId)>,
    waiting: usize,
}

impl Gate {
    pub fn close(self: &Arc<Self>, command: &'static str) -> HeldCalls {
        self.state.lock().unwrap().closed = Some((command, thread::current().id()));
        HeldCalls(self.clone())
    }

    /// Returns once this thread may call `command`.
    pub fn pass(&self, command: &str) {
        let is_held = |state: &mut GateState| {
            (state.closed)
                .is_some_and(|(held, exempt)| held == command && exempt != thread::current().id())
        };
        let mut state = self.state.lock().unwrap();
        if is_held(&mut state) {
            state.waiting += 1;
            self.changed.notify_all();
            self.changed.wait_while(state, is_held).unwrap().waiting -= 1;
        }
    }
}

/// The calls that [`TestLayer::hold`](crate::TestLayer::hold) keeps waiting. Dropping this lets
/// them go on.
pub struct HeldCalls(Arc<Gate>);

impl HeldCalls {
    /// Returns once at least `count` threads are held.
    ///
    /// # Panics
    /// If they have not come after two minutes.
    pub fn wait_for(&self, count: usize) {
        let state = self.0.state.lock().unwrap();
        let is_short = |state: &mut GateState| state.waiting < count;
        let waited = self.0.changed.wait_timeout_while(state, PATIENCE, is_short);
        let waiting = waited.unwrap().0.waiting;
        assert!(waiting >= count, "{waiting} of {count} calls came");
    }
}

impl Drop for HeldCalls {
    fn drop(&mut self) {
        self.0.state.lock().unwrap().closed = None;
        self.0.changed.notify_all();
    }
}

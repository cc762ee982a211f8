//! The loss of the device, and the passes that may have caused it.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use rustc_hash::FxHashSet;

use crate::error::{Error, ErrorKind, quoted};
use crate::lock::Lock;

/// The names of one frame's passes, from the submit until the frame is known to have finished. No
/// Vulkan call may be made while this list is locked: a call that finds the device lost locks the
/// list to quote it.
#[derive(Default)]
pub(crate) struct InFlightPassNames {
    /// The names, one after another, each terminated by a NUL.
    pub names: String,
    /// The offset in `names` of each pass's name.
    pub starts: Vec<usize>,
}

impl InFlightPassNames {
    pub fn passes(&self) -> impl Iterator<Item = &str> {
        let name = |&start: &usize| self.names[start..].split('\0').next().unwrap_or_default();
        self.starts.iter().map(name)
    }
}

#[derive(Default)]
pub(super) struct LossTracker {
    is_lost: AtomicBool,
    /// One list for each frame in flight of each graph on the device.
    pass_name_lists: Lock<Vec<Weak<Lock<InFlightPassNames>>>>,
}

impl LossTracker {
    /// Adds an empty list, which is quoted in errors for as long as the caller keeps the list.
    pub fn register(&self) -> Arc<Lock<InFlightPassNames>> {
        let pass_names = Arc::default();
        let mut all = self.pass_name_lists.lock();
        all.retain(|known| known.strong_count() > 0);
        all.push(Arc::downgrade(&pass_names));
        pass_names
    }

    /// If `error` reports a lost device, remembers the loss and adds the passes in flight.
    pub fn annotate(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::DeviceLost {
            return error;
        }
        self.is_lost.store(true, Ordering::Relaxed);
        let mut names = Vec::new();
        let mut seen = FxHashSet::default();
        for pass_names in self.pass_name_lists.lock().iter().filter_map(Weak::upgrade) {
            let pass_names = pass_names.lock();
            let passes = pass_names.passes().map(str::to_owned);
            names.extend(passes.filter(|name| seen.insert(name.clone())));
        }
        if names.is_empty() {
            return error;
        }
        let names = quoted(names.iter().map(String::as_str));
        error.with_note(format_args!("the passes in flight were {names}"))
    }

    #[inline]
    pub fn is_lost(&self) -> bool {
        self.is_lost.load(Ordering::Relaxed)
    }
}

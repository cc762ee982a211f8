//! The loss of the device, and the passes that may have caused it.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use rustc_hash::FxHashSet;

use super::Device;
use crate::error::{Error, ErrorKind, Result, error, quoted};
use crate::lock::Lock;

/// The passes of one frame, from when it is sent until it has been seen to finish. No Vulkan call
/// is made under its lock, since any of them may come to read it.
#[derive(Default)]
pub(crate) struct InFlightPassNames {
    /// Each ends in a NUL.
    pub names: String,
    /// Where each pass's name starts.
    pub starts: Vec<usize>,
}

impl InFlightPassNames {
    pub fn passes(&self) -> impl Iterator<Item = &str> {
        let name = |&start: &usize| self.names[start..].split('\0').next().unwrap_or_default();
        self.starts.iter().map(name)
    }
}

#[derive(Default)]
pub(super) struct Loss {
    is_lost: AtomicBool,
    /// Of every graph.
    pass_name_lists: Lock<Vec<Weak<Lock<InFlightPassNames>>>>,
}

impl Device {
    /// A roster that is read out if the device is lost.
    pub fn pass_names(&self) -> Arc<Lock<InFlightPassNames>> {
        let (pass_names, mut all) = (Arc::default(), self.loss.pass_name_lists.lock());
        all.retain(|known| known.strong_count() > 0);
        all.push(Arc::downgrade(&pass_names));
        pass_names
    }

    /// If `error` says that the device is lost, remembers that and adds the passes in flight.
    #[cold]
    pub fn note(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::DeviceLost {
            return error;
        }
        self.loss.is_lost.store(true, Ordering::Relaxed);
        let (mut names, mut seen) = (Vec::new(), FxHashSet::default());
        for pass_names in self
            .loss
            .pass_name_lists
            .lock()
            .iter()
            .filter_map(Weak::upgrade)
        {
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
    pub fn ensure_not_lost(&self) -> Result<()> {
        match self.loss.is_lost.load(Ordering::Relaxed) {
            true => Err(self.note(error!(DeviceLost, "the device is lost"))),
            false => Ok(()),
        }
    }
}

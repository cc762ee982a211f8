//! The loss of the device, and the passes that may have caused it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use ash::ext::device_fault;
use rustc_hash::FxHashSet;

use super::addresses::AddressBook;
use super::fault::describe_fault;
use super::progress::{MarkedFrame, PassProgress, note_progress};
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
    /// This stays after the frame has finished, since the next frame may hang in its first pass.
    pub markers: Option<MarkedFrame>,
}

impl InFlightPassNames {
    pub fn passes(&self) -> impl Iterator<Item = &str> {
        let name = |&start: &usize| self.names[start..].split('\0').next().unwrap_or_default();
        self.starts.iter().map(name)
    }
}

#[derive(Default)]
pub(crate) struct LossTracker {
    is_lost: AtomicBool,
    /// One list for each frame in flight of each graph on the device.
    pass_name_lists: Lock<Vec<Weak<Lock<InFlightPassNames>>>>,
    marked_frames: AtomicU64,
    /// `None` unless markers are on.
    pub addresses: Option<Lock<AddressBook>>,
    faults: Option<Box<device_fault::Device>>,
    /// What the driver said when the loss was first seen.
    fault_notes: OnceLock<Vec<String>>,
}

impl LossTracker {
    /// The tracker of a device with markers. `faults` needs the feature `deviceFault`.
    pub fn with_markers(faults: Option<device_fault::Device>) -> Self {
        Self {
            addresses: Some(Lock::default()),
            faults: faults.map(Box::new),
            ..Self::default()
        }
    }

    /// Adds an empty list, which is quoted in errors for as long as the caller keeps the list.
    pub fn register(&self) -> Arc<Lock<InFlightPassNames>> {
        let pass_names = Arc::default();
        let mut all = self.pass_name_lists.lock();
        all.retain(|known| known.strong_count() > 0);
        all.push(Arc::downgrade(&pass_names));
        pass_names
    }

    /// The next [`MarkedFrame::number`].
    pub fn next_marked_frame(&self) -> u64 {
        self.marked_frames.fetch_add(1, Ordering::Relaxed)
    }

    /// As [`annotate`](Self::annotate), for a device that the graph gives up although Vulkan has not
    /// reported its loss. Such a device must not be asked for its fault.
    pub fn give_up(&self, error: Error) -> Error {
        self.fault_notes.get_or_init(Vec::new);
        self.annotate(error)
    }

    /// If `error` reports a lost device, remembers the loss and adds what is known of the cause.
    pub fn annotate(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::DeviceLost {
            return error;
        }
        self.is_lost.store(true, Ordering::Relaxed);
        let Some(addresses) = &self.addresses else {
            return self.note_passes_in_flight(error).with_note(
                "to learn which pass hung, turn on `GpuOptions::markers`, which is the engine's --engine-markers",
            );
        };
        let fault_notes = self.fault_notes.get_or_init(|| match &self.faults {
            // SAFETY: the first error that comes here is Vulkan's, unless `give_up` has come first.
            Some(faults) => unsafe { describe_fault(faults, &addresses.lock()) },
            None => Vec::new(),
        });
        (fault_notes.iter()).fold(self.note_markers(error), Error::with_note)
    }

    fn lists(&self) -> Vec<Arc<Lock<InFlightPassNames>>> {
        let lists = self.pass_name_lists.lock();
        lists.iter().filter_map(Weak::upgrade).collect()
    }

    fn note_passes_in_flight(&self, error: Error) -> Error {
        let mut names = Vec::new();
        let mut seen = FxHashSet::default();
        for pass_names in self.lists() {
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

    fn note_markers(&self, error: Error) -> Error {
        let mut passes = Vec::new();
        for list in self.lists() {
            let list = list.lock();
            let Some(frame) = &list.markers else {
                continue;
            };
            for pass in &frame.passes {
                let progress = (frame.progress_of)(pass.index);
                // The passes of a frame that was never submitted are not waiting for their turn.
                if progress != PassProgress::NotBegun || !list.starts.is_empty() {
                    passes.push((frame.number, (pass.clone(), progress)));
                }
            }
        }
        passes.sort_by_key(|&(frame, _)| frame);
        let passes = Vec::from_iter(passes.into_iter().map(|(_, pass)| pass));
        note_progress(error, &passes)
    }

    #[inline]
    pub fn is_lost(&self) -> bool {
        self.is_lost.load(Ordering::Relaxed)
    }
}

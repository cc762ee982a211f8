//! How far the queues of a lost device had come, by the markers of the frames in flight.
#![forbid(unsafe_code)]

use std::fmt;
use std::panic::Location;

use crate::error::Error;

/// A message lists this many of the passes that had begun on one queue.
const MAX_LISTED: usize = 12;

#[derive(Clone)]
pub(crate) struct MarkedPass {
    pub name: String,
    pub location: &'static Location<'static>,
    pub is_on_compute_queue: bool,
    /// The pass's index in its frame, which chooses its markers.
    pub index: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PassProgress {
    NotBegun,
    Begun,
    Finished,
}

/// The passes of one frame with markers.
pub(crate) struct MarkedFrame {
    /// Orders the frames of all graphs on the device.
    pub number: u64,
    /// The passes that run, in the order of their submits.
    pub passes: Vec<MarkedPass>,
    /// Reads the markers of the pass with this index.
    pub progress_of: Box<dyn Fn(usize) -> PassProgress + Send>,
}

impl fmt::Display for MarkedPass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, location, .. } = self;
        write!(f, "{name:?} ({}:{})", location.file(), location.line())
    }
}

/// Adds to `error` what each queue was doing. `passes` are in the order of their submits. If just one
/// pass had begun, that becomes the error's pass.
pub(super) fn note_progress(mut error: Error, passes: &[(MarkedPass, PassProgress)]) -> Error {
    for (queue, is_compute) in [("graphics", false), ("compute", true)] {
        let on_queue = passes.iter();
        let on_queue = on_queue.filter(|(pass, _)| pass.is_on_compute_queue == is_compute);
        let with = |wanted: PassProgress| {
            let passes = on_queue.clone();
            passes.filter_map(move |(pass, progress)| (*progress == wanted).then_some(pass))
        };
        let finished = match with(PassProgress::Finished).next_back() {
            Some(pass) => format!("the last pass that finished was {pass}"),
            None if on_queue.clone().next().is_none() => continue,
            None => "no pass had finished".to_owned(),
        };
        let mut begun = with(PassProgress::Begun);
        let listed = Vec::from_iter(begun.by_ref().take(MAX_LISTED).map(ToString::to_string));
        let running = match (listed.len(), begun.count()) {
            (0, _) => match with(PassProgress::NotBegun).next() {
                Some(next) => format!("{next} was next but had not begun"),
                None => "no other was left".to_owned(),
            },
            (_, 0) => format!("{} had begun", listed.join(", ")),
            (_, more) => format!("{} and {more} more had begun", listed.join(", ")),
        };
        error = error.with_note(format_args!(
            "on the {queue} queue {finished}, and {running}"
        ));
    }
    let mut begun = passes.iter().filter(|(_, it)| *it == PassProgress::Begun);
    match (begun.next(), begun.next()) {
        (Some((pass, _)), None) => error.in_pass(&pass.name, pass.location),
        _ => error,
    }
}

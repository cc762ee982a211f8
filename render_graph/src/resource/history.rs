//! A pair of resources that trade places after each frame.

use std::fmt;
use std::sync::Arc;

use super::ExternalRef;
use crate::lock::Lock;

/// Last frame's and this frame's version of an image or a buffer.
///
/// Keep one beside your pipelines, and ask the frame for its two handles with
/// [`history_image`](crate::Frame::history_image) or
/// [`history_buffer`](crate::Frame::history_buffer). They trade places when the frame is submitted.
///
/// ```no_run
/// # use pushgraph::*;
/// # fn fade(frame: &mut Frame<'_>, history: &History, fade: &ComputePipeline, fresh: Image) {
/// let trail = frame.history_image(history, ImageDesc::new(fresh.size(), fresh.format()));
/// frame.compute("fade", fade)
///     .bind("fresh", fresh)
///     .bind("before", trail.previous)
///     .bind("after", trail.current)
///     .dispatch_over(fresh);
/// # }
/// ```
pub struct History {
    pub(crate) name: String,
    /// The previous and the current one, once a frame has been submitted.
    pub(crate) pair: Arc<Lock<Option<[ExternalRef; 2]>>>,
}

impl History {
    /// One that holds nothing yet.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            pair: Arc::default(),
        }
    }

    /// Forgets the past, as after a cut of the camera.
    pub fn reset(&self) {
        self.pair.lock().take();
    }
}

impl fmt::Debug for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "History({:?})", self.name)
    }
}

/// The handles of a [`History`] for one frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HistoryPair<T> {
    /// What `current` was when the last frame that used the history ended.
    pub previous: T,
    /// To be written in this frame.
    pub current: T,
    /// False in the first frame, after a reset and after a change of size. `previous` is then zeros.
    pub is_valid: bool,
}

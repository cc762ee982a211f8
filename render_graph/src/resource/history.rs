//! A pair of resources that are swapped after each frame.

use std::fmt;
use std::sync::Arc;

use super::ExternalRef;
use crate::lock::Lock;

/// Two images or buffers: one holds the previous frame's result, and the other takes this frame's.
///
/// Keep a `History` across frames, and ask each frame for the two handles with
/// [`history_image`](crate::Frame::history_image) or
/// [`history_buffer`](crate::Frame::history_buffer). The two resources are swapped when the frame
/// is submitted.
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
    /// The previous and the current resource; `None` until a frame that uses them is submitted.
    pub(crate) pair: Arc<Lock<Option<[ExternalRef; 2]>>>,
}

impl History {
    /// Creates an empty history. The first frame that uses the history creates its resources.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            pair: Arc::default(),
        }
    }

    /// Discards the previous contents, as after a camera cut. In the next frame
    /// [`HistoryPair::is_valid`] is false.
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
    /// The resource that was `current` in the last frame that used the history.
    pub previous: T,
    /// The resource for this frame to write.
    pub current: T,
    /// Whether `previous` holds an earlier result. This is false in the first frame, after a reset
    /// and after a change of size; `previous` is then all zeros.
    pub is_valid: bool,
}

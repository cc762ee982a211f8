//! Judges reloaded pipelines by the frames that use them, and undoes a reload that no longer fits.
//!
//! A frame that is refused sets the suspected pipelines back, with every pipeline that the same edit
//! changed. The next frame shows whether that was right. If the frame is submitted, the setback stands, and
//! is logged. If the same pass fails again, the mistake is the program's, and the new builds return.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use super::builds::{BuildHistory, FileEdit, Setback};
use super::{CompiledPipeline, PipelineHandle};
use crate::error::{Error, ErrorKind};
use crate::lock::Lock;
use crate::store;
use crate::warning::warning;

/// The reloaded pipelines of one `Gpu`.
pub(crate) struct Trials {
    /// A submitted frame has something to settle. While this is false, frames take no lock.
    is_unsettled: AtomicBool,
    /// Locked before any pipeline's history.
    state: Lock<TrialState>,
}

struct TrialState {
    reloaded: Vec<Weak<PipelineHandle>>,
    /// Frames are running, or a thread reloads at any moment. Otherwise the program has reloaded before
    /// its first frame, when no build is known to be good.
    keeps_builds: bool,
}

impl Trials {
    pub(super) fn new(reloads_in_background: bool) -> Self {
        Self {
            is_unsettled: AtomicBool::new(!reloads_in_background),
            state: Lock::new(TrialState {
                reloaded: Vec::new(),
                keeps_builds: reloads_in_background,
            }),
        }
    }

    /// Replaces the builds of one round of polling. No frame is judged between two of the replacements.
    pub(super) fn replace_all(
        &self,
        builds: Vec<(Arc<PipelineHandle>, CompiledPipeline, FileEdit)>,
    ) {
        let mut state = self.state.lock();
        state.reloaded.retain(|handle| handle.strong_count() > 0);
        for (handle, compiled, edit) in builds {
            let old = handle.current();
            let new = handle.share(compiled);
            handle.replace(new.clone());
            if state.keeps_builds {
                handle.history.lock().add(old, new, edit);
                let weak = Arc::downgrade(&handle);
                if !state.reloaded.iter().any(|known| known.ptr_eq(&weak)) {
                    state.reloaded.push(weak);
                }
                self.is_unsettled.store(true, Relaxed);
            }
        }
    }

    #[inline]
    pub fn is_unsettled(&self) -> bool {
        self.is_unsettled.load(Relaxed)
    }

    /// Notes that a frame with the builds `used` has been submitted.
    #[cold]
    pub fn note_submitted(&self, used: &[&CompiledPipeline]) {
        let mut state = self.state.lock();
        state.keeps_builds = true;
        let mut is_unsettled = false;
        let mut confirmed = Vec::new();
        for handle in state.reloaded.iter().filter_map(Weak::upgrade) {
            let mut history = handle.history.lock();
            history.excuse = None;
            if let Some(build) = history.active() {
                build.is_proven |= is_among(&build.compiled, used);
                is_unsettled |= !build.is_proven;
            }
            if let Some(setback) = &mut history.setback
                && !std::mem::replace(&mut setback.is_confirmed, true)
            {
                confirmed.push(explain(setback, &handle.current().name));
            }
        }
        self.is_unsettled.store(is_unsettled, Relaxed);
        // A logger may call back into the library.
        drop(state);
        for error in confirmed {
            warning!("{error}");
        }
    }

    /// Undoes the reload that may have caused `error`, and returns the error for the program. `in_pass`
    /// and `in_frame` are the builds in the error's pass and in the whole frame.
    #[cold]
    pub fn note_refused(
        &self,
        error: Error,
        in_pass: &[&CompiledPipeline],
        in_frame: &[&CompiledPipeline],
    ) -> Error {
        use ErrorKind::{Binding, Invalid, Limit, Shader, Unsupported};
        if !matches!(
            error.kind(),
            Binding | Invalid | Limit | Shader | Unsupported
        ) {
            return error;
        }
        let state = self.state.lock();
        // Another thread has already replaced a doubtful build while this frame was open.
        if let Some(build) = in_frame
            .iter()
            .find(|build| build.is_withdrawn.load(Relaxed))
        {
            return error.undoing_reload(&build.name);
        }
        let handles = Vec::from_iter(state.reloaded.iter().filter_map(Weak::upgrade));
        let text = error.to_string();
        let suspects = |builds: &[&CompiledPipeline], includes_proven: bool| {
            let edit_of = |history: &mut BuildHistory| {
                let is_suspect = history.can_fall_back() && history.excuse.as_ref() != Some(&text);
                let build = history.active().filter(|_| is_suspect)?;
                ((includes_proven || !build.is_proven) && is_among(&build.compiled, builds))
                    .then(|| build.edit.clone())
            };
            let edits = Vec::from_iter(
                handles
                    .iter()
                    .filter_map(|handle| edit_of(&mut handle.history.lock())),
            );
            (!edits.is_empty()).then_some(edits)
        };
        // A shader that stops writing a resource fails a later pass, which reads the resource. And a build
        // that has fitted some frames may not fit a rarer pass or draw.
        let edits = suspects(in_pass, false)
            .or_else(|| suspects(in_frame, false))
            .or_else(|| suspects(in_pass, true));
        let Some(edits) = edits else {
            reinstate(&handles, &error);
            return error;
        };
        let number = store::random();
        let mut names = Vec::new();
        for handle in &handles {
            let mut history = handle.history.lock();
            let is_edited = (history.active())
                .is_some_and(|build| edits.iter().any(|edit| edit.is_shared_with(&build.edit)));
            if is_edited && history.can_fall_back() {
                handle.replace(history.fall_back(Setback {
                    error: error.clone(),
                    number,
                    is_confirmed: false,
                }));
                names.push(handle.current().name.clone());
            }
        }
        self.is_unsettled.store(true, Relaxed);
        names.dedup();
        error.undoing_reload(&names.join(", "))
    }
}

/// Undoes each setback that was made for the pass of `error`, and has not helped.
fn reinstate(handles: &[Arc<PipelineHandle>], error: &Error) {
    for handle in handles {
        let mut history = handle.history.lock();
        let is_in_vain =
            |setback: &Setback| !setback.is_confirmed && setback.error.pass() == error.pass();
        if history.setback.as_ref().is_some_and(is_in_vain) {
            handle.replace(history.reinstate());
        }
    }
}

fn is_among(compiled: &CompiledPipeline, others: &[&CompiledPipeline]) -> bool {
    let mut builds = std::iter::once(compiled).chain(compiled.formatless.as_deref());
    builds.any(|build| others.iter().any(|&other| std::ptr::eq(other, build)))
}

/// The error of the pipeline `name` while it is set back.
pub(super) fn explain(setback: &Setback, name: &str) -> Error {
    setback.error.clone().with_note(format_args!(
        "so the edit of {name} does not fit the program, and its last good version keeps running"
    ))
}

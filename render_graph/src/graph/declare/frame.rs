//! The frame, and the first mistake that was made in declaring it.

use std::fmt;
use std::sync::Arc;

use bumpalo::boxed::Box;
use bumpalo::collections::Vec as ArenaVec;

use super::lists::{Caller, FrameLists};
use super::structure_lists::StructureLists;
use crate::error::{Error, Result, error};
use crate::graph::state::GraphState;
use crate::pipeline::TableChoices;
use crate::record::Recording;
use crate::resource::{Context, FrameId, Image};

/// One frame's resources and passes, declared anew each time with ordinary `if` and `for`.
///
/// The result is as if the passes ran in the order declared. Declaring returns no `Result`: the
/// first mistake comes out of [`submit`](Self::submit), with its pass, file and line, before
/// anything reaches the queue.
///
/// Draw closures run inside `submit`, so they borrow only what outlives the `Frame<'a>`.
#[must_use = "a frame does nothing until it is submitted"]
pub struct Frame<'a> {
    pub(crate) state: &'a mut GraphState,
    pub(crate) lists: FrameLists<'a>,
    pub(crate) structures: StructureLists<'a>,
    id: FrameId,
    /// A copy of the device's id, since each pass compares it.
    device_id: u64,
    submit_callbacks: ArenaVec<'a, Box<'a, dyn Fn() + 'a>>,
    mistake: Option<Error>,
    /// The source and the target of a copy that completes the open raster pass's resolve.
    pub(super) copy_after_pass: Option<[Image; 2]>,
    /// What the open pass has chosen for its binding table, if that pass traces rays.
    pub(super) table_choices: TableChoices<'a>,
}

impl<'a> Frame<'a> {
    pub(in crate::graph) fn new(
        state: &'a mut GraphState,
        lists: FrameLists<'a>,
        id: FrameId,
    ) -> Self {
        Self {
            device_id: state.context.device.id,
            submit_callbacks: ArenaVec::new_in(lists.arena()),
            structures: StructureLists::new(lists.arena()),
            mistake: None,
            copy_after_pass: None,
            table_choices: TableChoices::default(),
            state,
            lists,
            id,
        }
    }

    /// The graph's [recording mode](crate::GraphOptions::recording). Threads share a pass item by
    /// item, so code that merges its draws can leave more items under [`Recording::Secondary`].
    pub fn recording(&self) -> Recording {
        self.state.options.recording
    }

    /// Moves a value into the frame's arena, so that closures can borrow it.
    pub fn alloc<T: Copy>(&self, value: T) -> &'a T {
        self.lists.arena().alloc(value)
    }

    /// Collects values into the frame's arena, so that closures can borrow them.
    pub fn collect<T: Copy>(&self, values: impl IntoIterator<Item = T>) -> &'a mut [T] {
        ArenaVec::from_iter_in(values, self.lists.arena()).into_bump_slice_mut()
    }

    /// Calls `effect` once the frame has been submitted, or recorded for a host. It is never called
    /// for a frame that is refused or dropped.
    ///
    /// Use it for what the CPU remembers of a frame, such as that an upload has been made.
    pub fn when_submitted(&mut self, effect: impl Fn() + 'a) {
        let effect: &mut (dyn Fn() + 'a) = self.lists.arena().alloc(effect);
        // SAFETY: the closure lies in the arena, and nothing else refers to it.
        self.submit_callbacks.push(unsafe { Box::from_raw(effect) });
    }

    /// Makes the frame fail with `error` when it is submitted, unless it has an earlier mistake.
    ///
    /// Use it in a function that declares passes and returns no `Result`, when something that the
    /// passes need cannot be created.
    pub fn fail(&mut self, error: Error) {
        self.refuse(error);
    }

    pub(in crate::graph) fn run_submit_callbacks(&self) {
        for callback in &self.submit_callbacks {
            callback();
        }
    }

    #[inline(always)]
    pub(crate) fn id(&self) -> FrameId {
        self.id
    }

    #[inline(always)]
    pub(super) fn device_id(&self) -> u64 {
        self.device_id
    }

    #[inline]
    pub(crate) fn context(&self) -> &Arc<Context> {
        &self.state.context
    }

    /// If `result` is an error, notes it as a mistake in the open pass.
    #[inline(always)]
    pub(crate) fn check(&mut self, result: Result<()>, caller: Caller) {
        if let Err(error) = result {
            self.blame_open_pass(error, caller);
        }
    }

    #[cold]
    pub(super) fn blame_open_pass(&mut self, error: Error, caller: Caller) {
        self.refuse(error.in_pass(self.lists.open_pass_name(), caller));
    }

    /// Notes a mistake. Only the first is stored, since the others may follow from it.
    #[cold]
    pub(crate) fn refuse(&mut self, error: Error) {
        self.mistake.get_or_insert(error);
    }

    /// Whether every pass so far was finished, with no mistake.
    pub(super) fn is_sound(&self) -> bool {
        self.mistake.is_none() && self.lists.unfinished_pass().is_none()
    }

    /// Fails with the first mistake, or with the first pass that was never finished.
    pub(crate) fn take_mistake(&mut self) -> Result<()> {
        if let Some(mistake) = self.mistake.take() {
            return Err(mistake);
        }
        match self.lists.unfinished_pass() {
            Some(pass) => Err(self.lists.blame(
                pass,
                error!(
                    Invalid,
                    "it was never finished; end it with a dispatch or a draw"
                ),
            )),
            None => Ok(()),
        }
    }
}

impl Drop for Frame<'_> {
    fn drop(&mut self) {
        self.lists.release();
        self.state.abandon_frame();
    }
}

impl fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let passes = 0..self.lists.passes().len();
        f.debug_list()
            .entries(passes.map(|pass| self.lists.pass_name(pass)))
            .finish()
    }
}

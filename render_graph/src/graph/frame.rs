//! The frame, and the beginning and end of each of its passes.
#![forbid(unsafe_code)]

use std::fmt;
use std::panic::Location;

use bumpalo::Bump;
use bumpalo::boxed::Box;
use bumpalo::collections::Vec as ArenaVec;

use super::core::Core;
use crate::declaration::{self, PassKind};
use crate::error::{Error, Result, error};
use crate::present::Swapchain;
use crate::record::{PassWork, Program, RasterWork, RawBody, Work};
use crate::resource::FrameId;

/// One frame's resources and passes, declared anew each time with ordinary `if` and `for`.
///
/// The result is as if the passes ran in the order declared. Declaring returns no `Result`: the
/// first mistake comes out of [`submit`](Self::submit), with its pass, file and line, before
/// anything reaches the queue.
///
/// Draw closures run inside `submit`, so they borrow only what outlives the `Frame<'a>`.
#[must_use = "a frame does nothing until it is submitted"]
pub struct Frame<'a> {
    pub(crate) core: &'a mut Core,
    pub(crate) arena: &'a Bump,
    pub(crate) id: FrameId,
    /// The device's id, which each pass compares.
    pub(super) device: u64,
    pub(crate) passes: ArenaVec<'a, PassWork<'a>>,
    pub(crate) programs: ArenaVec<'a, Program<'a>>,
    pub(super) rasters: ArenaVec<'a, RasterWork<'a>>,
    pub(crate) raws: ArenaVec<'a, RawBody<'a>>,
    pub(super) swapchains: ArenaVec<'a, (u32, &'a mut Swapchain)>,
    /// The data that the open raster pass has copied for descriptor records.
    pub(super) uniforms: ArenaVec<'a, (u32, &'a [u8])>,
    /// The end of the last program's records.
    pub(super) records: u32,
    /// The open pass has said what its shader reaches through addresses.
    pub(super) has_listed: bool,
    pub(super) effects: ArenaVec<'a, Box<'a, dyn Fn() + 'a>>,
    mistake: Option<Error>,
}

impl<'a> Frame<'a> {
    pub(super) fn new(core: &'a mut Core, arena: &'a Bump, id: FrameId) -> Self {
        let declaration = &core.draft.declaration;
        Self {
            passes: ArenaVec::with_capacity_in(declaration.passes.capacity(), arena),
            programs: ArenaVec::with_capacity_in(declaration.programs.capacity(), arena),
            rasters: ArenaVec::new_in(arena),
            raws: ArenaVec::new_in(arena),
            swapchains: ArenaVec::new_in(arena),
            uniforms: ArenaVec::new_in(arena),
            effects: ArenaVec::new_in(arena),
            device: core.context.device.id,
            records: 0,
            has_listed: false,
            mistake: None,
            core,
            arena,
            id,
        }
    }

    /// Moves a value into the frame's arena, so that closures can borrow it.
    pub fn alloc<T: Copy>(&self, value: T) -> &'a T {
        self.arena.alloc(value)
    }

    /// Collects values into the frame's arena, so that closures can borrow them.
    pub fn collect<T: Copy>(&self, values: impl IntoIterator<Item = T>) -> &'a mut [T] {
        ArenaVec::from_iter_in(values, self.arena).into_bump_slice_mut()
    }

    #[inline(always)]
    pub(crate) fn begin_pass(
        &mut self,
        name: &str,
        kind: PassKind,
        location: &'static Location<'static>,
    ) {
        let draft = &mut self.core.draft;
        let pass = declaration::Pass {
            uses_end: 0,
            programs_end: 0,
            kind,
            keep: false,
            asks_for_compute_queue: false,
            reads_back: false,
        };
        draft.declaration.passes.push(pass);
        self.passes.push(PassWork {
            name: draft.add_name(name),
            location,
            work: Work::Unfinished,
        });
        self.has_listed = false;
    }

    #[inline(always)]
    pub(crate) fn end_pass(&mut self, work: Work<'a>) {
        let declaration = &mut self.core.draft.declaration;
        if let Some((pass, own)) = declaration.passes.last_mut().zip(self.passes.last_mut()) {
            (pass.uses_end, pass.programs_end) = (
                declaration.uses.len() as u32,
                declaration.programs.len() as u32,
            );
            own.work = work;
        }
    }

    /// The structure of the pass that is being declared.
    pub(crate) fn open_pass(&mut self) -> &mut declaration::Pass {
        let passes = &mut self.core.draft.declaration.passes;
        let last = passes.len() - 1;
        &mut passes[last]
    }

    /// Its uses so far.
    pub(super) fn open_uses(&mut self) -> &mut [declaration::Use] {
        let declaration = &mut self.core.draft.declaration;
        let start = declaration
            .passes
            .iter()
            .rev()
            .nth(1)
            .map_or(0, |before| before.uses_end);
        &mut declaration.uses[start as usize..]
    }

    /// Keeps a mistake in the open pass.
    #[inline(always)]
    pub(crate) fn check(&mut self, result: Result<()>, caller: &'static Location<'static>) {
        if let Err(error) = result {
            self.blame_pass(error, caller);
        }
    }

    #[cold]
    pub(super) fn blame_pass(&mut self, error: Error, caller: &'static Location<'static>) {
        let name = self
            .passes
            .last()
            .map_or("", |pass| pass.name(&self.core.draft.names));
        self.refuse(error.in_pass(name, caller));
    }

    /// Only the first mistake is kept, since others may follow from it.
    #[cold]
    pub(crate) fn refuse(&mut self, error: Error) {
        self.mistake.get_or_insert(error);
    }

    /// Whether every pass so far was finished, with no mistake.
    pub(super) fn is_sound(&self) -> bool {
        self.mistake.is_none()
            && !self
                .passes
                .iter()
                .any(|pass| matches!(pass.work, Work::Unfinished))
    }

    pub(crate) fn take_mistake(&mut self) -> Result<()> {
        if let Some(mistake) = self.mistake.take() {
            return Err(mistake);
        }
        match self
            .passes
            .iter()
            .find(|pass| matches!(pass.work, Work::Unfinished))
        {
            Some(pass) => {
                let error = error!(
                    Invalid,
                    "it was never finished; end it with a dispatch or a draw"
                );
                Err(error.in_pass(pass.name(&self.core.draft.names), pass.location))
            }
            None => Ok(()),
        }
    }
}

impl Drop for Frame<'_> {
    fn drop(&mut self) {
        self.core.abandon();
    }
}

impl fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(
                self.passes
                    .iter()
                    .map(|pass| pass.name(&self.core.draft.names)),
            )
            .finish()
    }
}

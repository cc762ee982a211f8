//! What a draw closure is given.
//!
//! Each item starts from the pass's state, but nothing is put back until a draw needs it. So an
//! item that sets what the last one set pays for no reset. The state that is not yet right is a
//! set of chores, and a draw with none goes straight to its pushes.
#![forbid(unsafe_code)]

mod bindings;
mod values;

use std::ops::Range;
use std::panic::Location;

use ash::vk;

use super::binder::{Binder, GRAPHICS};
use super::draw_inputs::BoundInputs;
use super::{DynamicState, Inputs, Job, Program, RasterWork};
use crate::error::{Error, Result, error};
use crate::layout::Mask;
use crate::pipeline::{BINDLESS_SET, CompiledPipeline, RasterPipeline};
use crate::resource::{FrameId, Ring};

/// Go back to the pass's first pipeline.
pub(super) const PIPELINE: u8 = 1;
/// Go back to the pass's push constants, and to its uniform blocks.
const CONSTANTS: u8 = 2;
const BLOCKS: u8 = 4;
/// Go back to the pass's dynamic state.
pub(super) const STATE: u8 = 8;
/// Send the dynamic state.
pub(super) const SEND_STATE: u8 = 16;
/// See that every member is set, and write the changed blocks.
const MEMBERS: u8 = 32;
/// Draw nothing more.
const FAILED: u8 = 64;

/// Records the draws of one item of a raster pass.
///
/// Each item starts from the pass's own pipeline, bindings, constants and state, and sees nothing
/// that an earlier item set. Mistakes come out of [`Frame::submit`](crate::Frame::submit).
pub struct DrawCommands<'d> {
    /// The slots that this item has bound.
    fresh: Mask,
    /// The slots that are wrong unless this item binds them: another item's, or the pass's gaps.
    owed: Mask,
    /// The slots that the pipeline uses, and the table.
    needed: Mask,
    /// The slots that draws have changed so far, and the template for just those.
    changing: (Mask, vk::DescriptorUpdateTemplate),
    members: Mask,
    staged: Mask,
    pub(super) chores: u8,
    /// The chores with which each item starts.
    pub(super) routine: u8,
    unsent_constants: Range<usize>,
    pub(super) version: &'d CompiledPipeline,
    pub(super) binder: &'d mut Binder,
    pub(super) job: &'d Job<'d>,
    pub(super) raster: &'d RasterWork<'d>,
    pub(super) pass: usize,
    /// Among the pass's; past them while none has been chosen.
    program: usize,
    has_pushed: bool,
    /// This item has bound or set something since its last draw.
    has_undrawn: bool,
    /// The binder's `sent_constants` are those of the last push.
    knows_sent_constants: bool,
    has_copied_blocks: bool,
    /// That of no frame if the draws are kept, so that they cannot hold on to a frame's data.
    pub(super) frame: FrameId,
    ring: &'d mut Ring,
    pub(super) state: DynamicState,
    pub(super) sent_state: Option<DynamicState>,
    pub(super) inputs: Inputs,
    pub(super) bound_inputs: BoundInputs,
    error: Option<Error>,
}

impl<'d> DrawCommands<'d> {
    pub(super) fn new(
        job: &'d Job<'d>,
        binder: &'d mut Binder,
        ring: &'d mut Ring,
        pass: usize,
        is_kept: bool,
    ) -> Self {
        let raster = job.raster(pass);
        Self {
            fresh: 0,
            owed: 0,
            needed: 0,
            changing: Default::default(),
            members: 0,
            staged: 0,
            chores: PIPELINE,
            routine: PIPELINE,
            unsent_constants: 0..0,
            version: job.programs[job.declaration.program_range(pass).start].version,
            program: usize::MAX,
            has_pushed: false,
            has_undrawn: false,
            knows_sent_constants: false,
            has_copied_blocks: false,
            frame: if is_kept { FrameId::KEPT } else { job.frame },
            state: raster.state,
            sent_state: None,
            inputs: Inputs::NONE,
            bound_inputs: BoundInputs::default(),
            error: None,
            binder,
            job,
            raster,
            pass,
            ring,
        }
    }

    #[inline(always)]
    pub(super) fn begin_item(&mut self) {
        self.owed |= std::mem::take(&mut self.fresh);
        self.chores |= self.routine;
        (self.inputs.present, self.has_undrawn) = (0, false);
    }

    pub(super) fn finish(self) -> Result<bool> {
        if !self.unsent_constants.is_empty() {
            // Not null, which would say that a dispatch pushed last; but no pipeline's either.
            self.binder.values_layout = vk::Handle::from_raw(u64::MAX);
        }
        self.error.map_or(Ok(self.has_copied_blocks), Err)
    }

    /// Has a mistake told at the pass, and not where it was found.
    pub(crate) fn forget_location(&mut self) {
        self.error = self.error.take().map(Error::nowhere);
    }

    /// Draws with another of the pass's pipelines. Call it before binding: the item goes on from
    /// what the pass gave that pipeline.
    #[inline]
    #[track_caller]
    pub fn pipeline(&mut self, pipeline: &RasterPipeline) {
        let Some(index) = self
            .raster
            .pipelines
            .iter()
            .position(|&(id, _)| id == pipeline.0.id)
        else {
            return self.fail(error!(
                Invalid,
                "the closure uses {pipeline:?}, which its pass does not list"
            ));
        };
        if index != self.program && self.has_undrawn {
            return self.fail(error!(Invalid, "the closure binds or sets and then changes the pipeline, which undoes that; choose the pipeline first"));
        }
        self.choose(index);
    }

    /// Whether the draw may go ahead.
    #[inline(always)]
    pub(super) fn prepare_draw(&mut self, caller: &'static Location<'static>) -> bool {
        if (self.chores != 0 || self.owed & !self.fresh != 0) && !self.catch_up(caller) {
            return false;
        }
        let unsent = self.binder.points[GRAPHICS].dirty & self.needed;
        if unsent != 0 {
            let (changing, template) = self.changing;
            if unsent & !changing == 0 {
                self.binder
                    .push_own(GRAPHICS, self.version, template, changing);
                self.binder.points[GRAPHICS].dirty &= !changing;
            } else if let Err(error) = self.flush(unsent) {
                self.fail(error.at(caller));
                return false;
            }
        }
        if !self.unsent_constants.is_empty() {
            let range = std::mem::take(&mut self.unsent_constants);
            self.binder
                .push_constants(self.version, range.start, &self.binder.values[range]);
        }
        self.has_undrawn = false;
        true
    }

    /// The first push is of all that differs. After it, one template grows to cover what draws change.
    #[inline(never)]
    fn flush(&mut self, unsent: Mask) -> Result<()> {
        let (version, is_first) = (self.version, !std::mem::replace(&mut self.has_pushed, true));
        let changing = (self.changing.0 | unsent) & version.interface.layout.pushed;
        if !is_first && changing != self.changing.0 {
            self.changing = (
                changing,
                version
                    .layout
                    .template(vk::PipelineBindPoint::GRAPHICS, changing)?,
            );
        }
        if unsent & self.changing.0 != 0 {
            self.binder.points[GRAPHICS].dirty |= self.changing.0;
        }
        self.binder.flush(GRAPHICS, version, is_first)
    }

    #[inline(never)]
    fn catch_up(&mut self, caller: &'static Location<'static>) -> bool {
        if self.chores & FAILED == 0
            && let Err(error) = self.do_chores()
        {
            self.fail(error.at(caller));
        }
        self.chores == 0
    }

    fn do_chores(&mut self) -> Result<()> {
        self.settle_pipeline();
        if self.chores & (CONSTANTS | BLOCKS | MEMBERS) != 0 {
            self.restore_values();
            self.finish_values()?;
        }
        let (program, stale) = (self.program(), self.owed & !self.fresh);
        if stale != 0 {
            if stale & !program.bound != 0 {
                return Err(self.version.unbound(stale & !program.bound, self.members));
            }
            self.binder.load(
                GRAPHICS,
                self.version,
                stale,
                self.job.records(self.first_program() + self.program),
            );
            self.owed &= !stale;
        }
        if self.chores & (STATE | SEND_STATE) != 0 {
            self.send_state()?;
        }
        self.chores = 0;
        Ok(())
    }

    #[inline(always)]
    fn begin_change(&mut self) {
        self.settle_pipeline();
        self.has_undrawn = true;
    }

    #[inline(always)]
    fn settle_pipeline(&mut self) {
        if self.chores & PIPELINE != 0 {
            self.choose(0);
        }
    }

    #[inline]
    fn choose(&mut self, index: usize) {
        self.chores &= !PIPELINE;
        self.routine = if index == 0 {
            self.routine & !PIPELINE
        } else {
            self.routine | PIPELINE
        };
        if std::mem::replace(&mut self.program, index) != index {
            self.change_program(index);
        }
    }

    #[inline(never)]
    fn change_program(&mut self, index: usize) {
        let program = self.program();
        let (version, required) = (program.version, program.version.interface.required);
        self.binder
            .bind_pipeline(GRAPHICS, self.raster.pipelines[index].1);
        self.binder.load(
            GRAPHICS,
            version,
            required & program.bound,
            self.job.records(self.first_program() + index),
        );
        if (version.raw_layout, required)
            != (self.version.raw_layout, self.version.interface.required)
        {
            (self.changing, self.has_pushed) = Default::default();
        }
        if std::mem::replace(&mut self.binder.values_layout, version.raw_layout)
            != version.raw_layout
        {
            (self.unsent_constants, self.knows_sent_constants) = (version.constant_range(), false);
        }
        self.binder.values.resize(version.value_bytes(), 0);
        (self.version, self.needed, self.fresh, self.owed) = (
            version,
            required | BINDLESS_SET,
            0,
            required & !program.bound,
        );
        self.chores |= CONSTANTS | BLOCKS | SEND_STATE;
        // Constants that the pass leaves open must be set by each item.
        self.routine |= if version.interface.fields.required_constants & !program.members != 0 {
            CONSTANTS
        } else {
            0
        };
    }

    fn first_program(&self) -> usize {
        self.job.declaration.program_range(self.pass).start
    }

    fn program(&self) -> &'d Program<'d> {
        &self.job.programs[self.first_program() + self.program]
    }

    fn programs(&self) -> std::slice::Iter<'d, Program<'d>> {
        self.job.programs[self.job.declaration.program_range(self.pass)].iter()
    }

    #[inline]
    #[track_caller]
    pub(super) fn check(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.fail(error);
        }
    }

    #[cold]
    #[track_caller]
    pub(super) fn fail(&mut self, error: Error) {
        let error = error.at(Location::caller());
        self.error.get_or_insert(error);
        (self.chores, self.routine) = (self.chores | FAILED, self.routine | FAILED);
    }
}

impl std::fmt::Debug for DrawCommands<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "DrawCommands({:?})",
            self.job.passes[self.pass].name(self.job.names)
        )
    }
}

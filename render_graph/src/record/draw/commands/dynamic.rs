//! An item's dynamic state: the calls that override the pass's, and the parts that only some pipelines send.

use super::{Dirty, DrawCommands};
use crate::describe::{Cull, FrontFace};
use crate::error::Result;
use crate::pipeline::RasterVariants;
use crate::record::draw::dynamic_state::{DynamicState, ListOwner};
use crate::record::draw::extra_state::{ExtraSource, ExtraValues};
use crate::record::draw::viewports::{DrawViewports, ViewportLists};

impl DrawCommands<'_> {
    /// Sets the viewport for the rest of this item, as x, y, width and height in pixels from the top left.
    pub fn viewport(&mut self, viewport: [f32; 4]) {
        self.dynamic_state_mut().set_viewport(viewport);
    }

    /// Sets the scissor for the rest of this item, as x, y, width and height in pixels from the top left.
    pub fn scissor(&mut self, scissor: [u32; 4]) {
        self.dynamic_state_mut().set_scissor(scissor);
    }

    /// Sets the viewports among which the shader chooses, for the rest of this item, as
    /// [`Pass::viewports`](crate::Pass::viewports) does for all items.
    #[track_caller]
    pub fn viewports(&mut self, viewports: &[[f32; 4]]) {
        if let Some((lists, state)) = self.lists_for(viewports.len()) {
            lists.set_viewports(ListOwner::Item, state, viewports);
        }
    }

    /// Sets a scissor rectangle for each viewport, for the rest of this item.
    #[track_caller]
    pub fn scissors(&mut self, scissors: &[[u32; 4]]) {
        if let Some((lists, state)) = self.lists_for(scissors.len()) {
            lists.set_scissors(ListOwner::Item, state, scissors);
        }
    }

    /// Overrides the cull mode for the rest of this item.
    #[inline]
    pub fn cull(&mut self, cull: Cull) {
        self.dynamic_state_mut().cull = Some(cull);
    }

    /// Overrides the winding order of front faces for the rest of this item, as a mirrored mesh needs.
    #[inline]
    pub fn front_face(&mut self, front_face: FrontFace) {
        self.dynamic_state_mut().front_face = Some(front_face);
    }

    /// Sets the value that the stencil test compares and writes, for the rest of this item.
    pub fn stencil_reference(&mut self, reference: u8) {
        self.dynamic_state_mut().stencil_reference = reference;
    }

    #[inline]
    pub(super) fn restore_dynamic_state(&mut self) {
        if self.dirty.intersects(Dirty::RESTORE_DYNAMIC_STATE) {
            self.dirty.remove(Dirty::RESTORE_DYNAMIC_STATE);
            self.dynamic_state = self.raster.state;
        }
    }

    /// Where this item stores a list of `count` viewports or scissors. `None` if it can have no such list.
    #[track_caller]
    fn lists_for(&mut self, count: usize) -> Option<(&mut ViewportLists, &mut DynamicState)> {
        if let Err(error) = ViewportLists::check_count(self.device, count) {
            self.fail(error);
            return None;
        }
        self.dynamic_state_mut();
        let lists = self.tables.viewports.get_or_insert_default();
        Some((lists, &mut self.dynamic_state))
    }

    #[inline]
    pub(super) fn send_viewport_lists(&self) -> Result<()> {
        let state = &self.dynamic_state;
        let Some(raster) = &self.compiled.raster else {
            return Ok(());
        };
        let lists = || {
            let of_pass = self.raster.viewports.as_deref();
            DrawViewports::new(state, of_pass, self.tables.viewports.as_deref())
        };
        if raster.layering.chooses_viewport {
            return lists().send(self.device, self.commands, self.raster.size);
        }
        if state.viewport_list.or(state.scissor_list).is_some() && lists().has_several() {
            let pass = self.job.pass_name(self.pass);
            (raster.layering).warn_of_unused_viewports(&self.compiled.name, pass);
        }
        Ok(())
    }

    #[inline]
    fn dynamic_state_mut(&mut self) -> &mut DynamicState {
        self.restore_dynamic_state();
        self.dirty.insert(Dirty::SEND_DYNAMIC_STATE);
        self.dirty_per_item.insert(Dirty::RESTORE_DYNAMIC_STATE);
        &mut self.dynamic_state
    }

    fn extra_values(&self) -> ExtraValues {
        let values = match self.dynamic_state.extra {
            ExtraSource::Item => self.extra_state.of_item,
            ExtraSource::Pass | ExtraSource::None => self.raster.extra_values.as_deref().copied(),
        };
        values.unwrap_or_default()
    }

    pub(in crate::record::draw) fn extra_values_mut(&mut self) -> &mut ExtraValues {
        self.restore_dynamic_state();
        let values = self.extra_values();
        self.dynamic_state_mut().extra = ExtraSource::Item;
        self.extra_state.of_item.insert(values)
    }

    #[inline(never)]
    pub(super) fn send_extra_state(&mut self, pipeline: &RasterVariants) -> Result<()> {
        let values = self.extra_values();
        let rates = self.raster.targets.rates;
        self.extra_state
            .send(self.device, self.commands, values, pipeline, rates)
    }
}

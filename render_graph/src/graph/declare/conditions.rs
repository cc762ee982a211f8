//! Passes that the GPU may skip: conditional rendering.
#![forbid(unsafe_code)]

use std::panic::Location;

use super::lists::Caller;
use super::{Compute, Frame, Pass, PassKind, Raster};
use crate::access::Access;
use crate::declaration::{Contents, Role, Use};
use crate::error::{Result, bail, ensure};
use crate::record::{BufferRef, Condition, ConditionKind, ResourceRef, WORD_BYTES, Work};
use crate::resource::{Bindable, Elements, Tracked};

impl Pass<'_, '_, Compute> {
    /// Has the GPU skip the dispatch if the `u32` at the start of `predicate` is 0.
    ///
    /// A skipped pass leaves its resources as they were, so it cannot promise that it
    /// [`overwrites`](Self::overwrites) one. It must not write its own predicate. The device must have
    /// [`has_conditional_rendering`](crate::DeviceInfo::has_conditional_rendering).
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn refine(frame: &mut Frame<'_>, refine: &ComputePipeline, is_dirty: Buffer, cache: Image) {
    /// frame.compute("refine", refine).only_if(is_dirty).bind("target", cache).dispatch_over(cache);
    /// # }
    /// ```
    #[track_caller]
    pub fn only_if(self, predicate: impl Bindable) -> Self {
        self.with_condition(ConditionKind::If, &predicate)
    }

    /// Has the GPU skip the dispatch unless the `u32` at the start of `predicate` is 0. The rules are
    /// those of `only_if`.
    #[track_caller]
    pub fn only_unless(self, predicate: impl Bindable) -> Self {
        self.with_condition(ConditionKind::Unless, &predicate)
    }
}

impl Pass<'_, '_, Raster> {
    /// Has the GPU skip all draws if the `u32` at the start of `predicate` is 0. Attachments are still
    /// cleared and resolved.
    ///
    /// Skipped draws leave their resources as they were, so the pass cannot promise that it
    /// [`overwrites`](Self::overwrites) one, nor have an [`overwritten`](crate::Image::overwritten)
    /// attachment. A pass has at most one condition, and must not write its own predicate. The device
    /// must have [`has_conditional_rendering`](crate::DeviceInfo::has_conditional_rendering).
    #[track_caller]
    pub fn only_if(self, predicate: impl Bindable) -> Self {
        self.with_condition(ConditionKind::If, &predicate)
    }

    /// Has the GPU skip all draws unless the `u32` at the start of `predicate` is 0. The rules are
    /// those of `only_if`.
    #[track_caller]
    pub fn only_unless(self, predicate: impl Bindable) -> Self {
        self.with_condition(ConditionKind::Unless, &predicate)
    }

    /// Has the GPU skip the draws of item N if the Nth `u32` of `predicates` is 0. The buffer may have
    /// more words than the pass has items. The other rules are those of `only_if`.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn props<'a>(frame: &mut Frame<'a>, opaque: &RasterPipeline, props: &'a [Geometry], seen: Buffer, color: Image) {
    /// frame.raster("props", opaque)
    ///     .color(color)
    ///     .only_if_each(seen)
    ///     .draw_each(props, |cmd, prop| cmd.draw_geometry(prop));
    /// # }
    /// ```
    #[track_caller]
    pub fn only_if_each(self, predicates: impl Bindable) -> Self {
        self.with_condition(ConditionKind::IfEach, &predicates)
    }
}

impl<K: PassKind> Pass<'_, '_, K> {
    #[track_caller]
    fn with_condition(self, kind: ConditionKind, predicates: &dyn Elements) -> Self {
        let added = (self.frame).add_condition(kind, predicates, Location::caller());
        self.checked(added.map_err(|error| error.about(format_args!("`{}`", kind.method()))))
    }
}

impl Frame<'_> {
    fn add_condition(
        &mut self,
        kind: ConditionKind,
        predicates: &dyn Elements,
        caller: Caller,
    ) -> Result<()> {
        let device = &self.context().device;
        device.require_conditions("a pass with a condition")?;
        // VUID-vkCmdBeginConditionalRenderingEXT-None-01980
        if let Some(earlier) = self.lists.open_brackets().condition {
            bail!(
                Invalid,
                "the pass already has `{}`, and conditions do not nest; combine the predicates in a compute pass",
                earlier.kind.method()
            );
        }
        let bound = predicates.only()?;
        // VUID-VkConditionalRenderingBeginInfoEXT-offset-01983 and 01984
        let mut predicates = match self.tracked(bound, caller)? {
            Some(Tracked::Buffer(buffer)) => BufferRef::tracked(&buffer),
            _ => BufferRef::untracked(bound, self.device_id(), self.id())?,
        }
        .aligned(WORD_BYTES)?;
        if kind != ConditionKind::IfEach {
            ensure!(
                predicates.size >= WORD_BYTES,
                Binding,
                "the buffer has {} bytes, and a predicate takes {WORD_BYTES}",
                predicates.size
            );
            predicates.size = WORD_BYTES;
        }
        self.add_buffer_use(predicates, Access::PREDICATE, Contents::Preserved)?;
        self.lists.open_brackets().condition = Some(Condition { kind, predicates });
        Ok(())
    }

    /// Checks the rules that depend on all of a conditional pass. That happens at submit, so that the
    /// end of a dispatch need not ask whether its pass has a condition.
    pub(in crate::graph) fn check_conditions(&self) -> Result<()> {
        for brackets in self.lists.brackets() {
            if let Some(condition) = &brackets.condition {
                self.check_condition(brackets.pass, condition)
                    .map_err(|error| self.lists.blame(brackets.pass, error))?;
            }
        }
        Ok(())
    }

    fn check_condition(&self, pass: usize, condition: &Condition) -> Result<()> {
        let lists = &self.lists;
        let method = condition.kind.method();
        let predicates = condition.predicates;
        if condition.kind == ConditionKind::IfEach
            && let Work::Raster(raster) = lists.passes()[pass].work
        {
            let items = lists.rasters()[raster].items as u64;
            ensure!(
                predicates.size / WORD_BYTES >= items,
                Binding,
                "`{method}` is given {} bytes, and each of the {items} items takes {WORD_BYTES}",
                predicates.size
            );
        }
        for used in lists.declaration().uses_of(pass) {
            let name = || lists.resource_name(used.resource);
            ensure!(
                !(used.access.writes() && overlaps(used, predicates)),
                Invalid,
                "it writes its own predicate in {:?}, which must not change while the condition is active; use two buffers, or two slices",
                name()
            );
            // A resolve, and the copy of the counts of samples, happen whatever the predicate is.
            let is_written_by_shaders = used.role == Role::Binding || used.role.is_attachment();
            ensure!(
                !(is_written_by_shaders && used.contents == Contents::Overwritten),
                Invalid,
                "`{method}` may skip it, so it cannot promise to overwrite {:?}; leave out `overwrites` or `overwritten`",
                name()
            );
        }
        Ok(())
    }
}

/// Whether `used` shares a byte with `buffer`.
pub(super) fn overlaps(used: &Use, buffer: BufferRef) -> bool {
    buffer.resource == ResourceRef::Tracked(used.resource)
        && used.region().overlaps(&buffer.region())
}

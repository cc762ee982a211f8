//! Records the items of a raster pass that has a condition or occlusion queries.

use std::ops::Range;

use ash::vk::{self, Handle};

use super::DrawCommands;
use crate::record::brackets::{Condition, ConditionKind, PassBrackets, WORD_BYTES};
use crate::record::closures::DrawItems;

impl DrawCommands<'_> {
    /// Runs `closure` for `items`, and then for each range that `more` gives. Returns the end of the
    /// last range.
    #[inline(never)]
    pub(in crate::record) fn record_bracketed(
        &mut self,
        brackets: &PassBrackets,
        closure: &dyn DrawItems,
        items: Range<usize>,
        more: &mut dyn FnMut() -> Option<Range<usize>>,
    ) -> usize {
        let is_per_item = |condition: &Condition| condition.kind == ConditionKind::IfEach;
        let of_pass = brackets.condition.filter(|each| !is_per_item(each));
        let of_item = brackets.condition.filter(is_per_item);
        self.under_condition(of_pass, 0, |this| {
            let mut end = items.end;
            for item in items.chain(std::iter::from_fn(more).flatten()) {
                this.counting_samples(brackets, item, |this| {
                    this.under_condition(of_item, item, |this| closure.record(this, item..item + 1))
                });
                end = item + 1;
            }
            end
        })
    }

    /// `predicate` is the index of the word that decides.
    fn under_condition<T>(
        &mut self,
        condition: Option<Condition>,
        predicate: usize,
        record: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let Some(Condition { kind, predicates }) = condition else {
            return record(self);
        };
        let buffer = self.job.handle::<vk::Buffer>(predicates.resource);
        if self.is_unchanged() {
            self.tables.baked_handles.insert(buffer.as_raw());
        }
        let offset = predicates.offset + WORD_BYTES * predicate as u64;
        let device = self.device;
        // SAFETY: a pass has one condition, whose buffer was checked when the pass was declared.
        unsafe {
            device.conditionally(self.commands, buffer, offset, kind.flags(), || record(self))
        }
    }

    /// The query is issued even if the item draws nothing, because the copy of the results waits for
    /// every query (VUID-vkCmdCopyQueryPoolResults-None-08752).
    fn counting_samples(
        &mut self,
        brackets: &PassBrackets,
        item: usize,
        record: impl FnOnce(&mut Self),
    ) {
        let Some(samples) = &brackets.samples else {
            return record(self);
        };
        let views = self.job.raster(self.pass).queries_per_use();
        let query = samples.first_query + item as u32 * views;
        let flags = vk::QueryControlFlags::PRECISE;
        // SAFETY: the query is reset before the rendering scope, and only this item uses it. The feature
        // `occlusionQueryPrecise` was checked when the pass was declared.
        unsafe { (self.device).cmd_begin_query(self.commands, samples.pool, query, flags) };
        record(self);
        // SAFETY: the query was begun above.
        unsafe { (self.device).cmd_end_query(self.commands, samples.pool, query) };
    }
}

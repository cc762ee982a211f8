//! The commands of conditions and occlusion queries that stand outside rendering scopes.

use std::ops::Range;

use ash::vk;

use super::Encoder;
use crate::error::Result;
use crate::plan::Push;
use crate::record::brackets::{Condition, SampleCounts, WORD_BYTES};

impl<'e> Encoder<'e> {
    /// Records a compute pass, under its condition if it has one.
    pub(super) fn dispatch_bracketed(
        &mut self,
        pass: usize,
        pipeline: u32,
        push: &Push,
    ) -> Result<()> {
        let brackets = self.job.brackets_of(pass);
        let Some(Condition { kind, predicates }) = brackets.and_then(|each| each.condition) else {
            return self.dispatch(pass, pipeline, push);
        };
        let buffer = self.job.handle(predicates.resource);
        let device = self.device;
        let commands = self.commands;
        let dispatch = || self.dispatch(pass, pipeline, push);
        // SAFETY: see `new`. A pass has one condition, whose buffer was checked when the pass was declared.
        unsafe { device.conditionally(commands, buffer, predicates.offset, kind.flags(), dispatch) }
    }

    /// Resets the occlusion queries of `passes`, which are a range of the plan's order. Their rendering
    /// scope has not begun (VUID-vkCmdBeginQuery-None-00807).
    #[inline(never)]
    pub(super) fn reset_sample_counts(&self, passes: Range<usize>) {
        for (samples, count) in self.sample_counts(passes) {
            // SAFETY: see `new`. The pool has these queries.
            unsafe {
                self.device.cmd_reset_query_pool(
                    self.commands,
                    samples.pool,
                    samples.first_query,
                    count,
                )
            };
        }
    }

    /// Copies the results of the occlusion queries of `passes`, whose rendering scope has ended. Each
    /// pass has declared the copy as one of its uses, so the plan's barriers around the scope cover it.
    #[inline(never)]
    pub(super) fn copy_sample_counts(&self, passes: Range<usize>) {
        for (samples, count) in self.sample_counts(passes) {
            // SAFETY: see `new`. Each item has issued its queries, and the target has a word for each.
            unsafe {
                self.device.cmd_copy_query_pool_results(
                    self.commands,
                    samples.pool,
                    samples.first_query,
                    count,
                    self.job.handle(samples.target.resource),
                    samples.target.offset,
                    WORD_BYTES,
                    vk::QueryResultFlags::WAIT,
                )
            };
        }
    }

    /// The queries of each of `passes` that has any, with their number.
    fn sample_counts(
        &self,
        passes: Range<usize>,
    ) -> impl Iterator<Item = (SampleCounts, u32)> + use<'e> {
        let job = self.job;
        job.plan.order[passes].iter().filter_map(move |&pass| {
            let samples = job.brackets_of(pass as usize)?.samples?;
            let raster = job.raster(pass as usize);
            let count = raster.items as u32 * raster.queries_per_use();
            (count > 0).then_some((samples, count))
        })
    }
}

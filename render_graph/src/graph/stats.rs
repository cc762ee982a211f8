//! The figures of a frame.
#![forbid(unsafe_code)]

use crate::declaration::Declaration;
use crate::plan::Plan;

/// What the graph made of one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameStats {
    /// The passes that ran. Each copy, clear, upload and read-back is one.
    pub passes: usize,
    /// The passes that did not run, since nothing wanted what they write.
    pub culled_passes: usize,
    /// The calls of `vkCmdBeginRendering`.
    pub rendering_scopes: usize,
    /// The calls of `vkCmdPipelineBarrier2`.
    pub barrier_calls: usize,
    /// The memory, image and buffer barriers in those calls.
    pub barriers: usize,
    /// The batches, on both queues.
    pub submits: usize,
    /// The secondary command buffers.
    pub secondaries: usize,
    /// No cached plan fitted, so one was compiled.
    pub was_compiled: bool,
    /// The memory that its transients share.
    pub transient_bytes: u64,
    /// What they would take if none shared any.
    pub transient_bytes_unaliased: u64,
    /// The most bytes that are live at one pass, in the order declared.
    pub transient_bytes_lower_bound: u64,
}

impl FrameStats {
    pub(super) fn of(declaration: &Declaration, plan: &Plan) -> Self {
        Self {
            passes: plan.order.len(),
            culled_passes: declaration.passes.len() - plan.order.len(),
            rendering_scopes: plan
                .groups
                .iter()
                .filter(|group| !group.attachments.is_empty())
                .count(),
            barrier_calls: plan.steps.iter().filter(|step| step.has_barrier()).count(),
            barriers: plan.memory_barriers.len() + plan.barriers.len(),
            submits: plan.submits.len(),
            secondaries: 0,
            was_compiled: false,
            transient_bytes: plan.heaps.iter().map(|heap| heap.size).sum(),
            transient_bytes_unaliased: plan
                .placements
                .iter()
                .flatten()
                .map(|placement| placement.requirement.size)
                .sum(),
            transient_bytes_lower_bound: plan.lower_bound,
        }
    }
}

//! The statistics of a frame.
#![forbid(unsafe_code)]

use crate::declaration::Declaration;
use crate::plan::Plan;

/// The passes, barriers, submits and transient memory of one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameStats {
    /// The passes that ran. Each copy, clear, upload and read-back counts as a pass.
    pub passes: usize,
    /// The passes that were culled, because nothing needs what they write.
    pub culled_passes: usize,
    /// The calls of `vkCmdBeginRendering`.
    pub rendering_scopes: usize,
    /// The calls of `vkCmdPipelineBarrier2`.
    pub barrier_calls: usize,
    /// The memory, image and buffer barriers in those calls.
    pub barriers: usize,
    /// The batches submitted, on both queues.
    pub submits: usize,
    /// The secondary command buffers.
    pub secondaries: usize,
    /// Whether the frame was compiled, because no cached plan matched it.
    pub was_compiled: bool,
    /// The size of the memory that the frame's transients share.
    pub transient_bytes: u64,
    /// The memory that the transients would take without aliasing.
    pub transient_bytes_unaliased: u64,
    /// The peak of live transient bytes, with the passes in the order declared.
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
            barrier_calls: plan.steps.iter().filter(|step| step.has_barrier()).count()
                + plan.local_barriers.len(),
            barriers: plan.memory_barriers.len() + plan.barriers.len() + plan.local_barriers.len(),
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

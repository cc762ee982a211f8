//! The barriers inside a rendering scope, which order the reads of input attachments.

use std::ops::Range;

use ash::vk;

use crate::device::Device;
use crate::plan::LocalBarrier;
use crate::record::DrawCommands;
use crate::record::closures::DrawItems;

/// A pass's barrier and its closure, for one command buffer.
pub(super) struct BarrierBeforeItems<'r> {
    pub device: &'r Device,
    /// Is recording, inside the pass's rendering scope.
    pub commands: vk::CommandBuffer,
    pub barrier: &'r LocalBarrier,
    pub closure: &'r dyn DrawItems,
}

impl BarrierBeforeItems<'_> {
    #[inline(never)]
    pub fn record_barrier(&self) {
        let barrier = self.barrier;
        let barriers = [vk::MemoryBarrier2::default()
            .src_stage_mask(barrier.source.stages)
            .src_access_mask(barrier.source.access)
            .dst_stage_mask(barrier.destination.stages)
            .dst_access_mask(barrier.destination.access)];
        let info = vk::DependencyInfo::default()
            .dependency_flags(barrier.flags)
            .memory_barriers(&barriers);
        // SAFETY: a pipeline has input attachments, so `dynamicRenderingLocalRead` is enabled. The
        // barrier is by region, and has only framebuffer-space stages.
        unsafe { self.device.cmd_pipeline_barrier2(self.commands, &info) };
    }
}

impl DrawItems for BarrierBeforeItems<'_> {
    /// Repeats the barrier before each item but the pass's first.
    fn record(&self, commands: &mut DrawCommands<'_>, items: Range<usize>) {
        for item in items {
            if item > 0 {
                self.record_barrier();
            }
            self.closure.record(commands, item..item + 1);
        }
    }
}

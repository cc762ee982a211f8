//! Writes a word of host memory when a pass begins, and another when the pass has finished.
//!
//! `VK_AMD_buffer_marker` does that anywhere, and waits for nothing. Other devices get
//! `vkCmdFillBuffer` between barriers, which lets one pass run at a time on each queue. A fill cannot
//! stand in a rendering scope, so the passes of one scope then begin and finish together.

use std::ops::Range;

use ash::vk::{self, PipelineStageFlags2 as Stages};

use super::Encoder;
use crate::access::Scope;
use crate::declaration::PassType;
use crate::device::memory_barrier;
use crate::record::job::{MarkerBuffer, PassEdge};

impl Encoder<'_> {
    /// Marks an edge of a pass, where its commands begin or end.
    #[cold]
    pub(super) fn mark_pass(&self, markers: MarkerBuffer, pass: usize, edge: PassEdge) {
        if let Some(extension) = &self.device.buffer_markers {
            let stage = match edge {
                PassEdge::Begin => vk::PipelineStageFlags::TOP_OF_PIPE,
                PassEdge::End => vk::PipelineStageFlags::BOTTOM_OF_PIPE,
            };
            let offset = edge.offset(pass);
            // SAFETY: see `new`. The buffer has the word, which no other command of the frame writes.
            unsafe {
                extension.cmd_write_buffer_marker(self.commands, stage, markers.raw, offset, 1)
            };
        } else if self.job.declaration.passes[pass].kind != PassType::Raster {
            self.fill_markers(markers, &[pass as u32], edge);
        }
    }

    /// Marks an edge of a rendering scope, from outside. `passes` are a range of the plan's order.
    #[cold]
    pub(super) fn mark_scope(&self, markers: MarkerBuffer, passes: Range<usize>, edge: PassEdge) {
        if self.device.buffer_markers.is_none() {
            self.fill_markers(markers, &self.job.plan.order[passes], edge);
        }
    }

    fn fill_markers(&self, markers: MarkerBuffer, passes: &[u32], edge: PassEdge) {
        let fill = self.device.quirks.fill_access();
        let earlier = Scope {
            stages: Stages::ALL_COMMANDS,
            ..Scope::default()
        };
        let later = Scope {
            stages: Stages::ALL_COMMANDS | Stages::HOST,
            access: vk::AccessFlags2::HOST_READ,
        };
        // SAFETY: see `new`. The commands stand outside any rendering scope, and the buffer has the words.
        unsafe {
            memory_barrier(self.device, self.commands, earlier, fill.destination());
            for &pass in passes {
                let offset = edge.offset(pass as usize);
                (self.device).cmd_fill_buffer(self.commands, markers.raw, offset, 4, 1);
            }
            memory_barrier(self.device, self.commands, fill.source(), later);
        }
    }
}

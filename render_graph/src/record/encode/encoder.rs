//! One command buffer while it is recorded.

use ash::vk;

use crate::access::Scope;
use crate::device::{Device, memory_barrier};
use crate::error::Result;
use crate::plan::QueueKind;
use crate::record::closures::SharedClosures;
use crate::record::descriptors::PushState;
use crate::record::draw::{ClosureTables, DrawState};
use crate::record::queries::StatisticsPools;
use crate::record::threads::ThreadContext;
use crate::record::{DEPTH_CLEAR, Job};
use crate::resource::Ring;

/// The index of the stencil's `VkRenderingAttachmentInfo`, which follows the depth's.
pub(super) const STENCIL_INFO: usize = DEPTH_CLEAR + 1;

/// Who records a command buffer, and for which queue.
#[derive(Clone, Copy)]
pub(in crate::record) struct RecordingSite {
    pub queue: QueueKind,
    pub thread: usize,
    /// The first task of a secondary command buffer. `None` for a primary.
    pub task: Option<usize>,
}

/// Its methods are safe to call because of what the caller of [`new`](Self::new) promises.
pub(in crate::record) struct Encoder<'e> {
    pub(super) job: &'e Job<'e>,
    pub(super) closures: SharedClosures<'e>,
    pub(super) device: &'e Device,
    pub(super) commands: vk::CommandBuffer,
    pub(super) pushed: &'e mut PushState,
    pub(super) draws: DrawState,
    pub(super) ring: &'e mut Ring,
    pub(super) tables: &'e mut ClosureTables,
    pub(super) statistics: &'e mut StatisticsPools,
    pub(super) site: RecordingSite,
    /// Room for the attachments of a rendering scope, so that each scope writes only those that it has.
    pub(super) attachment_infos: [vk::RenderingAttachmentInfo<'static>; STENCIL_INFO + 1],
}

impl<'e> Encoder<'e> {
    /// # Safety
    /// `commands` is of the family of the site's queue, and is recording on this thread only while the
    /// encoder lives. It is submitted, if at all, in the plan's order and within the job's epoch.
    #[inline]
    pub unsafe fn new(
        job: &'e Job<'e>,
        closures: SharedClosures<'e>,
        thread: &'e mut ThreadContext,
        commands: vk::CommandBuffer,
        site: RecordingSite,
    ) -> Self {
        // SAFETY: the caller's promise. All that a job holds was checked when it was declared or compiled.
        unsafe { thread.pushed.begin(commands) };
        Self {
            job,
            closures,
            device: &job.context.device,
            commands,
            pushed: &mut thread.pushed,
            draws: DrawState::unknown(),
            ring: &mut thread.ring,
            tables: &mut thread.tables,
            statistics: &mut thread.statistics,
            site,
            attachment_infos: Default::default(),
        }
    }

    /// Ends a command buffer that the graph began.
    pub fn end(self) -> Result<vk::CommandBuffer> {
        // SAFETY: see `new`.
        unsafe { self.device.end_commands(self.commands) }?;
        Ok(self.commands)
    }

    /// Makes what shaders have printed so far visible to the host. Call this outside any rendering scope.
    #[cold]
    pub fn show_messages_to_host(&self) {
        let shaders = Scope {
            stages: vk::PipelineStageFlags2::ALL_COMMANDS,
            access: vk::AccessFlags2::MEMORY_WRITE,
        };
        let host = Scope {
            stages: vk::PipelineStageFlags2::HOST,
            access: vk::AccessFlags2::HOST_READ,
        };
        // SAFETY: see `new`. Every queue has these stages.
        unsafe { memory_barrier(self.device, self.commands, shaders, host) };
    }

    /// Executes secondaries outside a rendering scope, where they may contain layout transitions.
    pub fn execute_with_barriers(&mut self, secondaries: &[vk::CommandBuffer]) {
        if self.device.quirks.checks_secondaries_against_stale_layouts {
            secondaries
                .chunks(1)
                .for_each(|secondary| self.execute(secondary));
        } else {
            self.execute(secondaries);
        }
    }

    pub(super) fn execute(&mut self, secondaries: &[vk::CommandBuffer]) {
        if !secondaries.is_empty() {
            // SAFETY: the secondaries are ended, are of this family, and were begun for this place in the frame.
            unsafe { self.device.cmd_execute_commands(self.commands, secondaries) };
            self.forget_state();
        }
    }

    /// Call this after commands that leave the command buffer's state undefined.
    pub(super) fn forget_state(&mut self) {
        self.pushed.forget();
        self.draws = DrawState::unknown();
    }
}

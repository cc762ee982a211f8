//! The two ways for a host to run a frame: submitted with the host's semaphores, or recorded into
//! the host's command buffer.

use std::sync::Arc;

use ash::vk;

use crate::device::Epoch;
use crate::error::{Result, error};
use crate::graph::{Destination, Frame, HostSemaphores, HostSubmission};
use crate::record::Instrumentation;
use crate::resource::Context;

impl Frame<'_> {
    /// Submits the frame so that it waits for `waits` and signals `signals`. A frame that is
    /// refused does neither. A frame that uses two queues and then runs out of memory may already
    /// have waited.
    ///
    /// # Errors
    /// Fails as [`submit`](Self::submit) does.
    ///
    /// # Safety
    /// The semaphores belong to this device, and are valid for a `vkQueueSubmit2` that is made now.
    pub unsafe fn submit_with(
        mut self,
        waits: &[vk::SemaphoreSubmitInfo<'_>],
        signals: &[vk::SemaphoreSubmitInfo<'_>],
    ) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            self.run(
                Destination::Queue(HostSemaphores { waits, signals }),
                Instrumentation::default(),
            )
        }
        .map(drop)
    }

    /// Records the frame into the host's command buffer, with every pass on one queue. The command
    /// buffer's bound pipelines, descriptors and dynamic state are undefined afterwards.
    ///
    /// # Errors
    /// Fails as [`submit`](Self::submit) does.
    ///
    /// # Safety
    /// `commands` is a primary command buffer of the graph's queue family, in the recording state
    /// and outside any rendering scope. If this call fails or panics, the host resets `commands`
    /// and does not submit it. Otherwise the host submits it at most once, to the graph's queue,
    /// before any other frame that uses the same resources, and marks the ticket accordingly.
    ///
    /// If the frame has conditions, counts of samples or statistics, the host has no conditional
    /// rendering block or query of that kind active in `commands`.
    pub unsafe fn record_into(mut self, commands: vk::CommandBuffer) -> Result<Ticket> {
        // SAFETY: the caller's promise.
        let submission =
            unsafe { self.run(Destination::Host(commands), Instrumentation::default()) }?
                .ok_or_else(|| error!(Invalid, "the frame was not recorded"))?;
        Ok(Ticket {
            epoch: Some(submission.epoch),
            submission: Some(submission),
            context: self.context().clone(),
        })
    }
}

/// Tracks a frame that was recorded into a host's command buffer. Nothing that the frame uses is
/// reused or freed until the ticket is marked [`finished`](Self::finished) or
/// [`discarded`](Self::discarded).
#[must_use = "a ticket that is never marked keeps every dropped resource alive"]
pub struct Ticket {
    epoch: Option<Epoch>,
    /// The frame's effects on the graph, which apply when the ticket is marked as submitted.
    submission: Option<HostSubmission>,
    context: Arc<Context>,
}

impl Ticket {
    /// Marks the command buffer as submitted. The graph refuses to begin another frame until the
    /// ticket is marked.
    pub fn submitted(&mut self) {
        if let Some(submission) = self.submission.take() {
            submission.apply();
        }
    }

    /// Marks the command buffer as one that will never be submitted. The frame then has no effect.
    pub fn discarded(mut self) {
        self.end();
    }

    /// Marks the command buffer as having completed execution.
    pub fn finished(mut self) {
        self.submitted();
        self.end();
    }

    fn end(&mut self) {
        self.submission = None;
        if let Some(epoch) = self.epoch.take() {
            self.context.retirement.end(epoch);
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if self.epoch.is_some() {
            log::error!(
                "a ticket was dropped unmarked, so nothing that is dropped from now on is freed"
            );
        }
    }
}

impl std::fmt::Debug for Ticket {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ticket")
            .field("is_submitted", &self.submission.is_none())
            .finish()
    }
}

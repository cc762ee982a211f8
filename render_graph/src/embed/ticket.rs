//! The two ways in which a host has a frame run.

use std::sync::Arc;

use ash::vk;

use crate::device::Epoch;
use crate::error::{Result, error};
use crate::graph::{Destination, Frame, HostSemaphores, HostSubmission};
use crate::record::Instrumentation;
use crate::resource::Context;

impl Frame<'_> {
    /// Submits the frame so that it waits for `waits` and signals `signals`. A frame that is refused
    /// does neither. One on two queues that then fails for lack of memory may already have waited.
    ///
    /// # Safety
    /// The semaphores are of this device, and valid for a `vkQueueSubmit2` that is made now.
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

    /// Records the frame into the host's command buffer, all for one queue. It leaves the buffer's
    /// pipelines, descriptors and dynamic state undefined.
    ///
    /// # Safety
    /// `commands` is a primary of the graph's queue family, which is recording and outside any
    /// rendering scope. If this fails or panics, it is reset and not submitted. Otherwise it is
    /// submitted at most once, to the graph's queue, before any other frame that uses the same
    /// resources; and the ticket is told the truth.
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

/// A frame in a host's command buffer. Nothing that it uses is reused or freed until it is marked
/// [`finished`](Self::finished) or [`discarded`](Self::discarded).
#[must_use = "a ticket that is never marked keeps every dropped resource alive"]
pub struct Ticket {
    epoch: Option<Epoch>,
    /// Until it is marked submitted.
    submission: Option<HostSubmission>,
    context: Arc<Context>,
}

impl Ticket {
    /// Says that the command buffer has gone to the queue. The graph begins no frame before this.
    pub fn submitted(&mut self) {
        if let Some(submission) = self.submission.take() {
            submission.apply();
        }
    }

    /// Says that the command buffer will never be submitted. The frame then has had no effect.
    pub fn discarded(mut self) {
        self.end();
    }

    /// Says that the command buffer has been executed to its end.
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

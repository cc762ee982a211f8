//! Submits a recorded frame to its queues, with the semaphores that the plan asks for.

use std::sync::Arc;

use ash::vk::{self, PipelineStageFlags2 as Stages};
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::device::{Device, Owned};
use crate::error::{Error, Result};
use crate::plan::{Plan, QueueKind};
use crate::present::Swapchain;

/// The timeline semaphores through which the two queues wait for each other. Each is created when its
/// queue first signals. The host never reads them.
#[derive(Default)]
pub(in crate::graph) struct QueueTimelines {
    graphics: Option<QueueTimeline>,
    compute: Option<QueueTimeline>,
}

struct QueueTimeline {
    semaphore: Owned<vk::Semaphore>,
    /// The last value that a submit was to signal.
    value: u64,
}

/// A host's semaphores: those that the frame's first submit waits for, and those that its last signals.
#[derive(Clone, Copy, Default)]
pub(crate) struct HostSemaphores<'s> {
    pub waits: &'s [vk::SemaphoreSubmitInfo<'s>],
    pub signals: &'s [vk::SemaphoreSubmitInfo<'s>],
}

pub(super) struct RecordedFrame<'r> {
    pub plan: &'r Plan,
    /// One for each of the plan's submits.
    pub primaries: &'r [vk::CommandBuffer],
    pub swapchains: &'r [(u32, &'r mut Swapchain)],
    pub host: HostSemaphores<'r>,
}

pub(super) struct SubmitFailure {
    pub error: Error,
    /// How many of the frame's submits had reached a queue.
    pub submitted: usize,
}

impl QueueTimelines {
    /// # Safety
    /// The primaries were recorded from the plan. `fence` is not signalled, and all that the primaries
    /// use lives until it is.
    #[inline]
    pub(super) unsafe fn submit(
        &mut self,
        device: &Arc<Device>,
        arena: &Bump,
        frame: &RecordedFrame<'_>,
        fence: vk::Fence,
    ) -> Result<(), SubmitFailure> {
        profiling::scope!("submit");
        let submits = &frame.plan.submits;
        if submits.len() > 1 {
            self.create(device).map_err(|error| SubmitFailure {
                error,
                submitted: 0,
            })?;
        }
        // For each submit so far, the timeline value that it signals.
        let mut signalled = ArenaVec::new_in(arena);
        for (index, submit) in submits.iter().enumerate() {
            let mut waits = ArenaVec::new_in(arena);
            if index == 0 {
                waits.extend_from_slice(frame.host.waits);
            }
            waits.extend(submit.wait.map(|earlier| signalled[earlier]));
            waits.extend(
                submit
                    .acquires
                    .iter()
                    .filter_map(|&(image, stages)| frame.acquire_wait(image, stages)),
            );

            let is_last = index + 1 == submits.len();
            let mut signals = ArenaVec::new_in(arena);
            if is_last {
                signals.extend_from_slice(frame.host.signals);
                signals.extend(frame.present_signals());
            } else {
                signals.extend(self.next_signal(submit.queue));
                signalled.extend_from_slice(&signals);
            }

            let buffers =
                [vk::CommandBufferSubmitInfo::default().command_buffer(frame.primaries[index])];
            let batch = vk::SubmitInfo2::default()
                .wait_semaphore_infos(&waits)
                .command_buffer_infos(&buffers)
                .signal_semaphore_infos(&signals);
            let queue = match submit.queue {
                QueueKind::Graphics => &device.graphics,
                QueueKind::Compute => device.compute.as_ref().unwrap_or(&device.graphics),
            };
            let fence = if is_last { fence } else { vk::Fence::null() };
            // SAFETY: the caller's promise. The last submit waits for all others, so its fence covers them.
            unsafe { queue.submit(device, &[batch], fence) }.map_err(|error| SubmitFailure {
                error,
                submitted: index,
            })?;
        }
        Ok(())
    }

    fn create(&mut self, device: &Arc<Device>) -> Result<()> {
        for timeline in [&mut self.graphics, &mut self.compute] {
            if timeline.is_none() {
                let semaphore = Owned::semaphore(device, vk::SemaphoreType::TIMELINE)?;
                *timeline = Some(QueueTimeline {
                    semaphore,
                    value: 0,
                });
            }
        }
        Ok(())
    }

    fn next_signal<'r>(&mut self, queue: QueueKind) -> Option<vk::SemaphoreSubmitInfo<'r>> {
        let timeline = match queue {
            QueueKind::Graphics => self.graphics.as_mut()?,
            QueueKind::Compute => self.compute.as_mut()?,
        };
        timeline.value += 1;
        Some(semaphore_info(*timeline.semaphore, Stages::ALL_COMMANDS).value(timeline.value))
    }
}

impl<'r> RecordedFrame<'r> {
    /// The wait for the acquire semaphore of a swapchain image.
    fn acquire_wait(&self, image: u32, stages: Stages) -> Option<vk::SemaphoreSubmitInfo<'r>> {
        let (_, swapchain) = self
            .swapchains
            .iter()
            .find(|&&(resource, _)| resource == image)?;
        let [acquired, _] = swapchain.semaphores()?;
        Some(semaphore_info(acquired, stages))
    }

    /// The signals that the presentations wait for.
    fn present_signals(&self) -> impl Iterator<Item = vk::SemaphoreSubmitInfo<'r>> {
        let semaphores = self
            .swapchains
            .iter()
            .filter_map(|(_, swapchain)| swapchain.semaphores());
        semaphores.map(|[_, drawn]| semaphore_info(drawn, Stages::ALL_COMMANDS))
    }
}

fn semaphore_info<'r>(semaphore: vk::Semaphore, stages: Stages) -> vk::SemaphoreSubmitInfo<'r> {
    vk::SemaphoreSubmitInfo::default()
        .semaphore(semaphore)
        .stage_mask(stages)
}

//! Hands a recorded frame to the queues, and then makes its effects count.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use ash::vk::{self, PipelineStageFlags2 as Stages};
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::draft::{Draft, Turn};
use crate::declaration::{Region, State};
use crate::device::{Device, Epoch, Owned};
use crate::error::{Error, Result};
use crate::plan::{Plan, Queue};
use crate::present::Swapchain;
use crate::resource::{ExternalRef, ReadbackBuffer};

/// For each queue, a semaphore and the last value that it was given. The host never reads them.
#[derive(Default)]
pub(super) struct Timelines(Vec<(Owned<vk::Semaphore>, u64)>);

pub(super) struct Batches<'b> {
    pub plan: &'b Plan,
    pub primaries: &'b [vk::CommandBuffer],
    pub swapchains: &'b [(u32, &'b mut Swapchain)],
    /// The host's, for the first submit and for the last.
    pub waits: &'b [vk::SemaphoreSubmitInfo<'b>],
    pub signals: &'b [vk::SemaphoreSubmitInfo<'b>],
}

/// An error, and how many of the frame's submits had reached a queue before it.
pub(super) struct Failed(pub Error, pub usize);

impl Timelines {
    /// # Safety
    /// The primaries are the plan's, and all that they use lives until `fence`, which is not
    /// signalled, has been.
    #[inline]
    pub unsafe fn submit(
        &mut self,
        device: &Arc<Device>,
        arena: &Bump,
        batches: &Batches<'_>,
        fence: vk::Fence,
    ) -> Result<(), Failed> {
        profiling::scope!("submit");
        let submits = &batches.plan.submits;
        while submits.len() > 1 && self.0.len() < 2 {
            self.0.push((
                Owned::semaphore(device, vk::SemaphoreType::TIMELINE)
                    .map_err(|error| Failed(error, 0))?,
                0,
            ));
        }
        let info = |semaphore, value, stages| {
            vk::SemaphoreSubmitInfo::default()
                .semaphore(semaphore)
                .value(value)
                .stage_mask(stages)
        };
        let semaphores = batches
            .swapchains
            .iter()
            .filter_map(|(resource, swapchain)| Some((*resource, swapchain.semaphores()?)));
        let mut signalled = ArenaVec::new_in(arena);
        for (index, submit) in submits.iter().enumerate() {
            let (mut waits, mut signals, is_last) = (
                ArenaVec::new_in(arena),
                ArenaVec::new_in(arena),
                index + 1 == submits.len(),
            );
            waits.extend_from_slice(if index == 0 { batches.waits } else { &[] });
            waits.extend(submit.wait.map(|earlier| signalled[earlier]));
            for &(resource, stages) in &submit.acquires {
                waits.extend(
                    semaphores
                        .clone()
                        .filter(|each| each.0 == resource)
                        .map(|(_, [acquired, _])| info(acquired, 0, stages)),
                );
            }
            if is_last {
                signals.extend_from_slice(batches.signals);
                signals.extend(
                    semaphores
                        .clone()
                        .map(|(_, [_, drawn])| info(drawn, 0, Stages::ALL_COMMANDS)),
                );
            } else {
                let (semaphore, value) = &mut self.0[submit.queue as usize];
                *value += 1;
                signals.push(info(**semaphore, *value, Stages::ALL_COMMANDS));
                signalled.extend_from_slice(&signals);
            }
            let buffers =
                [vk::CommandBufferSubmitInfo::default().command_buffer(batches.primaries[index])];
            let batch = vk::SubmitInfo2::default()
                .wait_semaphore_infos(&waits)
                .command_buffer_infos(&buffers)
                .signal_semaphore_infos(&signals);
            let queue = device
                .compute
                .as_ref()
                .filter(|_| submit.queue == Queue::Compute)
                .unwrap_or(&device.graphics);
            // SAFETY: the caller's promise. The last submit waits for all others, so its fence covers them.
            let sent = unsafe {
                queue.submit(
                    device,
                    &[batch],
                    if is_last { fence } else { vk::Fence::null() },
                )
            };
            sent.map_err(|error| Failed(error, index))?;
        }
        Ok(())
    }
}

/// Writes the states in which `plan` leaves one external resource.
pub(super) fn leave(plan: &Plan, resource: u32, states: &mut Vec<(Region, State)>) {
    let first = plan.exits.partition_point(|exit| exit.resource < resource);
    states.clear();
    states.extend(
        plan.exits[first..]
            .iter()
            .take_while(|exit| exit.resource == resource)
            .map(|exit| (exit.region, exit.state)),
    );
}

/// What else changes when a frame has reached the queue.
pub(super) fn settle(histories: &[Turn], mailboxes: &[Arc<ReadbackBuffer>]) {
    for Turn {
        history,
        pair: [previous, current],
        ..
    } in histories
    {
        *history.lock() = Some([current.clone(), previous.clone()]);
    }
    mailboxes
        .iter()
        .for_each(|mailbox| mailbox.is_sent.store(true, Ordering::Release));
}

/// The effects of a frame that a host has yet to submit.
pub(crate) struct Handoff {
    pub epoch: Epoch,
    states: Vec<(ExternalRef, Vec<(Region, State)>)>,
    histories: Vec<Turn>,
    mailboxes: Vec<Arc<ReadbackBuffer>>,
    /// The graph begins no frame while this is alive.
    pub(super) undecided: Arc<()>,
}

impl Handoff {
    pub(super) fn new(epoch: Epoch, plan: &Plan, draft: &mut Draft) -> Self {
        let states = draft.externals.iter().map(|(resource, external)| {
            let mut states = Vec::new();
            leave(plan, *resource, &mut states);
            (external.clone(), states)
        });
        let (states, undecided) = (states.collect(), Arc::new(()));
        Self {
            epoch,
            states,
            histories: draft.histories.drain(..).collect(),
            mailboxes: draft.mailboxes.drain(..).collect(),
            undecided,
        }
    }

    pub fn apply(self) {
        for (external, states) in self.states {
            *external.state.lock() = states;
        }
        settle(&self.histories, &self.mailboxes);
    }
}

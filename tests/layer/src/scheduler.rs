//! Runs the submits of two emulated queues on one real queue, in an order that the semaphores allow.
//!
//! A submit is held back until the host waits for something. By then the scheduler knows the later
//! submits of both queues, and can let either queue run ahead of the other. The driver gets whole
//! submits, with their semaphores, and never a wait before its signal.
//!
//! Each semaphore wait must name the exact value of a signal that was submitted earlier.

use std::collections::VecDeque;

use ash::prelude::VkResult;
use ash::vk;

use crate::pointers::list;

/// A host that only polls a fence must still see it signalled in the end. The held submits run
/// after this many polls with no submit between them.
const POLLS_BEFORE_PROGRESS: u32 = 64;

/// When the submits of the emulated compute queue run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// As early as the semaphores allow: before every graphics submit that they do not wait for.
    ComputeFirst,
    /// As late as the semaphores allow: only when the graphics queue is blocked or empty.
    ComputeLast,
}

/// What the emulated queues have done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueueCounts {
    /// The submits of the compute queue that have reached the driver.
    pub compute_submits: usize,
    /// The semaphore waits of all submits, including a dropped wait.
    pub waits: usize,
    /// The submits that ran before an earlier submit of the other queue.
    pub reordered_submits: usize,
    /// The submits that had not run when the fence of a later submit was signalled. A program that
    /// takes that fence for the end of all earlier work frees resources that are still in use.
    pub unfenced_submits: usize,
    /// The acquire barriers of queue family ownership transfers that were recorded.
    pub ownership_transfers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queue {
    Graphics,
    Compute,
}

/// The real queue, and the loader's commands for it.
pub(crate) struct RealQueue {
    pub handle: vk::Queue,
    pub submit: vk::PFN_vkQueueSubmit2,
    pub wait_idle: vk::PFN_vkQueueWaitIdle,
}

/// A copy of a `VkSubmitInfo2`, without its `pNext` chains.
#[derive(Default)]
pub(crate) struct Submit {
    pub waits: Vec<vk::SemaphoreSubmitInfo<'static>>,
    commands: Vec<vk::CommandBufferSubmitInfo<'static>>,
    signals: Vec<vk::SemaphoreSubmitInfo<'static>>,
    pub fence: vk::Fence,
}

impl Submit {
    /// # Safety
    /// `info` is valid.
    pub unsafe fn copy_of(info: &vk::SubmitInfo2<'_>) -> Self {
        let semaphore = |info: &vk::SemaphoreSubmitInfo<'_>| {
            vk::SemaphoreSubmitInfo::default()
                .semaphore(info.semaphore)
                .value(info.value)
                .stage_mask(info.stage_mask)
        };
        let buffer = |info: &vk::CommandBufferSubmitInfo<'_>| {
            vk::CommandBufferSubmitInfo::default().command_buffer(info.command_buffer)
        };
        // SAFETY: the caller's promise.
        unsafe {
            let waits = list(info.p_wait_semaphore_infos, info.wait_semaphore_info_count);
            let commands = list(info.p_command_buffer_infos, info.command_buffer_info_count);
            let signals = list(
                info.p_signal_semaphore_infos,
                info.signal_semaphore_info_count,
            );
            Self {
                waits: waits.iter().map(semaphore).collect(),
                commands: commands.iter().map(buffer).collect(),
                signals: signals.iter().map(semaphore).collect(),
                fence: vk::Fence::null(),
            }
        }
    }

    fn waits_for(&self, other: &Self) -> bool {
        self.waits.iter().any(|wait| {
            let mut signals = other.signals.iter();
            signals.any(|signal| signal.semaphore == wait.semaphore && signal.value == wait.value)
        })
    }
}

pub(crate) struct Scheduler {
    schedule: Schedule,
    real: RealQueue,
    /// The submits of both queues that have not reached the driver, in the order submitted.
    held: VecDeque<(Queue, Submit)>,
    polls: u32,
    /// What has happened since the last `take_counts`.
    counts: QueueCounts,
}

impl Scheduler {
    pub fn new(schedule: Schedule, real: RealQueue) -> Self {
        Self {
            schedule,
            real,
            held: VecDeque::new(),
            polls: 0,
            counts: QueueCounts::default(),
        }
    }

    pub fn real_queue(&self) -> vk::Queue {
        self.real.handle
    }

    /// Moves the counts that the scheduler keeps into `total`.
    pub fn take_counts(&mut self, total: &mut QueueCounts) {
        let counts = std::mem::take(&mut self.counts);
        total.compute_submits += counts.compute_submits;
        total.reordered_submits += counts.reordered_submits;
        total.unfenced_submits += counts.unfenced_submits;
    }

    /// # Safety
    /// The submit is valid, and stays valid until the host has waited for it.
    pub unsafe fn hold(&mut self, queue: Queue, submit: Submit) {
        self.polls = 0;
        self.held.push_back((queue, submit));
    }

    /// Hands every held submit to the driver.
    pub fn run_all(&mut self) -> VkResult<()> {
        while !self.held.is_empty() {
            self.run(self.next())?;
        }
        Ok(())
    }

    /// Called when the host polls `fence`. Returns whether the driver knows of the fence's submit.
    pub fn poll(&mut self, fence: vk::Fence) -> VkResult<bool> {
        if self.position_of(fence).is_some() {
            self.polls += 1;
            if self.polls < POLLS_BEFORE_PROGRESS {
                return Ok(false);
            }
        }
        self.run_until(fence).map(|()| true)
    }

    /// Follows the schedule until the submit that signals `fence` has reached the driver.
    pub fn run_until(&mut self, fence: vk::Fence) -> VkResult<()> {
        while let Some(position) = self.position_of(fence) {
            let next = self.next();
            self.run(next)?;
            if next == position && position > 0 {
                self.finish_unfenced(position)?;
            }
        }
        Ok(())
    }

    /// Runs the oldest `count` submits to their end. The host is about to reset their command
    /// buffers, and the driver would crash on those later.
    fn finish_unfenced(&mut self, count: usize) -> VkResult<()> {
        self.counts.unfenced_submits += count;
        (0..count).try_for_each(|_| self.run(0))?;
        self.wait_for_driver()
    }

    /// Waits for the submits that the driver has. The held submits stay held.
    pub fn wait_for_driver(&mut self) -> VkResult<()> {
        // SAFETY: the queue is alive, and `&mut self` synchronizes access to the queue.
        unsafe { (self.real.wait_idle)(self.real.handle) }.result()
    }

    fn position_of(&self, fence: vk::Fence) -> Option<usize> {
        self.held
            .iter()
            .position(|(_, submit)| submit.fence == fence)
    }

    /// The position of the preferred queue's oldest submit, unless that submit waits for a held
    /// one. The fallback is the oldest submit of all, which has nothing held to wait for.
    fn next(&self) -> usize {
        let preferred = match self.schedule {
            Schedule::ComputeFirst => Queue::Compute,
            Schedule::ComputeLast => Queue::Graphics,
        };
        let is_ready = |&position: &usize| {
            let (_, submit) = &self.held[position];
            let mut earlier = self.held.range(..position);
            !earlier.any(|(_, other)| submit.waits_for(other))
        };
        let oldest = self.held.iter().position(|(queue, _)| *queue == preferred);
        oldest.filter(is_ready).unwrap_or(0)
    }

    fn run(&mut self, position: usize) -> VkResult<()> {
        let (queue, submit) = self.held.remove(position).expect("a held submit");
        self.counts.compute_submits += usize::from(queue == Queue::Compute);
        self.counts.reordered_submits += usize::from(position > 0);
        let info = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&submit.waits)
            .command_buffer_infos(&submit.commands)
            .signal_semaphore_infos(&submit.signals);
        // SAFETY: the promise of `hold`, and `&mut self` synchronizes access to the queue.
        unsafe { (self.real.submit)(self.real.handle, 1, &info, submit.fence) }.result()
    }
}

//! What each thread does: it claims tasks, and records each stretch of them into a secondary.

use std::any::Any;
use std::iter;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ash::vk::{self, CommandBufferUsageFlags as Usage, Handle};

use super::claims::Claims;
use super::encoder::Encoder;
use super::tasks::{Part, Task};
use super::workspace::Lane;
use super::{Job, Workspace};
use crate::error::{Error, Result};
use crate::lock::Lock;
use crate::plan::Queue;

/// The tasks of one frame, while they are recorded.
pub(super) struct Shift<'s> {
    pub job: &'s Job<'s>,
    pub workspace: &'s Workspace,
    pub tasks: &'s [Task],
    pub claims: &'s Claims,
    /// For each task, the buffer that begins with it, or 0. That of an unchanged pass is there already.
    pub recorded: &'s [AtomicU64],
    /// No thread takes from another.
    pub is_fixed: bool,
    /// That of the first task that failed, whichever thread came first.
    pub failure: Lock<Option<(usize, Failure)>>,
}

pub(super) enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

impl Shift<'_> {
    /// Records until no task is left or one fails. It does not unwind.
    pub fn work(&self, thread: usize) {
        let lane = &mut *self.workspace.lanes[thread].lock();
        // Only a task that needs a secondary of its own is worth taking alone.
        let is_loose = |index: usize| !self.tasks[index].continues;
        let next = || match self.is_fixed {
            true => self.claims.take_own(thread, |_| true),
            false => self.claims.take(thread, is_loose),
        };
        while let Some(index) = next() {
            if self.recorded[index].load(Relaxed) != 0 {
                continue;
            }
            match panic::catch_unwind(AssertUnwindSafe(|| self.stretch(lane, thread, index))) {
                Ok(Ok(commands)) => self.recorded[index].store(commands.as_raw(), Relaxed),
                Ok(Err(error)) => return self.fail(index, Failure::Error(error)),
                Err(payload) => return self.fail(index, Failure::Panic(payload)),
            }
        }
    }

    /// A closure's panic goes on from here.
    pub fn finish(self) -> Result<()> {
        match self.failure.lock().take() {
            Some((_, Failure::Error(error))) => Err(error),
            Some((_, Failure::Panic(payload))) => panic::resume_unwind(payload),
            None => Ok(()),
        }
    }

    fn fail(&self, index: usize, failure: Failure) {
        let mut kept = self.failure.lock();
        let loser = if kept.as_ref().is_none_or(|(first, _)| index < *first) {
            kept.replace((index, failure))
        } else {
            Some((index, failure))
        };
        // Dropping a panic's payload runs a user's code, which may panic again.
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| drop(loser))) {
            std::mem::forget(payload);
        }
    }

    /// Records the task `first`, and those after it that are still the thread's and continue it.
    fn stretch(&self, lane: &mut Lane, thread: usize, first: usize) -> Result<vk::CommandBuffer> {
        profiling::scope!("record tasks");
        let (job, place, task) = (self.job, (thread, Some(first)), &self.tasks[first]);
        let more = || {
            let next = self
                .claims
                .take_own(thread, |next| self.tasks[next].continues)?;
            Some(self.tasks[next].range.clone())
        };
        let range = task.range.clone();
        match task.part {
            Part::Run(queue) => {
                let commands = lane.pools[queue as usize]
                    .begin(Usage::ONE_TIME_SUBMIT, Some(&Default::default()))?;
                // SAFETY: see `Recorder::record`; the buffer was just begun, and the lane is locked.
                let mut encoder = unsafe { Encoder::new(job, lane, commands, queue, place) };
                let mut stretch = iter::once(range).chain(iter::from_fn(more));
                stretch.try_for_each(|nodes| encoder.nodes(nodes))?;
                encoder.end()
            }
            Part::Slice { pass } => Ok(draws(job, lane, pass, (range, more), place, false)?.0),
            Part::Kept { pass } => {
                let mut kept = self.workspace.kept.iter();
                let Some(kept) = kept.find(|kept| kept.pass == Some(pass)) else {
                    unreachable!("every live pass with a key has been given to `keep`");
                };
                let recording = &mut *kept.recording.lock();
                // SAFETY: it was last executed by this workspace's last frame, or before.
                unsafe { recording.lane.reset() }?;
                (recording.commands, recording.has_copied_blocks) =
                    draws(job, &mut recording.lane, pass, (range, more), place, true)?;
                Ok(recording.commands)
            }
        }
    }
}

/// Gives the secondary, and whether its draws copied a uniform block of the pass.
fn draws(
    job: &Job<'_>,
    lane: &mut Lane,
    pass: usize,
    (items, more): (Range<usize>, impl FnMut() -> Option<Range<usize>>),
    place: (usize, Option<usize>),
    is_kept: bool,
) -> Result<(vk::CommandBuffer, bool)> {
    let targets = &job.raster(pass).targets;
    let (colors, depth, stencil) = targets.vk();
    let mut rendering = vk::CommandBufferInheritanceRenderingInfo::default()
        .color_attachment_formats(&colors[..targets.color_count()])
        .depth_attachment_format(depth)
        .stencil_attachment_format(stencil)
        .rasterization_samples(vk::SampleCountFlags::from_raw(targets.samples.into()));
    let usage = match is_kept {
        true => Usage::RENDER_PASS_CONTINUE,
        false => Usage::RENDER_PASS_CONTINUE | Usage::ONE_TIME_SUBMIT,
    };
    let inheritance = vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering);
    let commands = lane.pools[Queue::Graphics as usize].begin(usage, Some(&inheritance))?;
    // SAFETY: see `Recorder::record`; the buffer was just begun, and the lane is locked.
    let mut encoder = unsafe { Encoder::new(job, lane, commands, Queue::Graphics, place) };
    let has_copied_blocks = encoder.draws(pass, items, more, is_kept)?;
    Ok((encoder.end()?, has_copied_blocks))
}

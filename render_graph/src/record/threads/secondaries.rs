//! What each thread does: it takes tasks, and records each unbroken range of them into a secondary.

use std::any::Any;
use std::iter;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ash::vk::{self, CommandBufferUsageFlags as Usage, Handle};

use super::{FrameContext, FrameSplit, TaskKind, TaskRanges, ThreadContext};
use crate::error::{Error, Result};
use crate::lock::Lock;
use crate::plan::QueueKind;
use crate::record::Job;
use crate::record::closures::SharedClosures;
use crate::record::encode::{Encoder, RecordingSite};
use crate::resource::sample_count_flag;

/// The tasks of one frame, while the threads record them.
pub(in crate::record) struct RecordingBatch<'b> {
    pub job: &'b Job<'b>,
    pub closures: SharedClosures<'b>,
    pub context: &'b FrameContext,
    pub split: &'b FrameSplit,
    pub ranges: &'b TaskRanges,
    /// For each task, the raw handle of the secondary that begins with it, or 0. A reused secondary
    /// is there from the start.
    pub recorded: &'b [AtomicU64],
    /// The failure of the earliest task that failed, whichever thread came first.
    pub failure: Lock<Option<(usize, TaskFailure)>>,
}

pub(in crate::record) enum TaskFailure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

impl RecordingBatch<'_> {
    /// Records until no task is left or one fails. It does not unwind.
    pub fn work(&self, thread: usize) {
        let context = &mut *self.context.threads[thread].lock();
        while let Some(task) = self.next_task(thread) {
            if self.recorded[task].load(Relaxed) != 0 {
                continue;
            }
            match panic::catch_unwind(AssertUnwindSafe(|| {
                self.record_range(context, thread, task)
            })) {
                Ok(Ok(commands)) => self.recorded[task].store(commands.as_raw(), Relaxed),
                Ok(Err(error)) => return self.fail(task, TaskFailure::Error(error)),
                Err(payload) => return self.fail(task, TaskFailure::Panic(payload)),
            }
        }
    }

    /// Gives the earliest task's error, or resumes its closure's panic.
    pub fn finish(self) -> Result<()> {
        match self.failure.lock().take() {
            Some((_, TaskFailure::Error(error))) => Err(error),
            Some((_, TaskFailure::Panic(payload))) => panic::resume_unwind(payload),
            None => Ok(()),
        }
    }

    fn next_task(&self, thread: usize) -> Option<usize> {
        if self.split.has_fixed_shares {
            self.ranges.take_own(thread, |_| true)
        } else {
            // A single task is worth stealing only if it needs a secondary of its own anyway.
            self.ranges
                .take(thread, |task| !self.split.tasks[task].continues)
        }
    }

    fn fail(&self, task: usize, failure: TaskFailure) {
        let mut earliest = self.failure.lock();
        let discarded = if earliest.as_ref().is_none_or(|(other, _)| task < *other) {
            earliest.replace((task, failure))
        } else {
            Some((task, failure))
        };
        // Dropping a panic's payload runs a user's code, which may panic again.
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| drop(discarded))) {
            std::mem::forget(payload);
        }
    }

    /// Records the task `first` into a secondary, with the following tasks that can continue it and
    /// that no other thread has stolen meanwhile.
    fn record_range(
        &self,
        context: &mut ThreadContext,
        thread: usize,
        first: usize,
    ) -> Result<vk::CommandBuffer> {
        profiling::scope!("record tasks");
        let tasks = &self.split.tasks;
        let range = tasks[first].range.clone();
        let more = || {
            let next = self.ranges.take_own(thread, |next| tasks[next].continues)?;
            Some(tasks[next].range.clone())
        };
        let site = RecordingSite {
            queue: QueueKind::Graphics,
            thread,
            task: Some(first),
        };
        match tasks[first].kind {
            TaskKind::Commands(queue) => {
                let commands = context
                    .pool(queue)
                    .begin(Usage::ONE_TIME_SUBMIT, Some(&Default::default()))?;
                let site = RecordingSite { queue, ..site };
                // SAFETY: see `Recorder::record`. The buffer was just begun, and its pool is locked.
                let mut encoder =
                    unsafe { Encoder::new(self.job, self.closures, context, commands, site) };
                for range in iter::once(range).chain(iter::from_fn(more)) {
                    encoder.record_commands(range)?;
                }
                encoder.end()
            }
            TaskKind::Items { pass } => {
                let (commands, _) = self.record_items(context, site, pass, range, more)?;
                Ok(commands)
            }
            TaskKind::UnchangedPass { pass } => {
                let secondary = &mut *self.context.unchanged.secondary(pass).lock();
                // SAFETY: only frames of this frame context have executed the secondary, and the last has finished.
                unsafe { secondary.begin(self.job, pass) }?;
                let (commands, has_copied_blocks) =
                    self.record_items(&mut secondary.context, site, pass, range, more)?;
                // A secondary that lacks its statistics query must not be reused.
                secondary.context.statistics.issued()?;
                secondary.commands = Some(commands);
                secondary.has_copied_blocks = has_copied_blocks;
                Ok(commands)
            }
        }
    }

    /// Records items of a raster pass into a secondary that continues its rendering scope. Also says
    /// whether an item copied a uniform block of the pass.
    fn record_items(
        &self,
        context: &mut ThreadContext,
        site: RecordingSite,
        pass: usize,
        items: Range<usize>,
        more: impl FnMut() -> Option<Range<usize>>,
    ) -> Result<(vk::CommandBuffer, bool)> {
        let raster = self.job.raster(pass);
        let (colors, depth, stencil) = raster.targets.vk();
        let mut rendering = vk::CommandBufferInheritanceRenderingInfo::default()
            .color_attachment_formats(&colors[..raster.targets.color_count()])
            .depth_attachment_format(depth)
            .stencil_attachment_format(stencil)
            .view_mask(raster.targets.view_mask())
            .rasterization_samples(sample_count_flag(raster.targets.samples));
        let inheritance = vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering);
        let mut usage = Usage::RENDER_PASS_CONTINUE;
        if raster.unchanged_key.is_none() {
            usage |= Usage::ONE_TIME_SUBMIT;
        }
        let commands = context.pool(site.queue).begin(usage, Some(&inheritance))?;
        // SAFETY: see `Recorder::record`. The buffer was just begun, and its pool is locked.
        let mut encoder = unsafe { Encoder::new(self.job, self.closures, context, commands, site) };
        let has_copied_blocks = encoder.draw_items(pass, items, more)?;
        Ok((encoder.end()?, has_copied_blocks))
    }
}

//! Records a frame: first its tasks into secondaries, on all threads, and then its primaries.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use ash::vk::{self, CommandBufferUsageFlags as Usage, Handle};

use super::closures::SharedClosures;
use super::encode::{Encoder, RecordingSite};
use super::threads::{
    FrameSplit, RecordingBatch, Segment, TaskKind, TaskRanges, ThreadingTuner, WorkerPool,
};
use super::{FrameContext, Job, JobSystem, Recording};
use crate::error::Result;
use crate::lock::Lock;

#[derive(Default)]
pub(crate) struct Recorder {
    mode: Recording,
    threads: usize,
    /// The host's thread pool, if it has lent one.
    job_system: Option<Arc<dyn JobSystem>>,
    /// Otherwise the graph's own, which the first frame that is worth sharing starts.
    workers: Option<WorkerPool>,
    split: FrameSplit,
    tuner: ThreadingTuner,
    ranges: TaskRanges,
    /// See [`RecordingBatch::recorded`].
    recorded: Vec<AtomicU64>,
    /// The frame's secondaries in the order of their tasks, and for each the task that it begins with.
    secondaries: Vec<vk::CommandBuffer>,
    first_tasks: Vec<usize>,
    /// One for each submit of the plan.
    primaries: Vec<vk::CommandBuffer>,
}

impl Recorder {
    pub fn new(mode: Recording, threads: usize, job_system: Option<Arc<dyn JobSystem>>) -> Self {
        Self {
            mode,
            threads,
            job_system,
            ..Self::default()
        }
    }

    /// The number of recording threads, the caller's included.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The primary command buffers of the last frame, one for each submit of its plan.
    pub fn primaries(&self) -> &[vk::CommandBuffer] {
        &self.primaries
    }

    pub fn secondary_count(&self) -> usize {
        self.secondaries.len()
    }

    /// Records the job into new primaries, or into the host's. A closure's panic is resumed from
    /// here, once no other thread is recording.
    ///
    /// # Safety
    /// `context` has been reset. What is recorded is submitted, if at all, in the plan's order and
    /// within the job's epoch. If there is a `host` buffer, it is recording and the plan has one submit.
    pub unsafe fn record(
        &mut self,
        job: &Job<'_>,
        closures: SharedClosures<'_>,
        context: &mut FrameContext,
        host: Option<vk::CommandBuffer>,
    ) -> Result<()> {
        profiling::scope!("record");
        self.split.cut(job, self.mode, self.threads, &self.tuner);
        let timed = self.split.tuned_work.map(|work| (Instant::now(), work));
        self.secondaries.clear();
        self.first_tasks.clear();
        if !self.split.tasks.is_empty() {
            self.record_tasks(job, closures, context)?;
            self.list_secondaries(job);
        }
        // SAFETY: the caller's promise.
        unsafe { self.record_primaries(job, closures, context, host) }?;
        if job.instrumentation.has_statistics {
            context.gather_statistics(job)?;
        }
        if let Some((start, work)) = timed {
            self.tuner.add_sample(start.elapsed(), work);
        }
        Ok(())
    }

    fn record_tasks(
        &mut self,
        job: &Job<'_>,
        closures: SharedClosures<'_>,
        context: &mut FrameContext,
    ) -> Result<()> {
        let unrecorded = self.find_reusable_secondaries(job, context);
        let threads = self.split.threads.min(unrecorded).max(1);
        // `Secondary` gives every thread a share and waits for it. Otherwise the caller starts with
        // all the tasks, and the others steal from it if they wake in time.
        let involves_all = self.mode == Recording::Secondary;
        self.ranges.distribute(
            self.split.tasks.len(),
            if involves_all { threads } else { 1 },
            threads,
        );
        let batch = RecordingBatch {
            job,
            closures,
            context,
            split: &self.split,
            ranges: &self.ranges,
            recorded: &self.recorded,
            failure: Lock::new(None),
        };
        let work = |thread: usize| batch.work(thread % threads);
        if threads == 1 {
            work(0);
        } else if let Some(job_system) = &self.job_system {
            job_system.run(threads, &work);
            // The host's pool is not trusted to have run every job.
            if batch.failure.lock().is_none() {
                (0..threads).for_each(work);
            }
        } else {
            let workers = match &mut self.workers {
                Some(workers) => workers,
                none => none.insert(WorkerPool::start(self.threads - 1)?),
            };
            // SAFETY: a batch catches every panic.
            unsafe { workers.run(threads - 1, involves_all, &work) };
        }
        batch.finish()
    }

    /// Starts `recorded` with the secondaries of unchanged passes. Returns the number of other tasks.
    fn find_reusable_secondaries(&mut self, job: &Job<'_>, context: &mut FrameContext) -> usize {
        let mut unrecorded = 0;
        self.recorded.clear();
        self.recorded.extend(self.split.tasks.iter().map(|task| {
            let reused = match task.kind {
                TaskKind::UnchangedPass { pass } => context.unchanged.reusable(job, pass),
                TaskKind::Commands(_) | TaskKind::Items { .. } => None,
            };
            unrecorded += usize::from(reused.is_none());
            AtomicU64::new(reused.map_or(0, Handle::as_raw))
        }));
        unrecorded
    }

    fn list_secondaries(&mut self, job: &Job<'_>) {
        // The number of secondaries varies with the threads' timing, and a steady frame must not allocate.
        self.secondaries.reserve(self.recorded.len());
        self.first_tasks.reserve(self.recorded.len());
        for (task, raw) in self
            .recorded
            .iter()
            .map(|raw| raw.load(Relaxed))
            .enumerate()
        {
            if raw != 0 {
                self.secondaries.push(vk::CommandBuffer::from_raw(raw));
                self.first_tasks.push(task);
            }
        }
        for trace in job.instrumentation.traces {
            let first_task = trace.first_secondary.load(Relaxed);
            trace
                .first_secondary
                .store(self.secondaries_before(first_task), Relaxed);
        }
    }

    /// # Safety
    /// As for [`record`](Self::record).
    unsafe fn record_primaries(
        &mut self,
        job: &Job<'_>,
        closures: SharedClosures<'_>,
        context: &mut FrameContext,
        host: Option<vk::CommandBuffer>,
    ) -> Result<()> {
        let device = &job.context.device;
        let thread = context.threads[0].get_mut();
        self.primaries.clear();
        for (submit, segments) in job.plan.submits.iter().zip(self.split.segments_by_submit()) {
            let commands = match host {
                Some(commands) => {
                    // SAFETY: the host's buffer is recording, and the host binds its pipelines anew after the frame.
                    unsafe { device.work_around_skipped_outer_barriers(commands) };
                    commands
                }
                None => thread
                    .pool(submit.queue)
                    .begin(Usage::ONE_TIME_SUBMIT, None)?,
            };
            let site = RecordingSite {
                queue: submit.queue,
                thread: 0,
                task: None,
            };
            // SAFETY: the caller's promise. The buffer is the host's, or was just begun from this queue's pool.
            let mut encoder = unsafe { Encoder::new(job, closures, thread, commands, site) };
            for segment in segments {
                match segment {
                    Segment::Inline(commands) => encoder.record_commands(commands.clone())?,
                    Segment::Execute(tasks) => {
                        encoder.execute_with_barriers(self.secondaries_of(tasks))
                    }
                    Segment::Rendering {
                        group,
                        passes,
                        tasks,
                    } => encoder.render_secondaries(
                        *group,
                        passes.clone(),
                        self.secondaries_of(tasks),
                    ),
                }
            }
            if !job.print_sets.is_empty() {
                encoder.show_messages_to_host();
            }
            if host.is_some() {
                // SAFETY: as above.
                unsafe { device.work_around_skipped_outer_barriers(commands) };
            } else {
                encoder.end()?;
            }
            self.primaries.push(commands);
        }
        Ok(())
    }

    fn secondaries_of(&self, tasks: &Range<usize>) -> &[vk::CommandBuffer] {
        &self.secondaries[self.secondaries_before(tasks.start)..self.secondaries_before(tasks.end)]
    }

    fn secondaries_before(&self, task: usize) -> usize {
        self.first_tasks.partition_point(|&first| first < task)
    }
}

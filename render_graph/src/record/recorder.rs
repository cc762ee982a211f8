//! Records a frame: first its tasks, on all threads, and then its primaries.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use ash::vk::{self, CommandBufferUsageFlags as Usage, Handle};

use super::claims::Claims;
use super::encoder::Encoder;
use super::secondaries::Shift;
use super::tasks::{Part, Segment, Split};
use super::trial::Trial;
use super::workers::Workers;
use super::{Job, JobSystem, Node, Recording, Workspace};
use crate::error::Result;
use crate::lock::Lock;

pub(crate) struct Recorder {
    mode: Recording,
    pub threads: usize,
    lent: Option<Arc<dyn JobSystem>>,
    /// Started by the first frame that is worth sharing.
    workers: Option<Workers>,
    split: Split,
    trial: Trial,
    claims: Claims,
    /// As [`Shift::recorded`].
    recorded: Vec<AtomicU64>,
    /// In the order of their tasks; and for each, the task that it begins with.
    pub secondaries: Vec<vk::CommandBuffer>,
    first_tasks: Vec<usize>,
    /// One for each submit of the plan.
    pub primaries: Vec<vk::CommandBuffer>,
}

impl Recorder {
    pub fn new(mode: Recording, threads: usize, lent: Option<Arc<dyn JobSystem>>) -> Self {
        let (split, trial, claims, recorded, secondaries, first_tasks, primaries) =
            Default::default();
        Self {
            mode,
            threads,
            lent,
            workers: None,
            split,
            trial,
            claims,
            recorded,
            secondaries,
            first_tasks,
            primaries,
        }
    }

    /// A closure's panic goes on from here, when no other thread is recording any more.
    ///
    /// # Safety
    /// The workspace has been reset. What is recorded is submitted, if at all, in the plan's order
    /// and within the job's epoch. `host` is recording, and then the plan has one submit.
    pub unsafe fn record(
        &mut self,
        job: &Job<'_>,
        workspace: &mut Workspace,
        host: Option<vk::CommandBuffer>,
    ) -> Result<()> {
        profiling::scope!("record");
        self.split.cut(job, self.mode, self.threads, &self.trial);
        let tried = self.split.tried_work.map(|work| (Instant::now(), work));
        self.secondaries.clear();
        self.first_tasks.clear();
        if !self.split.tasks.is_empty() {
            self.record_tasks(job, workspace)?;
            self.list_secondaries(job);
        }
        self.primaries.clear();
        // SAFETY: the host's buffer is recording, and it binds its pipelines anew after the frame.
        let shield = |commands| unsafe {
            job.context
                .device
                .work_around_skipped_outer_barriers(commands)
        };
        let (lane, mut start) = (workspace.lanes[0].get_mut(), 0);
        for (submit, &end) in job.plan.submits.iter().zip(&self.split.ends) {
            let commands = match host.inspect(|&commands| shield(commands)) {
                Some(commands) => commands,
                None => lane.pools[submit.queue as usize].begin(Usage::ONE_TIME_SUBMIT, None)?,
            };
            // SAFETY: the caller's promise; the buffer is the host's, or was just begun from this queue's pool.
            let mut encoder = unsafe { Encoder::new(job, lane, commands, submit.queue, (0, None)) };
            for segment in &self.split.segments[std::mem::replace(&mut start, end)..end] {
                self.record_segment(&mut encoder, segment)?;
            }
            match host {
                Some(_) => shield(commands),
                None => _ = encoder.end()?,
            }
            self.primaries.push(commands);
        }
        if let Some((start, work)) = tried {
            self.trial.note(start.elapsed(), work);
        }
        Ok(())
    }

    fn record_segment(&self, encoder: &mut Encoder<'_>, segment: &Segment) -> Result<()> {
        let secondaries = |tasks: &Range<usize>| {
            &self.secondaries
                [self.secondaries_before(tasks.start)..self.secondaries_before(tasks.end)]
        };
        match segment {
            Segment::Inline(nodes) => encoder.nodes(nodes.clone())?,
            Segment::Execute(tasks) => encoder.execute(secondaries(tasks)),
            Segment::Scope { node, tasks } => {
                if let Node::Scope { group, passes } = &encoder.job.script.nodes[*node] {
                    let passes = passes.start as usize..passes.end as usize;
                    encoder.scope(*group as usize, passes, Some(secondaries(tasks)))?;
                }
            }
        }
        Ok(())
    }

    fn record_tasks(&mut self, job: &Job<'_>, workspace: &mut Workspace) -> Result<()> {
        let (tasks, mut open) = (&self.split.tasks, 0);
        self.recorded.clear();
        self.recorded.extend(tasks.iter().map(|task| {
            let unchanged = match task.part {
                Part::Kept { pass } => workspace.unchanged(job, pass),
                _ => None,
            };
            open += usize::from(unchanged.is_none());
            AtomicU64::new(unchanged.map_or(0, Handle::as_raw))
        }));
        let threads = self.split.threads.min(open).max(1);
        // Otherwise the others take their work from the caller, if they come in time.
        let is_for_all = self.mode == Recording::Secondary;
        self.claims
            .deal(tasks.len(), if is_for_all { threads } else { 1 }, threads);
        let shift = Shift {
            job,
            workspace,
            tasks,
            claims: &self.claims,
            recorded: &self.recorded,
            is_fixed: self.split.is_fixed,
            failure: Lock::new(None),
        };
        let work = |thread: usize| shift.work(thread % threads);
        match (&self.lent, &mut self.workers) {
            _ if threads == 1 => work(0),
            (Some(lent), _) => {
                lent.run(threads, &work);
                // Nothing rests on a lent pool having run every job.
                if shift.failure.lock().is_none() {
                    (0..threads).for_each(work);
                }
            }
            (None, workers) => {
                let workers = match workers {
                    Some(workers) => workers,
                    none => none.insert(Workers::start(self.threads - 1)?),
                };
                // SAFETY: a shift catches every panic.
                unsafe { workers.run(threads - 1, is_for_all, &work) };
            }
        }
        shift.finish()
    }

    fn list_secondaries(&mut self, job: &Job<'_>) {
        // Their number varies with the threads' luck, and a steady frame must not allocate.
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
        for first in job.probes.traces.iter().map(|trace| &trace.first_secondary) {
            first.store(self.secondaries_before(first.load(Relaxed)), Relaxed);
        }
    }

    fn secondaries_before(&self, task: usize) -> usize {
        self.first_tasks.partition_point(|&first| first < task)
    }
}

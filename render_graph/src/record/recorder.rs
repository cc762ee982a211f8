//! Records a frame: first its tasks, on all threads, and then its primaries.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use ash::vk::{self, CommandBufferUsageFlags as Usage, Handle};

use super::encoder::Encoder;
use super::tasks::{Segment, Split, Task};
use super::workers::Workers;
use super::workspace::Lane;
use super::{Job, JobSystem, Node, Recording, Workspace};
use crate::error::{Error, Result};
use crate::lock::Lock;
use crate::plan::Queue;

pub(crate) struct Recorder {
    mode: Recording,
    pub threads: usize,
    lent: Option<Arc<dyn JobSystem>>,
    /// Started by the first frame that is worth sharing.
    workers: Option<Workers>,
    split: Split,
    /// For each task, its buffer; 0 until it is recorded.
    recorded: Vec<AtomicU64>,
    pub secondaries: Vec<vk::CommandBuffer>,
    /// One for each submit of the plan.
    pub primaries: Vec<vk::CommandBuffer>,
}

enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

impl Recorder {
    pub fn new(mode: Recording, threads: usize, lent: Option<Arc<dyn JobSystem>>) -> Self {
        let (split, recorded, secondaries, primaries) = Default::default();
        Self {
            mode,
            threads,
            lent,
            workers: None,
            split,
            recorded,
            secondaries,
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
        self.split.cut(job, self.mode, self.threads);
        self.secondaries.clear();
        if !self.split.tasks.is_empty() {
            self.record_tasks(job, workspace)?;
        }
        self.primaries.clear();
        // SAFETY: the host's buffer is recording, and it binds its pipelines anew after the frame.
        let shield = |commands| unsafe { job.context.device.shield_barriers(commands) };
        host.into_iter().for_each(shield);
        let (lane, mut start) = (workspace.lanes[0].get_mut(), 0);
        for (submit, &end) in job.plan.submits.iter().zip(&self.split.ends) {
            let commands = host.map_or_else(
                || lane.pools[submit.queue as usize].begin(Usage::ONE_TIME_SUBMIT, None),
                Ok,
            )?;
            // SAFETY: the caller's promise; the buffer is the host's, or was just begun from this queue's pool.
            let mut encoder = unsafe { Encoder::new(job, lane, commands, submit.queue, (0, None)) };
            for segment in &self.split.segments[std::mem::replace(&mut start, end)..end] {
                match segment {
                    Segment::Inline(nodes) => encoder.nodes(nodes.clone())?,
                    Segment::Execute(tasks) => encoder.execute(&self.secondaries[tasks.clone()]),
                    Segment::Scope { node, tasks } => {
                        if let Node::Scope { group, passes } = &job.script.nodes[*node] {
                            encoder.scope(
                                *group as usize,
                                passes.start as usize..passes.end as usize,
                                Some(&self.secondaries[tasks.clone()]),
                            )?;
                        }
                    }
                }
            }
            match host {
                Some(_) => shield(commands),
                None => _ = end_buffer(job, commands)?,
            }
            self.primaries.push(commands);
        }
        Ok(())
    }

    fn record_tasks(&mut self, job: &Job<'_>, workspace: &mut Workspace) -> Result<()> {
        let tasks = &self.split.tasks;
        self.recorded.clear();
        self.recorded.extend(tasks.iter().map(|task| {
            let kept = workspace
                .kept
                .iter_mut()
                .find(|kept| matches!(task, Task::Kept { pass } if kept.pass == Some(*pass)));
            let unchanged = kept.and_then(|kept| kept.check(job, kept.pass?));
            AtomicU64::new(unchanged.map_or(0, Handle::as_raw))
        }));
        let open = self
            .recorded
            .iter()
            .filter(|commands| commands.load(Relaxed) == 0)
            .count();
        let threads = if self.split.is_shared {
            self.threads.min(open).max(1)
        } else {
            1
        };
        let (next, failure) = (AtomicUsize::new(0), Lock::new(None::<(usize, Failure)>));
        let (recorded, workspace, insists) = (
            &self.recorded,
            &*workspace,
            self.mode == Recording::Secondary,
        );
        let attempt = |thread: usize, index: usize| {
            if recorded.get(index)?.load(Relaxed) == 0 {
                match panic::catch_unwind(AssertUnwindSafe(|| {
                    record_task(job, workspace, &tasks[index], (thread, Some(index)))
                })) {
                    Ok(Ok(commands)) => recorded[index].store(commands.as_raw(), Relaxed),
                    Ok(Err(error)) => keep_first(&failure, index, Failure::Error(error))?,
                    Err(payload) => keep_first(&failure, index, Failure::Panic(payload))?,
                }
            }
            Some(())
        };
        // Tasks are taken as threads come for them, unless each thread is to have its share.
        let work = |thread: usize| match insists {
            true => {
                _ = (thread..)
                    .step_by(threads)
                    .try_for_each(|index| attempt(thread % threads, index))
            }
            false => while attempt(thread % threads, next.fetch_add(1, Relaxed)).is_some() {},
        };
        match (&self.lent, &mut self.workers) {
            _ if threads == 1 => work(0),
            (Some(lent), _) => {
                lent.run(threads, &work);
                // Nothing rests on a lent pool having run every job.
                if failure.lock().is_none() {
                    (0..tasks.len()).try_for_each(|index| attempt(0, index));
                }
            }
            (None, workers) => {
                let workers = match workers {
                    Some(workers) => workers,
                    none => none.insert(Workers::start(self.threads - 1)?),
                };
                // SAFETY: `attempt` catches every panic.
                unsafe { workers.run(threads - 1, insists, &work) };
            }
        }
        self.secondaries.extend(
            recorded
                .iter()
                .map(|commands| vk::CommandBuffer::from_raw(commands.load(Relaxed))),
        );
        match failure.lock().take() {
            Some((_, Failure::Error(error))) => Err(error),
            Some((_, Failure::Panic(payload))) => panic::resume_unwind(payload),
            None => Ok(()),
        }
    }
}

/// The failure that is reported is that of the first task, whichever thread came first.
fn keep_first(kept: &Lock<Option<(usize, Failure)>>, index: usize, failure: Failure) -> Option<()> {
    let mut kept = kept.lock();
    let loser = if kept.as_ref().is_none_or(|(first, _)| index < *first) {
        kept.replace((index, failure))
    } else {
        Some((index, failure))
    };
    // Dropping a panic's payload runs a user's code, which may panic again.
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| drop(loser))) {
        std::mem::forget(payload);
    }
    None
}

fn record_task(
    job: &Job<'_>,
    workspace: &Workspace,
    task: &Task,
    place: (usize, Option<usize>),
) -> Result<vk::CommandBuffer> {
    profiling::scope!("record task");
    match *task {
        Task::Run { ref nodes, queue } => {
            let lane = &mut *workspace.lanes[place.0].lock();
            let commands = lane.pools[queue as usize]
                .begin(Usage::ONE_TIME_SUBMIT, Some(&Default::default()))?;
            // SAFETY: see `record`; the buffer was just begun, and the lane is locked.
            unsafe { Encoder::new(job, lane, commands, queue, place) }.nodes(nodes.clone())?;
            end_buffer(job, commands)
        }
        Task::Slice { pass, ref items } => record_draws(
            job,
            &mut workspace.lanes[place.0].lock(),
            pass,
            items.clone(),
            place,
            false,
        )
        .map(|(commands, _)| commands),
        Task::Kept { pass } => {
            let Some(kept) = workspace.kept.iter().find(|kept| kept.pass == Some(pass)) else {
                unreachable!("every live pass with a key has been given to `keep`");
            };
            let recording = &mut *kept.recording.lock();
            // SAFETY: it was last executed by this workspace's last frame, or before.
            unsafe { recording.lane.reset() }?;
            (recording.commands, recording.has_copied_blocks) = record_draws(
                job,
                &mut recording.lane,
                pass,
                0..job.raster(pass).items,
                place,
                true,
            )?;
            Ok(recording.commands)
        }
    }
}

fn record_draws(
    job: &Job<'_>,
    lane: &mut Lane,
    pass: usize,
    items: std::ops::Range<usize>,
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
    let usage = Usage::RENDER_PASS_CONTINUE
        | if is_kept {
            Usage::empty()
        } else {
            Usage::ONE_TIME_SUBMIT
        };
    let commands = lane.pools[Queue::Graphics as usize].begin(
        usage,
        Some(&vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering)),
    )?;
    // SAFETY: see `record`; the buffer was just begun, and the lane is locked.
    let has_copied_blocks = unsafe { Encoder::new(job, lane, commands, Queue::Graphics, place) }
        .draws(pass, items, is_kept)?;
    Ok((end_buffer(job, commands)?, has_copied_blocks))
}

fn end_buffer(job: &Job<'_>, commands: vk::CommandBuffer) -> Result<vk::CommandBuffer> {
    // SAFETY: this module began it, on this thread.
    unsafe { job.context.device.end_commands(commands) }.map(|()| commands)
}

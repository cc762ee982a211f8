//! Cuts a frame into what the primaries record and what goes into secondaries.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::{Job, Node};
use crate::error::{Error, error, suggest};
use crate::plan::Queue;

/// Sharing a frame costs some tens of microseconds, so less work than this stays inline. A node
/// counts 1, for about a tenth of a microsecond, and an item of a raster pass counts 2.
const WORTH_SHARING: usize = 900;
/// A secondary costs as much as some tens of draws.
const SMALLEST_TASK: usize = 200;
/// Several tasks for each thread, so that one that starts late or runs slowly takes fewer.
const TASKS_PER_THREAD: usize = 6;

/// Where commands are recorded. All three give the same picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Recording {
    /// On all threads where there is enough work to repay it, and else inline.
    #[default]
    Auto,
    /// On the calling thread, into the primary command buffer.
    Inline,
    /// On all threads, into secondary command buffers, however small the work.
    Secondary,
}

impl Recording {
    const NAMES: [(Self, &str); 3] = [
        (Self::Auto, "auto"),
        (Self::Inline, "inline"),
        (Self::Secondary, "secondary"),
    ];
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Recording {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::NAMES.iter().find(|(_, known)| *known == name);
        found.map(|&(mode, _)| mode).ok_or_else(|| {
            error!(
                Invalid,
                "recording has no mode {name:?}; {}",
                suggest(name, Self::NAMES.map(|(_, name)| name))
            )
        })
    }
}

/// One secondary command buffer.
pub(super) enum Task {
    Run { nodes: Range<usize>, queue: Queue },
    Slice { pass: usize, items: Range<usize> },
    Kept { pass: usize },
}

/// A stretch of a primary.
pub(super) enum Segment {
    Inline(Range<usize>),
    Execute(Range<usize>),
    /// The scope of a node, drawn by tasks.
    Scope {
        node: usize,
        tasks: Range<usize>,
    },
}

#[derive(Default)]
pub(super) struct Split {
    pub tasks: Vec<Task>,
    pub segments: Vec<Segment>,
    /// For each submit, where its segments end.
    pub ends: Vec<usize>,
    /// Other threads are to take part.
    pub is_shared: bool,
}

impl Split {
    pub fn cut(&mut self, job: &Job<'_>, mode: Recording, threads: usize) {
        self.tasks.clear();
        self.segments.clear();
        self.ends.clear();
        let recorded = job.rasters.iter().filter(|raster| raster.key.is_none());
        let items: usize = recorded.map(|raster| raster.items).sum();
        let total = job.script.nodes.len() + items;
        let (task_size, least) = match mode {
            Recording::Secondary => (total.div_ceil(2 * threads).max(1), 0),
            Recording::Auto if threads > 1 && total + items >= WORTH_SHARING => (
                total
                    .div_ceil(TASKS_PER_THREAD * threads)
                    .max(SMALLEST_TASK),
                SMALLEST_TASK,
            ),
            _ => (usize::MAX, usize::MAX),
        };
        self.is_shared = threads > 1 && task_size != usize::MAX;
        let is_all_inline =
            task_size == usize::MAX && job.rasters.iter().all(|raster| raster.key.is_none());
        for (nodes, submit) in job.script.submits.iter().zip(&job.plan.submits) {
            match is_all_inline {
                true => self.segments.push(Segment::Inline(nodes.clone())),
                false => self.cut_submit(job, nodes.clone(), submit.queue, task_size, least),
            }
            self.ends.push(self.segments.len());
        }
    }

    /// A run with less work than `least` stays inline.
    fn cut_submit(
        &mut self,
        job: &Job<'_>,
        nodes: Range<usize>,
        queue: Queue,
        task_size: usize,
        least: usize,
    ) {
        let (mut start, mut work) = (nodes.start, 0);
        let is_validated = job.context.device.options.validate;
        for index in nodes.clone() {
            // At a submit, the validation layer (1.4.309 to 1.4.326 at least) overlooks the barriers
            // of secondaries, and so reports hazards against earlier submits that are not there.
            if is_validated
                && !matches!(
                    job.script.nodes[index],
                    Node::Pass { .. } | Node::Scope { .. }
                )
            {
                self.add_run(start..index, queue, work >= least);
                self.add_run(index..index + 1, queue, false);
                (start, work) = (index + 1, 0);
                continue;
            }
            if let Node::Scope { passes, .. } = &job.script.nodes[index] {
                let passes = &job.plan.order[passes.start as usize..passes.end as usize];
                let rasters = passes.iter().map(|&pass| job.raster(pass as usize));
                let items: usize = rasters.clone().map(|raster| raster.items).sum();
                if items > task_size
                    || (least == 0 && items > 1)
                    || rasters.clone().any(|raster| raster.key.is_some())
                {
                    self.add_run(start..index, queue, work >= least);
                    self.add_scope(
                        job,
                        index,
                        passes,
                        if least == 0 {
                            task_size.min(items.div_ceil(2).max(1))
                        } else {
                            task_size
                        },
                    );
                    (start, work) = (index + 1, 0);
                    continue;
                }
                work += items;
            }
            work += 1;
            if work >= task_size {
                self.add_run(start..index + 1, queue, true);
                (start, work) = (index + 1, 0);
            }
        }
        self.add_run(start..nodes.end, queue, work >= least);
    }

    fn add_run(&mut self, nodes: Range<usize>, queue: Queue, is_task: bool) {
        if nodes.is_empty() {
            return;
        }
        if !is_task {
            return self.segments.push(Segment::Inline(nodes));
        }
        let index = self.tasks.len();
        self.tasks.push(Task::Run { nodes, queue });
        match self.segments[self.ends.last().copied().unwrap_or(0)..].last_mut() {
            Some(Segment::Execute(tasks)) => tasks.end = index + 1,
            _ => self.segments.push(Segment::Execute(index..index + 1)),
        }
    }

    fn add_scope(&mut self, job: &Job<'_>, node: usize, passes: &[u32], task_size: usize) {
        let first = self.tasks.len();
        for pass in passes.iter().map(|&pass| pass as usize) {
            let items = job.raster(pass).items;
            // A pass with no draws still has its label and its timer.
            let slices = items
                .div_ceil(task_size)
                .max(job.probes.marks_passes.into());
            match job.raster(pass).key {
                Some(_) if items > 0 => self.tasks.push(Task::Kept { pass }),
                _ => self.tasks.extend((0..slices).map(|slice| Task::Slice {
                    pass,
                    items: items * slice / slices..items * (slice + 1) / slices,
                })),
            }
        }
        self.segments.push(Segment::Scope {
            node,
            tasks: first..self.tasks.len(),
        });
    }
}

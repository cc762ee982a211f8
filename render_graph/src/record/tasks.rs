//! Cuts a frame into what the primaries record and what goes into secondaries.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::trial::Trial;
use super::{Job, Node};
use crate::error::{Error, error, suggest};
use crate::plan::Queue;

// Work is counted in units of about a tenth of a microsecond. A node is one.
/// An item of a raster pass.
const ITEM: usize = 2;
/// What a thread takes at a time.
const TASK: usize = 64;
/// Waking a thread costs some microseconds, so each must have this much to do.
const THREAD_SHARE: usize = 400;
/// Less than this is never shared, and more always. In between, a [`Trial`] decides.
const MIDDLING: Range<usize> = 256..2400;
/// A scope with less stays whole, and a run with less stays in the primary.
const WORTH_A_SECONDARY: usize = 200;
/// RADV keeps 1 MiB of a command buffer's memory from frame to frame, and maps any more anew each
/// time. So a frame with more work than this goes into secondaries even on one thread.
const LONGEST_PRIMARY: usize = 24_000;
const LONGEST_SECONDARY: usize = 8192;

/// Where commands are recorded. All three give the same picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Recording {
    /// On as many threads as there is work to repay, and inline where there is little.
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

/// What a thread takes at a time.
pub(super) struct Task {
    pub part: Part,
    /// Of nodes for a run, and else of items.
    pub range: Range<usize>,
    /// A thread that has just recorded the task before may go on in the same secondary.
    pub continues: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Run(Queue),
    Slice { pass: usize },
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
    /// How many are to take part.
    pub threads: usize,
    /// The frame's work, if a trial has decided on it.
    pub tried_work: Option<usize>,
    /// Each thread has its share and no other, and each task a secondary of its own.
    pub is_fixed: bool,
    sizes: Sizes,
}

#[derive(Clone, Copy, Default)]
struct Sizes {
    task: usize,
    /// The least of a run that goes into secondaries, and of a scope that is cut into slices.
    run: usize,
    scope: usize,
}

impl Sizes {
    const INLINE: Self = Self {
        task: usize::MAX,
        run: usize::MAX,
        scope: usize::MAX,
    };
}

impl Split {
    pub fn cut(&mut self, job: &Job<'_>, mode: Recording, threads: usize, trial: &Trial) {
        self.tasks.clear();
        self.segments.clear();
        self.ends.clear();
        let recorded = job.rasters.iter().filter(|raster| raster.key.is_none());
        let total =
            job.script.nodes.len() + recorded.map(|raster| ITEM * raster.items).sum::<usize>();
        let is_tried = mode == Recording::Auto && threads > 1 && MIDDLING.contains(&total);
        self.tried_work = is_tried.then_some(total);
        self.threads = match mode {
            Recording::Auto if total >= MIDDLING.end || is_tried && trial.shares() => {
                threads.min(total.div_ceil(THREAD_SHARE).max(2))
            }
            Recording::Auto | Recording::Inline => 1,
            Recording::Secondary => threads,
        };
        let is_inline = match mode {
            Recording::Auto => self.threads == 1 && total <= LONGEST_PRIMARY,
            mode => mode == Recording::Inline,
        };
        self.is_fixed = mode == Recording::Secondary && total < MIDDLING.start;
        self.sizes = match mode {
            _ if is_inline => Sizes::INLINE,
            Recording::Secondary => Sizes {
                task: total.div_ceil(2 * threads).clamp(1, TASK),
                run: 0,
                scope: 1 + ITEM,
            },
            // A scope is cut where a thread's share would otherwise be only a few pieces.
            _ => Sizes {
                task: TASK,
                run: WORTH_A_SECONDARY,
                scope: (total / (6 * self.threads)).clamp(WORTH_A_SECONDARY, LONGEST_SECONDARY),
            },
        };
        let is_one_stretch = is_inline && job.rasters.iter().all(|raster| raster.key.is_none());
        for (nodes, submit) in job.script.submits.iter().zip(&job.plan.submits) {
            match is_one_stretch {
                true => self.segments.push(Segment::Inline(nodes.clone())),
                false => self.cut_submit(job, nodes.clone(), submit.queue),
            }
            self.ends.push(self.segments.len());
        }
    }

    fn cut_submit(&mut self, job: &Job<'_>, nodes: Range<usize>, queue: Queue) {
        let is_validated = job.context.device.options.validate;
        let mut start = nodes.start;
        for (index, node) in nodes.clone().zip(&job.script.nodes[nodes.clone()]) {
            match node {
                Node::Pass { .. } => continue,
                Node::Scope { passes, .. } => {
                    let is_kept = passes_of(job, passes).any(|pass| job.raster(pass).key.is_some());
                    if !is_kept && work_of(job, node) <= self.sizes.scope {
                        continue;
                    }
                    self.add_run(job, start..index, queue);
                    self.add_scope(job, index, passes);
                }
                // At a submit, the validation layer (1.4.309 to 1.4.326 at least) overlooks the barriers
                // of secondaries, and so reports hazards against earlier submits that are not there.
                _ if is_validated => {
                    self.add_run(job, start..index, queue);
                    self.segments.push(Segment::Inline(index..index + 1));
                }
                _ => continue,
            }
            start = index + 1;
        }
        self.add_run(job, start..nodes.end, queue);
    }

    fn add_run(&mut self, job: &Job<'_>, nodes: Range<usize>, queue: Queue) {
        let first = self.tasks.len();
        let (mut start, mut in_task, mut in_secondary, mut total) = (nodes.start, 0, 0, 0);
        for (end, node) in (start + 1..).zip(&job.script.nodes[nodes.clone()]) {
            in_task += work_of(job, node);
            if in_task >= self.sizes.task || end == nodes.end {
                self.add_task(Part::Run(queue), start..end, in_task, &mut in_secondary);
                (start, total) = (end, total + std::mem::take(&mut in_task));
            }
        }
        if total >= self.sizes.run.max(1) {
            self.segments
                .push(Segment::Execute(first..self.tasks.len()));
        } else if total > 0 {
            self.tasks.truncate(first);
            self.segments.push(Segment::Inline(nodes));
        }
    }

    fn add_scope(&mut self, job: &Job<'_>, node: usize, passes: &Range<u32>) {
        let first = self.tasks.len();
        for pass in passes_of(job, passes) {
            let (raster, mut in_secondary) = (job.raster(pass), 0);
            let size = self.sizes.task.div_ceil(ITEM);
            let (part, size) = match raster.key {
                Some(_) if raster.items > 0 => (Part::Kept { pass }, raster.items),
                _ if self.is_fixed => (
                    Part::Slice { pass },
                    size.min(raster.items.div_ceil(2)).max(1),
                ),
                _ => (Part::Slice { pass }, size),
            };
            // A pass with no draws still has its label and its timer.
            for start in (0..raster.items.max(job.probes.marks_passes.into())).step_by(size) {
                let items = start..start.saturating_add(size).min(raster.items);
                self.add_task(part, items.clone(), ITEM * items.len(), &mut in_secondary);
            }
        }
        self.segments.push(Segment::Scope {
            node,
            tasks: first..self.tasks.len(),
        });
    }

    /// `in_secondary` is the work that a secondary could already hold, and 0 at the start of a part.
    fn add_task(&mut self, part: Part, range: Range<usize>, work: usize, in_secondary: &mut usize) {
        let continues =
            !self.is_fixed && *in_secondary > 0 && *in_secondary + work <= LONGEST_SECONDARY;
        *in_secondary = work + if continues { *in_secondary } else { 0 };
        self.tasks.push(Task {
            part,
            range,
            continues,
        });
    }
}

fn passes_of<'j>(job: &Job<'j>, places: &Range<u32>) -> impl Iterator<Item = usize> + use<'j> {
    let passes = &job.plan.order[places.start as usize..places.end as usize];
    passes.iter().map(|&pass| pass as usize)
}

#[inline]
fn work_of(job: &Job<'_>, node: &Node) -> usize {
    match node {
        Node::Scope { passes, .. } => {
            passes_of(job, passes).fold(1, |work, pass| work + ITEM * job.raster(pass).items)
        }
        _ => 1,
    }
}

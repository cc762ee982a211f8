//! Cuts a frame into what the primaries record and what goes into secondaries.
//!
//! Work is counted in units of about a tenth of a microsecond. One command is one unit.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::{Recording, ThreadingTuner};
use crate::plan::QueueKind;
use crate::record::Job;
use crate::record::commands::{Command, indices};

/// The work of one item of a raster pass.
const ITEM_WORK: usize = 2;
/// The work that a thread takes at a time.
const TASK_WORK: usize = 64;
/// Waking a thread costs some microseconds, so each must have this much to do.
const MIN_THREAD_WORK: usize = 400;
/// A frame with less work is never shared, and one with more always. In between, the tuner decides.
const TUNED_RANGE: Range<usize> = 256..2400;
/// A rendering scope with less work stays whole, and a run of commands with less stays in the primary.
const MIN_SECONDARY_WORK: usize = 200;
/// For the quirk `remaps_long_command_buffers`: a frame with more work goes into secondaries even on
/// one thread.
const MAX_PRIMARY_WORK: usize = 24_000;
const MAX_SECONDARY_WORK: usize = 8192;

/// What a thread takes at a time.
pub(in crate::record) struct Task {
    pub kind: TaskKind,
    /// A range of the command list for `Commands`, and otherwise of the pass's items.
    pub range: Range<usize>,
    /// A thread that has just recorded the previous task may go on in the same secondary.
    pub continues: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::record) enum TaskKind {
    /// Whole commands, including small rendering scopes.
    Commands(QueueKind),
    /// Some items of a raster pass.
    Items { pass: usize },
    /// All items of an unchanged pass, whose secondary may be reused.
    UnchangedPass { pass: usize },
}

/// A part of a primary command buffer.
pub(in crate::record) enum Segment {
    /// A range of the command list that the primary records itself.
    Inline(Range<usize>),
    /// The secondaries of a range of tasks.
    Execute(Range<usize>),
    /// A rendering scope, as in [`Command::Rendering`], around the secondaries of `tasks`.
    Rendering {
        group: usize,
        passes: Range<usize>,
        tasks: Range<usize>,
    },
}

/// How one frame is divided.
#[derive(Default)]
pub(in crate::record) struct FrameSplit {
    pub tasks: Vec<Task>,
    segments: Vec<Segment>,
    /// The segments of each submit.
    submits: Vec<Range<usize>>,
    /// How many threads take part.
    pub threads: usize,
    /// The frame's work, if the tuner chose the number of threads and so wants the frame timed.
    pub tuned_work: Option<usize>,
    /// No thread steals, and each task gets a secondary of its own. So `Recording::Secondary` spreads
    /// even a tiny frame over all threads.
    pub has_fixed_shares: bool,
    thresholds: Thresholds,
}

#[derive(Clone, Copy, Default)]
struct Thresholds {
    /// The work of one task.
    task: usize,
    /// A run of commands with this much work goes into secondaries.
    run: usize,
    /// A rendering scope with more work than this is cut into tasks of items.
    scope: usize,
}

impl Thresholds {
    const INLINE: Self = Self {
        task: usize::MAX,
        run: usize::MAX,
        scope: usize::MAX,
    };
}

impl FrameSplit {
    pub fn cut(&mut self, job: &Job<'_>, mode: Recording, threads: usize, tuner: &ThreadingTuner) {
        self.tasks.clear();
        self.segments.clear();
        self.submits.clear();
        let is_inline = self.choose_threads_and_thresholds(job, mode, threads, tuner);
        // An unchanged pass needs a secondary even in a frame that is otherwise inline.
        let needs_no_secondary = is_inline
            && job
                .rasters
                .iter()
                .all(|raster| raster.unchanged_key.is_none());
        for (commands, submit) in job.list.submits.iter().zip(&job.plan.submits) {
            let first = self.segments.len();
            if needs_no_secondary {
                self.segments.push(Segment::Inline(commands.clone()));
            } else {
                self.cut_submit(job, commands.clone(), submit.queue);
            }
            self.submits.push(first..self.segments.len());
        }
    }

    pub fn segments_by_submit(&self) -> impl Iterator<Item = &[Segment]> {
        self.submits
            .iter()
            .map(|range| &self.segments[range.clone()])
    }

    /// Says whether the frame is recorded inline.
    fn choose_threads_and_thresholds(
        &mut self,
        job: &Job<'_>,
        mode: Recording,
        threads: usize,
        tuner: &ThreadingTuner,
    ) -> bool {
        let changing = job
            .rasters
            .iter()
            .filter(|raster| raster.unchanged_key.is_none());
        let work = job.list.commands.len()
            + changing
                .map(|raster| ITEM_WORK * raster.items)
                .sum::<usize>();
        let is_tuned = mode == Recording::Auto && threads > 1 && TUNED_RANGE.contains(&work);
        self.tuned_work = is_tuned.then_some(work);
        self.threads = match mode {
            Recording::Auto if work >= TUNED_RANGE.end || is_tuned && tuner.shares() => {
                threads.min(work.div_ceil(MIN_THREAD_WORK).max(2))
            }
            Recording::Auto | Recording::Inline => 1,
            Recording::Secondary => threads,
        };
        let is_too_long =
            work > MAX_PRIMARY_WORK && job.context.device.quirks.remaps_long_command_buffers;
        let is_inline = match mode {
            Recording::Auto => self.threads == 1 && !is_too_long,
            Recording::Inline => true,
            Recording::Secondary => false,
        };
        self.has_fixed_shares = mode == Recording::Secondary && work < TUNED_RANGE.start;
        self.thresholds = if is_inline {
            Thresholds::INLINE
        } else if mode == Recording::Secondary {
            Thresholds {
                task: work.div_ceil(2 * threads).clamp(1, TASK_WORK),
                run: 0,
                scope: 1 + ITEM_WORK,
            }
        } else {
            // A scope is cut where a thread's share would otherwise be only a few pieces.
            let scope = (work / (6 * self.threads)).clamp(MIN_SECONDARY_WORK, MAX_SECONDARY_WORK);
            Thresholds {
                task: TASK_WORK,
                run: MIN_SECONDARY_WORK,
                scope,
            }
        };
        is_inline
    }

    /// Cuts a submit into runs of commands, between the commands that the primary must record itself.
    fn cut_submit(&mut self, job: &Job<'_>, commands: Range<usize>, queue: QueueKind) {
        let keeps_barriers_in_primary = job.context.device.quirks.overlooks_barriers_in_secondaries;
        let mut run_start = commands.start;
        for (index, command) in commands.clone().zip(&job.list.commands[commands.clone()]) {
            match command {
                Command::Rendering { group, passes } => {
                    let has_unchanged = passes_of(job, indices(passes))
                        .any(|pass| job.raster(pass).unchanged_key.is_some());
                    // A probe follows its scope with barriers, so the scope stays in the primary.
                    let has_probes = !job.instrumentation.probes.is_empty();
                    if !has_unchanged
                        && !has_probes
                        && work_of(job, command) <= self.thresholds.scope
                    {
                        continue;
                    }
                    self.add_run(job, run_start..index, queue);
                    self.add_rendering(job, *group as usize, indices(passes));
                }
                Command::Barriers(_)
                | Command::Poison { .. }
                | Command::PoisonStale
                | Command::Capture { .. }
                    if keeps_barriers_in_primary =>
                {
                    self.add_run(job, run_start..index, queue);
                    self.segments.push(Segment::Inline(index..index + 1));
                }
                Command::Barriers(_)
                | Command::Poison { .. }
                | Command::PoisonStale
                | Command::Capture { .. }
                | Command::Dispatch { .. }
                | Command::Builds { .. }
                | Command::Pass { .. } => continue,
            }
            run_start = index + 1;
        }
        self.add_run(job, run_start..commands.end, queue);
    }

    /// Makes tasks of a run of commands, or leaves the run in the primary if it is small.
    fn add_run(&mut self, job: &Job<'_>, commands: Range<usize>, queue: QueueKind) {
        let first_task = self.tasks.len();
        let mut task_start = commands.start;
        let mut task_work = 0;
        let mut secondary_work = 0;
        let mut run_work = 0;
        for (end, command) in (commands.start + 1..).zip(&job.list.commands[commands.clone()]) {
            task_work += work_of(job, command);
            if task_work >= self.thresholds.task || end == commands.end {
                self.add_task(
                    TaskKind::Commands(queue),
                    task_start..end,
                    task_work,
                    &mut secondary_work,
                );
                task_start = end;
                run_work += std::mem::take(&mut task_work);
            }
        }
        if run_work >= self.thresholds.run.max(1) {
            self.segments
                .push(Segment::Execute(first_task..self.tasks.len()));
        } else if run_work > 0 {
            self.tasks.truncate(first_task);
            self.segments.push(Segment::Inline(commands));
        }
    }

    /// Makes tasks of the items of a rendering scope's passes.
    fn add_rendering(&mut self, job: &Job<'_>, group: usize, passes: Range<usize>) {
        let first_task = self.tasks.len();
        for pass in passes_of(job, passes.clone()) {
            let raster = job.raster(pass);
            let mut kind = TaskKind::Items { pass };
            let mut items_per_task = self.thresholds.task.div_ceil(ITEM_WORK);
            if raster.unchanged_key.is_some() && raster.items > 0 {
                kind = TaskKind::UnchangedPass { pass };
                items_per_task = raster.items;
            } else if job.prints_in(pass) {
                // Synchronization validation does not know that atomics keep the stores apart, and
                // reports a hazard between two secondaries that print into one buffer.
                items_per_task = raster.items.max(1);
            } else if self.has_fixed_shares {
                items_per_task = items_per_task.min(raster.items.div_ceil(2)).max(1);
            }
            // A pass with no items still needs a task for its label, its timer and its barrier.
            let needs_task =
                job.instrumentation.marks_passes || job.plan.local_barrier(pass).is_some();
            let end = raster.items.max(needs_task.into());
            let mut secondary_work = 0;
            for start in (0..end).step_by(items_per_task) {
                let items = start..start.saturating_add(items_per_task).min(raster.items);
                self.add_task(
                    kind,
                    items.clone(),
                    ITEM_WORK * items.len(),
                    &mut secondary_work,
                );
            }
        }
        self.segments.push(Segment::Rendering {
            group,
            passes,
            tasks: first_task..self.tasks.len(),
        });
    }

    /// `secondary_work` is the most work that the previous task's secondary can hold so far. It is 0
    /// where a new secondary must begin.
    fn add_task(
        &mut self,
        kind: TaskKind,
        range: Range<usize>,
        work: usize,
        secondary_work: &mut usize,
    ) {
        let continues = !self.has_fixed_shares
            && *secondary_work > 0
            && *secondary_work + work <= MAX_SECONDARY_WORK;
        *secondary_work = work + if continues { *secondary_work } else { 0 };
        self.tasks.push(Task {
            kind,
            range,
            continues,
        });
    }
}

/// The passes in a range of the plan's order.
fn passes_of<'j>(job: &Job<'j>, range: Range<usize>) -> impl Iterator<Item = usize> + use<'j> {
    job.plan.order[range].iter().map(|&pass| pass as usize)
}

#[inline]
fn work_of(job: &Job<'_>, command: &Command) -> usize {
    match command {
        Command::Rendering { passes, .. } => passes_of(job, indices(passes))
            .fold(1, |work, pass| work + ITEM_WORK * job.raster(pass).items),
        _ => 1,
    }
}

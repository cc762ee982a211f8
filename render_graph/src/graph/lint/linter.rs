//! What a graph that lints keeps from frame to frame.

use std::panic::Location;
use std::sync::Arc;

use super::changes::ChangeTracker;
use super::coverage::{Probes, Suspicion};
use super::finding::Lint;
use super::{scopes, stalls, unread};
use crate::compile::Cells;
use crate::error::Result;
use crate::graph::GraphOptions;
use crate::graph::declare::FrameLists;
use crate::plan::Plan;
use crate::stall::{self, CompileStall, ReadBackStall, ReadBackWatch, StallLog};

#[derive(Default)]
pub(crate) struct Linter {
    /// The lints of the last frame that need no measurement.
    certain: Vec<Lint>,
    suspicions: Vec<Suspicion>,
    changes: ChangeTracker,
    /// The number of frames that have been linted.
    frames: u64,
    frames_in_flight: u64,
    /// The compilations of the open frame.
    compilations: Option<Arc<StallLog<CompileStall>>>,
    /// The waits since the last frame was submitted.
    waits: Arc<StallLog<ReadBackStall>>,
    /// The waits between the last two submits.
    earlier_waits: Vec<ReadBackStall>,
    as_declared: Option<DeclaredLints>,
}

/// What the open frame wastes as it was declared, if a tool adds passes to it. Those read every output
/// and part every rendering scope, which is no fault of the program.
struct DeclaredLints {
    lints: Vec<Lint>,
    /// As [`Probes::candidates`] gives them, but each use counts from its pass's first.
    candidates: Vec<(usize, Vec<usize>)>,
}

impl Linter {
    pub fn begin_frame(&mut self) {
        self.compilations = Some(stall::watch_compiler());
        self.as_declared = None;
    }

    /// Lints the structure of a frame to which a tool is about to add passes.
    pub(in crate::graph) fn lint_as_declared(
        &mut self,
        lists: &FrameLists<'_>,
        plan: &Plan,
        was_compiled: bool,
        options: &GraphOptions,
    ) {
        let mut candidates = Probes::candidates(lists, plan);
        for (pass, uses) in &mut candidates {
            let first = lists.declaration().use_range(*pass).start;
            uses.iter_mut().for_each(|used| *used -= first);
        }
        let lints = self.lint_structure(lists, plan, was_compiled, options);
        self.as_declared = Some(DeclaredLints { lints, candidates });
    }

    /// Notes the new index of each pass, once the tool has added its passes.
    pub fn renumber_passes(&mut self, new_indices: &[usize]) {
        if let Some(DeclaredLints { lints, candidates }) = &mut self.as_declared {
            let linted = lints.iter_mut().filter_map(|lint| lint.pass_index.as_mut());
            for pass in linted.chain(candidates.iter_mut().map(|(pass, _)| pass)) {
                *pass = new_indices[*pass];
            }
        }
    }

    /// The passes whose coverage is to be measured, each with the uses of its measured attachments.
    pub(in crate::graph) fn probe_candidates(
        &self,
        lists: &FrameLists<'_>,
        plan: &Plan,
    ) -> Vec<(usize, Vec<usize>)> {
        let Some(declared) = &self.as_declared else {
            return Probes::candidates(lists, plan);
        };
        let candidates = declared.candidates.iter().map(|(pass, uses)| {
            let first = lists.declaration().use_range(*pass).start;
            (*pass, uses.iter().map(|used| first + used).collect())
        });
        candidates.collect()
    }

    pub fn watch_read_back(
        &self,
        pass: &str,
        declared_at: &'static Location<'static>,
    ) -> Arc<ReadBackWatch> {
        Arc::new(ReadBackWatch {
            pass: pass.to_owned(),
            declared_at,
            frame: self.frames,
            log: Arc::downgrade(&self.waits),
        })
    }

    /// Replaces the lints with those of a frame that has been recorded.
    pub(in crate::graph) fn end_frame(
        &mut self,
        lists: &FrameLists<'_>,
        plan: &Plan,
        probes: Probes,
        was_compiled: bool,
        options: &GraphOptions,
    ) {
        self.certain = match self.as_declared.take() {
            Some(declared) => declared.lints,
            None => self.lint_structure(lists, plan, was_compiled, options),
        };
        if let Some(log) = self.compilations.take() {
            stalls::late_pipelines(lists, &log.lock(), &mut self.certain);
        }
        self.suspicions = probes.suspicions;
        self.frames_in_flight = options.frames_in_flight as u64;
        let mut waits = std::mem::take(&mut *self.waits.lock());
        waits.retain(|wait| self.is_avoidable(wait));
        self.earlier_waits = waits;
        self.frames += 1;
    }

    /// Whether a wait since the last submit was for a newer frame than the one that the next frame must
    /// wait for anyway.
    fn is_avoidable(&self, wait: &ReadBackStall) -> bool {
        wait.frame + self.frames_in_flight > self.frames
    }

    /// The lints in the order of their passes, and then the waits. It waits for the last frame if that
    /// has measurements.
    pub fn lints(&self) -> Result<Vec<Lint>> {
        let mut lints = self.certain.clone();
        for suspicion in &self.suspicions {
            if suspicion.is_confirmed()? {
                lints.push(suspicion.lint.clone());
            }
        }
        lints.sort_by_key(|lint| lint.pass_index);
        let waits = self.waits.lock();
        let mut places = Vec::new();
        for wait in waits
            .iter()
            .filter(|wait| self.is_avoidable(wait))
            .chain(&self.earlier_waits)
        {
            if !places.contains(&wait.declared_at) {
                places.push(wait.declared_at);
                lints.push(stalls::read_back_wait(wait));
            }
        }
        Ok(lints)
    }

    fn lint_structure(
        &mut self,
        lists: &FrameLists<'_>,
        plan: &Plan,
        was_compiled: bool,
        options: &GraphOptions,
    ) -> Vec<Lint> {
        let mut lints = Vec::new();
        let cells = Cells::new(lists.declaration());
        unread::find(lists, &cells, &mut lints);
        scopes::find(lists, &cells, plan, &mut lints);
        lints.extend((self.changes).next_frame(lists, was_compiled, options.cached_plans));
        lints
    }
}

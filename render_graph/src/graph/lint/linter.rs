//! What a graph that lints keeps from frame to frame.

use std::panic::Location;
use std::sync::Arc;

use super::changes::ChangeTracker;
use super::coverage::{Probes, Suspicion};
use super::finding::Lint;
use super::{scopes, stalls, unread};
use crate::compile::Cells;
use crate::error::Result;
use crate::graph::declare::FrameLists;
use crate::plan::Plan;
use crate::stall::{self, CompileStall, ReadBackStall, ReadBackWatch, StallLog};

#[derive(Default)]
pub(crate) struct Linter {
    /// The lints of the last frame that need no measurement.
    certain: Vec<Lint>,
    suspicions: Vec<Suspicion>,
    changes: ChangeTracker,
    /// The compilations of the open frame.
    compilations: Option<Arc<StallLog<CompileStall>>>,
    /// The waits since the last frame was submitted.
    waits: Arc<StallLog<ReadBackStall>>,
    /// The waits between the last two submits.
    earlier_waits: Vec<ReadBackStall>,
}

impl Linter {
    pub fn begin_frame(&mut self) {
        self.compilations = Some(stall::watch_compiler());
    }

    pub fn watch_read_back(
        &self,
        pass: &str,
        declared_at: &'static Location<'static>,
    ) -> Arc<ReadBackWatch> {
        Arc::new(ReadBackWatch {
            pass: pass.to_owned(),
            declared_at,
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
        cached_plans: usize,
    ) {
        let lints = &mut self.certain;
        lints.clear();
        let cells = Cells::new(lists.declaration());
        unread::find(lists, &cells, lints);
        scopes::find(lists, &cells, plan, lints);
        lints.extend(self.changes.next_frame(lists, was_compiled, cached_plans));
        if let Some(log) = self.compilations.take() {
            stalls::late_pipelines(lists, &log.lock(), lints);
        }
        self.suspicions = probes.suspicions;
        self.earlier_waits = std::mem::take(&mut self.waits.lock());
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
        for wait in waits.iter().chain(&self.earlier_waits) {
            if !places.contains(&wait.declared_at) {
                places.push(wait.declared_at);
                lints.push(stalls::read_back_wait(wait));
            }
        }
        Ok(lints)
    }
}

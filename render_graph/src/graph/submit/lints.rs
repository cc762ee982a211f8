//! The phases of a submit that only a graph with lints has.
#![forbid(unsafe_code)]

use crate::error::Result;
use crate::graph::Frame;
use crate::graph::lint::Probes;
use crate::record::Instrumentation;

impl Frame<'_> {
    /// Lints the frame before a tool adds passes. The declaration has its entries. If it has no plan, the
    /// submit reports why.
    pub(in crate::graph) fn lint_as_declared(&mut self) {
        if self.state.linter.is_some()
            && let Ok(was_compiled) = self.select_plan(false, &Instrumentation::default())
            && let Some(linter) = &mut self.state.linter
        {
            let plan = &self.state.gpu.plans.current().plan;
            linter.lint_as_declared(&self.lists, plan, was_compiled, &self.state.options);
        }
    }

    /// Creates what is needed to measure the coverage of the current plan's passes.
    #[cold]
    pub(super) fn prepare_probes(&mut self) -> Result<Probes> {
        let context = self.context().clone();
        let mut probes = Probes::default();
        let mut buffers = Vec::new();
        let plan = &self.state.gpu.plans.current().plan;
        let linter = self.state.linter.as_ref();
        let candidates = linter.map(|linter| linter.probe_candidates(&self.lists, plan));
        for candidate in candidates.unwrap_or_default() {
            let mut new_buffer = |bytes| {
                let buffer = self.state.readback_buffer(bytes)?;
                buffers.push(buffer.clone());
                Ok(buffer)
            };
            let added = probes.add(&context, &self.lists, &candidate, &mut new_buffer);
            added.map_err(|error| {
                self.lists
                    .blame(candidate.0, error.about("the lints' copy of an attachment"))
            })?;
        }
        for buffer in buffers {
            self.lists.add_readback(buffer);
        }
        Ok(probes)
    }

    /// Lints the frame, which has been recorded.
    #[cold]
    pub(super) fn lint(&mut self, probes: Probes, was_compiled: bool) {
        let state = &mut *self.state;
        if let Some(linter) = &mut state.linter {
            let plan = &state.gpu.plans.current().plan;
            linter.end_frame(&self.lists, plan, probes, was_compiled, &state.options);
        }
    }
}

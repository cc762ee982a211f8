//! The phases of a submit that only a graph with lints has.
#![forbid(unsafe_code)]

use crate::error::Result;
use crate::graph::Frame;
use crate::graph::lint::Probes;

impl Frame<'_> {
    /// Creates what is needed to measure the coverage of the current plan's passes.
    #[cold]
    pub(super) fn prepare_probes(&mut self) -> Result<Probes> {
        let context = self.context().clone();
        let mut probes = Probes::default();
        let mut buffers = Vec::new();
        for candidate in Probes::candidates(&self.lists, &self.state.gpu.plans.current().plan) {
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
            linter.end_frame(
                &self.lists,
                plan,
                probes,
                was_compiled,
                state.options.cached_plans,
            );
        }
    }
}

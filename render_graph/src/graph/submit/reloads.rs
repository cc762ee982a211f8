//! Tells the reloaded pipelines how a frame has fared, so that a reload which no longer fits is undone.
#![forbid(unsafe_code)]

use std::ops::Range;

use crate::error::{Error, Result};
use crate::graph::Frame;
use crate::pipeline::CompiledPipeline;

impl Frame<'_> {
    /// Passes on the outcome of a submit.
    #[inline]
    pub(super) fn judge_reloads<T>(&self, outcome: Result<T>) -> Result<T> {
        match outcome {
            Ok(_) if self.state.trials.is_unsettled() => {
                self.state
                    .trials
                    .note_submitted(&self.builds(0..self.lists.pipelines().len()));
                outcome
            }
            Ok(_) => outcome,
            Err(error) => Err(self.blame_reloads(error)),
        }
    }

    #[cold]
    pub(crate) fn blame_reloads(&self, error: Error) -> Error {
        // An error that comes after the submit, such as a finding in the frame's results, is no misfit.
        if self.state.open_epoch.is_none() {
            return error;
        }
        let count = self.lists.pipelines().len();
        let passes = &self.lists.declaration().passes;
        let mut in_pass = Vec::new();
        let mut start = 0;
        for (index, pass) in passes.iter().enumerate() {
            if error.pass() == Some(self.lists.pass_name(index)) {
                // A pass that a mistake has left unfinished does not know where its pipelines end.
                let mut ends = passes[index..]
                    .iter()
                    .map(|pass| pass.pipelines_end as usize);
                let end = ends.find(|&end| end > 0).unwrap_or(count);
                in_pass.extend(self.builds(start..end));
            }
            start = start.max(pass.pipelines_end as usize);
        }
        self.state
            .trials
            .note_refused(error, &in_pass, &self.builds(0..count))
    }

    /// The builds of some of the frame's pipelines.
    #[cold]
    fn builds(&self, pipelines: Range<usize>) -> Vec<&CompiledPipeline> {
        let pipelines = self.lists.pipelines().get(pipelines).unwrap_or_default();
        Vec::from_iter(pipelines.iter().map(|pipeline| pipeline.compiled))
    }
}

//! The loop over a command list, and the passes outside rendering scopes.

use std::ops::Range;

use super::{Encoder, RawCommands};
use crate::error::Result;
use crate::plan::Push;
use crate::record::Work;
use crate::record::commands::{BarrierRanges, Command, indices};

impl Encoder<'_> {
    /// Records a range of the job's command list.
    pub fn record_commands(&mut self, commands: Range<usize>) -> Result<()> {
        let job = self.job;
        let is_plain = !job.instrumentation.marks_passes && job.brackets.is_empty();
        for command in &job.list.commands[commands] {
            // Branches pick the two common commands, since they predict better than a jump table.
            if let Command::Barriers(ranges) = command {
                self.barriers(ranges);
            } else if let Command::Dispatch {
                pass,
                pipeline,
                push,
            } = command
                && is_plain
            {
                self.dispatch(*pass as usize, *pipeline, push)?;
            } else {
                self.record_command(command)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn record_command(&mut self, command: &Command) -> Result<()> {
        match command {
            Command::Barriers(ranges) => self.barriers(ranges),
            Command::Dispatch {
                pass,
                pipeline,
                push,
            } => {
                let mark = self.begin_mark(*pass as usize, true);
                let dispatched = self.dispatch_bracketed(*pass as usize, *pipeline, push);
                self.end_mark(mark, true);
                dispatched?;
            }
            Command::Pass { pass } => {
                let mark = self.begin_mark(*pass as usize, true);
                let recorded = self.other_pass(*pass as usize);
                self.end_mark(mark, true);
                recorded?;
            }
            Command::Rendering { group, passes } => {
                self.render_inline(*group as usize, indices(passes))?
            }
            Command::Builds { groups } => self.builds(indices(groups))?,
            Command::Poison { step } => self.poison(*step as usize),
            Command::PoisonStale => self.poison_stale(),
            Command::Capture { pass } => self.capture(*pass),
        }
        Ok(())
    }

    #[inline(always)]
    fn barriers(&self, ranges: &BarrierRanges) {
        // SAFETY: see `new`. The barriers are the plan's.
        unsafe {
            self.device
                .cmd_pipeline_barrier2(self.commands, &self.job.list.dependency_info(ranges))
        };
    }

    #[inline(always)]
    pub(super) fn dispatch(&mut self, pass: usize, pipeline: u32, push: &Push) -> Result<()> {
        let job = self.job;
        self.pushed
            .prepare_dispatch(job, pipeline, push)
            .map_err(|error| job.blame(pass, error))?;
        // SAFETY: all that the shader uses is bound. The counts were checked against the limit, and an
        // indirect buffer has three aligned words.
        unsafe {
            match job.passes[pass].work {
                Work::Dispatch([x, y, z]) => self.device.cmd_dispatch(self.commands, x, y, z),
                Work::DispatchIndirect(arguments) => self.device.cmd_dispatch_indirect(
                    self.commands,
                    job.handle(arguments.resource),
                    arguments.offset,
                ),
                _ => unreachable!("a compute pass ends in a dispatch"),
            }
        }
        Ok(())
    }

    fn other_pass(&mut self, pass: usize) -> Result<()> {
        match self.job.passes[pass].work {
            Work::Transfer(transfer) => self.transfer(pass, transfer),
            Work::Trace(work) => self.trace(pass, work),
            Work::Raw(index) => {
                let declared = &mut self.tables.declared;
                self.closures.raws[index](&RawCommands::new(
                    self.job,
                    pass,
                    declared,
                    self.commands,
                ));
                self.forget_state();
                Ok(())
            }
            Work::Dispatch(_)
            | Work::DispatchIndirect(_)
            | Work::Raster(_)
            | Work::Build(_)
            | Work::Unfinished => {
                unreachable!("these have other commands, or are refused")
            }
        }
    }
}

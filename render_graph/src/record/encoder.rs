//! Replays nodes into one command buffer.

use std::ops::Range;

use ash::vk;

use super::binder::{Binder, COMPUTE};
use super::workspace::Lane;
use super::{Job, Node, Program, RawCommands, Work};
use crate::error::Result;
use crate::layout::Mask;
use crate::plan::Queue;
use crate::resource::{DescriptorData, Ring};

pub(super) struct Encoder<'e> {
    pub job: &'e Job<'e>,
    pub binder: &'e mut Binder,
    pub ring: &'e mut Ring,
    /// The thread, and the task unless this is a primary.
    pub place: (usize, Option<usize>),
    /// What the last dispatch pushed straight from the script, and for which layout.
    descriptors: (vk::PipelineLayout, Mask, &'e [DescriptorData]),
    constants: (vk::PipelineLayout, &'e [u8]),
}

impl<'e> Encoder<'e> {
    /// # Safety
    /// `commands` is of `queue`'s family, and is recording on this thread only while the encoder
    /// lives. It is submitted, if at all, in the plan's order and within the job's epoch.
    #[inline]
    pub unsafe fn new(
        job: &'e Job<'e>,
        lane: &'e mut Lane,
        commands: vk::CommandBuffer,
        queue: Queue,
        place: (usize, Option<usize>),
    ) -> Self {
        // SAFETY: the caller's promise. All that a job holds was checked when it was declared or compiled.
        unsafe { lane.binder.begin(commands, queue == Queue::Graphics) };
        Self {
            job,
            binder: &mut lane.binder,
            ring: &mut lane.ring,
            place,
            descriptors: Default::default(),
            constants: Default::default(),
        }
    }

    /// Ends a buffer that the graph began.
    pub fn end(self) -> Result<vk::CommandBuffer> {
        let commands = self.binder.commands;
        // SAFETY: see `new`.
        unsafe { self.binder.device.end_commands(commands) }.map(|()| commands)
    }

    /// After commands that leave the state undefined.
    pub fn forget(&mut self) {
        self.binder.forget();
        (self.descriptors, self.constants) = Default::default();
    }

    pub fn execute(&mut self, secondaries: &[vk::CommandBuffer]) {
        if !secondaries.is_empty() {
            // SAFETY: they are ended, of this family, and were begun for this place in the frame.
            unsafe {
                self.binder
                    .device
                    .cmd_execute_commands(self.binder.commands, secondaries)
            };
            self.forget();
        }
    }

    pub fn nodes(&mut self, nodes: Range<usize>) -> Result<()> {
        let job = self.job;
        for node in &job.script.nodes[nodes] {
            // The two common nodes are told by branches, which predict better than a jump table.
            if let Node::Barrier(spans) = node {
                // SAFETY: the barriers are the plan's.
                unsafe {
                    self.binder
                        .device
                        .cmd_pipeline_barrier2(self.binder.commands, &job.script.dependency(spans))
                };
            } else if let Node::Pass {
                pass,
                program,
                records,
            } = node
                && let Work::Dispatch(groups) = &job.passes[*pass as usize].work
                && !job.probes.marks_passes
            {
                let dispatched = self.dispatch(
                    &job.programs[*program as usize],
                    self.records(records),
                    groups,
                );
                dispatched.map_err(|error| job.blame(*pass as usize, error))?;
            } else {
                self.other_node(node)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn other_node(&mut self, node: &Node) -> Result<()> {
        match node {
            Node::Pass {
                pass,
                program,
                records,
            } => {
                let (pass, records) = (*pass as usize, self.records(records));
                let mark = self.begin_mark(pass, true);
                let recorded = self.pass(pass, *program as usize, records);
                self.end_mark(mark, true);
                recorded.map_err(|error| self.job.blame(pass, error))?;
            }
            Node::Scope { group, passes } => self.scope(
                *group as usize,
                passes.start as usize..passes.end as usize,
                None,
            )?,
            Node::Poison { step } => self.poison(*step as usize),
            Node::Capture { pass } => self.capture(*pass),
            Node::Barrier(_) => unreachable!("`nodes` records it"),
        }
        Ok(())
    }

    #[inline(always)]
    fn records(&self, records: &Range<u32>) -> &'e [DescriptorData] {
        &self.job.script.records[records.start as usize..records.end as usize]
    }

    fn pass(&mut self, pass: usize, program: usize, records: &'e [DescriptorData]) -> Result<()> {
        let (job, commands) = (self.job, self.binder.commands);
        match &job.passes[pass].work {
            Work::Dispatch(groups) => self.dispatch(&job.programs[program], records, groups)?,
            Work::DispatchIndirect(arguments) => {
                self.prepare_dispatch(&job.programs[program], records)?;
                // SAFETY: all that the shader uses is bound, and the buffer has three aligned words.
                unsafe {
                    self.binder.device.cmd_dispatch_indirect(
                        commands,
                        job.handle(arguments.place),
                        arguments.offset,
                    )
                };
            }
            Work::Transfer(transfer) => self.transfer(transfer),
            Work::Raw(index) => {
                job.raws[*index](&RawCommands::new(job, pass, commands));
                self.forget();
            }
            Work::Raster(_) | Work::Unfinished => {
                unreachable!("a scope has the one, and the other is refused")
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn dispatch(
        &mut self,
        program: &'e Program<'e>,
        records: &'e [DescriptorData],
        &[x, y, z]: &[u32; 3],
    ) -> Result<()> {
        self.prepare_dispatch(program, records)?;
        // SAFETY: all that the shader uses is bound, and the counts are within the limit.
        unsafe {
            self.binder
                .device
                .cmd_dispatch(self.binder.commands, x, y, z)
        };
        Ok(())
    }

    #[inline(always)]
    fn prepare_dispatch(
        &mut self,
        program: &'e Program<'e>,
        records: &'e [DescriptorData],
    ) -> Result<()> {
        let version = program.version;
        let (layout, required) = (version.raw_layout, version.interface.required);
        self.binder.bind_pipeline(COMPUTE, version.pipeline);
        if !version.is_push_only {
            self.binder.load(COMPUTE, version, required, records);
            self.binder.flush(COMPUTE, version, true)?;
        } else if required != 0 {
            let is_ours = std::mem::take(&mut self.binder.points[COMPUTE].layout)
                == vk::PipelineLayout::null();
            let last = std::mem::replace(&mut self.descriptors, (layout, required, records));
            if !is_ours
                || (last.0, last.1) != (layout, required)
                || last.2.iter().zip(records).any(|(a, b)| a != b)
            {
                self.binder
                    .push(COMPUTE, version, version.template, required, records);
            }
        }
        let range = version.constant_range();
        if !range.is_empty() {
            let bytes = &program.values[range.clone()];
            let is_ours =
                std::mem::take(&mut self.binder.values_layout) == vk::PipelineLayout::null();
            let (last_layout, last) = std::mem::replace(&mut self.constants, (layout, bytes));
            if !is_ours || last_layout != layout || !same_words(last, bytes) {
                self.binder.push_constants(version, range.start, bytes);
            }
        }
        Ok(())
    }
}

/// Constants that differ mostly do so early, and a call to `memcmp` costs more than this loop.
#[inline(always)]
fn same_words(a: &[u8], b: &[u8]) -> bool {
    a.as_chunks::<4>()
        .0
        .iter()
        .zip(b.as_chunks::<4>().0)
        .all(|(a, b)| a == b)
}

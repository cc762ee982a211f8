//! vulkano-taskgraph: a graph that is compiled once, or for the recompile workloads in each frame.
//!
//! Tasks bind cached descriptor sets through the raw command buffer's unchecked commands, which
//! neither validate nor count references. Storage images stay in the `GENERAL` layout. Textures
//! never change after their upload, so the graph is not told of them.

mod gpu;
mod outlined;
mod passes;
mod tasks;

use anyhow::Result;

use super::outline;
use crate::contender::Contender;
use crate::workload::Workload;
use crate::workload::passes::PassStyle;
use gpu::VulkanoDevice;
use outlined::TaskgraphOutline;
use passes::TaskgraphPasses;

pub struct Taskgraph {
    work: Work,
    workload: Workload,
    gpu: VulkanoDevice,
}

enum Work {
    Passes(Box<TaskgraphPasses>),
    Outline(Box<TaskgraphOutline>),
}

impl Taskgraph {
    pub fn new(workload: Workload) -> Result<Self> {
        let gpu = VulkanoDevice::new()?;
        let work = match workload {
            Workload::Passes(passes) if passes.style != PassStyle::Fullscreen => {
                Work::Passes(Box::new(TaskgraphPasses::new(&gpu, passes)?))
            }
            _ => Work::Outline(Box::new(TaskgraphOutline::new(
                &gpu,
                outline::of(workload),
            )?)),
        };
        Ok(Self {
            work,
            workload,
            gpu,
        })
    }
}

impl Contender for Taskgraph {
    fn frame(&mut self, number: u32) -> Result<()> {
        self.gpu.wait_for_flight()?;
        match &mut self.work {
            Work::Passes(passes) => passes.execute(&self.gpu, number),
            Work::Outline(outline) => outline.execute(number),
        }
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        let output = match &self.work {
            Work::Passes(passes) => passes.output(),
            Work::Outline(outline) => outline.output(),
        };
        self.gpu
            .read_back(output, self.workload.output_side(number))
    }
}

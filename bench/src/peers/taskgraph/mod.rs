//! vulkano-taskgraph: a graph that is compiled once, or for the recompile workloads in each frame.
//!
//! Tasks bind cached descriptor sets through the raw command buffer's unchecked commands, which neither validate nor count
//! references. Textures never change after their upload, so the graph is not told of them.

mod draws;
mod gpu;
mod passes;

use std::time::Instant;

use anyhow::Result;
use vulkano::image::Image;
use vulkano_taskgraph::Id;
use vulkano_taskgraph::graph::{ExecutableTaskGraph, ResourceMap};

use crate::contender::Contender;
use crate::workload::Workload;
use gpu::VulkanoDevice;
use passes::TaskgraphPasses;

/// All that the tasks are given in a frame.
struct World {
    number: u32,
    /// The passes' objects live here, so that each task of a rebuilt graph is only an index.
    passes: Option<TaskgraphPasses>,
}

pub struct Taskgraph {
    graph: ExecutableTaskGraph<World>,
    world: World,
    is_rebuilt: bool,
    /// The graph that the last frame replaced, kept so that freeing it is not timed.
    retired: Option<ExecutableTaskGraph<World>>,
    output: Id<Image>,
    side: u32,
    gpu: VulkanoDevice,
}

impl Taskgraph {
    pub fn new(workload: Workload) -> Result<Self> {
        let gpu = VulkanoDevice::new()?;
        let ((graph, output), passes) = if workload.has_draws() {
            (draws::compile(&gpu, workload)?, None)
        } else {
            let passes = TaskgraphPasses::new(&gpu, workload.count())?;
            ((passes.compile(&gpu)?, passes.output()), Some(passes))
        };
        let is_rebuilt = matches!(workload, Workload::Recompile(_));
        Ok(Self {
            graph,
            world: World { number: 0, passes },
            is_rebuilt,
            retired: None,
            output,
            side: workload.side(),
            gpu,
        })
    }
}

impl Contender for Taskgraph {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        self.gpu.wait_for_flight()?;
        self.retired = None;
        self.world.number = number;
        let start = Instant::now();
        if self.is_rebuilt
            && let Some(passes) = &self.world.passes
        {
            self.retired = Some(std::mem::replace(
                &mut self.graph,
                passes.compile(&self.gpu)?,
            ));
        }
        // SAFETY: there is one queue, on which a graph's first barriers wait for each image's last access.
        unsafe {
            self.graph
                .execute(ResourceMap::new(&self.graph)?, &self.world, || {})
        }?;
        Ok(start)
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        self.gpu.read_back(self.output, self.side)
    }
}

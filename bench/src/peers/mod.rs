//! Other libraries, unpatched, each used the fastest way that its documentation allows.
//!
//! All of them keep their images and descriptor sets from frame to frame, and have two frames in flight.

mod taskgraph;
mod vk_graph;
mod wgpu;

use crate::contender::Entrant;
use crate::workload::Workload;

pub fn entrants(workload: Workload) -> Vec<Entrant> {
    let compiled = || Entrant::new("vulkano-taskgraph", 1, workload, taskgraph::Taskgraph::new);
    let wgpu = || Entrant::new("wgpu", 1, workload, wgpu::Wgpu::new);
    let vk_graph = || Entrant::new("vk-graph", 1, workload, vk_graph::VkGraph::new);
    match workload {
        Workload::Passes(20 | 200 | 2000) => vec![compiled(), wgpu(), vk_graph()],
        // vk-graph makes a subpass of each change of descriptors, and does not finish a frame of so many.
        Workload::Draws(10_000) => vec![compiled(), wgpu()],
        // wgpu and vk-graph keep no plan, so they do here what they do for the passes.
        Workload::Recompile(200 | 2000) => vec![
            Entrant::new(
                "vulkano-taskgraph-rebuilt",
                1,
                workload,
                taskgraph::Taskgraph::new,
            ),
            wgpu(),
            vk_graph(),
        ],
        _ => Vec::new(),
    }
}

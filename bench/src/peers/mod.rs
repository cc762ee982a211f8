//! Other libraries, unpatched, each used the fastest way that its documentation allows.
//!
//! All of them get the floor's SPIR-V and its advantages: they keep their images and descriptor
//! sets from frame to frame, bind only what changes, and have two frames in flight.

mod outline;
mod taskgraph;
mod vk_graph;
mod wgpu;

use crate::contender::Entrant;
use crate::workload::Workload;
use crate::workload::draws::DrawStyle;
use crate::workload::passes::PassStyle;

pub fn entrants(workload: Workload) -> Vec<Entrant> {
    let taskgraph = |name| Entrant::new(name, 1, workload, taskgraph::Taskgraph::new);
    let wgpu = Entrant::new("wgpu", 1, workload, wgpu::Wgpu::new);
    let vk_graph = Entrant::new("vk-graph", 1, workload, vk_graph::VkGraph::new);
    match workload {
        // wgpu and vk-graph keep no plan, so they do here what they do for the other passes.
        Workload::Passes(passes) if passes.style == PassStyle::Recompiled => {
            vec![taskgraph("vulkano-taskgraph-rebuilt"), wgpu, vk_graph]
        }
        Workload::Passes(_) => vec![taskgraph("vulkano-taskgraph"), wgpu, vk_graph],
        // Only wgpu has a way to reuse draws: its render bundles.
        Workload::Draws(draws) if matches!(draws.style, DrawStyle::Unchanged { .. }) => vec![wgpu],
        // vk-graph makes a subpass of each change of descriptors, and does not finish a frame of so many.
        Workload::Draws(_) | Workload::Game => vec![taskgraph("vulkano-taskgraph"), wgpu],
        Workload::Instances => Vec::new(),
    }
}

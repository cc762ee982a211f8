//! A frame with conditions, occlusion queries and statistics.

use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};

use super::allocations_of;

const COVER: &str = "
    float4 vs_main(uint id : SV_VertexID) : SV_Position { return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, 0, 1); }
    float ps_main() : SV_Target { return 1; }";

pub fn allocate_nothing() -> Result<()> {
    let gpu = TestGpu::new();
    let cover = gpu.raster_pipeline(hlsl_shader(COVER))?;
    for recording in [Recording::Inline, Recording::Secondary] {
        let options = GraphOptions::default().threads(3).recording(recording);
        let mut graph = RenderGraph::with_options(&gpu, options.statistics(true));
        let history = History::new("seen");
        let mut run = |_| -> Result<()> {
            let mut frame = graph.frame()?;
            let seen = frame.history_buffer(&history, 32);
            let target = frame.image("target", [2, 2], Format::R32_SFLOAT);
            let pass = frame.raster("counted", &cover).color(target.cleared(0.0));
            pass.count_samples(seen.current)
                .draw_each(0..8, |cmd, _| cmd.draw(0..3, 0..1));
            let pass = frame.raster("guarded", &cover).color(target).keep();
            pass.only_if_each(seen.previous)
                .unchanged(0)
                .draw_each(0..8, |cmd, _| cmd.draw(0..3, 0..1));
            frame.submit()
        };
        (0..10).try_for_each(&mut run)?;
        assert_eq!(allocations_of(|| (0..6).try_for_each(&mut run).unwrap()), 0);
        assert_eq!(graph.pass_statistics()[1].input_primitives, Some(8));
    }
    Ok(())
}

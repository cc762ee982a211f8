//! Queries under multiview, where each takes one slot for each view.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::rig::*;
use crate::vulkan::fixture::WIDTH;

/// Instance N covers pixel N in the views from `N % 4` on.
const LATER_VIEWS: &str = "
    float4 vs_main(uint corner : SV_VertexID, uint column : SV_InstanceID, uint view : SV_ViewID) : SV_Position {
        uint width = view >= column % 4;
        return float4((column + corner % 2 * width) / 32.0 - 1, corner / 2 * 2.0 - 1, 0, 1);
    }
    uint ps_main() : SV_Target { return 1; }";

/// `None` on a device without multiview.
fn later_views(gpu: &Gpu) -> Result<Option<RasterPipeline>> {
    let desc = RasterDesc::new(hlsl_shader(LATER_VIEWS)).topology(Topology::TriangleStrip);
    let pipeline = gpu.raster_pipeline(desc)?;
    if gpu.info().has_multiview {
        return Ok(Some(pipeline));
    }
    let counts = gpu.persistent_buffer("counts", 8)?;
    let counted = count_views(&mut RenderGraph::new(gpu), &pipeline, &counts, 1, false);
    assert_refused(counted, ErrorKind::Unsupported, &["multiview"]);
    Ok(None)
}

/// Draws `items` columns to three views, and counts into the words of `counts` after the first.
fn count_views(
    graph: &mut RenderGraph,
    pipeline: &RasterPipeline,
    counts: &PersistentBuffer,
    items: u32,
    is_unchanged: bool,
) -> Result<Vec<u32>> {
    let mut frame = graph.frame()?;
    let counts = frame.import_buffer(counts);
    frame.fill(counts, 99);
    let desc = ImageDesc::new([WIDTH as u32, 1], Format::R32_UINT).array(3);
    let rows = frame.image_with("rows", desc);
    let mut pass = frame.raster("views", pipeline).color(rows.cleared(0));
    if is_unchanged {
        pass = pass.unchanged(0);
    }
    pass.count_samples(counts.slice(4..))
        .draw_each(0..items, |cmd, item| cmd.draw(0..4, item..item + 1));
    let counts = frame.read_back(counts);
    frame.submit()?;
    counts.to_vec()
}

#[test]
fn an_item_s_count_is_the_sum_over_its_views() -> Result<()> {
    on_each_device(|gpu| {
        let Some(pipeline) = later_views(gpu)? else {
            return Ok(());
        };
        let counts = gpu.persistent_buffer_for("counts", 28, Usages::DRAW)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(gpu, options.frames_in_flight(1));
            let mut count = |items, is_unchanged| {
                count_views(&mut graph, &pipeline, &counts, items, is_unchanged)
            };
            assert_eq!(count(6, false)?, [99, 3, 2, 1, 0, 3, 2]);
            assert_eq!(count(0, false)?, [99; 7]);
            for _ in 0..2 {
                assert_eq!(count(3, true)?, [99, 3, 2, 1, 99, 99, 99]);
            }
        }
        Ok(())
    })
}

#[test]
fn a_graph_that_outlives_its_gpu_still_sums_views() -> Result<()> {
    let gpu = Gpu::with_options(GpuOptions::default().validate(true))?;
    let Some(pipeline) = later_views(&gpu)? else {
        return Ok(());
    };
    let counts = gpu.persistent_buffer("counts", 12)?;
    let mut graph = RenderGraph::new(&gpu);
    drop(gpu);
    let counts = count_views(&mut graph, &pipeline, &counts, 2, false)?;
    assert_eq!(counts, [99, 3, 2]);
    Ok(())
}

#[test]
fn statistics_cover_every_view() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(pipeline) = later_views(&gpu)? else {
        return Ok(());
    };
    let counts = gpu.persistent_buffer("counts", 28)?;
    for options in inline_and_threaded() {
        let options = options.statistics(true).timers(true).frames_in_flight(1);
        let mut graph = RenderGraph::with_options(&gpu, options);
        for is_unchanged in [false, true, true] {
            count_views(&mut graph, &pipeline, &counts, 6, is_unchanged)?;
            drop(graph.frame()?);
            let views = &graph.pass_statistics()[0];
            assert_eq!(views.clipping_invocations, Some(3 * 6 * 2));
        }
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn queries_under_multiview_are_valid() -> Result<()> {
        let gpu = TestGpu::new();
        let Some(pipeline) = later_views(&gpu)? else {
            return Ok(());
        };
        let counts = gpu.persistent_buffer("counts", 28)?;
        for options in inline_and_threaded() {
            let options = options.statistics(gpu.info().has_pipeline_statistics);
            let mut graph = RenderGraph::with_options(&gpu, options);
            for is_unchanged in [false, true, true, true] {
                let counts = count_views(&mut graph, &pipeline, &counts, 6, is_unchanged)?;
                assert_eq!(counts.len(), 7);
            }
        }
        Ok(())
    }
}

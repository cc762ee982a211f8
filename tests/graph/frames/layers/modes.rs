//! Layers under each way of recording and binding.

use super::*;
use crate::vulkan::fixture::TracedGpu;

const COLUMNS: u32 = 4;

/// Paints each column of `layers` layers with an item, and checks the texels.
fn paint_columns(
    graph: &mut RenderGraph,
    pipeline: &RasterPipeline,
    layers: u32,
    is_unchanged: bool,
) -> Result<()> {
    let mut frame = graph.frame()?;
    let desc = ImageDesc::new([COLUMNS, 1], WORDS).array(layers);
    let target = frame.image_with("target", desc);
    let mut pass = frame.raster("paint", pipeline).color(target.cleared(0));
    if is_unchanged {
        pass = pass.unchanged(1);
    }
    pass.draw_each(0..COLUMNS, |cmd, column| {
        cmd.scissor([column, 0, 1, 1]);
        cmd.set("base", 10 * column);
        cmd.draw(0..3, 0..2);
    });
    let texels = frame.read_back(target);
    frame.submit()?;
    let expected = (0..layers).flat_map(|layer| (0..COLUMNS).map(move |x| 10 * x + layer));
    assert_eq!(texels.to_vec::<u32>()?, Vec::from_iter(expected));
    Ok(())
}

#[test]
fn two_layers_are_drawn_on_each_path_inline_on_threads_and_unchanged() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        for macros in both_kinds(&gpu) {
            let pipeline = gpu.raster_pipeline(paint(macros))?;
            for (recording, threads) in [(Recording::Inline, 1), (Recording::Secondary, 3)] {
                let mut graph = gpu.graph(recording, threads);
                for is_unchanged in [false, true, true, true, true] {
                    paint_columns(&mut graph, &pipeline, 2, is_unchanged)?;
                }
            }
        }
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_follows_the_number_of_views_and_has_a_time() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_multiview(&gpu) {
        return Ok(());
    }
    let pipeline = gpu.raster_pipeline(paint(VIEWS))?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().timers(true));
    for layers in [2, 2, 2, 6, 6, 1, 1, 3, 3, 3, 3] {
        paint_columns(&mut graph, &pipeline, layers, true)?;
    }
    assert_eq!(graph.pass_times()[0].name, "paint");
    Ok(())
}

#[test]
fn passes_share_a_scope_only_with_the_same_view_mask() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_multiview(&gpu) {
        return Ok(());
    }
    let views = gpu.raster_pipeline(paint(VIEWS))?;
    let layers = gpu.raster_pipeline(paint(LAYERS))?;
    for recording in [Recording::Inline, Recording::Secondary] {
        let options = GraphOptions::default().recording(recording).timers(true);
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let target = frame.image_with("target", ImageDesc::new([4, 1], WORDS).array(2));
        frame.clear(target, 0);
        for (column, pipeline) in (0..).zip([&views, &views, &layers, &layers]) {
            frame
                .raster("paint", pipeline)
                .color(target)
                .scissor([column, 0, 1, 1])
                .set("base", 10 * column)
                .draw(0..3, 0..2);
        }
        let texels = frame.read_back(target);
        if recording == Recording::Inline {
            let report = frame.submit_and_inspect()?.to_json();
            let report: serde_json::Value = serde_json::from_str(&report).unwrap();
            for (pass, views) in [(1, 2), (2, 2), (3, 0), (4, 0)] {
                let pass = &report["passes"][pass];
                assert_eq!([&pass["layers"], &pass["views"]], [2, views]);
                assert!(pass["run"]["gpu_us"].as_f64() < Some(1e7), "{pass}");
                assert!(pass["run"]["gpu_us"].is_number(), "{pass}");
            }
        } else {
            frame.submit()?;
        }
        assert_eq!(texels.to_vec::<u32>()?, [0, 10, 20, 30, 1, 11, 21, 31]);
        assert_eq!(graph.stats().rendering_scopes, 2);
    }
    Ok(())
}

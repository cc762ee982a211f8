//! The descriptor sets other than the pushed one: the pooled set and the bindless table.

use pushgraph::*;
use pushgraph_tests::assert_refused;

use super::fixture::{TracedGpu, call_summary, columns, draw_column};

#[test]
fn a_pooled_set_is_bound_again_only_when_it_changes() -> Result<()> {
    let gpu = TracedGpu::with(GpuOptions::default().max_push_descriptors(2));
    let source =
        "StructuredBuffer<uint> a; StructuredBuffer<uint> b; StructuredBuffer<uint> pooled[2];";
    let pipeline = gpu.raster_pipeline(columns(source, "uint4(a[0], b[0], pooled[1][0], 0)"))?;
    let numbers = gpu.numbers(4);
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        let pass = frame
            .raster("turns", &pipeline)
            .color(target)
            .bind("pooled", &numbers[2..]);
        pass.bind("a", &numbers[0])
            .bind("b", &numbers[0])
            .draw_each(0..3, |cmd, column| {
                cmd.bind(["a", "b"][column % 2], &numbers[1]);
                draw_column(cmd, column);
            });
    })?;
    assert_eq!(pixels[..3], [[1, 0, 3, 0], [0, 1, 3, 0], [1, 0, 3, 0]]);
    assert_eq!(call_summary(&calls), "push2 set draw push2 draw push2 draw");
    Ok(())
}

#[test]
fn the_first_use_of_a_lower_set_has_the_higher_ones_bound_again() -> Result<()> {
    const SETS: &str = "
        StructuredBuffer<uint> pushed;
        StructuredBuffer<uint> pooled[2];
        Texture2D<uint> table[];";
    let gpu = TracedGpu::with(GpuOptions::default().max_push_descriptors(1));
    let numbers = gpu.numbers(3);
    let texture = gpu.texture("four", ImageDesc::new([1, 1], Format::R32_UINT), &[4u32])?;
    if !gpu.info().has_bindless {
        assert_refused(
            texture.index(),
            ErrorKind::Unsupported,
            &["descriptor indexing"],
        );
        return Ok(());
    }
    let table = format!("table[{}][uint2(0, 0)]", texture.index()?);
    let descs = ["", "+ pooled[1][0]", "+ pooled[1][0] + pushed[0]"]
        .map(|more| columns(SETS, &format!("{table} {more}")));
    let layout = descs
        .iter()
        .fold(SharedLayout::default(), SharedLayout::raster);
    let pipelines = descs
        .into_iter()
        .map(|desc| gpu.raster_pipeline(desc.shared_layout(&layout)));
    let pipelines = pipelines.collect::<Result<Vec<_>>>()?;
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        let pass = frame.raster_with("sets", &pipelines).color(target);
        pass.bind("pushed", &numbers[1])
            .bind("pooled", &numbers[1..])
            .draw_each(0..4, |cmd, column| {
                cmd.pipeline(&pipelines[column % 3]);
                draw_column(cmd, column);
            });
    })?;
    assert_eq!(pixels[..4], [4, 6, 7, 4].map(|sum| [sum; 4]));
    assert_eq!(
        call_summary(&calls),
        "set draw set set draw push1 set set draw draw"
    );
    Ok(())
}

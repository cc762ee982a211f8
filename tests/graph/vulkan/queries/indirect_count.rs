//! Indirect draws whose number lies in a buffer.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::rig::*;

/// Appends an indexed draw of each column whose bit is set in `visible`.
const CULL: &str = "
    struct Draw { uint indices, instances, first_index, base_vertex, first_instance; };
    RWStructuredBuffer<Draw> draws;
    RWStructuredBuffer<uint> count;
    uint visible;
    [numthreads(8, 1, 1)] void main(uint column : SV_DispatchThreadID) {
        if (visible >> column & 1) {
            uint place;
            InterlockedAdd(count[0], 1, place);
            Draw draw = { 4, 1, 0, 0, column };
            draws[place] = draw;
        }
    }";

/// Plain draws of the columns 1, 3, 5 and 7.
const ODD_COLUMNS: [[u32; 4]; 4] = [[4, 1, 0, 1], [4, 1, 0, 3], [4, 1, 0, 5], [4, 1, 0, 7]];

struct CulledScene {
    cull: ComputePipeline,
    marker: RasterPipeline,
    indices: BufferAsset,
}

impl CulledScene {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            cull: gpu.compute_pipeline(hlsl_shader(CULL))?,
            marker: marker(gpu)?,
            indices: gpu.buffer("indices", &[0u32, 1, 2, 3])?,
        })
    }

    fn draw(&self, graph: &mut RenderGraph, visible: u32) -> Result<Vec<usize>> {
        let mut frame = graph.frame()?;
        let draws = frame.buffer("draws", 8 * 20);
        let count = frame.buffer("count", 4);
        // A draw past the count would mark column 9.
        frame.upload(draws, &[[4u32, 1, 0, 0, 9]; 8]);
        frame.fill(count, 0);
        frame
            .compute("cull", &self.cull)
            .on_compute_queue()
            .bind("draws", draws)
            .bind("count", count)
            .set("visible", visible)
            .dispatch_over(8);
        let row = row(&mut frame);
        frame
            .raster("scene", &self.marker)
            .color(row.cleared(0))
            .index_buffer(&self.indices, IndexType::U32)
            .draw_indexed_indirect_count(draws, count);
        finish_row(frame, row)
    }
}

#[test]
fn a_compute_pass_decides_how_many_draws_there_are() -> Result<()> {
    on_each_device(|gpu| {
        assert!(gpu.info().has_indirect_count);
        let scene = CulledScene::new(gpu)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(gpu, options);
            assert_eq!(scene.draw(&mut graph, 0b1010_0101)?, [0, 2, 5, 7]);
            assert_eq!(scene.draw(&mut graph, 0)?, [0; 0]);
            assert_eq!(scene.draw(&mut graph, 0xff)?, Vec::from_iter(0..8));
        }
        Ok(())
    })
}

#[test]
fn the_count_is_read_from_its_own_place_and_the_arguments_limit_it() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let counts = gpu.buffer("counts", &[0u32, 1, 2, 1000])?;
    let mut graph = RenderGraph::new(&gpu);
    for (offset, expected) in [(0, &[][..]), (4, &[3]), (8, &[3, 5]), (12, &[3, 5])] {
        let mut frame = graph.frame()?;
        let draws = frame.buffer("draws", 64);
        frame.upload(draws, &ODD_COLUMNS);
        let row = row(&mut frame);
        let pass = frame.raster("odd", &marker).color(row.cleared(0));
        pass.draw_indirect_count(draws.slice(16..48), counts.slice(offset..));
        assert_eq!(finish_row(frame, row)?, expected);
    }

    let mut frame = graph.frame()?;
    let both = frame.buffer("both", 64 + 4);
    frame.upload(both.slice(..64), &ODD_COLUMNS);
    frame.fill(both.slice(64..), 3);
    let nothing = frame.data::<u32>(&[]);
    let row = row(&mut frame);
    let pass = frame.raster("odd", &marker).color(row.cleared(0));
    pass.draw_indirect_count(both.slice(..64), both.slice(64..));
    let pass = frame.raster("none", &marker).color(row);
    pass.draw_indirect_count(nothing, counts.slice(4..));
    assert_eq!(finish_row(frame, row)?, [1, 3, 5]);
    assert_eq!(graph.stats().culled_passes, 0);
    Ok(())
}

#[test]
fn the_items_of_an_unchanged_pass_read_their_counts_in_each_frame() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let draws = gpu.buffer("draws", &ODD_COLUMNS)?;
    for options in inline_and_threaded() {
        let mut graph = RenderGraph::with_options(&gpu, options.frames_in_flight(1));
        let calls = AtomicUsize::new(0);
        for (numbers, expected) in [([1u32, 2], [1, 5, 7]), ([2, 1], [1, 3, 5])] {
            let mut frame = graph.frame()?;
            let counts = frame.buffer("counts", 8);
            frame.upload(counts, &numbers);
            let row = row(&mut frame);
            let draws = &draws;
            let calls = &calls;
            frame
                .raster("halves", &marker)
                .color(row.cleared(0))
                .may_draw_from(counts)
                .unchanged(0)
                .draw_each(0..2, move |cmd, half| {
                    calls.fetch_add(1, Relaxed);
                    let draws = draws.slice(32 * half..32 * half + 32);
                    cmd.draw_indirect_count(draws, counts.slice(4 * half..));
                });
            assert_eq!(finish_row(frame, row)?, expected);
        }
        assert_eq!(calls.into_inner(), 2);
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_is_recorded_again_when_its_count_is_dropped() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let draws = gpu.buffer("draws", &ODD_COLUMNS)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    for (number, expected) in [(1u32, &[1][..]), (2, &[1, 3])] {
        let count = gpu.buffer("count", &[number])?;
        let mut frame = graph.frame()?;
        let row = row(&mut frame);
        let pass = frame.raster("odd", &marker).color(row.cleared(0));
        pass.unchanged(0).draw_indirect_count(&draws, &count);
        assert_eq!(finish_row(frame, row)?, expected);
    }
    Ok(())
}

#[test]
fn a_count_that_breaks_a_rule_is_refused() -> Result<()> {
    use ErrorKind::{Binding, Invalid};
    type Draw = fn(Pass<'_, '_, Raster>, Buffer, [Buffer; 3]);
    let cases: [(Draw, ErrorKind, &str); 7] = [
        (
            |pass, draws, [count, ..]| pass.draw_indirect_count(draws, count.slice(2..)),
            Binding,
            "multiple of 4",
        ),
        (
            |pass, draws, [count, ..]| pass.draw_indirect_count(draws, count.slice(..3)),
            Binding,
            "3 bytes",
        ),
        (
            |pass, draws, [count, ..]| pass.draw_indirect_count(draws.slice(..20), count),
            Binding,
            "each draw takes 16",
        ),
        (
            |pass, draws, [count, ..]| pass.draw_indexed_indirect_count(draws.slice(..20), count),
            Binding,
            "no index buffer",
        ),
        (
            |pass, draws, [count, ..]| {
                pass.may_draw_from(draws)
                    .draw_with(move |cmd| cmd.draw_indirect_count(draws, count))
            },
            Binding,
            "may_draw_from",
        ),
        (
            |pass, draws, [_, unwritten, _]| pass.draw_indirect_count(draws, unwritten),
            Invalid,
            "nothing has written",
        ),
        (
            |pass, draws, [.., storage]| pass.draw_indirect_count(draws, storage),
            Binding,
            "was not made for",
        ),
    ];
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let storage = gpu.persistent_buffer_for("storage", 4, Usages::STORAGE)?;
    let mut graph = RenderGraph::new(&gpu);
    for (draw, kind, cause) in cases {
        let mut frame = graph.frame()?;
        let draws = frame.buffer("draws", 64);
        let count = frame.buffer("count", 8);
        let unwritten = frame.buffer("unwritten", 4);
        let storage = frame.import_buffer(&storage);
        frame.fill(draws, 0);
        frame.fill(count, 0);
        let row = row(&mut frame);
        let pass = frame.raster("counted", &marker).color(row.cleared(0));
        draw(pass, draws, [count, unwritten, storage]);
        assert_refused(finish_row(frame, row), kind, &["counted", cause]);
    }
    Ok(())
}

#[test]
fn a_device_without_the_count_is_refused_by_name() -> Result<()> {
    on_plain_device(|gpu| {
        assert!(!gpu.info().has_indirect_count);
        let drawn = CulledScene::new(gpu)?.draw(&mut RenderGraph::new(gpu), 1);
        assert_refused(
            drawn,
            ErrorKind::Unsupported,
            &["scene", "drawIndirectCount"],
        );
        Ok(())
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn draws_with_a_count_are_valid() -> Result<()> {
        let gpu = TestGpu::new();
        let scene = CulledScene::new(&gpu)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(&gpu, options);
            scene.draw(&mut graph, 1)?;
            assert_eq!(graph.stats().culled_passes, 0);
        }
        Ok(())
    }
}

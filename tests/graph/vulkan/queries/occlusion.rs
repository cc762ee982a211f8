//! Passes that count their samples.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::rig::*;
use crate::vulkan::fixture::{WIDTH, columns};

/// Instance N covers pixel N at the constant `depth`. It has no fragment shader.
const PROXY: &str = "
    struct Place { float depth; };
    [[vk::push_constant]] Place place;
    float4 vs_main(uint corner : SV_VertexID, uint column : SV_InstanceID) : SV_Position {
        return float4((column + corner % 2) / 32.0 - 1, corner / 2 * 2.0 - 1, place.depth, 1);
    }";

/// The columns of some objects. The fourth makes no draw call.
const OBJECTS: [Range<u32>; 6] = [0..4, 6..11, 12..15, 20..20, 16..23, 30..31];

fn draw_columns(cmd: &mut DrawCommands<'_>, columns: Range<u32>) {
    if !columns.is_empty() {
        cmd.draw(0..4, columns);
    }
}

/// How many columns of each object lie outside `wall`.
fn counts_beside(wall: &Range<u32>) -> [u32; 6] {
    OBJECTS.map(|object| object.filter(|column| !wall.contains(column)).count() as u32)
}

/// All columns of each object whose count is not 0.
fn columns_of(counts: [u32; 6]) -> Vec<usize> {
    let seen = OBJECTS.into_iter().zip(counts).filter(|each| each.1 > 0);
    let columns = seen.flat_map(|(object, _)| object);
    columns.map(|column| column as usize).collect()
}

struct WalledScene {
    wall: RasterPipeline,
    proxy: RasterPipeline,
    marker: RasterPipeline,
}

impl WalledScene {
    fn new(gpu: &Gpu) -> Result<Self> {
        let desc = RasterDesc::vertex(hlsl_shader(PROXY)).topology(Topology::TriangleStrip);
        Ok(Self {
            wall: gpu.raster_pipeline(desc.clone().depth(Compare::Less))?,
            proxy: gpu.raster_pipeline(desc.depth_read_only(Compare::Less))?,
            marker: marker(gpu)?,
        })
    }

    /// Counts the samples of each object that `wall` does not hide.
    fn count(&self, frame: &mut Frame<'_>, wall: Range<u32>, counts: Buffer) {
        let depth = frame.image("depth", [WIDTH as u32, 1], Format::D16_UNORM);
        let pass = frame.raster("wall", &self.wall).depth(depth.cleared(1.0));
        pass.constants(&0.25f32).draw(0..4, wall);
        frame
            .raster("boxes", &self.proxy)
            .depth(depth)
            .constants(&0.5f32)
            .count_samples(counts)
            .draw_each(OBJECTS, draw_columns);
    }

    fn draw_seen(&self, frame: &mut Frame<'_>, seen: Buffer) -> Image {
        let row = row(frame);
        let pass = frame.raster("objects", &self.marker).color(row.cleared(0));
        pass.only_if_each(seen).draw_each(OBJECTS, draw_columns);
        row
    }

    /// The counts, and the columns that they let be drawn in the same frame.
    fn cull(&self, graph: &mut RenderGraph, wall: Range<u32>) -> Result<(Vec<u32>, Vec<usize>)> {
        let mut frame = graph.frame()?;
        let seen = frame.buffer("seen", 24);
        self.count(&mut frame, wall, seen);
        let row = self.draw_seen(&mut frame, seen);
        let counts = frame.read_back(seen);
        let marked = finish_row(frame, row)?;
        Ok((counts.to_vec()?, marked))
    }
}

#[test]
fn each_item_gets_its_count_in_each_frame_and_the_counts_skip_draws() -> Result<()> {
    on_each_device(|gpu| {
        assert!(gpu.info().has_occlusion_queries);
        let scene = WalledScene::new(gpu)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(gpu, options);
            // The third frame uses the first frame's queries again.
            for wall in [0..8, 8..18, 20..64] {
                let expected = counts_beside(&wall);
                let (counts, marked) = scene.cull(&mut graph, wall)?;
                assert_eq!(counts, expected);
                assert_eq!(marked, columns_of(expected));
                assert_eq!(graph.stats().rendering_scopes, 2);
            }
        }
        Ok(())
    })
}

#[test]
fn the_counts_of_one_frame_skip_the_draws_of_the_next() -> Result<()> {
    let gpu = TestGpu::new();
    let scene = WalledScene::new(&gpu)?;
    for options in inline_and_threaded() {
        let history = History::new("seen");
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut last_wall = 0..0;
        let mut rows = Vec::new();
        for wall in [0..11, 8..30, 0..64, 0..1] {
            let mut frame = graph.frame()?;
            let seen = frame.history_buffer(&history, 24);
            if !seen.is_valid {
                frame.fill(seen.previous, 1);
            }
            let row = scene.draw_seen(&mut frame, seen.previous);
            scene.count(&mut frame, wall.clone(), seen.current);
            rows.push((frame.read_back(row), columns_of(counts_beside(&last_wall))));
            frame.submit()?;
            last_wall = wall;
        }
        for (row, expected) in rows {
            assert_eq!(marked(&row)?, expected);
        }
    }
    Ok(())
}

#[test]
fn passes_that_share_a_scope_count_into_their_own_words() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    for options in inline_and_threaded() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        // The inspector cuts the scope into one for each pass.
        for is_inspected in [false, true] {
            let mut frame = graph.frame()?;
            let counts = frame.buffer("counts", 32);
            let predicates = frame.data(&[1u32, 0]);
            frame.fill(counts, 99);
            let desc = ImageDesc::new([WIDTH as u32, 1], Format::R32_UINT).samples(4);
            let row = frame.image_with("row", desc);
            let pass = frame.raster("one draw", &marker).color(row.cleared(0));
            pass.count_samples(counts.slice(4..12)).draw(0..4, 0..3);
            frame.raster("other", &marker).color(row).draw(0..4, 0..9);
            let pass = frame.raster("closure", &marker).color(row);
            pass.count_samples(counts.slice(12..16)).draw_with(|cmd| {
                cmd.draw(0..4, 0..2);
                cmd.draw(0..4, 1..4);
            });
            let pass = frame.raster("no items", &marker).color(row);
            pass.count_samples(counts.slice(16..20))
                .draw_each([], draw_columns);
            let pass = frame.raster("guarded", &marker).color(row);
            pass.count_samples(counts.slice(20..28))
                .only_if_each(predicates)
                .draw_each([0..7, 0..8], draw_columns);
            let counts = frame.read_back(counts);
            if is_inspected {
                let report = frame.submit_and_inspect()?.to_json();
                assert_eq!(report.matches("\"counts_samples\": true").count(), 4);
            } else {
                frame.submit()?;
            }
            assert_eq!(counts.to_vec::<u32>()?, [99, 12, 99, 20, 99, 28, 0, 99]);
            assert_eq!(graph.stats().rendering_scopes, 1);
        }
    }
    Ok(())
}

#[test]
fn a_scope_ends_before_its_counts_are_read_and_unread_counts_are_culled() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let seen = frame.buffer("seen", 8);
    let unread = frame.buffer("unread", 4);
    let other = row(&mut frame);
    let row = row(&mut frame);
    let pass = frame.raster("unread", &marker).color(other.cleared(0));
    pass.count_samples(unread).draw(0..4, 0..1);
    frame.fill(seen, 1);
    let pass = frame.raster("count", &marker).color(row.cleared(0));
    pass.count_samples(seen)
        .draw_each([0..0, 0..1], draw_columns);
    let pass = frame.raster("use", &marker).color(row);
    pass.only_if_each(seen)
        .draw_each([5..6, 6..7], draw_columns);
    assert_eq!(finish_row(frame, row)?, [0, 6]);
    let stats = graph.stats();
    assert_eq!((stats.rendering_scopes, stats.culled_passes), (2, 2));
    Ok(())
}

#[test]
fn a_pass_without_attachments_runs_for_its_counts() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = RasterDesc::vertex(hlsl_shader(PROXY)).topology(Topology::TriangleStrip);
    let proxy = gpu.raster_pipeline(desc)?;
    for options in inline_and_threaded() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let counts = frame.buffer("counts", 24);
        let pass = frame.raster("area", &proxy).area([WIDTH as u32, 1]);
        pass.constants(&0.5f32)
            .count_samples(counts)
            .draw_each(OBJECTS, draw_columns);
        let counts = frame.read_back(counts);
        frame.submit()?;
        assert_eq!(counts.to_vec::<u32>()?, counts_beside(&(0..0)));
    }
    Ok(())
}

#[test]
fn the_number_of_items_changes_under_one_plan() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let options = GraphOptions::default().threads(3).frames_in_flight(1);
    let mut graph = RenderGraph::with_options(&gpu, options.recording(Recording::Secondary));
    for (number, items) in [2, 2, 2, 300, 17].into_iter().enumerate() {
        let mut frame = graph.frame()?;
        let counts = frame.buffer("counts", 2048);
        frame.fill(counts, 0);
        let row = row(&mut frame);
        let pass = frame.raster("items", &marker).color(row.cleared(0));
        pass.count_samples(counts)
            .draw_each((0..items).map(|item| 0..item % 5), draw_columns);
        let counts = frame.read_back(counts);
        frame.submit()?;
        let expected = (0..512).map(|item| if item < items { item % 5 } else { 0 });
        assert_eq!(counts.to_vec::<u32>()?, Vec::from_iter(expected));
        assert!(number < 3 || !graph.stats().was_compiled);
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_counts_anew_whatever_other_passes_count() -> Result<()> {
    let gpu = TestGpu::new();
    let scene = WalledScene::new(&gpu)?;
    let history = History::new("seen");
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    // The wall, the items of another pass, the objects that are counted, and the calls of the closure.
    let frames = [
        (0..8, 1, Some(6), 6),
        (8..18, 40, Some(6), 0),
        (0..2, 3, Some(6), 0),
        (0..2, 3, None, 6),
        (2..9, 3, Some(6), 6),
        (0..5, 3, Some(20), 20),
    ];
    for (wall, others, counted, expected_calls) in frames {
        let calls = AtomicUsize::new(0);
        let mut frame = graph.frame()?;
        let seen = frame.history_buffer(&history, 80).current;
        let other = frame.buffer("other", 4 * others);
        let depth = frame.image("depth", [WIDTH as u32, 1], Format::D16_UNORM);
        let pass = frame.raster("wall", &scene.wall).depth(depth.cleared(1.0));
        pass.constants(&0.25f32)
            .count_samples(other)
            .draw_each((0..others).map(|_| wall.clone()), draw_columns);
        let mut pass = frame.raster("boxes", &scene.proxy).depth(depth).keep();
        if counted.is_some() {
            pass = pass.count_samples(seen);
        }
        let objects = OBJECTS.into_iter().cycle().take(counted.unwrap_or(6));
        pass.constants(&0.5f32)
            .unchanged(0)
            .draw_each(objects, |cmd, object| {
                calls.fetch_add(1, Relaxed);
                draw_columns(cmd, object);
            });
        let [seen, other] = [seen, other].map(|counts| frame.read_back(counts));
        frame.submit()?;
        let counted = counted.unwrap_or(0);
        let expected = counts_beside(&wall).into_iter().cycle().take(counted);
        assert_eq!(seen.to_vec::<u32>()?[..counted], Vec::from_iter(expected));
        assert_eq!(other.to_vec::<u32>()?[0], wall.len() as u32);
        assert_eq!(calls.into_inner(), expected_calls);
    }
    Ok(())
}

#[test]
fn the_counts_of_an_unchanged_pass_follow_a_baked_shader_that_is_reloaded() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cutout.hlsl");
    let save = |width: u32| {
        let source = format!(
            "float4 vs_main(uint id : SV_VertexID) : SV_Position {{ return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, 0, 1); }}
            uint ps_main(float4 at : SV_Position) : SV_Target {{ clip({width} - at.x); return 1; }}"
        );
        std::fs::write(&path, source).unwrap();
    };
    save(5);
    bake(&path)?;
    let cutout = gpu.raster_pipeline(&path)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    let mut count = || {
        let mut frame = graph.frame()?;
        let count = frame.buffer("count", 4);
        let row = row(&mut frame);
        let pass = frame.raster("cutout", &cutout).color(row.cleared(0));
        pass.unchanged(0).count_samples(count).draw(0..3, 0..1);
        let count = frame.read_back(count);
        frame.submit()?;
        count.to_vec::<u32>()
    };
    assert_eq!(count()?, [5]);
    save(12);
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(count()?, [12]);
    Ok(())
}

#[test]
fn counts_that_break_a_rule_are_refused() -> Result<()> {
    use ErrorKind::{Binding, Invalid};
    type Declare =
        for<'f, 'a> fn(Pass<'f, 'a, Raster>, Buffer, Image, FrameData) -> Pass<'f, 'a, Raster>;
    let cases: [(Declare, ErrorKind, &str); 7] = [
        (
            |pass, words, _, _| pass.count_samples(words.slice(2..)),
            Binding,
            "multiple of 4",
        ),
        (
            |pass, words, _, _| pass.count_samples(words.slice(..7)),
            Binding,
            "each of the 2 items",
        ),
        (
            |pass, _, image, _| pass.count_samples(image),
            Binding,
            "a buffer is needed",
        ),
        (
            |pass, _, _, data| pass.count_samples(data),
            Invalid,
            "read-only",
        ),
        (
            |pass, words, _, _| pass.count_samples(words).count_samples(words),
            Invalid,
            "already counts",
        ),
        (
            |pass, words, _, _| pass.count_samples(words).may_draw_from(words.slice(4..)),
            Invalid,
            "also uses (indirect arguments",
        ),
        (
            |pass, words, _, _| pass.may_bind("known", words).count_samples(words),
            Invalid,
            "also uses (storage read)",
        ),
    ];
    let gpu = TestGpu::new();
    let reader = gpu.raster_pipeline(columns("StructuredBuffer<uint> known;", "known[0]"))?;
    let mut graph = RenderGraph::new(&gpu);
    for (declare, kind, cause) in cases {
        let mut frame = graph.frame()?;
        let words = frame.buffer("words", 12);
        let data = frame.data(&[0u32; 2]);
        frame.fill(words, 0);
        let row = row(&mut frame);
        let pass = frame.raster("counted", &reader).color(row.cleared(0));
        declare(pass, words, row, data).draw_each([0..0, 0..0], draw_columns);
        assert_refused(finish_row(frame, row), kind, &["counted", cause]);
    }

    let mut frame = graph.frame()?;
    let items = (1 << 22) + 1;
    let counts = frame.buffer("counts", 4 * items as u64);
    let row = row(&mut frame);
    let pass = frame.raster("counted", &reader).color(row.cleared(0));
    pass.count_samples(counts)
        .draw_each(vec![(); items], |_, ()| {});
    assert_refused(frame.submit(), ErrorKind::Limit, &["counted", "4194304"]);
    Ok(())
}

#[test]
fn a_device_without_exact_counts_is_refused_by_name() -> Result<()> {
    on_plain_device(|gpu| {
        assert!(!gpu.info().has_occlusion_queries);
        let culled = WalledScene::new(gpu)?.cull(&mut RenderGraph::new(gpu), 0..1);
        let words = ["boxes", "occlusionQueryPrecise"];
        assert_refused(culled, ErrorKind::Unsupported, &words);
        Ok(())
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn counts_that_skip_draws_are_valid() -> Result<()> {
        let gpu = TestGpu::new();
        let scene = WalledScene::new(&gpu)?;
        let info = gpu.info();
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(&gpu, options);
            for _ in 0..3 {
                let culled = scene.cull(&mut graph, 0..8);
                if info.has_occlusion_queries && info.has_conditional_rendering {
                    assert_eq!(culled?.0.len(), OBJECTS.len());
                } else {
                    assert_refused(culled, ErrorKind::Unsupported, &["needs the feature"]);
                }
            }
        }
        Ok(())
    }
}

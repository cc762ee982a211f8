//! The picture never depends on how the draws are spread over threads.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind, panic_any};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::small_passes::*;

/// Writes the sum of a texture, a uniform, a constant, a vertex and `BASE` to one of `columns`.
const SUM: &str = "
    Texture2D<float> map;
    cbuffer Block { float uniform_term; float columns; };
    struct Terms { float constant_term; };
    [[vk::push_constant]] Terms terms;
    float4 vs_main(uint id : SV_VertexID, uint column : SV_InstanceID, float vertex : TERM,
                   out nointerpolation float term : TERM) : SV_Position {
        term = vertex;
        return float4((column + (id == 1 || id == 2 || id == 4)) * 2 / columns - 1,
                      id == 2 || id >= 4 ? 1 : -1, 0, 1);
    }
    float ps_main(nointerpolation float term : TERM) : SV_Target {
        return map[uint2(0, 0)] + uniform_term + terms.constant_term + term + BASE;
    }";

struct Columns {
    pipeline: RasterPipeline,
    zero: Texture,
    zeros: BufferAsset,
}

fn sum(gpu: &Gpu, base: u32) -> Result<RasterPipeline> {
    gpu.raster_pipeline(RasterDesc::new(hlsl_shader(SUM).define("BASE", base)))
}

impl Columns {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            pipeline: sum(gpu, 0)?,
            zero: texel(gpu, 0.0),
            zeros: gpu.buffer("zeros", &[0.0f32; 6])?,
        })
    }

    /// Sets every term of the sum to 0, and clears the target to -1.
    fn zeroed<'f, 'a>(&self, pass: Pass<'f, 'a, Raster>, image: Image) -> Pass<'f, 'a, Raster> {
        pass.color(image.cleared(-1.0))
            .bind("map", &self.zero)
            .vertex_buffer(0, &self.zeros)
            .set("uniform_term", 0.0)
            .set("columns", image.size()[0] as f32)
            .set("constant_term", 0.0)
    }

    /// Draws one frame, and calls `prepare` before each column's draw.
    fn draw(
        &self,
        graph: &mut RenderGraph,
        count: u32,
        prepare: impl Fn(&mut DrawCommands<'_>, u32) + Sync,
    ) -> Result<ReadBack> {
        let mut frame = graph.frame()?;
        let image = frame.image("image", [count, 1], Format::R32_SFLOAT);
        let pass = self.zeroed(frame.raster("columns", &self.pipeline), image);
        pass.draw_each(0..count, |cmd, column| {
            prepare(cmd, column);
            cmd.draw(0..6, column..column + 1);
        });
        let seen = frame.read_back(image);
        frame.submit().map(|()| seen)
    }

    fn number(&self, graph: &mut RenderGraph, count: u32, first: u32) -> Result<ReadBack> {
        self.draw(graph, count, |cmd, column| {
            cmd.set("uniform_term", (first + column) as f32)
        })
    }
}

fn numbers(count: u32, first: u32) -> Vec<f32> {
    (first..first + count).map(|number| number as f32).collect()
}

#[test]
fn each_item_starts_from_the_state_of_its_pass() -> Result<()> {
    const COUNT: u32 = 600;
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let other = sum(&gpu, 16)?;
    let one = texel(&gpu, 1.0);
    let eights = gpu.buffer("eights", &[8.0f32; 6])?;
    let mut rng = fastrand::Rng::with_seed(1);
    // The low five bits are terms of the sum, and each of the next three hides the column.
    let items = Vec::from_iter((0..COUNT).map(|_| rng.u32(..32) | (32 << rng.u32(..12)) & 0xff));
    let expected = Vec::from_iter(
        items
            .iter()
            .map(|&bits| if bits < 32 { bits as f32 } else { -1.0 }),
    );
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.clone());
        let mut frame = graph.frame()?;
        let image = frame.image("image", [COUNT, 1], Format::R32_SFLOAT);
        let pass = columns.zeroed(
            frame.raster_with("items", [&columns.pipeline, &other]),
            image,
        );
        pass.draw_each((0..).zip(&items), |cmd, (column, bits)| {
            for bit in [16, 1, 2, 4, 8, 32, 64, 128] {
                match bits & bit {
                    0 => {}
                    1 => cmd.bind("map", &one),
                    2 if column % 2 == 0 => cmd.set("uniform_term", 2.0),
                    2 => cmd.uniform("Block", &[2.0, COUNT as f32]),
                    4 if column % 3 == 0 => cmd.set("constant_term", 4.0),
                    4 => cmd.constants(&4.0f32),
                    8 => cmd.vertex_buffer(0, &eights),
                    16 => cmd.pipeline(&other),
                    32 => cmd.scissor([0; 4]),
                    64 => cmd.viewport([0.0, 5.0, 1.0, 1.0]),
                    _ => cmd.cull(Cull::Front),
                }
            }
            cmd.draw(0..6, column..column + 1);
        });
        assert_eq!(finish(frame, image)?, expected, "{options:?}");
    }
    Ok(())
}

#[test]
fn frames_are_recorded_while_earlier_ones_retire() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    for flights in [1, 2, 3] {
        let options = GraphOptions::default().recording(Recording::Secondary);
        let mut graph =
            RenderGraph::with_options(&gpu, options.threads(4).frames_in_flight(flights));
        let frames = (0..30).map(|first| columns.number(&mut graph, 32, first));
        for (first, seen) in (0..).zip(frames.collect::<Result<Vec<_>>>()?) {
            assert_eq!(reds(&seen), numbers(32, first));
        }
    }
    Ok(())
}

#[test]
fn only_work_that_repays_it_goes_into_secondaries() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().threads(4));
    for (count, is_split) in [(10, false), (2000, true)] {
        assert_eq!(
            reds(&columns.number(&mut graph, count, 0)?),
            numbers(count, 0)
        );
        assert_eq!(graph.stats().secondaries > 0, is_split);
    }
    Ok(())
}

#[test]
fn other_threads_take_over_from_one_that_is_held_up() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let options = GraphOptions::default().threads(3).timers(true);
    let drawn = AtomicUsize::new(0);
    let start = Instant::now();
    let mut graph = RenderGraph::with_options(&gpu, options);
    let seen = columns.draw(&mut graph, 2000, |cmd, column| {
        while column == 0 && drawn.load(Relaxed) < 1900 {
            assert!(start.elapsed().as_secs() < 60, "no thread took over");
            thread::yield_now();
        }
        drawn.fetch_add(1, Relaxed);
        cmd.constants(&(column as f32));
    })?;
    assert_eq!(reds(&seen), numbers(2000, 0));
    assert_eq!(drawn.into_inner(), 2000);
    assert!(graph.stats().secondaries > 1);
    Ok(())
}

/// The barriers between passes go into secondaries only when validation is off.
#[test]
fn long_runs_of_passes_are_shared_and_keep_their_order() -> Result<()> {
    for gpu in [&*TestGpu::new(), &Gpu::new()?] {
        let add = Add::new(gpu);
        let mut graph = RenderGraph::with_options(gpu, GraphOptions::default().threads(3));
        let mut frame = graph.frame()?;
        let mut images =
            Vec::from_iter((0..600).map(|value| filled(&mut frame, [1, 1], value as f32)));
        for image in (0..4).flat_map(|_| 0..600) {
            images[image] = add.pass(&mut frame, "add", images[image], 1.0);
        }
        let seen = Vec::from_iter(images.iter().map(|&image| frame.read_back(image)));
        frame.submit()?;
        assert_eq!(Vec::from_iter(seen.iter().flat_map(reds)), numbers(600, 4));
        assert!(graph.stats().secondaries > 0);
    }
    Ok(())
}

#[test]
fn a_middling_frame_is_tried_both_ways_with_one_picture() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().threads(2));
    for first in 0..8 {
        let seen = columns.number(&mut graph, 300, first)?;
        assert_eq!(reds(&seen), numbers(300, first));
        assert_eq!(graph.stats().secondaries > 0, first >= 4);
    }
    Ok(())
}

#[test]
fn a_huge_pass_goes_into_secondaries_of_4096_items_even_on_one_thread() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().threads(1));
    let seen = columns.draw(&mut graph, 3 * 4096 + 1, |cmd, column| {
        cmd.constants(&(column as f32))
    })?;
    assert_eq!(reds(&seen), numbers(3 * 4096 + 1, 0));
    assert_eq!(graph.stats().secondaries, 4);
    Ok(())
}

#[test]
fn one_pipeline_serves_passes_of_other_formats_with_and_without_depth() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint().depth(Compare::Less))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let formats = [
            (Format::R32_SFLOAT, Some(Format::D32_SFLOAT)),
            (Format::R32_SFLOAT, None),
            (Format::R16_SFLOAT, Some(Format::D32_SFLOAT_S8_UINT)),
        ];
        let seen = formats.map(|(color, depth)| {
            let color = frame.image("color", [1, 1], color);
            let depth = depth.map(|format| frame.image("depth", [1, 1], format));
            let mut pass = frame.raster("draw", &paint).color(color.cleared(0.0));
            if let Some(depth) = depth {
                pass = pass.depth(depth.cleared(1.0));
            }
            pass.draw_each([[1.0f32, 0.25], [2.0, 0.5]], |cmd, constants| {
                cmd.constants(&constants);
                cmd.draw(0..3, 0..1);
            });
            frame.read_back(color)
        });
        frame.submit()?;
        assert_eq!(seen.each_ref().map(reds), [[1.0], [2.0], [1.0]]);
    }
    Ok(())
}

#[test]
fn a_pass_with_no_draws_or_fewer_than_threads_still_clears() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        for (draws, is_unchanged) in [(0, false), (0, true), (1, false), (2, false)] {
            let mut frame = graph.frame()?;
            let image = frame.image("image", [3, 1], Format::R32_SFLOAT);
            let pass = columns.zeroed(frame.raster("few", &columns.pipeline), image);
            if is_unchanged {
                pass.unchanged(0)
            } else {
                pass
            }
            .draw_each(0..draws, |cmd, column| cmd.draw(0..6, column..column + 1));
            let expected = [0, 1, 2].map(|column| if column < draws { 0.0 } else { -1.0 });
            assert_eq!(finish(frame, image)?, expected);
        }
    }
    Ok(())
}

#[test]
fn a_closure_binds_only_the_tracked_resources_that_its_pass_names() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        for named in [1, 2] {
            let mut frame = graph.frame()?;
            let maps = [5.0, 6.0].map(|value| filled(&mut frame, [1, 1], value));
            let image = frame.image("image", [2, 1], Format::R32_SFLOAT);
            let pass = columns.zeroed(frame.raster("maps", &columns.pipeline), image);
            pass.may_bind("map", &maps[..named])
                .draw_each(0..2, move |cmd, column| {
                    cmd.bind("map", maps[column as usize]);
                    cmd.draw(0..6, column..column + 1);
                });
            match (named, finish(frame, image)) {
                (2, seen) => assert_eq!(seen?, [5.0, 6.0]),
                (_, seen) => {
                    _ = assert_refused(seen, ErrorKind::Binding, &["maps", "may_bind", file!()])
                }
            }
        }
    }
    Ok(())
}

#[test]
fn an_asset_that_is_made_and_dropped_in_a_closure_lives_until_the_frame_ends() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let seen = columns.draw(&mut graph, 12, |cmd, column| {
            cmd.bind("map", texel(&gpu, column as f32))
        })?;
        assert_eq!(reds(&seen), numbers(12, 0));
    }
    Ok(())
}

#[test]
fn a_dropped_asset_outlives_the_frames_of_every_graph_that_has_it() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let asset = texel(&gpu, 3.0);
    let mut slow = RenderGraph::new(&gpu);
    let mut fast = RenderGraph::new(&gpu);
    let mut open = slow.frame()?;
    let image = open.image("image", [1, 1], Format::R32_SFLOAT);
    add.onto(&mut open, "add", &asset, image, 1.0);
    drop((asset, add));
    for _ in 0..4 {
        assert_eq!(finish(fast.frame()?, texel(&gpu, 9.0))?, [9.0]);
    }
    assert_eq!(finish(open, image)?, [4.0]);
    Ok(())
}

#[test]
fn the_first_panic_of_a_closure_reaches_the_caller_and_the_next_frame_works() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let lent = GraphOptions::default().job_system(Arc::new(Scoped::default()));
    for options in recordings().chain([lent.recording(Recording::Secondary)]) {
        let mut graph = RenderGraph::with_options(&gpu, options.timers(true));
        let sent = catch_unwind(AssertUnwindSafe(|| {
            columns.draw(&mut graph, 32, |_, column| {
                if column >= 21 {
                    panic_any(column)
                }
            })
        }));
        assert_eq!(sent.expect_err("a panic").downcast_ref(), Some(&21u32));
        assert_eq!(reds(&columns.number(&mut graph, 32, 0)?), numbers(32, 0));
    }
    Ok(())
}

/// A host's job system, which runs each job on a new, named thread.
#[derive(Default)]
struct Scoped {
    runs: AtomicUsize,
}

impl JobSystem for Scoped {
    fn threads(&self) -> usize {
        3
    }

    fn run(&self, count: usize, job: &(dyn Fn(usize) + Sync)) {
        self.runs.fetch_add(1, Relaxed);
        thread::scope(|scope| {
            for index in (0..count).rev() {
                let named = thread::Builder::new().name(format!("host {index}"));
                named
                    .spawn_scoped(scope, move || job(index))
                    .expect("a thread");
            }
        });
    }
}

#[test]
fn a_lent_job_system_does_the_recording() -> Result<()> {
    let gpu = TestGpu::new();
    let columns = Columns::new(&gpu)?;
    let jobs = Arc::new(Scoped::default());
    let options = GraphOptions::default().job_system(jobs.clone());
    let mut graph = RenderGraph::with_options(&gpu, options.recording(Recording::Secondary));
    let names = Mutex::new(HashSet::new());
    let seen = columns.draw(&mut graph, 60, |cmd, column| {
        let name = thread::current().name().unwrap_or_default().to_owned();
        names.lock().expect("no panic").insert(name);
        cmd.constants(&(column as f32));
    })?;
    assert_eq!(reds(&seen), numbers(60, 0));
    let hosts = HashSet::from([0, 1, 2].map(|index| format!("host {index}")));
    assert_eq!(names.into_inner().expect("no panic"), hosts);
    assert_eq!(jobs.runs.load(Relaxed), 1);
    Ok(())
}

mod any_driver {
    use super::*;

    /// Inside a rendering scope that has secondaries, the validation layer allows the primary only
    /// `vkCmdExecuteCommands`.
    #[test]
    fn labels_and_timers_of_a_split_pass_stay_in_its_secondaries() -> Result<()> {
        let gpu = TestGpu::with(GpuOptions::default().debug_names(true));
        let columns = Columns::new(&gpu)?;
        let options = GraphOptions::default().recording(Recording::Secondary);
        let mut graph = RenderGraph::with_options(&gpu, options.threads(4).timers(true));
        for first in 0..6 {
            let _seen = columns.number(&mut graph, 64, first)?;
            assert!(graph.stats().secondaries >= 4);
        }
        Ok(())
    }
}

//! The pipeline statistics of each pass.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::Schedule;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};
use serde_json::{Value, json};

use super::rig::*;
use crate::vulkan::fixture::{TracedGpu, WIDTH, draw_column};

const GROUPS_OF_SIX: &str = "
    RWStructuredBuffer<uint> words;
    [numthreads(3, 2, 1)] void main() { words[0] = 1; }";

struct CountedScene {
    marker: RasterPipeline,
    kernel: ComputePipeline,
}

impl CountedScene {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            marker: marker(gpu)?,
            kernel: gpu.compute_pipeline(hlsl_shader(GROUPS_OF_SIX))?,
        })
    }

    /// Declares `size` workgroups and `size` quads, beside passes whose work is fixed or is not counted.
    fn declare(&self, frame: &mut Frame<'_>, size: usize) {
        let words = frame.buffer("words", 4);
        let unread = frame.buffer("unread", 4);
        // The index of the unchanged pass differs from frame to frame.
        for _ in 0..size {
            frame.fill(words, 0);
        }
        let pass = frame.compute("culled", &self.kernel);
        pass.bind("words", unread).dispatch([1; 3]);
        let pass = frame.compute("groups", &self.kernel).bind("words", words);
        pass.on_compute_queue().dispatch([size as u32, 1, 1]);
        let row = row(frame);
        let pass = frame.raster("quads", &self.marker).color(row.cleared(0));
        pass.draw_each(0..size, draw_column);
        let pass = frame.raster("kept", &self.marker).color(row);
        pass.unchanged(0).draw_each(0..2, draw_column);
        let pass = frame.raster("no items", &self.marker).color(row);
        pass.unchanged(0).draw_each(0..0, draw_column);
        let _outputs = [frame.read_back(words), frame.read_back(row)];
    }

    /// `graph` has one frame in flight.
    fn run(&self, graph: &mut RenderGraph, size: usize) -> Result<Vec<PassStatistics>> {
        let mut frame = graph.frame()?;
        self.declare(&mut frame, size);
        frame.submit()?;
        drop(graph.frame()?);
        Ok(graph.pass_statistics().to_vec())
    }
}

fn counting(gpu: &Gpu, options: GraphOptions) -> RenderGraph {
    RenderGraph::with_options(gpu, options.statistics(true).frames_in_flight(1))
}

#[track_caller]
fn assert_counts(statistics: &[PassStatistics], size: u64) {
    let summary = Vec::from_iter(statistics.iter().map(|pass| {
        let counters = [
            pass.input_vertices,
            pass.input_primitives,
            pass.compute_invocations,
        ];
        (pass.name.as_str(), counters)
    }));
    let expected = [
        ("groups", [None, None, Some(6 * size)]),
        ("quads", [Some(4 * size), Some(2 * size), None]),
        ("kept", [Some(8), Some(4), None]),
        ("no items", [Some(0), Some(0), None]),
    ];
    assert_eq!(summary, expected);
    let quads = &statistics[1];
    // Vulkan allows more invocations than a draw needs.
    assert!(quads.vertex_invocations >= Some(4 * size));
    assert!(quads.fragment_invocations >= Some(size));
    assert_eq!(quads.clipping_invocations, Some(2 * size));
    assert_eq!(quads.geometry_invocations, Some(0));
    assert_eq!(quads.mesh_invocations, None);
}

#[test]
fn each_pass_gets_the_sum_of_its_parts_in_each_frame() -> Result<()> {
    on_each_device(|gpu| {
        assert!(gpu.info().has_pipeline_statistics);
        let scene = CountedScene::new(gpu)?;
        for options in inline_and_threaded() {
            let mut graph = counting(gpu, options);
            for size in [7, 3, 20] {
                assert_counts(&scene.run(&mut graph, size)?, size as u64);
            }
        }
        Ok(())
    })
}

#[test]
fn a_pass_on_the_compute_queue_is_counted() -> Result<()> {
    let gpu = with_compute_queue(Schedule::ComputeLast);
    let mut graph = counting(&gpu, GraphOptions::default());
    assert_counts(&CountedScene::new(&gpu)?.run(&mut graph, 5)?, 5);
    assert!(graph.stats().submits > 1);
    Ok(())
}

#[test]
fn a_frame_in_a_host_s_buffer_is_counted_unless_it_is_discarded() -> Result<()> {
    let traced = TracedGpu::new();
    let host = well_equipped_host(&traced);
    let gpu = host.gpu()?;
    let scene = CountedScene::new(&gpu)?;
    let mut graph = counting(&gpu, GraphOptions::default());
    for (size, is_submitted) in [(3, true), (4, false), (5, true)] {
        let mut frame = graph.frame()?;
        scene.declare(&mut frame, size);
        let commands = host.begin();
        // SAFETY: the buffer is recording, and the ticket is marked as the buffer is treated.
        let mut ticket = unsafe { frame.record_into(commands) }?;
        if is_submitted {
            host.submit(commands, &[], &[]);
            ticket.submitted();
            host.wait();
            ticket.finished();
        } else {
            ticket.discarded();
        }
        drop(graph.frame()?);
        if is_submitted {
            assert_counts(graph.pass_statistics(), size as u64);
        } else {
            assert_eq!(graph.pass_statistics(), []);
        }
    }
    Ok(())
}

#[test]
fn many_passes_are_counted_beside_conditions_and_occlusion_queries() -> Result<()> {
    const PASSES: u64 = 70;
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let mut graph = counting(&gpu, GraphOptions::default().timers(true));
    let mut frame = graph.frame()?;
    let counts = frame.buffer("counts", 4 * PASSES);
    let row = row(&mut frame);
    frame.clear(row, 0);
    for pass in 0..PASSES {
        let is_odd = frame.data(&[pass as u32 % 2]);
        frame
            .raster("quads", &marker)
            .color(row)
            .only_if(is_odd)
            .count_samples(counts.slice(4 * pass..4 * pass + 4))
            .draw(0..4, 0..pass as u32 % WIDTH as u32);
    }
    let counts = frame.read_back(counts);
    frame.submit()?;
    drop(graph.frame()?);
    let quads = Vec::from_iter((0..PASSES as u32).map(|pass| pass % 2 * pass % WIDTH as u32));
    assert_eq!(counts.to_vec::<u32>()?, quads);
    let statistics = graph.pass_statistics().iter();
    let counted = statistics.map(|pass| pass.input_primitives.unwrap() as u32 / 2);
    assert_eq!(Vec::from_iter(counted), quads);
    Ok(())
}

#[test]
fn reports_have_the_counters_only_while_statistics_are_on() -> Result<()> {
    let gpu = TestGpu::new();
    let scene = CountedScene::new(&gpu)?;
    for is_on in [false, true] {
        let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().statistics(is_on));
        let mut frame = graph.frame()?;
        scene.declare(&mut frame, 1);
        let report = frame.submit_and_inspect()?;
        let json: Value = serde_json::from_str(&report.to_json()).unwrap();
        let of_pass = |pass: usize| &json["passes"][pass]["run"]["statistics"];
        assert_eq!(json["version"], 1);
        assert_eq!(*of_pass(0), Value::Null);
        if is_on {
            assert_eq!(*of_pass(2), json!({"compute_invocations": 6}));
            assert_eq!(of_pass(3)["input_vertices"], 4);
            assert_eq!(of_pass(4)["input_primitives"], 4);
            assert!(report.to_html().contains("\"compute_invocations\":6"));
        } else {
            assert_eq!([of_pass(2), of_pass(3)], [&Value::Null; 2]);
        }
    }
    Ok(())
}

#[test]
fn a_pool_that_cannot_be_created_fails_one_frame() -> Result<()> {
    let gpu = TracedGpu::new();
    let scene = CountedScene::new(&gpu)?;
    // The pools are the unchanged pass's, and two of the thread's.
    for created in 0..3 {
        let mut graph = counting(&gpu, GraphOptions::default().threads(1));
        let mut results = vec![vk::Result::SUCCESS; created];
        results.push(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
        gpu.layer.script("vkCreateQueryPool", &results);
        let failed = scene.run(&mut graph, 2);
        assert_refused(failed, ErrorKind::OutOfMemory, &["statistics"]);
        assert_counts(&scene.run(&mut graph, 2)?, 2);
    }
    Ok(())
}

#[test]
fn a_device_without_statistics_is_refused_by_name() -> Result<()> {
    on_plain_device(|gpu| {
        assert!(!gpu.info().has_pipeline_statistics);
        let scene = CountedScene::new(gpu)?;
        let counted = scene.run(&mut counting(gpu, GraphOptions::default()), 1);
        assert_refused(
            counted,
            ErrorKind::Unsupported,
            &["pipelineStatisticsQuery"],
        );
        assert_eq!(scene.run(&mut RenderGraph::new(gpu), 1)?, []);
        Ok(())
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn statistics_are_valid_on_both_queues() -> Result<()> {
        let gpu = TestGpu::new();
        let scene = CountedScene::new(&gpu)?;
        for options in inline_and_threaded() {
            let mut graph = counting(&gpu, options);
            for size in [7, 3] {
                let counted = scene.run(&mut graph, size);
                if gpu.info().has_pipeline_statistics {
                    counted?;
                    assert_eq!(graph.stats().submits > 1, gpu.info().has_compute_queue);
                } else {
                    assert_refused(
                        counted,
                        ErrorKind::Unsupported,
                        &["GraphOptions::statistics"],
                    );
                }
            }
        }
        Ok(())
    }
}

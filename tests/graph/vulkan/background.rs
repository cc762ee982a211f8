//! Pipelines that are built in the background. The test layer tells which thread creates which
//! `VkPipeline`, and holds threads inside the driver so that no test depends on timing.

use std::thread;
use std::time::Duration;

use pushgraph::*;
use pushgraph_test_layer::{Call, HeldCalls};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, add_now, columns};
use super::host::HostProgram;

pub const CREATE_RASTER: &str = "vkCreateGraphicsPipelines";
const CREATE_COMPUTE: &str = "vkCreateComputePipelines";
pub const WORDS: Format = Format::R32G32B32A32_UINT;
pub const BYTES: Format = Format::R8G8B8A8_UINT;
/// The most threads that build in the background, on any machine.
pub const MAX_THREADS: usize = 16;

/// How many pipelines the test's thread created, and how many all others did.
#[derive(Debug, PartialEq)]
pub struct Created {
    pub here: usize,
    pub elsewhere: usize,
}

pub const fn created(here: usize, elsewhere: usize) -> Created {
    Created { here, elsewhere }
}

impl Created {
    pub fn by(calls: &[Call]) -> Self {
        let creations = calls
            .iter()
            .filter(|call| [CREATE_RASTER, CREATE_COMPUTE].contains(&call.name));
        let (here, elsewhere): (Vec<&Call>, Vec<&Call>) =
            creations.partition(|call| call.thread == thread::current().id());
        created(here.len(), elsewhere.len())
    }
}

pub fn sevens() -> RasterDesc {
    columns("", "7")
}

/// Draws to a target of `format`, and returns the first byte of the target.
pub fn draw_to(gpu: &Gpu, pipeline: &RasterPipeline, format: Format) -> Result<u8> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", [64, 1], format);
    frame
        .raster("draw", pipeline)
        .color(target.cleared(0))
        .draw(0..4, 0..1);
    let texels = frame.read_back(target);
    frame.submit()?;
    Ok(texels.bytes()?[0])
}

/// Runs `work`, which is expected to wait for the held threads, and releases them a little later.
/// The pause only gives a `work` that does not wait the time to show that.
pub fn release_during<T>(held: HeldCalls, work: impl FnOnce() -> T) -> T {
    thread::scope(|scope| {
        scope.spawn(move || {
            thread::sleep(Duration::from_millis(200));
            drop(held);
        });
        work()
    })
}

fn until_ready<P>(pending: &PendingPipeline<P>) {
    while !pending.is_ready() {
        thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn two_builds_run_at_once_and_are_not_ready_before_their_pipelines_exist() -> Result<()> {
    let gpu = TracedGpu::new();
    let held = gpu.layer.hold(CREATE_COMPUTE);
    let pending = [(); 2].map(|()| gpu.compute_pipeline_in_background(hlsl_shader(ADD)));
    held.wait_for(2);
    for build in &pending {
        assert!(!build.is_ready() && build.get()?.is_none());
    }
    drop(held);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    frame.fill(&total, 0);
    frame.submit()?;
    let [polled, awaited] = pending;
    until_ready(&polled);
    assert_eq!(add_now(&mut graph, polled.get()?.unwrap(), &total, 2)?, 2);
    assert_eq!(add_now(&mut graph, &awaited.wait()?, &total, 3)?, 5);
    Ok(())
}

#[test]
fn no_frame_creates_a_variant_that_the_description_lists() -> Result<()> {
    let gpu = TracedGpu::new();
    let desc = sevens()
        .prepare_for(&[WORDS], None, 1)
        .prepare_for(&[BYTES], None, 1);
    let (pipeline, calls) = gpu.layer.trace(|| {
        let pending = gpu.raster_pipeline_in_background(desc.clone());
        until_ready(&pending);
        pending.wait()
    });
    assert_eq!(Created::by(&calls), created(0, 2));
    let (direct, calls) = gpu.layer.trace(|| gpu.raster_pipeline(desc));
    assert_eq!(Created::by(&calls), created(2, 0));
    for pipeline in [pipeline?, direct?] {
        for (format, new_variants) in [(WORDS, 0), (BYTES, 0), (Format::R16G16B16A16_UINT, 1)] {
            let (drawn, calls) = gpu.layer.trace(|| draw_to(&gpu, &pipeline, format));
            assert_eq!(drawn?, 7);
            assert_eq!(Created::by(&calls), created(new_variants, 0));
        }
    }
    Ok(())
}

#[test]
fn an_error_is_the_one_that_a_build_on_this_thread_gives() {
    let gpu = TracedGpu::new();
    let mistakes = [
        (columns("", "oops"), ErrorKind::Shader, "oops"),
        (RasterDesc::new("absent.hlsl"), ErrorKind::Io, "absent.hlsl"),
        (
            sevens().prepare_for(&[Format::R8_UNORM], None, 1),
            ErrorKind::Binding,
            "R8_UNORM",
        ),
        (
            sevens().prepare_for(&[BYTES; 9], None, 1),
            ErrorKind::Limit,
            "8 colour attachments",
        ),
    ];
    for (desc, kind, word) in mistakes {
        let direct = assert_refused(gpu.raster_pipeline(desc.clone()), kind, &[word]).to_string();
        let pending = gpu.raster_pipeline_in_background(desc);
        until_ready(&pending);
        assert_eq!(assert_refused(pending.get(), kind, &[]).to_string(), direct);
        assert_eq!(
            assert_refused(pending.wait(), kind, &[]).to_string(),
            direct
        );
    }
}

/// Starts a build for each thread that there may be. Every thread is then held in the driver, or
/// will be before it takes another job.
fn occupy_threads(gpu: &Gpu, held: &HeldCalls) -> Vec<PendingPipeline<ComputePipeline>> {
    let start = |_| gpu.compute_pipeline_in_background(hlsl_shader(ADD));
    let pending = (0..MAX_THREADS).map(start).collect();
    held.wait_for(2);
    pending
}

#[test]
fn a_build_that_has_not_begun_is_done_by_wait_and_cancelled_by_drop() -> Result<()> {
    let gpu = TracedGpu::new();
    let held = gpu.layer.hold(CREATE_COMPUTE);
    let blockers = occupy_threads(&gpu, &held);
    let start = || gpu.raster_pipeline_in_background(sevens().prepare_for(&[WORDS], None, 1));
    let (pipeline, mut calls) = gpu.layer.trace(|| {
        drop(start());
        let pipeline = start().wait();
        let last = gpu.compute_pipeline_in_background(hlsl_shader(ADD));
        drop((blockers, held));
        until_ready(&last);
        pipeline
    });
    calls.retain(|call| call.name == CREATE_RASTER);
    assert_eq!(Created::by(&calls), created(1, 0));
    assert_eq!(draw_to(&gpu, &pipeline?, WORDS)?, 7);
    Ok(())
}

#[test]
fn dropping_an_adopted_gpu_ends_its_threads_and_a_pending_pipeline_outlives_it() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let before = traced.layer.live();
    let gpu = program.gpu()?;
    let held = traced.layer.hold(CREATE_COMPUTE);
    let blockers = occupy_threads(&gpu, &held);
    let queued = gpu.compute_pipeline_in_background(hlsl_shader(ADD));
    drop(blockers);
    release_during(held, || drop(gpu));
    let (pipeline, calls) = traced.layer.trace(|| {
        assert!(queued.is_ready());
        queued.wait()
    });
    assert_eq!(pipeline?.workgroup_size(), [1; 3]);
    assert!(
        calls
            .iter()
            .all(|call| call.thread == thread::current().id())
    );
    assert_eq!(traced.layer.live(), before);
    Ok(())
}

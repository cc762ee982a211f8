//! A pass's GPU time is that of its own work.

use pushgraph::*;
use pushgraph_tests::TestGpu;

use super::small_passes::*;

/// 64 of lavapipe's tiles. A timer that sees only the last tile is then wrong by a wide margin.
const SIZE: [u32; 2] = [512, 512];
const PASSES: [&str; 6] = [
    "draw 0",
    "draw 1",
    "draw 2",
    "dispatch 0",
    "dispatch 1",
    "dispatch 2",
];

/// Only the first tile is slow, so that the test is cheap.
const WORK: &str = "
    struct Work { uint rounds; };
    [[vk::push_constant]] Work work;
    float spin(uint2 at) {
        float value = at.x;
        for (uint round = 0; round < (all(at < 64) ? work.rounds : 0); round++) value = sin(value) + at.y;
        return value;
    }";
const SLOW_ROUNDS: u32 = 8000;

struct Pipelines {
    raster: RasterPipeline,
    compute: ComputePipeline,
}

/// Two draws share a rendering scope, and no barrier parts the dispatches from each other.
fn report(graph: &mut RenderGraph, pipelines: &Pipelines, slow: &str) -> Result<Report> {
    let rounds = |name: &str| if name == slow { SLOW_ROUNDS } else { 0 };
    let mut frame = graph.frame()?;
    let targets = ["shared", "alone"].map(|name| frame.image(name, SIZE, Format::R8_UNORM));
    let attachments = [
        targets[0].overwritten(),
        targets[0].into(),
        targets[1].overwritten(),
    ];
    for (name, target) in PASSES.into_iter().zip(attachments) {
        let pass = frame.raster(name, &pipelines.raster).color(target).keep();
        pass.set("rounds", rounds(name)).draw(0..3, 0..1);
    }
    for name in &PASSES[3..] {
        let target = frame.image(name, [64, 64], Format::R32_SFLOAT);
        let pass = frame
            .compute(name, &pipelines.compute)
            .bind("target", target)
            .keep();
        pass.set("rounds", rounds(name)).dispatch_over(target);
    }
    frame.submit_and_report()
}

#[test]
fn a_slow_pass_gets_most_of_the_time() -> Result<()> {
    let gpu = TestGpu::new();
    let pipelines = Pipelines {
        raster: gpu.raster_pipeline(covering(&format!(
            "{WORK}
            float4 vs_main(uint id : SV_VertexID) : SV_Position {{ return cover(id, 0); }}
            float4 ps_main(float4 at : SV_Position) : SV_Target {{ return spin(uint2(at.xy)); }}"
        )))?,
        compute: gpu.compute(&format!(
            "{WORK}
            RWTexture2D<float> target;
            [numthreads(8, 8, 1)] void main(uint2 at : SV_DispatchThreadID) {{ target[at] = spin(at); }}"
        )),
    };
    for recording in [Recording::Inline, Recording::Secondary] {
        let options = GraphOptions::default().recording(recording).reorder(false);
        let mut graph = RenderGraph::with_options(&gpu, options);
        let first = json(&report(&mut graph, &pipelines, "")?);
        let is_lavapipe = gpu.info().driver.starts_with("llvmpipe");
        assert_eq!(first["times_note"].is_string(), is_lavapipe);
        for slow in ["draw 0", "draw 1", "draw 2", "dispatch 1"] {
            // Other programs can delay any pass, but never shorten one, so each pass's least time counts.
            let mut least = [f64::MAX; PASSES.len()];
            let index = PASSES
                .iter()
                .position(|&name| name == slow)
                .expect("a pass");
            let share = |times: &[f64]| times[index] / times.iter().sum::<f64>();
            for attempt in 0..8 {
                let json = json(&report(&mut graph, &pipelines, slow)?);
                for (time, pass) in least.iter_mut().zip(list(&json["passes"])) {
                    *time = time.min(pass["run"]["gpu_us"].as_f64().expect("a time"));
                }
                if attempt > 0 && share(&least) > 0.6 {
                    break;
                }
            }
            assert!(share(&least) > 0.6, "{slow}, {recording}: {least:?}");
        }
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_writes_no_query_of_a_pass_that_is_added_after_it() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint())?;
    let target = gpu.persistent_image("target", ImageDesc::new([4, 4], Format::R8_UNORM))?;
    let words = gpu.persistent_buffer("words", 4)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().timers(true));
    for fills in [0, 0, 0, 0, 1, 1, 1, 1] {
        let mut frame = graph.frame()?;
        let target = frame.import_image(&target);
        let pass = frame.raster("paint", &paint).color(target.overwritten());
        pass.constants(&[1.0f32, 0.0]).unchanged(0).draw(0..3, 0..1);
        (0..fills).for_each(|_| frame.fill(&words, 0));
        frame.submit()?;
    }
    gpu.wait()?;
    gpu.validation().check()
}

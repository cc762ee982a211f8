//! Each message finds its pass, however the frame is recorded and its descriptors are bound.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pushgraph_test_layer::{DeviceOverrides, Schedule};

use super::*;
use crate::vulkan::fixture::{PATHS, TracedGpu};

/// With one pushed descriptor and 128 bytes of constants, this has all three sets and is at both limits.
const FULL: &str = r#"
    StructuredBuffer<uint> first, second;
    StructuredBuffer<uint> table[];
    struct Constants { uint4 unused[7]; uint3 more; uint index; };
    [[vk::push_constant]] Constants constants;
    uint sum() { return first[0] + second[0] + table[constants.index][0]; }
    float ps_main() : SV_Target { printf("full %u", sum()); return 1; }
    [numthreads(1, 1, 1)] void cs_main() { printf("compute %u", sum()); }"#;

const BARE: &str = r#"
    float4 vs_main(uint id : SV_VertexID) : SV_Position {
        if (id == 0) printf("corner");
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1);
    }
    float ps_main() : SV_Target { printf("bare"); return 1; }"#;

struct Scene {
    full: RasterPipeline,
    bare: RasterPipeline,
    silent: RasterPipeline,
    compute: ComputePipeline,
    numbers: Vec<BufferAsset>,
    /// How often the closure of the unchanged pass has run.
    recordings: AtomicU32,
}

impl Scene {
    fn new(gpu: &TracedGpu) -> Result<Self> {
        let full = covering(FULL);
        let silent = covering("float ps_main() : SV_Target { return 2; }");
        let compute = ComputeDesc::new(hlsl_shader(FULL));
        let layout = SharedLayout::default().raster(&full).raster(&silent);
        let layout = layout.compute(&compute);
        Ok(Self {
            full: gpu.raster_pipeline(full.shared_layout(&layout))?,
            bare: gpu.raster_pipeline(RasterDesc::new(hlsl_shader(BARE)))?,
            silent: gpu.raster_pipeline(silent.shared_layout(&layout))?,
            compute: gpu.compute_pipeline(compute.shared_layout(&layout))?,
            numbers: gpu.numbers(5),
            recordings: AtomicU32::new(0),
        })
    }

    /// Makes `sum()` give `3 + number`.
    fn bound<'f, 'a, K: PassKind>(&self, pass: Pass<'f, 'a, K>, number: usize) -> Pass<'f, 'a, K> {
        (pass.bind("first", &self.numbers[1]))
            .bind("second", &self.numbers[2])
            .set("index", self.numbers[number].index().unwrap())
    }

    /// Each message of one frame, after the name of its pass, and sorted.
    fn run(&self, graph: &mut RenderGraph) -> Result<Vec<String>> {
        let mut frame = graph.frame()?;
        let target = frame.image("target", [1, 1], Format::R32_SFLOAT);
        frame.clear(target, 0.0);
        for (name, number) in [("a", 0), ("b", 1)] {
            let pass = self.bound(frame.raster(name, &self.full), number);
            pass.color(target).draw(0..3, 0..1);
        }
        let pipelines = [&self.silent, &self.full, &self.bare];
        let pass = self.bound(frame.raster_with("items", pipelines), 2);
        pass.color(target)
            .draw_each([0, 1, 2, 1, 0, 2, 2], move |cmd, index: usize| {
                cmd.pipeline(pipelines[index]);
                cmd.draw(0..3, 0..1);
            });
        let pass = frame.raster("unchanged", &self.bare).color(target);
        pass.unchanged(1).draw_with(|cmd| {
            self.recordings.fetch_add(1, Relaxed);
            cmd.draw(0..3, 0..1);
        });
        _ = frame.read_back(target);
        self.bound(frame.compute("c", &self.compute), 3)
            .dispatch([1; 3]);
        // SAFETY: the closure records nothing.
        unsafe { frame.raw("raw").keep().record(|_| {}) };
        self.bound(frame.compute("d", &self.compute), 3)
            .dispatch([1; 3]);
        let pass = self.bound(frame.compute("queue", &self.compute), 4);
        pass.on_compute_queue().dispatch([1; 3]);
        frame.submit()?;
        let messages = graph.shader_messages().iter();
        let mut lines = Vec::from_iter(messages.map(|it| format!("{}: {}", it.pass, it.text)));
        lines.sort();
        Ok(lines)
    }
}

#[test]
fn each_message_has_its_pass_on_each_path_inline_and_on_threads() -> Result<()> {
    let expected = [
        &["a: full 3", "b: full 4", "c: compute 6", "d: compute 6"][..],
        &["items: bare"; 3],
        &["items: corner"; 3],
        &["items: full 5"; 2],
        &["queue: compute 7", "unchanged: bare", "unchanged: corner"],
    ];
    for path in PATHS {
        let options = debugging().max_push_descriptors(1);
        if TracedGpu::on_path(path, options.clone()).is_none() {
            continue;
        }
        let overrides = DeviceOverrides {
            limits: Some(|limits| limits.max_push_constants_size = 128),
            compute_queue: Some(Schedule::ComputeLast),
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, options.binding(path));
        if !gpu.info().has_bindless {
            let refused = Scene::new(&gpu).map(drop);
            assert_refused(refused, ErrorKind::Unsupported, &["table"]);
            continue;
        }
        let scene = Scene::new(&gpu)?;
        for recording in [Recording::Inline, Recording::Secondary] {
            let options = GraphOptions::default().recording(recording).threads(2);
            // A lint repeats the draws of some passes, which must not repeat their messages.
            let mut graph = RenderGraph::with_options(&gpu, options.lint(true));
            for _ in 0..4 {
                assert_eq!(
                    scene.run(&mut graph)?,
                    expected.concat(),
                    "{path} {recording}"
                );
            }
            // Once for each frame in flight.
            assert_eq!(scene.recordings.swap(0, Relaxed), 2);
        }
    }
    Ok(())
}

#[test]
fn a_message_says_its_view() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let source = BARE.replace("ps_main()", "ps_main(uint view : SV_ViewID)");
    let source = source.replace("return 1", "return view");
    let pipeline = gpu.raster_pipeline(RasterDesc::new(hlsl_shader(&source)))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT).array(2);
    let eyes = frame.image_with("eyes", desc);
    let pass = frame.raster("both", &pipeline).color(eyes.cleared(0.0));
    pass.keep().draw(0..3, 0..1);
    if !gpu.info().has_multiview {
        assert_refused(frame.submit(), ErrorKind::Unsupported, &["multiview"]);
        return Ok(());
    }
    frame.submit()?;
    let expected = [
        "vertex, vertex 0 of instance 0: corner",
        "vertex, vertex 0 of instance 0 in view 1: corner",
        "fragment, pixel (0, 0): bare",
        "fragment, pixel (0, 0) in view 1: bare",
    ];
    assert_eq!(lines(graph.shader_messages()), expected);
    Ok(())
}

#[test]
fn a_shader_prints_what_it_reads_in_a_local_scope() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let read = gpu.raster_pipeline(covering(
        r#"[[vk::input_attachment_index(2)]] SubpassInput<float> source;
        float ps_main() : SV_Target { printf("read %g", source.SubpassLoad()); return 0; }"#,
    ));
    if !gpu.info().has_local_read {
        assert_refused(read, ErrorKind::Unsupported, &["dynamicRenderingLocalRead"]);
        return Ok(());
    }
    let write = covering(r#"float ps_main() : SV_Target { printf("write"); return 2.5; }"#);
    let write = gpu.raster_pipeline(write)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let [first, second] = ["first", "second"].map(|it| frame.image(it, [1, 1], Format::R32_SFLOAT));
    let pass = frame.raster("write", &write).color(first.cleared(0.0));
    pass.draw(0..3, 0..1);
    let pass = frame.raster("read", &read?).color(second.cleared(0.0));
    pass.bind("source", first).keep().draw(0..3, 0..1);
    frame.submit()?;
    assert_eq!(graph.stats().rendering_scopes, 1);
    assert_eq!(texts(graph.shader_messages()), ["write", "read 2.5"]);
    Ok(())
}

//! Ray-tracing pipelines and their binding tables.

mod calls;
mod descriptions;
mod hits;
mod sources;

use std::path::{Path, PathBuf};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

/// Declares `results` and a payload of one word.
const PRELUDE: &str = "
    RWStructuredBuffer<uint> results;
    struct Word { uint value; };
";

/// Two callable shaders, of which the first adds its record's `step` and the second doubles. The
/// generation shader starts from the constant `start`, plus its index.
const ARITHMETIC: &str = r#"
    struct Start { uint start; };
    [[vk::push_constant]] ConstantBuffer<Start> constants;
    struct Step { uint unused; uint step; };
    [[vk::shader_record_ext]] ConstantBuffer<Step> record;
    [shader("callable")] void z_add(inout Word word) { word.value += record.step; }
    [shader("raygeneration")] void generate() {
        uint index = DispatchRaysIndex().x + DispatchRaysDimensions().x * DispatchRaysIndex().y;
        Word word = { constants.start + index };
        CallShader(0, word);
        CallShader(1, word);
        results[index] = word.value;
    }
    [shader("callable")] void a_double(inout Word word) { word.value *= 2; }
"#;

/// What `ARITHMETIC` computes.
fn arithmetic(start: u32, step: u32, count: u32) -> Vec<u32> {
    Vec::from_iter((0..count).map(|index| (start + index + step) * 2))
}

fn library(hlsl: &str) -> Shader {
    hlsl_shader(&format!("{PRELUDE}{hlsl}"))
}

/// Whether the device has ray-tracing pipelines. If not, asserts that building one names the feature.
fn can_trace(gpu: &Gpu) -> bool {
    if !gpu.info().has_trace_pipelines {
        let refused = gpu.trace_pipeline(library(ARITHMETIC));
        assert_refused(refused, ErrorKind::Unsupported, &["rayTracingPipeline"]);
    }
    gpu.info().has_trace_pipelines
}

fn tracing_gpu() -> Option<TestGpu> {
    Some(TestGpu::new()).filter(|gpu| can_trace(gpu))
}

/// Runs `count` invocations, and returns the words of `results`.
fn trace(
    gpu: &Gpu,
    pipeline: &TracePipeline,
    count: u32,
    bind: impl for<'f, 'a> FnOnce(Pass<'f, 'a, Trace>) -> Pass<'f, 'a, Trace>,
) -> Result<Vec<u32>> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let results = frame.buffer("results", 4 * u64::from(count));
    bind(frame.trace("trace", pipeline).bind("results", results)).dispatch_over(count);
    let results = frame.read_back(results);
    frame.submit()?;
    results.to_vec()
}

fn write(folder: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    std::fs::write(&path, contents).unwrap();
    path
}

//! `printf` and assertions in shaders.

mod formats;
mod fragments;
mod frames;
mod modes;
mod places;
mod stages;

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

/// Covers the target, at the depth of a tenth of the instance's index.
const COVER: &str = "
    float4 vs_main(uint id : SV_VertexID, uint instance : SV_InstanceID) : SV_Position {
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, instance * 0.1, 1);
    }";

fn debugging() -> GpuOptions {
    GpuOptions::default().debug_shaders(true)
}

fn covering(fragment: &str) -> RasterDesc {
    RasterDesc::new(hlsl_shader(&format!("{COVER}\n{fragment}")))
}

fn texts(messages: &[ShaderMessage]) -> Vec<&str> {
    Vec::from_iter(messages.iter().map(|message| message.text.as_str()))
}

/// The stage, the invocation and the text of each message.
fn lines(messages: &[ShaderMessage]) -> Vec<String> {
    let line = |it: &ShaderMessage| format!("{}, {}: {}", it.stage, it.invocation, it.text);
    messages.iter().map(line).collect()
}

/// The messages of one workgroup of a shader that binds nothing.
fn printed(gpu: &Gpu, shader: impl Into<Shader>) -> Result<Vec<ShaderMessage>> {
    let pipeline = gpu.compute_pipeline(shader.into())?;
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    // A shader that has an address must list a buffer.
    let listed = frame.buffer("listed", 4);
    frame.fill(listed, 0);
    frame
        .compute("print", &pipeline)
        .reads(listed)
        .dispatch([1; 3]);
    frame.submit()?;
    Ok(graph.shader_messages().to_vec())
}

//! Shaders: from a source to the values that they compute.

mod blocks;
mod cache_limit;
mod caches;
mod cases;
mod compiler_names;
mod data;
mod direct3d;
mod glam_values;
mod interfaces;
mod intrinsics;
mod kinds;
mod languages;
mod misfits;
pub mod modules;
mod names;
mod permissive;
mod reload;
mod rspirv;
mod slang_stages;
mod source_names;
mod sources;
mod stages;
mod vertex_fields;
mod vertices;

use std::path::{Path, PathBuf};

use pushgraph::bytemuck::Pod;
use pushgraph::*;
use pushgraph_tests::hlsl_shader;
use serde_json::Value as Json;

/// Covers the target with three vertices.
const COVER: &str = "
    float4 cover(uint id) { return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1); }";

fn beside(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("graph/shaders")
        .join(path)
}

fn write(folder: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, contents).unwrap();
    path
}

fn report(shader: impl Into<Shader>) -> Result<Json> {
    Ok(serde_json::from_str(&ShaderReport::new(shader, &[])?.to_json()).unwrap())
}

/// HLSL with one invocation, which runs `body` and writes floats to `results`.
fn kernel(declarations: &str, body: &str) -> String {
    format!(
        "{declarations}\nRWStructuredBuffer<float> results;\n[numthreads(1, 1, 1)] void main() {{ {body} }}\n"
    )
}

/// A shader from HLSL source, which may call `cover`.
fn covering(hlsl: &str) -> Shader {
    hlsl_shader(&format!("{COVER}\n{hlsl}"))
}

fn plain_vertices() -> RasterDesc {
    RasterDesc::vertex(covering(
        "float4 main(uint id : SV_VertexID) : SV_Position { return cover(id); }",
    ))
}

/// Dispatches one group, and gives the `N` values of its buffer `results`.
fn run<T: Pod, const N: usize>(
    gpu: &Gpu,
    pipeline: &ComputePipeline,
    bind: impl for<'f, 'a> FnOnce(Pass<'f, 'a, Compute>) -> Pass<'f, 'a, Compute>,
) -> Result<[T; N]> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let results = frame.buffer("results", size_of::<[T; N]>() as u64);
    frame.fill(results, 0);
    bind(frame.compute("run", pipeline).bind("results", results)).dispatch([1; 3]);
    let results = frame.read_back(results);
    frame.submit()?;
    Ok(bytemuck::pod_read_unaligned(results.bytes()?))
}

fn floats<const N: usize>(
    gpu: &Gpu,
    pipeline: &ComputePipeline,
    bind: impl for<'f, 'a> FnOnce(Pass<'f, 'a, Compute>) -> Pass<'f, 'a, Compute>,
) -> Result<[f32; N]> {
    run(gpu, pipeline, bind)
}

/// The one result of a `kernel` that binds nothing else.
fn result(gpu: &Gpu, shader: impl Into<Shader>) -> Result<f32> {
    floats(gpu, &gpu.compute_pipeline(shader.into())?, |pass| pass).map(|[value]| value)
}

/// The texels of a target that was cleared to 0 and drawn to.
fn picture(
    gpu: &Gpu,
    pipeline: &RasterPipeline,
    size: [u32; 2],
    draw: impl FnOnce(Pass<'_, '_, Raster>),
) -> Result<Vec<[f32; 4]>> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", size, Format::R32G32B32A32_SFLOAT);
    draw(
        frame
            .raster("draw", pipeline)
            .color(target.cleared([0.0; 4])),
    );
    let texels = frame.read_back(target);
    frame.submit()?;
    texels.to_vec()
}

/// The colour of one pixel under one triangle.
fn pixel(
    gpu: &Gpu,
    pipeline: &RasterPipeline,
    bind: impl for<'f, 'a> FnOnce(Pass<'f, 'a, Raster>) -> Pass<'f, 'a, Raster>,
) -> Result<[f32; 4]> {
    Ok(picture(gpu, pipeline, [1, 1], |pass| bind(pass).draw(0..3, 0..1))?[0])
}

/// A 1×1 texture with `value` in each channel.
fn flat(gpu: &Gpu, value: f32) -> Texture {
    let desc = ImageDesc::new([1, 1], Format::R32G32B32A32_SFLOAT);
    gpu.texture("flat", desc, &[value; 4]).unwrap()
}

/// Textures of the values 1 to `count`.
fn counting(gpu: &Gpu, count: u16) -> Vec<Texture> {
    (1..=count).map(|value| flat(gpu, value.into())).collect()
}

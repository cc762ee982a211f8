//! Pipelines and textures that several of pushgraph's workloads use.

use anyhow::Result;
use pushgraph::*;

use crate::shaders::{self, Hlsl, Spirv};
use crate::workload::passes::PIPELINES;

pub const FORMAT: Format = Format::R8G8B8A8_UNORM;

pub fn shader(spirv: Spirv) -> Shader {
    Shader::spirv(
        spirv.entry,
        bytemuck::cast_slice::<u32, u8>(&spirv.words).to_vec(),
    )
}

pub fn texture(gpu: &Gpu, side: u32, texels: &[u8]) -> Result<Texture> {
    Ok(gpu.texture("texture", ImageDesc::new([side; 2], FORMAT), texels)?)
}

/// A pipeline of the file's `vs_main` and `ps_main`, with the default state.
pub fn raster_pipeline(gpu: &Gpu, hlsl: Hlsl, kind: usize) -> Result<RasterPipeline> {
    let desc = RasterDesc::vertex(shader(hlsl.entry("vs_main")?));
    Ok(gpu.raster_pipeline(desc.fragment(shader(hlsl.variant("ps_main", kind)?)))?)
}

pub fn compute_filters(gpu: &Gpu, hlsl: Hlsl) -> Result<Vec<ComputePipeline>> {
    (0..PIPELINES)
        .map(|kind| Ok(gpu.compute_pipeline(shader(hlsl.variant("main", kind)?))?))
        .collect()
}

pub fn fullscreen_filters(gpu: &Gpu) -> Result<Vec<RasterPipeline>> {
    (0..PIPELINES)
        .map(|kind| raster_pipeline(gpu, shaders::FULLSCREEN, kind))
        .collect()
}

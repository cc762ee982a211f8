//! The descriptions that the renderer's mesh pipelines and those of material shaders share.

use pushgraph::{Blend, Compare, Cull, RasterDesc, Shader};

use super::mesh::Vertex;
use crate::renderer::formats::{ALBEDO_FORMAT, DEPTH_FORMAT, LIGHT_FORMAT};

/// The number of shadow maps of a point light.
pub(crate) const CUBE_FACES: u32 = 6;
/// `depthBiasConstantFactor` of the shadow passes. It is negative because depth is reversed.
const SHADOW_BIAS_CONSTANT: f32 = -1.0;
/// `depthBiasSlopeFactor` of the shadow passes.
const SHADOW_BIAS_SLOPE: f32 = -1.5;

/// The engine's vertex stage, and the fixed-function state that all mesh pipelines start from.
pub(crate) fn mesh_pipeline() -> RasterDesc {
    mesh_pipeline_with(pushgraph_shaders::meshes())
}

/// The same for any vertex shader that includes `pushgraph/vertex.hlsli`.
pub(crate) fn mesh_pipeline_with(vertex: Shader) -> RasterDesc {
    RasterDesc::vertex(vertex)
        .vertex_buffer::<Vertex>()
        .depth(Compare::GreaterOrEqual)
        .cull(Cull::Back)
}

/// The same with the variant of the vertex shader that draws a point light's six faces.
pub(crate) fn cube_pipeline_with(vertex: Shader) -> RasterDesc {
    biased(mesh_pipeline_with(vertex.define("PG_CUBE", 1))).prepare_views_for(
        &[],
        Some(DEPTH_FORMAT),
        1,
        CUBE_FACES,
    )
}

pub(crate) fn for_gbuffer(desc: RasterDesc) -> RasterDesc {
    let colors = [ALBEDO_FORMAT, LIGHT_FORMAT, LIGHT_FORMAT];
    desc.prepare_for(&colors, Some(DEPTH_FORMAT), 1)
}

pub(crate) fn for_blending(desc: RasterDesc) -> RasterDesc {
    desc.depth_read_only(Compare::GreaterOrEqual)
        .blend(Blend::ALPHA)
        .prepare_for(&[LIGHT_FORMAT], Some(DEPTH_FORMAT), 1)
}

pub(crate) fn for_shadow_map(desc: RasterDesc) -> RasterDesc {
    biased(desc).prepare_for(&[], Some(DEPTH_FORMAT), 1)
}

fn biased(desc: RasterDesc) -> RasterDesc {
    desc.cull(Cull::None)
        .depth_bias(SHADOW_BIAS_CONSTANT, SHADOW_BIAS_SLOPE)
}

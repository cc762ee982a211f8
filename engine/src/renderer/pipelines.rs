//! The pipelines of the renderer's steps.

use pushgraph::{
    Blend, Compare, ComputeDesc, ComputePipeline, Cull, Gpu, RasterDesc, RasterPipeline, Result,
    SamplerDesc, Topology,
};

use super::draws::Draw;
use super::shader_data::{MaterialUniform, PackedLight};
use crate::scene::{Alpha, Primitives, mesh_pipeline};

const LINEAR: SamplerDesc = SamplerDesc::LINEAR;
const SHADOW_SAMPLER: SamplerDesc = SamplerDesc::LINEAR.compare(Compare::GreaterOrEqual);
/// `depthBiasConstantFactor` of the shadow passes. It is negative because depth is reversed.
const SHADOW_BIAS_CONSTANT: f32 = -1.0;
/// `depthBiasSlopeFactor` of the shadow passes.
const SHADOW_BIAS_SLOPE: f32 = -1.5;

/// One pipeline for each kind of [`Primitives`].
pub(super) struct PerTopology {
    pub triangles: RasterPipeline,
    lines: RasterPipeline,
    points: RasterPipeline,
}

impl PerTopology {
    fn new(gpu: &Gpu, desc: RasterDesc) -> Result<Self> {
        let pipeline = |topology| gpu.raster_pipeline(desc.clone().topology(topology));
        Ok(Self {
            triangles: pipeline(Topology::Triangles)?,
            lines: pipeline(Topology::Lines)?,
            points: pipeline(Topology::Points)?,
        })
    }

    fn get(&self, primitives: Primitives) -> &RasterPipeline {
        match primitives {
            Primitives::Triangles => &self.triangles,
            Primitives::Lines => &self.lines,
            Primitives::Points => &self.points,
        }
    }
}

pub(super) struct MeshPipelines {
    /// This fragment shader never discards, which allows early depth tests.
    pub opaque: RasterPipeline,
    /// For alpha-tested materials, and for opaque lines and points.
    masked: PerTopology,
    pub blended: PerTopology,
    pub shadow: RasterPipeline,
    pub masked_shadow: RasterPipeline,
}

impl MeshPipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let shaded =
            |entry: &str| mesh_pipeline().fragment(pushgraph_shaders::meshes().entry(entry));
        let blended = shaded("ps_blended")
            .depth_read_only(Compare::GreaterOrEqual)
            .blend(Blend::ALPHA);
        let blended = blended
            .sampler("linear_sampler", LINEAR)
            .sampler("shadow_sampler", SHADOW_SAMPLER);
        let shadow_caster = |desc: RasterDesc| {
            desc.cull(Cull::None)
                .depth_bias(SHADOW_BIAS_CONSTANT, SHADOW_BIAS_SLOPE)
        };
        let pipelines = Self {
            opaque: gpu.raster_pipeline(shaded("ps_opaque"))?,
            masked: PerTopology::new(gpu, shaded("ps_masked"))?,
            blended: PerTopology::new(gpu, blended)?,
            shadow: gpu.raster_pipeline(shadow_caster(mesh_pipeline()))?,
            masked_shadow: gpu.raster_pipeline(shadow_caster(shaded("ps_shadow_masked")))?,
        };
        pipelines
            .opaque
            .check_buffer::<MaterialUniform>("material")?;
        Ok(pipelines)
    }

    /// The pipeline that draws an instance in the G-buffer or transparency pass.
    pub fn for_draw<'a>(&'a self, draw: &Draw<'a>) -> &'a RasterPipeline {
        let material = draw.bound_material.material;
        let primitives = draw.mesh.primitives;
        match (material.alpha, primitives, &material.shader) {
            (Alpha::Blend, ..) => self.blended.get(primitives),
            (_, Primitives::Triangles, Some(custom)) => &custom.0,
            (Alpha::Opaque, Primitives::Triangles, None) => &self.opaque,
            _ => self.masked.get(primitives),
        }
    }
}

pub(super) struct LightingPipelines {
    pub occlusion: ComputePipeline,
    pub occlusion_blur: ComputePipeline,
    pub clusters: ComputePipeline,
    pub lighting: ComputePipeline,
}

impl LightingPipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let lighting = ComputeDesc::new(pushgraph_shaders::lighting())
            .sampler("linear_sampler", LINEAR)
            .sampler("shadow_sampler", SHADOW_SAMPLER);
        let pipelines = Self {
            occlusion: gpu.compute_pipeline(pushgraph_shaders::occlusion().entry("gather"))?,
            occlusion_blur: gpu.compute_pipeline(pushgraph_shaders::occlusion().entry("blur"))?,
            clusters: gpu.compute_pipeline(pushgraph_shaders::clusters())?,
            lighting: gpu.compute_pipeline(lighting)?,
        };
        pipelines.lighting.check_buffer::<PackedLight>("lights")?;
        Ok(pipelines)
    }
}

pub(super) struct PostPipelines {
    pub antialias: RasterPipeline,
    pub bloom_down: RasterPipeline,
    pub bloom_up: RasterPipeline,
    pub tone_map: RasterPipeline,
    pub lines: RasterPipeline,
}

impl PostPipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let bloom = |entry: &str| {
            RasterDesc::vertex(pushgraph_shaders::bloom())
                .fragment(pushgraph_shaders::bloom().entry(entry))
                .sampler("linear_sampler", LINEAR)
        };
        let lines = RasterDesc::new(pushgraph_shaders::lines())
            .topology(Topology::Lines)
            .depth_read_only(Compare::GreaterOrEqual);
        Ok(Self {
            antialias: gpu.raster_pipeline(
                RasterDesc::new(pushgraph_shaders::antialias()).sampler("linear_sampler", LINEAR),
            )?,
            bloom_down: gpu.raster_pipeline(bloom("ps_down"))?,
            bloom_up: gpu.raster_pipeline(bloom("ps_up").blend(Blend::ALPHA))?,
            tone_map: gpu.raster_pipeline(
                RasterDesc::new(pushgraph_shaders::tone_map()).sampler("linear_sampler", LINEAR),
            )?,
            lines: gpu.raster_pipeline(lines)?,
        })
    }
}

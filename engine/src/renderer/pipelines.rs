//! The pipelines of the renderer's steps.
//!
//! Each `start` begins its builds on other threads, and returns the function that waits for them.
//! So all the pipelines are built in parallel, and with their attachment formats before any frame.

use pushgraph::{
    Blend, Compare, ComputePipeline, Cull, Gpu, RasterDesc, RasterPipeline, Result, SamplerDesc,
    Shader, Topology,
};

use super::batches::Batch;
use super::formats::{ALBEDO_FORMAT, DEPTH_FORMAT, LIGHT_FORMAT, SCREEN_FORMAT};
use super::shader_data::{
    MaterialUniform, PackedInstance, PackedLight, TracedInstance, TracedMaterial,
};
use crate::scene::{Alpha, Primitives, mesh_pipeline};

const LINEAR: SamplerDesc = SamplerDesc::LINEAR;
/// `depthBiasConstantFactor` of the shadow passes. It is negative because depth is reversed.
const SHADOW_BIAS_CONSTANT: f32 = -1.0;
/// `depthBiasSlopeFactor` of the shadow passes.
const SHADOW_BIAS_SLOPE: f32 = -1.5;

/// `meshes` is `meshes.hlsl`, with the defines for its fragment stage.
fn blended_desc(meshes: Shader) -> RasterDesc {
    mesh_pipeline()
        .fragment(meshes.entry("ps_blended"))
        .depth_read_only(Compare::GreaterOrEqual)
        .blend(Blend::ALPHA)
        .prepare_for(&[LIGHT_FORMAT], Some(DEPTH_FORMAT), 1)
}

/// One pipeline for each kind of [`Primitives`].
pub(super) struct PerTopology {
    pub triangles: RasterPipeline,
    lines: RasterPipeline,
    points: RasterPipeline,
}

impl PerTopology {
    fn start(gpu: &Gpu, desc: RasterDesc) -> impl FnOnce() -> Result<Self> {
        let start = |topology| gpu.raster_pipeline_in_background(desc.clone().topology(topology));
        let triangles = start(Topology::Triangles);
        let lines = start(Topology::Lines);
        let points = start(Topology::Points);
        || {
            let [triangles, lines, points] = [triangles, lines, points].map(|build| build.wait());
            Ok(Self {
                triangles: triangles?,
                lines: lines?,
                points: points?,
            })
        }
    }

    pub fn get(&self, primitives: Primitives) -> &RasterPipeline {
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
    pub fn start(gpu: &Gpu) -> impl FnOnce() -> Result<Self> {
        let shaded =
            |entry: &str| mesh_pipeline().fragment(pushgraph_shaders::meshes().entry(entry));
        let to_gbuffer = |entry: &str| {
            shaded(entry).prepare_for(
                &[ALBEDO_FORMAT, LIGHT_FORMAT, LIGHT_FORMAT],
                Some(DEPTH_FORMAT),
                1,
            )
        };
        let shadow_caster = |desc: RasterDesc| {
            desc.cull(Cull::None)
                .depth_bias(SHADOW_BIAS_CONSTANT, SHADOW_BIAS_SLOPE)
                .prepare_for(&[], Some(DEPTH_FORMAT), 1)
        };
        let blended = PerTopology::start(gpu, blended_desc(pushgraph_shaders::meshes()));
        let opaque = gpu.raster_pipeline_in_background(to_gbuffer("ps_opaque"));
        let masked = PerTopology::start(gpu, to_gbuffer("ps_masked"));
        let shadow = gpu.raster_pipeline_in_background(shadow_caster(mesh_pipeline()));
        let masked_shadow =
            gpu.raster_pipeline_in_background(shadow_caster(shaded("ps_shadow_masked")));
        || {
            let opaque = opaque.wait()?;
            opaque.check_buffer::<MaterialUniform>("material")?;
            opaque.check_buffer::<PackedInstance>("pg_instances")?;
            Ok(Self {
                opaque,
                masked: masked()?,
                blended: blended()?,
                shadow: shadow.wait()?,
                masked_shadow: masked_shadow.wait()?,
            })
        }
    }

    /// The pipeline that draws a batch in the G-buffer pass.
    pub fn for_gbuffer<'a>(&'a self, batch: &Batch<'a>) -> &'a RasterPipeline {
        let material = batch.bound_material.material;
        let primitives = batch.mesh.primitives;
        match (material.alpha, primitives, &material.shader) {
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
    pub fn start(gpu: &Gpu) -> impl FnOnce() -> Result<Self> {
        let lighting = gpu.compute_pipeline_in_background(pushgraph_shaders::lighting());
        let [occlusion, occlusion_blur] = ["gather", "blur"].map(|entry| {
            gpu.compute_pipeline_in_background(pushgraph_shaders::occlusion().entry(entry))
        });
        let clusters = gpu.compute_pipeline_in_background(pushgraph_shaders::clusters());
        || {
            let lighting = lighting.wait()?;
            lighting.check_buffer::<PackedLight>("lights")?;
            Ok(Self {
                occlusion: occlusion.wait()?,
                occlusion_blur: occlusion_blur.wait()?,
                clusters: clusters.wait()?,
                lighting,
            })
        }
    }
}

/// The shading pipelines again, with a shadow ray for each light. They are built on first use.
pub(super) struct RayShadowPipelines {
    pub lighting: ComputePipeline,
    pub blended: PerTopology,
}

impl RayShadowPipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let traced = |shader: Shader| shader.define("RAY_SHADOWS", 1);
        let blended = PerTopology::start(gpu, blended_desc(traced(pushgraph_shaders::meshes())));
        let lighting = gpu.compute_pipeline(traced(pushgraph_shaders::lighting()));
        // Even after a failure, no build is left running, since the program may exit at once.
        let blended = blended();
        let lighting = lighting?;
        lighting.check_buffer::<TracedInstance>("pg_traced_instances")?;
        lighting.check_buffer::<TracedMaterial>("pg_materials")?;
        Ok(Self {
            lighting,
            blended: blended?,
        })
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
    pub fn start(gpu: &Gpu) -> impl FnOnce() -> Result<Self> {
        let bloom = |entry: &str| {
            RasterDesc::vertex(pushgraph_shaders::bloom())
                .fragment(pushgraph_shaders::bloom().entry(entry))
                .sampler("linear_sampler", LINEAR)
                .prepare_for(&[LIGHT_FORMAT], None, 1)
        };
        let lines = RasterDesc::new(pushgraph_shaders::lines())
            .topology(Topology::Lines)
            .depth_read_only(Compare::GreaterOrEqual)
            .prepare_for(&[SCREEN_FORMAT], Some(DEPTH_FORMAT), 1);
        let tone_map = RasterDesc::new(pushgraph_shaders::tone_map())
            .sampler("linear_sampler", LINEAR)
            .prepare_for(&[SCREEN_FORMAT], None, 1);
        let antialias = gpu.raster_pipeline_in_background(
            RasterDesc::new(pushgraph_shaders::antialias())
                .sampler("linear_sampler", LINEAR)
                .prepare_for(&[LIGHT_FORMAT], None, 1),
        );
        let bloom_down = gpu.raster_pipeline_in_background(bloom("ps_down"));
        let bloom_up = gpu.raster_pipeline_in_background(bloom("ps_up").blend(Blend::ALPHA));
        let tone_map = gpu.raster_pipeline_in_background(tone_map);
        let lines = gpu.raster_pipeline_in_background(lines);
        || {
            Ok(Self {
                antialias: antialias.wait()?,
                bloom_down: bloom_down.wait()?,
                bloom_up: bloom_up.wait()?,
                tone_map: tone_map.wait()?,
                lines: lines.wait()?,
            })
        }
    }
}

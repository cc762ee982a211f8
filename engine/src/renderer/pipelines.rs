//! The pipelines of the renderer's steps.
//!
//! Each `start` begins its builds on other threads, and returns the function that waits for them.
//! So all the pipelines are built in parallel, and with their attachment formats before any frame.

use pushgraph::{
    Blend, Compare, ComputePipeline, Gpu, RasterDesc, RasterPipeline, Result, SamplerDesc, Shader,
    Topology,
};

use super::batches::Batch;
use super::formats::{DEPTH_FORMAT, LIGHT_FORMAT, SCREEN_FORMAT};
use super::materials::MaterialInputs;
use super::shader_data::{
    MaterialUniform, PackedInstance, PackedLight, TracedInstance, TracedMaterial,
};
use crate::scene::{
    Alpha, Primitives, cube_pipeline_with, for_blending, for_gbuffer, for_shadow_map, mesh_pipeline,
};

const LINEAR: SamplerDesc = SamplerDesc::LINEAR;

/// `meshes` is `meshes.hlsl`, with the defines for its fragment stage.
fn blended_desc(meshes: Shader) -> RasterDesc {
    for_blending(mesh_pipeline().fragment(meshes.entry("ps_blended")))
}

/// The pipelines of a shadow pass, for materials without a shader.
pub(super) struct CasterPipelines {
    pub opaque: RasterPipeline,
    pub masked: RasterPipeline,
}

impl CasterPipelines {
    fn start(gpu: &Gpu, desc: RasterDesc) -> impl FnOnce() -> Result<Self> {
        let masked = pushgraph_shaders::meshes().entry("ps_shadow_masked");
        let masked = gpu.raster_pipeline_in_background(desc.clone().fragment(masked));
        let opaque = gpu.raster_pipeline_in_background(desc);
        || {
            let [opaque, masked] = [opaque, masked].map(|build| build.wait());
            Ok(Self {
                opaque: opaque?,
                masked: masked?,
            })
        }
    }

    /// The pipelines that draw a point light's six faces in one multiview pass.
    pub fn for_cubes(gpu: &Gpu) -> Result<Self> {
        Self::start(gpu, cube_pipeline_with(pushgraph_shaders::meshes()))()
    }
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
    pub casters: CasterPipelines,
}

impl MeshPipelines {
    pub fn start(gpu: &Gpu) -> impl FnOnce() -> Result<Self> {
        let shaded =
            |entry: &str| mesh_pipeline().fragment(pushgraph_shaders::meshes().entry(entry));
        let to_gbuffer = |entry: &str| for_gbuffer(shaded(entry));
        let blended = PerTopology::start(gpu, blended_desc(pushgraph_shaders::meshes()));
        let opaque = gpu.raster_pipeline_in_background(to_gbuffer("ps_opaque"));
        let masked = PerTopology::start(gpu, to_gbuffer("ps_masked"));
        let casters = CasterPipelines::start(gpu, for_shadow_map(mesh_pipeline()));
        || {
            let opaque = opaque.wait()?;
            opaque.check_buffer::<MaterialUniform>("material")?;
            opaque.check_buffer::<PackedInstance>("pg_instances")?;
            Ok(Self {
                opaque,
                masked: masked()?,
                blended: blended()?,
                casters: casters()?,
            })
        }
    }

    /// The pipeline that draws a batch in the G-buffer pass, and what that reads of the material.
    pub fn for_gbuffer<'a>(&'a self, batch: &Batch<'a>) -> (&'a RasterPipeline, MaterialInputs) {
        let alpha = batch.bound_material.material.alpha;
        match (batch.program(), alpha, batch.mesh.primitives) {
            (Some(program), ..) => (&program.surface, MaterialInputs::AllAndOwn),
            (None, Alpha::Opaque, Primitives::Triangles) => (&self.opaque, MaterialInputs::All),
            (None, _, primitives) => (self.masked.get(primitives), MaterialInputs::All),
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
            lighting.check_buffer::<PackedLight>("pg_scene_lights")?;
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

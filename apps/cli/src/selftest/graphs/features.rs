//! The optional features that the random graphs use where the device has them, and their pipelines.

use pushgraph::*;

/// One kind of random pass that needs an optional feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    MeshShader,
    TaskShader,
    Multiview,
    Layers,
    LocalRead,
    IndirectCount,
    Condition,
    Occlusion,
    RayQuery,
    Trace,
}

impl Feature {
    /// The features of a device, each with Vulkan's name for it.
    pub fn of(device: &DeviceInfo) -> Vec<(Self, &'static str)> {
        let all = [
            (device.has_mesh_shaders, Self::MeshShader, "meshShader"),
            (device.has_task_shaders, Self::TaskShader, "taskShader"),
            (device.has_multiview, Self::Multiview, "multiview"),
            (
                device.has_shader_output_layer,
                Self::Layers,
                "shaderOutputLayer",
            ),
            (
                false, /*LOCAL*/
                Self::LocalRead,
                "dynamicRenderingLocalRead",
            ),
            (
                device.has_indirect_count,
                Self::IndirectCount,
                "drawIndirectCount",
            ),
            (
                device.has_conditional_rendering,
                Self::Condition,
                "conditionalRendering",
            ),
            (
                device.has_occlusion_queries,
                Self::Occlusion,
                "occlusionQueryPrecise",
            ),
            (device.has_ray_queries, Self::RayQuery, "rayQuery"),
            (
                device.has_trace_pipelines,
                Self::Trace,
                "rayTracingPipeline",
            ),
        ];
        let present = all.into_iter().filter(|&(is_present, ..)| is_present);
        present.map(|(_, feature, name)| (feature, name)).collect()
    }
}

/// A feature, with the pipeline that its random pass uses.
pub enum FeaturePipeline {
    Raster(Feature, RasterPipeline),
    RayQuery(ComputePipeline),
    Trace(TracePipeline),
}

pub struct FeaturePipelines {
    pub plant: ComputePipeline,
    pub each: Vec<FeaturePipeline>,
}

macro_rules! baked {
    ($name:literal) => {
        Shader::baked($name, include_bytes!(concat!("hlsl/", $name, ".baked")))
    };
}

impl FeaturePipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let features = Feature::of(gpu.info()).into_iter();
        Ok(Self {
            plant: gpu.compute_pipeline(baked!("plant.hlsl"))?,
            each: features
                .map(|(feature, _)| pipeline(gpu, feature))
                .collect::<Result<_>>()?,
        })
    }
}

fn pipeline(gpu: &Gpu, feature: Feature) -> Result<FeaturePipeline> {
    let entry = |name: &str| baked!("optional.hlsl").entry(name);
    let desc = match feature {
        Feature::RayQuery => {
            return gpu
                .compute_pipeline(baked!("query.hlsl"))
                .map(FeaturePipeline::RayQuery);
        }
        Feature::Trace => {
            return gpu
                .trace_pipeline(baked!("trace.hlsl"))
                .map(FeaturePipeline::Trace);
        }
        Feature::LocalRead => RasterDesc::new(baked!("local_read.hlsl")),
        Feature::Multiview => RasterDesc::vertex(entry("vs_plain")).fragment(entry("ps_view")),
        Feature::Layers => RasterDesc::vertex(entry("vs_layered")).fragment(entry("ps_word")),
        Feature::MeshShader => RasterDesc::mesh(entry("ms_alone")).fragment(entry("ps_word")),
        Feature::TaskShader => RasterDesc::mesh(entry("ms_after_task"))
            .task(entry("as_main"))
            .fragment(entry("ps_word")),
        Feature::IndirectCount | Feature::Condition | Feature::Occlusion => {
            RasterDesc::vertex(entry("vs_numbered")).fragment(entry("ps_word"))
        }
    };
    Ok(FeaturePipeline::Raster(feature, gpu.raster_pipeline(desc)?))
}

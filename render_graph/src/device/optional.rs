//! The table of optional features and extensions. Unlike `DeviceSetup::wanted`, it may grow.
//!
//! To use a new extension or feature, define an entry, list the entry in [`OPTIONAL_FEATURES`] and
//! in `docs/embedding.md`, and ask `DeviceSetup::has_optional` before each use. `Gpu::new` and
//! `DeviceSetup::with_optional` then enable the entry where it is supported, and shaders may
//! declare its capabilities. The tests of this module have entries of each kind.

mod enable;

use ash::{ext, khr, vk};
use rspirv_reflect::spirv::Capability;

use super::setup::OptionalFeature;

/// Names a feature of Vulkan 1.0 to 1.3, as in `core_feature!(v11.multiview)`.
macro_rules! core_feature {
    ($group:ident.$member:ident) => {
        $crate::device::setup::CoreFeature {
            is_set: |setup| setup.$group.$member != vk::FALSE,
            set: |setup| setup.$group.$member = vk::TRUE,
        }
    };
}

/// Names a member of an extension's feature structure, as in
/// `extension_feature!(PhysicalDeviceMeshShaderFeaturesEXT.mesh_shader)`.
macro_rules! extension_feature {
    ($structure:ident.$member:ident) => {
        $crate::device::feature_chain::FeatureMember::new::<vk::$structure<'static>>(
            std::mem::offset_of!(vk::$structure<'static>, $member),
        )
    };
}

/// The base of each entry, which needs nothing and allows nothing.
const EMPTY: OptionalFeature = OptionalFeature {
    name: "",
    instance_extensions: &[],
    extensions: &[],
    core_features: &[],
    extension_features: &[],
    capabilities: &[],
    spirv_extensions: &[],
};

const SWAPCHAIN: OptionalFeature = OptionalFeature {
    name: "VK_KHR_swapchain",
    instance_extensions: &[khr::surface::NAME],
    extensions: &[khr::swapchain::NAME],
    ..EMPTY
};

pub(super) const MEMORY_BUDGET: OptionalFeature = OptionalFeature {
    name: "VK_EXT_memory_budget",
    extensions: &[ext::memory_budget::NAME],
    ..EMPTY
};

const SHARED_INT64_ATOMICS: OptionalFeature = OptionalFeature {
    name: "shaderSharedInt64Atomics",
    core_features: &[core_feature!(v12.shader_shared_int64_atomics)],
    ..EMPTY
};

const DYNAMIC_BROADCAST: OptionalFeature = OptionalFeature {
    name: "subgroupBroadcastDynamicId",
    core_features: &[core_feature!(v12.subgroup_broadcast_dynamic_id)],
    ..EMPTY
};

pub(super) const BUFFER_FLOAT_ATOMICS: OptionalFeature = OptionalFeature {
    name: "shaderBufferFloat32Atomics",
    extensions: &[ext::shader_atomic_float::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceShaderAtomicFloatFeaturesEXT.shader_buffer_float32_atomics
    )],
    ..EMPTY
};

pub(super) const SHARED_FLOAT_ATOMICS: OptionalFeature = OptionalFeature {
    name: "shaderSharedFloat32Atomics",
    extension_features: &[extension_feature!(
        PhysicalDeviceShaderAtomicFloatFeaturesEXT.shader_shared_float32_atomics
    )],
    ..BUFFER_FLOAT_ATOMICS
};

const MAXIMAL_RECONVERGENCE: OptionalFeature = OptionalFeature {
    name: "shaderMaximalReconvergence",
    extensions: &[khr::shader_maximal_reconvergence::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR.shader_maximal_reconvergence
    )],
    spirv_extensions: &["SPV_KHR_maximal_reconvergence"],
    ..EMPTY
};

/// One capability stands for both clocks, so the entry has both features.
const SHADER_CLOCK: OptionalFeature = OptionalFeature {
    name: "shaderDeviceClock",
    extensions: &[khr::shader_clock::NAME],
    extension_features: &[
        extension_feature!(PhysicalDeviceShaderClockFeaturesKHR.shader_subgroup_clock),
        extension_feature!(PhysicalDeviceShaderClockFeaturesKHR.shader_device_clock),
    ],
    capabilities: &[Capability::ShaderClockKHR],
    ..EMPTY
};

// Mesh shading.

pub(crate) const MESH_SHADER: OptionalFeature = OptionalFeature {
    name: "meshShader",
    extensions: &[ext::mesh_shader::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceMeshShaderFeaturesEXT.mesh_shader
    )],
    capabilities: &[Capability::MeshShadingEXT],
    ..EMPTY
};

pub(crate) const TASK_SHADER: OptionalFeature = OptionalFeature {
    name: "taskShader",
    extension_features: &[extension_feature!(
        PhysicalDeviceMeshShaderFeaturesEXT.task_shader
    )],
    ..MESH_SHADER
};

/// Includes `multiview`: VUID-VkPhysicalDeviceMeshShaderFeaturesEXT-multiviewMeshShader-07032.
pub(crate) const MULTIVIEW_MESH: OptionalFeature = OptionalFeature {
    name: "multiviewMeshShader",
    extensions: &[ext::mesh_shader::NAME],
    core_features: &[core_feature!(v11.multiview)],
    extension_features: &[extension_feature!(
        PhysicalDeviceMeshShaderFeaturesEXT.multiview_mesh_shader
    )],
    ..MULTIVIEW
};

// Multiview, layers and viewports.

pub(crate) const MULTIVIEW: OptionalFeature = OptionalFeature {
    name: "multiview",
    core_features: &[core_feature!(v11.multiview)],
    capabilities: &[Capability::MultiView],
    ..EMPTY
};

/// Includes `multiview`: VUID-VkPhysicalDeviceMultiviewFeatures-multiviewGeometryShader-00580.
const MULTIVIEW_GEOMETRY: OptionalFeature = OptionalFeature {
    name: "multiviewGeometryShader",
    core_features: &[
        core_feature!(v11.multiview),
        core_feature!(v11.multiview_geometry_shader),
    ],
    ..MULTIVIEW
};

const MULTIVIEW_TESSELLATION: OptionalFeature = OptionalFeature {
    name: "multiviewTessellationShader",
    core_features: &[
        core_feature!(v11.multiview),
        core_feature!(v11.multiview_tessellation_shader),
    ],
    ..MULTIVIEW
};

const MULTI_VIEWPORT: OptionalFeature = OptionalFeature {
    name: "multiViewport",
    core_features: &[core_feature!(v10.multi_viewport)],
    capabilities: &[Capability::MultiViewport],
    ..EMPTY
};

const OUTPUT_VIEWPORT_INDEX: OptionalFeature = OptionalFeature {
    name: "shaderOutputViewportIndex",
    core_features: &[core_feature!(v12.shader_output_viewport_index)],
    capabilities: &[Capability::ShaderViewportIndex],
    ..EMPTY
};

/// For modules older than SPIR-V 1.5. The extension needs both features:
/// VUID-VkDeviceCreateInfo-ppEnabledExtensions-02835.
const VIEWPORT_INDEX_LAYER: OptionalFeature = OptionalFeature {
    name: "VK_EXT_shader_viewport_index_layer",
    extensions: &[ext::shader_viewport_index_layer::NAME],
    core_features: &[
        core_feature!(v12.shader_output_layer),
        core_feature!(v12.shader_output_viewport_index),
    ],
    capabilities: &[Capability::ShaderViewportIndexLayerEXT],
    ..EMPTY
};

// Local reads.

pub(crate) const LOCAL_READ: OptionalFeature = OptionalFeature {
    name: "dynamicRenderingLocalRead",
    extensions: &[khr::dynamic_rendering_local_read::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR.dynamic_rendering_local_read
    )],
    ..EMPTY
};

// Draws that the GPU decides on, and queries.

const DRAW_INDIRECT_COUNT: OptionalFeature = OptionalFeature {
    name: "drawIndirectCount",
    core_features: &[core_feature!(v12.draw_indirect_count)],
    ..EMPTY
};

pub(crate) const CONDITIONAL_RENDERING: OptionalFeature = OptionalFeature {
    name: "conditionalRendering",
    extensions: &[ext::conditional_rendering::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceConditionalRenderingFeaturesEXT.conditional_rendering
    )],
    ..EMPTY
};

const PRECISE_OCCLUSION: OptionalFeature = OptionalFeature {
    name: "occlusionQueryPrecise",
    core_features: &[core_feature!(v10.occlusion_query_precise)],
    ..EMPTY
};

const PIPELINE_STATISTICS: OptionalFeature = OptionalFeature {
    name: "pipelineStatisticsQuery",
    core_features: &[core_feature!(v10.pipeline_statistics_query)],
    ..EMPTY
};

pub(crate) const MESH_SHADER_QUERIES: OptionalFeature = OptionalFeature {
    name: "meshShaderQueries",
    extension_features: &[extension_feature!(
        PhysicalDeviceMeshShaderFeaturesEXT.mesh_shader_queries
    )],
    capabilities: &[],
    ..MESH_SHADER
};

// Raster and sampler state.

pub(crate) const DUAL_SOURCE_BLEND: OptionalFeature = OptionalFeature {
    name: "dualSrcBlend",
    core_features: &[core_feature!(v10.dual_src_blend)],
    ..EMPTY
};

const SAMPLER_REDUCTION: OptionalFeature = OptionalFeature {
    name: "samplerFilterMinmax",
    core_features: &[core_feature!(v12.sampler_filter_minmax)],
    ..EMPTY
};

const WIDE_LINES: OptionalFeature = OptionalFeature {
    name: "wideLines",
    core_features: &[core_feature!(v10.wide_lines)],
    ..EMPTY
};

const DEPTH_BIAS_CLAMP: OptionalFeature = OptionalFeature {
    name: "depthBiasClamp",
    core_features: &[core_feature!(v10.depth_bias_clamp)],
    ..EMPTY
};

const DEPTH_BOUNDS: OptionalFeature = OptionalFeature {
    name: "depthBounds",
    core_features: &[core_feature!(v10.depth_bounds)],
    ..EMPTY
};

const LOGIC_OP: OptionalFeature = OptionalFeature {
    name: "logicOp",
    core_features: &[core_feature!(v10.logic_op)],
    ..EMPTY
};

pub(crate) const CONSERVATIVE_RASTERIZATION: OptionalFeature = OptionalFeature {
    name: "VK_EXT_conservative_rasterization",
    extensions: &[ext::conservative_rasterization::NAME],
    capabilities: &[Capability::FragmentFullyCoveredEXT],
    ..EMPTY
};

pub(crate) const BARYCENTRICS: OptionalFeature = OptionalFeature {
    name: "fragmentShaderBarycentric",
    extensions: &[khr::fragment_shader_barycentric::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceFragmentShaderBarycentricFeaturesKHR.fragment_shader_barycentric
    )],
    capabilities: &[Capability::FragmentBarycentricKHR],
    ..EMPTY
};

/// ash 0.38 knows only NVIDIA's extension, which has the same feature structure and capabilities.
pub(crate) const QUAD_DERIVATIVES: OptionalFeature = OptionalFeature {
    name: "computeDerivativeGroupQuads",
    extensions: &[c"VK_KHR_compute_shader_derivatives"],
    extension_features: &[extension_feature!(
        PhysicalDeviceComputeShaderDerivativesFeaturesNV.compute_derivative_group_quads
    )],
    capabilities: &[Capability::ComputeDerivativeGroupQuadsNV],
    spirv_extensions: &["SPV_KHR_compute_shader_derivatives"],
    ..EMPTY
};

pub(crate) const LINEAR_DERIVATIVES: OptionalFeature = OptionalFeature {
    name: "computeDerivativeGroupLinear",
    extension_features: &[extension_feature!(
        PhysicalDeviceComputeShaderDerivativesFeaturesNV.compute_derivative_group_linear
    )],
    capabilities: &[Capability::ComputeDerivativeGroupLinearNV],
    ..QUAD_DERIVATIVES
};

pub(crate) const NV_QUAD_DERIVATIVES: OptionalFeature = OptionalFeature {
    name: "computeDerivativeGroupQuadsNV",
    extensions: &[ash::nv::compute_shader_derivatives::NAME],
    spirv_extensions: &[],
    ..QUAD_DERIVATIVES
};

pub(crate) const NV_LINEAR_DERIVATIVES: OptionalFeature = OptionalFeature {
    name: "computeDerivativeGroupLinearNV",
    extensions: &[ash::nv::compute_shader_derivatives::NAME],
    spirv_extensions: &[],
    ..LINEAR_DERIVATIVES
};

pub(crate) const PIPELINE_SHADING_RATE: OptionalFeature = OptionalFeature {
    name: "pipelineFragmentShadingRate",
    extensions: &[khr::fragment_shading_rate::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceFragmentShadingRateFeaturesKHR.pipeline_fragment_shading_rate
    )],
    capabilities: &[Capability::FragmentShadingRateKHR],
    ..EMPTY
};

pub(crate) const PRIMITIVE_SHADING_RATE: OptionalFeature = OptionalFeature {
    name: "primitiveFragmentShadingRate",
    extension_features: &[extension_feature!(
        PhysicalDeviceFragmentShadingRateFeaturesKHR.primitive_fragment_shading_rate
    )],
    ..PIPELINE_SHADING_RATE
};

pub(crate) const ATTACHMENT_SHADING_RATE: OptionalFeature = OptionalFeature {
    name: "attachmentFragmentShadingRate",
    extension_features: &[extension_feature!(
        PhysicalDeviceFragmentShadingRateFeaturesKHR.attachment_fragment_shading_rate
    )],
    ..PIPELINE_SHADING_RATE
};

/// Includes `primitiveFragmentShadingRate`:
/// VUID-VkPhysicalDeviceMeshShaderFeaturesEXT-primitiveFragmentShadingRateMeshShader-07033.
pub(crate) const MESH_SHADING_RATE: OptionalFeature = OptionalFeature {
    name: "primitiveFragmentShadingRateMeshShader",
    extensions: &[ext::mesh_shader::NAME, khr::fragment_shading_rate::NAME],
    extension_features: &[
        extension_feature!(
            PhysicalDeviceMeshShaderFeaturesEXT.primitive_fragment_shading_rate_mesh_shader
        ),
        extension_feature!(
            PhysicalDeviceFragmentShadingRateFeaturesKHR.primitive_fragment_shading_rate
        ),
    ],
    ..PIPELINE_SHADING_RATE
};

// Ray tracing.

pub(crate) const ACCELERATION_STRUCTURE: OptionalFeature = OptionalFeature {
    name: "accelerationStructure",
    extensions: &[
        khr::acceleration_structure::NAME,
        khr::deferred_host_operations::NAME,
    ],
    core_features: &[core_feature!(v12.buffer_device_address)],
    extension_features: &[extension_feature!(
        PhysicalDeviceAccelerationStructureFeaturesKHR.acceleration_structure
    )],
    ..EMPTY
};

pub(crate) const RAY_QUERY: OptionalFeature = OptionalFeature {
    name: "rayQuery",
    extensions: &[
        khr::ray_query::NAME,
        khr::acceleration_structure::NAME,
        khr::deferred_host_operations::NAME,
    ],
    extension_features: &[
        extension_feature!(PhysicalDeviceRayQueryFeaturesKHR.ray_query),
        extension_feature!(PhysicalDeviceAccelerationStructureFeaturesKHR.acceleration_structure),
    ],
    capabilities: &[
        Capability::RayQueryKHR,
        Capability::RayTraversalPrimitiveCullingKHR,
    ],
    ..ACCELERATION_STRUCTURE
};

pub(crate) const RAY_TRACING_PIPELINE: OptionalFeature = OptionalFeature {
    name: "rayTracingPipeline",
    extensions: &[
        khr::ray_tracing_pipeline::NAME,
        khr::acceleration_structure::NAME,
        khr::deferred_host_operations::NAME,
    ],
    extension_features: &[
        extension_feature!(PhysicalDeviceRayTracingPipelineFeaturesKHR.ray_tracing_pipeline),
        extension_feature!(PhysicalDeviceAccelerationStructureFeaturesKHR.acceleration_structure),
    ],
    capabilities: &[Capability::RayTracingKHR],
    ..ACCELERATION_STRUCTURE
};

pub(crate) const INDIRECT_TRACES: OptionalFeature = OptionalFeature {
    name: "rayTracingPipelineTraceRaysIndirect",
    extension_features: &[
        extension_feature!(PhysicalDeviceRayTracingPipelineFeaturesKHR.ray_tracing_pipeline),
        extension_feature!(
            PhysicalDeviceRayTracingPipelineFeaturesKHR.ray_tracing_pipeline_trace_rays_indirect
        ),
        extension_feature!(PhysicalDeviceAccelerationStructureFeaturesKHR.acceleration_structure),
    ],
    ..RAY_TRACING_PIPELINE
};

pub(crate) const PRIMITIVE_CULLING: OptionalFeature = OptionalFeature {
    name: "rayTraversalPrimitiveCulling",
    extension_features: &[
        extension_feature!(PhysicalDeviceRayTracingPipelineFeaturesKHR.ray_tracing_pipeline),
        extension_feature!(
            PhysicalDeviceRayTracingPipelineFeaturesKHR.ray_traversal_primitive_culling
        ),
        extension_feature!(PhysicalDeviceAccelerationStructureFeaturesKHR.acceleration_structure),
    ],
    capabilities: &[
        Capability::RayTracingKHR,
        Capability::RayTraversalPrimitiveCullingKHR,
    ],
    ..RAY_TRACING_PIPELINE
};

// A lost device. A device that the graph creates has these only under `GpuOptions::markers`.

pub(super) const BUFFER_MARKER: OptionalFeature = OptionalFeature {
    name: "VK_AMD_buffer_marker",
    extensions: &[ash::amd::buffer_marker::NAME],
    ..EMPTY
};

pub(super) const DEVICE_FAULT: OptionalFeature = OptionalFeature {
    name: "deviceFault",
    extensions: &[ext::device_fault::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceFaultFeaturesEXT.device_fault
    )],
    ..EMPTY
};

pub(super) const OPTIONAL_FEATURES: &[&OptionalFeature] = &[
    &SWAPCHAIN,
    &MEMORY_BUDGET,
    &SHARED_INT64_ATOMICS,
    &DYNAMIC_BROADCAST,
    &BUFFER_FLOAT_ATOMICS,
    &SHARED_FLOAT_ATOMICS,
    &MAXIMAL_RECONVERGENCE,
    &SHADER_CLOCK,
    // Mesh shading.
    &MESH_SHADER,
    &TASK_SHADER,
    &MULTIVIEW_MESH,
    // Multiview, layers and viewports.
    &MULTIVIEW,
    &MULTIVIEW_GEOMETRY,
    &MULTIVIEW_TESSELLATION,
    &MULTI_VIEWPORT,
    &OUTPUT_VIEWPORT_INDEX,
    &VIEWPORT_INDEX_LAYER,
    // Local reads.
    &LOCAL_READ,
    // Draws that the GPU decides on, and queries.
    &DRAW_INDIRECT_COUNT,
    &CONDITIONAL_RENDERING,
    &PRECISE_OCCLUSION,
    &PIPELINE_STATISTICS,
    &MESH_SHADER_QUERIES,
    // Raster and sampler state.
    &DUAL_SOURCE_BLEND,
    &SAMPLER_REDUCTION,
    &WIDE_LINES,
    &DEPTH_BIAS_CLAMP,
    &DEPTH_BOUNDS,
    &LOGIC_OP,
    &CONSERVATIVE_RASTERIZATION,
    &BARYCENTRICS,
    &QUAD_DERIVATIVES,
    &LINEAR_DERIVATIVES,
    &NV_QUAD_DERIVATIVES,
    &NV_LINEAR_DERIVATIVES,
    &PIPELINE_SHADING_RATE,
    &PRIMITIVE_SHADING_RATE,
    &ATTACHMENT_SHADING_RATE,
    &MESH_SHADING_RATE,
    // Ray tracing.
    &ACCELERATION_STRUCTURE,
    &RAY_QUERY,
    &RAY_TRACING_PIPELINE,
    &INDIRECT_TRACES,
    &PRIMITIVE_CULLING,
    // A lost device.
    &BUFFER_MARKER,
    &DEVICE_FAULT,
];

#[cfg(test)]
mod tests;

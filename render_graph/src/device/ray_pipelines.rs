//! The commands and limits of `VK_KHR_ray_tracing_pipeline`.

use ash::{khr, vk};

use super::optional::{INDIRECT_TRACES, PRIMITIVE_CULLING, RAY_TRACING_PIPELINE};
use super::{DeviceSetup, Instance};
use crate::error::{Result, ensure};

pub(crate) struct RayPipelines {
    pub commands: khr::ray_tracing_pipeline::Device,
    pub table: TableLimits,
    /// `maxRayRecursionDepth`.
    pub max_recursion: u32,
    /// `maxRayDispatchInvocationCount`.
    pub max_invocations: u32,
    /// `maxRayHitAttributeSize`.
    pub max_attribute_bytes: u32,
}

/// What a device asks of a shader binding table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TableLimits {
    /// `shaderGroupHandleSize`.
    pub handle_bytes: usize,
    /// `shaderGroupHandleAlignment`, of which each stride is a multiple.
    pub stride_alignment: usize,
    /// `shaderGroupBaseAlignment`, of which the address of each region is a multiple.
    pub base_alignment: usize,
    /// `maxShaderGroupStride`.
    pub max_stride: usize,
}

impl DeviceSetup {
    /// Whether `rayTracingPipeline` is enabled, by itself or as a part of another feature.
    pub(super) fn has_trace_pipelines(&self) -> bool {
        [&RAY_TRACING_PIPELINE, &INDIRECT_TRACES, &PRIMITIVE_CULLING]
            .into_iter()
            .any(|feature| self.has_optional(feature))
    }
}

impl RayPipelines {
    /// `None` if `setup` lacks the feature.
    ///
    /// # Safety
    /// `device` was created from `physical`, with `setup`.
    pub(super) unsafe fn load(
        instance: &Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        setup: &DeviceSetup,
    ) -> Option<Self> {
        if !setup.has_trace_pipelines() {
            return None;
        }
        let mut limits = vk::PhysicalDeviceRayTracingPipelinePropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut limits);
        // SAFETY: the device has the extension, and so knows the structure.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        Some(Self {
            commands: khr::ray_tracing_pipeline::Device::new(instance, device),
            table: TableLimits {
                handle_bytes: limits.shader_group_handle_size as usize,
                stride_alignment: limits.shader_group_handle_alignment as usize,
                base_alignment: limits.shader_group_base_alignment as usize,
                max_stride: limits.max_shader_group_stride as usize,
            },
            max_recursion: limits.max_ray_recursion_depth,
            max_invocations: limits.max_ray_dispatch_invocation_count,
            max_attribute_bytes: limits.max_ray_hit_attribute_size,
        })
    }
}

impl TableLimits {
    /// The stride of a region whose largest record has `record_bytes`:
    /// VUID-vkCmdTraceRaysKHR-stride-03686, 03690, 03694, 04029, 04035 and 04041.
    pub fn stride_for(&self, record_bytes: usize) -> Result<usize> {
        let stride = (self.handle_bytes + record_bytes).next_multiple_of(self.stride_alignment);
        ensure!(
            stride <= self.max_stride,
            Limit,
            "a record of {record_bytes} bytes needs the stride {stride}, and maxShaderGroupStride is {}",
            self.max_stride
        );
        Ok(stride)
    }
}

//! What a device can do that no feature says, but only a property beyond those of Vulkan 1.0.

use ash::vk;
use rspirv_reflect::spirv::{Capability, ExecutionMode as Mode};

use super::DeviceSetup;
use crate::describe::Stage;
use crate::error::{Result, ensure};
use crate::reflect::EntryPoint;

/// The places for textures, buffers and samplers in the bindless table, where there is room.
const BINDLESS_SET: [u32; 3] = [16_384, 4_096, 256];
/// A table with fewer places of a kind is not worth having.
const SMALLEST_TABLE: u32 = 64;
/// The descriptors of each kind that the table leaves for a pipeline's own.
const OWN_DESCRIPTORS: u32 = 128;

pub(crate) struct Abilities {
    /// As [`BINDLESS_SET`], cut to the device's limits.
    pub table: Option<[u32; 3]>,
    pub is_robust_after_bind: bool,
    pub vertex_stride_alignment: u32,
    shared_bytes: u32,
    subgroup_stages: vk::ShaderStageFlags,
    subgroup_operations: vk::SubgroupFeatureFlags,
    /// For each of these execution modes, whether floats of 16, 32 and 64 bits can have it.
    float_controls: [(Mode, [vk::Bool32; 3]); 5],
}

impl Abilities {
    /// # Safety
    /// `physical` is a device of `instance`, and has Vulkan 1.3 and what `setup` says.
    pub unsafe fn read(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        setup: &DeviceSetup,
    ) -> Self {
        let mut v11 = vk::PhysicalDeviceVulkan11Properties::default();
        let mut v12 = vk::PhysicalDeviceVulkan12Properties::default();
        let mut subset = vk::PhysicalDevicePortabilitySubsetPropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut v11)
            .push_next(&mut v12);
        if setup.portability.is_some() {
            chain = chain.push_next(&mut subset);
        }
        // SAFETY: the caller's promise, so the device knows each structure of the chain.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        Self {
            shared_bytes: chain.properties.limits.max_compute_shared_memory_size,
            table: table(&v12),
            is_robust_after_bind: v12.robust_buffer_access_update_after_bind != vk::FALSE,
            vertex_stride_alignment: subset.min_vertex_input_binding_stride_alignment.max(1),
            subgroup_stages: v11.subgroup_supported_stages,
            subgroup_operations: v11.subgroup_supported_operations,
            float_controls: float_controls(&v12),
        }
    }

    /// Refuses a shader that needs more.
    pub fn require_for(&self, stage: Stage, entry: &EntryPoint) -> Result<()> {
        ensure!(
            entry.shared_bytes <= self.shared_bytes,
            Limit,
            "its groupshared variables have {} bytes, and maxComputeSharedMemorySize is {}",
            entry.shared_bytes,
            self.shared_bytes
        );
        ensure!(
            !entry.uses_subgroups || self.subgroup_stages.contains(stage.vk()),
            Unsupported,
            "the {stage} stage has subgroup operations, and is not in the device's subgroupSupportedStages"
        );
        // The capabilities are in the order of the flags' bits.
        let capabilities =
            Capability::GroupNonUniform as u32..=Capability::GroupNonUniformQuad as u32;
        for (bit, capability) in capabilities.enumerate() {
            ensure!(
                !entry.capabilities.contains(&capability)
                    || self.subgroup_operations.as_raw() >> bit & 1 != 0,
                Unsupported,
                "the capability {} is not in the device's subgroupSupportedOperations",
                EntryPoint::capability_name(capability)
            );
        }
        for (mode, widths) in self.float_controls {
            for (bits, is_offered) in [16, 32, 64].into_iter().zip(widths) {
                ensure!(
                    is_offered != vk::FALSE || !entry.modes.contains(&[mode as u32, bits]),
                    Unsupported,
                    "the device lacks the float control {mode:?} for {bits} bits"
                );
            }
        }
        Ok(())
    }
}

/// A texture has two places, with a sampler and without. The first counts as a sampler too, and
/// MoltenVK may allow only about a thousand of those.
fn table(v12: &vk::PhysicalDeviceVulkan12Properties<'_>) -> Option<[u32; 3]> {
    let room = |of_stage: u32, of_set: u32| of_stage.min(of_set).saturating_sub(OWN_DESCRIPTORS);
    let samplers = room(
        v12.max_per_stage_descriptor_update_after_bind_samplers,
        v12.max_descriptor_set_update_after_bind_samplers,
    );
    let images = room(
        v12.max_per_stage_descriptor_update_after_bind_sampled_images,
        v12.max_descriptor_set_update_after_bind_sampled_images,
    );
    let buffers = room(
        v12.max_per_stage_descriptor_update_after_bind_storage_buffers,
        v12.max_descriptor_set_update_after_bind_storage_buffers,
    );
    let resources = room(v12.max_per_stage_update_after_bind_resources, u32::MAX);
    let [most_textures, most_buffers, own_samplers] = BINDLESS_SET;
    let buffers = most_buffers.min(buffers).min(resources / 3);
    let textures = most_textures
        .min(samplers.saturating_sub(own_samplers))
        .min(images.min(resources - buffers) / 2);
    (textures.min(buffers) >= SMALLEST_TABLE).then_some([textures, buffers, own_samplers])
}

fn float_controls(v12: &vk::PhysicalDeviceVulkan12Properties<'_>) -> [(Mode, [vk::Bool32; 3]); 5] {
    [
        (
            Mode::DenormPreserve,
            [
                v12.shader_denorm_preserve_float16,
                v12.shader_denorm_preserve_float32,
                v12.shader_denorm_preserve_float64,
            ],
        ),
        (
            Mode::DenormFlushToZero,
            [
                v12.shader_denorm_flush_to_zero_float16,
                v12.shader_denorm_flush_to_zero_float32,
                v12.shader_denorm_flush_to_zero_float64,
            ],
        ),
        (
            Mode::SignedZeroInfNanPreserve,
            [
                v12.shader_signed_zero_inf_nan_preserve_float16,
                v12.shader_signed_zero_inf_nan_preserve_float32,
                v12.shader_signed_zero_inf_nan_preserve_float64,
            ],
        ),
        (
            Mode::RoundingModeRTE,
            [
                v12.shader_rounding_mode_rte_float16,
                v12.shader_rounding_mode_rte_float32,
                v12.shader_rounding_mode_rte_float64,
            ],
        ),
        (
            Mode::RoundingModeRTZ,
            [
                v12.shader_rounding_mode_rtz_float16,
                v12.shader_rounding_mode_rtz_float32,
                v12.shader_rounding_mode_rtz_float64,
            ],
        ),
    ]
}

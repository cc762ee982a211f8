//! The device properties, mostly of Vulkan 1.1 and 1.2, that restrict shaders, memory and the bindless set.

use ash::vk::{self, ShaderFloatControlsIndependence as Independence};
use rspirv_reflect::spirv::{Capability, ExecutionMode as Mode};

use super::DeviceSetup;
use crate::describe::Stage;
use crate::error::{Result, ensure};
use crate::reflect::{EntryPoint, ModuleNeeds};

/// The number of elements in each descriptor array of the bindless set.
#[derive(Clone, Copy)]
pub(crate) struct BindlessCapacity {
    pub textures: u32,
    pub buffers: u32,
    pub samplers: u32,
}

/// The size of the bindless set on a device whose limits do not get in the way.
const FULL_BINDLESS_CAPACITY: BindlessCapacity = BindlessCapacity {
    textures: 16_384,
    buffers: 4_096,
    samplers: 256,
};
/// A device with room for fewer textures or buffers than this gets no bindless set.
const MIN_BINDLESS_CAPACITY: u32 = 64;
/// The bindless set leaves this many descriptors of each type for a pipeline's other bindings.
const RESERVED_DESCRIPTORS: u32 = 128;

/// The widths of floats, in the order in which [`float_controls`] lists their properties.
const FLOAT_BITS: [u32; 3] = [16, 32, 64];

/// Each subgroup capability, with the bit of `subgroupSupportedOperations` that allows it.
pub(super) const SUBGROUP_OPERATIONS: [(Capability, vk::SubgroupFeatureFlags); 8] = [
    (Capability::GroupNonUniform, vk::SubgroupFeatureFlags::BASIC),
    (
        Capability::GroupNonUniformVote,
        vk::SubgroupFeatureFlags::VOTE,
    ),
    (
        Capability::GroupNonUniformArithmetic,
        vk::SubgroupFeatureFlags::ARITHMETIC,
    ),
    (
        Capability::GroupNonUniformBallot,
        vk::SubgroupFeatureFlags::BALLOT,
    ),
    (
        Capability::GroupNonUniformShuffle,
        vk::SubgroupFeatureFlags::SHUFFLE,
    ),
    (
        Capability::GroupNonUniformShuffleRelative,
        vk::SubgroupFeatureFlags::SHUFFLE_RELATIVE,
    ),
    (
        Capability::GroupNonUniformClustered,
        vk::SubgroupFeatureFlags::CLUSTERED,
    ),
    (
        Capability::GroupNonUniformQuad,
        vk::SubgroupFeatureFlags::QUAD,
    ),
];

/// A float control's execution mode and capability, and whether the device supports the control for
/// each of [`FLOAT_BITS`].
type FloatControl = (Mode, Capability, [vk::Bool32; 3]);

pub(crate) struct Abilities {
    /// [`FULL_BINDLESS_CAPACITY`], reduced to the device's limits; `None` if too little is left.
    pub bindless: Option<BindlessCapacity>,
    /// `robustBufferAccessUpdateAfterBind`.
    pub is_robust_after_bind: bool,
    /// `minVertexInputBindingStrideAlignment` of the portability subset; 1 on other devices.
    pub vertex_stride_alignment: u32,
    /// `maxMemoryAllocationSize`.
    pub max_allocation_bytes: u64,
    /// `minSubgroupSize`.
    pub min_subgroup_size: u32,
    /// `maxMultiviewViewCount`, and no more than a view mask has bits.
    pub max_views: u32,
    /// `maxMultiviewInstanceIndex`.
    pub max_multiview_instance: u32,
    shared_bytes: u32,
    subgroup_stages: vk::ShaderStageFlags,
    subgroup_operations: vk::SubgroupFeatureFlags,
    /// `subgroupQuadOperationsInAllStages`.
    has_quads_in_all_stages: bool,
    float_controls: [FloatControl; 5],
    /// `denormBehaviorIndependence`.
    denorm_independence: Independence,
    /// `roundingModeIndependence`.
    rounding_independence: Independence,
}

impl Abilities {
    /// # Safety
    /// `physical` is a device of `instance`, and supports Vulkan 1.3 and the extensions of `setup`.
    pub unsafe fn read(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        setup: &DeviceSetup,
    ) -> Self {
        let mut v11 = vk::PhysicalDeviceVulkan11Properties::default();
        let mut v12 = vk::PhysicalDeviceVulkan12Properties::default();
        let mut v13 = vk::PhysicalDeviceVulkan13Properties::default();
        let mut subset = vk::PhysicalDevicePortabilitySubsetPropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut v11)
            .push_next(&mut v12)
            .push_next(&mut v13);
        if setup.portability.is_some() {
            chain = chain.push_next(&mut subset);
        }
        // SAFETY: the caller guarantees that the device knows each structure of the chain.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        Self {
            shared_bytes: chain.properties.limits.max_compute_shared_memory_size,
            bindless: bindless_capacity(&v12),
            is_robust_after_bind: v12.robust_buffer_access_update_after_bind != vk::FALSE,
            vertex_stride_alignment: subset.min_vertex_input_binding_stride_alignment.max(1),
            max_allocation_bytes: v11.max_memory_allocation_size,
            min_subgroup_size: v13.min_subgroup_size,
            max_views: v11.max_multiview_view_count.min(u32::BITS),
            max_multiview_instance: v11.max_multiview_instance_index,
            subgroup_stages: v11.subgroup_supported_stages,
            subgroup_operations: v11.subgroup_supported_operations,
            has_quads_in_all_stages: v11.subgroup_quad_operations_in_all_stages != vk::FALSE,
            float_controls: float_controls(&v12),
            denorm_independence: v12.denorm_behavior_independence,
            rounding_independence: v12.rounding_mode_independence,
        }
    }

    /// Refuses a shader that needs more shared memory, subgroup operations or float controls than
    /// the device has.
    pub fn require_for(&self, stage: Stage, entry: &EntryPoint) -> Result<()> {
        // Task and mesh shaders have limits of their own.
        ensure!(
            entry.shared_bytes <= self.shared_bytes || stage.is_mesh_shading(),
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
        for (capability, operation) in SUBGROUP_OPERATIONS {
            // The enums of the `spirv` crate are declared with the numbers of the SPIR-V specification.
            let capability = capability as u32;
            ensure!(
                !entry.capabilities.contains(&capability)
                    || self.subgroup_operations.contains(operation),
                Unsupported,
                "the capability {} is not in the device's subgroupSupportedOperations",
                EntryPoint::capability_name(capability)
            );
        }
        self.require_float_controls(entry)
    }

    /// VUID-RuntimeSpirv-subgroupQuadOperationsInAllStages-06342
    pub fn require_quads(&self, stage: Stage, needs: &ModuleNeeds) -> Result<()> {
        ensure!(
            !needs.has_quad_operations
                || self.has_quads_in_all_stages
                || matches!(stage, Stage::Fragment | Stage::Compute),
            Unsupported,
            "the shader has quad operations, and the device lacks subgroupQuadOperationsInAllStages"
        );
        Ok(())
    }

    fn require_float_controls(&self, entry: &EntryPoint) -> Result<()> {
        for (mode, capability, widths) in self.float_controls {
            for (bits, is_offered) in FLOAT_BITS.into_iter().zip(widths) {
                ensure!(
                    is_offered != vk::FALSE || !entry.modes.contains(&[mode as u32, bits]),
                    Unsupported,
                    "the device lacks the float control {mode:?} for {bits} bits"
                );
            }
            ensure!(
                widths != [vk::FALSE; 3] || !entry.capabilities.contains(&(capability as u32)),
                Unsupported,
                "the device lacks the capability {capability:?} for floats of every width"
            );
        }
        // VUID-RuntimeSpirv-denormBehaviorIndependence-06289 to 06292
        for (independence, name, modes) in [
            (
                self.denorm_independence,
                "denormBehaviorIndependence",
                [Mode::DenormPreserve, Mode::DenormFlushToZero],
            ),
            (
                self.rounding_independence,
                "roundingModeIndependence",
                [Mode::RoundingModeRTE, Mode::RoundingModeRTZ],
            ),
        ] {
            let tied_widths: &[u32] = match independence {
                Independence::ALL => &[],
                Independence::TYPE_32_ONLY => &[16, 64],
                _ => &FLOAT_BITS,
            };
            let is_used = |mode: &Mode| {
                let mut widths = tied_widths.iter();
                widths.any(|&bits| entry.modes.contains(&[*mode as u32, bits]))
            };
            ensure!(
                !modes.iter().all(is_used),
                Unsupported,
                "the shader has both of {modes:?}, which the device's {name} forbids for those widths"
            );
        }
        Ok(())
    }
}

/// Each texture takes two descriptors: a sampled image and a combined image sampler. The combined
/// one also counts against the limit on samplers, which on MoltenVK may be only about a thousand.
fn bindless_capacity(v12: &vk::PhysicalDeviceVulkan12Properties<'_>) -> Option<BindlessCapacity> {
    let room =
        |per_stage: u32, per_set: u32| per_stage.min(per_set).saturating_sub(RESERVED_DESCRIPTORS);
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
    let full = FULL_BINDLESS_CAPACITY;
    let buffers = full.buffers.min(buffers).min(resources / 3);
    let textures = full
        .textures
        .min(samplers.saturating_sub(full.samplers))
        .min(images.min(resources - buffers) / 2);
    (textures.min(buffers) >= MIN_BINDLESS_CAPACITY).then_some(BindlessCapacity {
        textures,
        buffers,
        ..full
    })
}

fn float_controls(v12: &vk::PhysicalDeviceVulkan12Properties<'_>) -> [FloatControl; 5] {
    [
        (
            Mode::DenormPreserve,
            Capability::DenormPreserve,
            [
                v12.shader_denorm_preserve_float16,
                v12.shader_denorm_preserve_float32,
                v12.shader_denorm_preserve_float64,
            ],
        ),
        (
            Mode::DenormFlushToZero,
            Capability::DenormFlushToZero,
            [
                v12.shader_denorm_flush_to_zero_float16,
                v12.shader_denorm_flush_to_zero_float32,
                v12.shader_denorm_flush_to_zero_float64,
            ],
        ),
        (
            Mode::SignedZeroInfNanPreserve,
            Capability::SignedZeroInfNanPreserve,
            [
                v12.shader_signed_zero_inf_nan_preserve_float16,
                v12.shader_signed_zero_inf_nan_preserve_float32,
                v12.shader_signed_zero_inf_nan_preserve_float64,
            ],
        ),
        (
            Mode::RoundingModeRTE,
            Capability::RoundingModeRTE,
            [
                v12.shader_rounding_mode_rte_float16,
                v12.shader_rounding_mode_rte_float32,
                v12.shader_rounding_mode_rte_float64,
            ],
        ),
        (
            Mode::RoundingModeRTZ,
            Capability::RoundingModeRTZ,
            [
                v12.shader_rounding_mode_rtz_float16,
                v12.shader_rounding_mode_rtz_float32,
                v12.shader_rounding_mode_rtz_float64,
            ],
        ),
    ]
}

//! The fixed set of features and extensions that [`DeviceSetup::wanted`] asks for.
//!
//! Hosts chain other feature structures beside these, so this set must never grow. A new feature
//! is an entry in `optional.rs`.

use std::ffi::CStr;

use ash::{khr, vk};
use rspirv_reflect::spirv::Capability;

use super::instance::{self, VULKAN_1_4};
use super::{Abilities, DeviceSetup, Status};
use crate::error::{Result, ensure};

/// Lists each wanted core feature, with the SPIR-V capabilities that the feature allows.
macro_rules! features {
    ($($group:ident { $($name:ident $([$($capability:ident),*])?,)* })*) => {
        impl DeviceSetup {
            fn copy_wanted_features(&mut self, offered: &Self) {
                $($(self.$group.$name = offered.$group.$name;)*)*
            }

            /// The wanted feature that allows `capability`: ash's name for the feature, and
            /// whether the feature is enabled.
            pub(super) fn feature_for(&self, capability: Capability) -> Option<(&'static str, vk::Bool32)> {
                match capability {
                    $($($($(Capability::$capability)|* => Some((stringify!($name), self.$group.$name)),)?)*)*
                    _ => None,
                }
            }
        }
    };
}

features! {
    v10 {
        robust_buffer_access,
        full_draw_index_uint32,
        independent_blend,
        multi_draw_indirect,
        draw_indirect_first_instance,
        depth_clamp,
        fill_mode_non_solid,
        large_points,
        sampler_anisotropy,
        texture_compression_bc,
        vertex_pipeline_stores_and_atomics,
        fragment_stores_and_atomics,
        shader_storage_image_extended_formats,
        shader_storage_image_read_without_format,
        shader_storage_image_write_without_format,
        geometry_shader [Geometry],
        tessellation_shader [Tessellation],
        shader_float64 [Float64],
        shader_int64 [Int64],
        shader_int16 [Int16],
        shader_tessellation_and_geometry_point_size [TessellationPointSize, GeometryPointSize],
        shader_image_gather_extended [ImageGatherExtended],
        shader_storage_image_multisample [StorageImageMultisample, ImageMSArray],
        shader_uniform_buffer_array_dynamic_indexing [UniformBufferArrayDynamicIndexing],
        shader_sampled_image_array_dynamic_indexing [SampledImageArrayDynamicIndexing],
        shader_storage_buffer_array_dynamic_indexing [StorageBufferArrayDynamicIndexing],
        shader_storage_image_array_dynamic_indexing [StorageImageArrayDynamicIndexing],
        shader_clip_distance [ClipDistance],
        shader_cull_distance [CullDistance],
        image_cube_array [ImageCubeArray, SampledCubeArray],
        sample_rate_shading [SampleRateShading, InterpolationFunction],
        shader_resource_min_lod [MinLod],
    }
    v11 {
        shader_draw_parameters [DrawParameters],
        storage_buffer16_bit_access [StorageBuffer16BitAccess],
        uniform_and_storage_buffer16_bit_access [UniformAndStorageBuffer16BitAccess],
        storage_push_constant16 [StoragePushConstant16],
        storage_input_output16 [StorageInputOutput16],
        variable_pointers_storage_buffer [VariablePointersStorageBuffer],
        variable_pointers [VariablePointers],
    }
    v12 {
        timeline_semaphore,
        separate_depth_stencil_layouts,
        host_query_reset,
        scalar_block_layout,
        uniform_buffer_standard_layout,
        shader_subgroup_extended_types,
        descriptor_binding_partially_bound,
        descriptor_binding_update_unused_while_pending,
        descriptor_binding_sampled_image_update_after_bind,
        descriptor_binding_storage_buffer_update_after_bind,
        shader_float16 [Float16],
        shader_buffer_int64_atomics [Int64Atomics],
        shader_int8 [Int8],
        shader_output_layer [ShaderLayer],
        storage_buffer8_bit_access [StorageBuffer8BitAccess],
        uniform_and_storage_buffer8_bit_access [UniformAndStorageBuffer8BitAccess],
        storage_push_constant8 [StoragePushConstant8],
        runtime_descriptor_array [RuntimeDescriptorArray],
        shader_uniform_texel_buffer_array_dynamic_indexing [UniformTexelBufferArrayDynamicIndexing],
        shader_storage_texel_buffer_array_dynamic_indexing [StorageTexelBufferArrayDynamicIndexing],
        shader_uniform_buffer_array_non_uniform_indexing [UniformBufferArrayNonUniformIndexing],
        shader_sampled_image_array_non_uniform_indexing [SampledImageArrayNonUniformIndexing],
        shader_storage_buffer_array_non_uniform_indexing [StorageBufferArrayNonUniformIndexing],
        shader_storage_image_array_non_uniform_indexing [StorageImageArrayNonUniformIndexing],
        shader_uniform_texel_buffer_array_non_uniform_indexing [UniformTexelBufferArrayNonUniformIndexing],
        shader_storage_texel_buffer_array_non_uniform_indexing [StorageTexelBufferArrayNonUniformIndexing],
        vulkan_memory_model [VulkanMemoryModel],
        vulkan_memory_model_device_scope [VulkanMemoryModelDeviceScope],
        buffer_device_address [PhysicalStorageBufferAddresses],
    }
    v13 {
        dynamic_rendering,
        synchronization2,
        maintenance4,
        shader_terminate_invocation,
        shader_zero_initialize_workgroup_memory,
        shader_demote_to_helper_invocation [DemoteToHelperInvocation],
        shader_integer_dot_product [
            DotProductInputAll, DotProductInput4x8Bit, DotProductInput4x8BitPacked, DotProduct
        ],
    }
}

impl DeviceSetup {
    /// The basic features and extensions that the graph can use and `physical` supports.
    /// `api_version` is the version that the instance was created for.
    ///
    /// No later release asks for more here, so a host may chain any other feature structures.
    /// [`with_optional`](Self::with_optional) adds the features beyond this fixed set.
    ///
    /// # Errors
    /// [`NotInstalled`](crate::ErrorKind::NotInstalled) if the instance or the device is older than
    /// Vulkan 1.3. [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    /// [`Vulkan`](crate::ErrorKind::Vulkan) if the device's extensions cannot be listed.
    ///
    /// # Safety
    /// `physical` is a device of `instance`.
    pub unsafe fn wanted(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
    ) -> Result<Self> {
        // SAFETY: the caller guarantees that `physical` belongs to `instance`.
        let properties = unsafe { instance.get_physical_device_properties(physical) };
        // SAFETY: the caller guarantees that `physical` belongs to `instance`.
        let extensions = unsafe { instance.enumerate_device_extension_properties(physical) };
        let extensions = extensions.doing("list the device's extensions")?;
        ensure!(
            api_version.min(properties.api_version) >= vk::API_VERSION_1_3,
            NotInstalled,
            "Vulkan 1.3 is needed"
        );
        let is_1_4 = api_version.min(properties.api_version) >= VULKAN_1_4;
        let has = |name: &CStr| instance::has(&extensions, name);
        let mut offered = Self::default();
        let mut portability = has(khr::portability_subset::NAME).then(Default::default);
        let mut chain = vk::PhysicalDeviceFeatures2::default()
            .push_next(&mut offered.v11)
            .push_next(&mut offered.v12)
            .push_next(&mut offered.v13);
        if let Some(portability) = &mut portability {
            chain =
                chain.push_next::<vk::PhysicalDevicePortabilitySubsetFeaturesKHR<'_>>(portability);
        }
        // SAFETY: the device knows each structure of the chain.
        unsafe { instance.get_physical_device_features2(physical, &mut chain) };
        offered.v10 = chain.features;
        let names = [
            khr::push_descriptor::NAME,
            khr::maintenance6::NAME,
            khr::portability_subset::NAME,
        ];
        let mut wanted = Self {
            extensions: names.into_iter().filter(|name| has(name)).collect(),
            // Neither feature needs a query: Vulkan 1.4 guarantees both, and `VK_KHR_maintenance6`
            // guarantees `maintenance6`.
            push_descriptor: is_1_4 && !has(khr::push_descriptor::NAME),
            maintenance6: is_1_4 || has(khr::maintenance6::NAME),
            portability: portability.map(|features| {
                vk::PhysicalDevicePortabilitySubsetFeaturesKHR {
                    p_next: std::ptr::null_mut(),
                    ..features
                }
            }),
            ..Self::default()
        };
        wanted.copy_wanted_features(&offered);
        // SAFETY: `physical` belongs to `instance`, and the version was checked above.
        if !unsafe { Abilities::read(instance, physical, &wanted) }.is_robust_after_bind {
            // VUID-VkDeviceCreateInfo-robustBufferAccess-10247
            wanted
                .v12
                .descriptor_binding_storage_buffer_update_after_bind = vk::FALSE;
        }
        Ok(wanted)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// Hosts were promised that this list never changes.
    const RELEASED: &str = "
        buffer_device_address depth_clamp descriptor_binding_partially_bound
        descriptor_binding_sampled_image_update_after_bind
        descriptor_binding_storage_buffer_update_after_bind
        descriptor_binding_update_unused_while_pending draw_indirect_first_instance
        dynamic_rendering fill_mode_non_solid fragment_stores_and_atomics full_draw_index_uint32
        geometry_shader host_query_reset image_cube_array independent_blend large_points
        maintenance4 multi_draw_indirect robust_buffer_access runtime_descriptor_array
        sample_rate_shading sampler_anisotropy scalar_block_layout separate_depth_stencil_layouts
        shader_buffer_int64_atomics shader_clip_distance shader_cull_distance
        shader_demote_to_helper_invocation shader_draw_parameters shader_float16 shader_float64
        shader_image_gather_extended shader_int16 shader_int64 shader_int8
        shader_integer_dot_product shader_output_layer shader_resource_min_lod
        shader_sampled_image_array_dynamic_indexing shader_sampled_image_array_non_uniform_indexing
        shader_storage_buffer_array_dynamic_indexing
        shader_storage_buffer_array_non_uniform_indexing shader_storage_image_array_dynamic_indexing
        shader_storage_image_array_non_uniform_indexing shader_storage_image_extended_formats
        shader_storage_image_multisample shader_storage_image_read_without_format
        shader_storage_image_write_without_format shader_storage_texel_buffer_array_dynamic_indexing
        shader_storage_texel_buffer_array_non_uniform_indexing shader_subgroup_extended_types
        shader_terminate_invocation shader_tessellation_and_geometry_point_size
        shader_uniform_buffer_array_dynamic_indexing
        shader_uniform_buffer_array_non_uniform_indexing
        shader_uniform_texel_buffer_array_dynamic_indexing
        shader_uniform_texel_buffer_array_non_uniform_indexing
        shader_zero_initialize_workgroup_memory storage_buffer16_bit_access
        storage_buffer8_bit_access storage_input_output16 storage_push_constant16
        storage_push_constant8 synchronization2 tessellation_shader texture_compression_bc
        timeline_semaphore uniform_and_storage_buffer16_bit_access
        uniform_and_storage_buffer8_bit_access uniform_buffer_standard_layout variable_pointers
        variable_pointers_storage_buffer vertex_pipeline_stores_and_atomics vulkan_memory_model
        vulkan_memory_model_device_scope";

    /// A feature structure of ash with every member true.
    fn all_true<T: Default>(first_member: usize) -> T {
        let mut structure = T::default();
        let words = std::ptr::from_mut(&mut structure).cast::<vk::Bool32>();
        for word in first_member / size_of::<vk::Bool32>()..size_of::<T>() / size_of::<vk::Bool32>()
        {
            // SAFETY: from `first_member` on, a feature structure has only `VkBool32`s and padding.
            unsafe { words.add(word).write(vk::TRUE) };
        }
        structure
    }

    #[test]
    fn wanted_asks_for_the_released_core_features() {
        let header = size_of::<vk::BaseInStructure<'_>>();
        let offered = DeviceSetup {
            v10: all_true(0),
            v11: all_true(header),
            v12: all_true(header),
            v13: all_true(header),
            ..DeviceSetup::default()
        };
        let mut wanted = DeviceSetup::default();
        wanted.copy_wanted_features(&offered);
        let text = format!("{wanted:#?}");
        let enabled = text
            .lines()
            .filter_map(|line| line.trim().strip_suffix(": 1,"));
        assert_eq!(
            BTreeSet::from_iter(enabled),
            BTreeSet::from_iter(RELEASED.split_whitespace())
        );
    }
}

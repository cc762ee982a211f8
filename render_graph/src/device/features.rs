//! The features and extensions that the graph asks a device for, and those that shaders need.

use std::ffi::{CStr, c_void};

use ash::{khr, vk};

use super::{Abilities, Status, choose, instance};
use crate::error::{Result, bail, ensure};
use crate::reflect::EntryPoint;

const INTERPOLATION_FUNCTION: u32 = 52;

/// The features and extensions of a device: those that the graph wants, or those that a host
/// really enabled.
///
/// Only `dynamicRendering`, `synchronization2`, `maintenance4`, `timelineSemaphore` and
/// `separateDepthStencilLayouts` are required. What needs any other is refused by its name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DeviceSetup {
    /// Device extensions.
    pub extensions: Vec<&'static CStr>,
    /// The features of Vulkan 1.0.
    pub v10: vk::PhysicalDeviceFeatures,
    /// The features of Vulkan 1.1, with nothing chained.
    pub v11: vk::PhysicalDeviceVulkan11Features<'static>,
    /// The features of Vulkan 1.2, with nothing chained.
    pub v12: vk::PhysicalDeviceVulkan12Features<'static>,
    /// The features of Vulkan 1.3, with nothing chained.
    pub v13: vk::PhysicalDeviceVulkan13Features<'static>,
    /// Vulkan 1.4's `pushDescriptor`, which stands in for `VK_KHR_push_descriptor`.
    pub push_descriptor: bool,
    /// `maintenance6`: of its extension if that is listed, and else of Vulkan 1.4.
    pub maintenance6: bool,
    pub(crate) portability: Option<vk::PhysicalDevicePortabilitySubsetFeaturesKHR<'static>>,
}

/// `VkPhysicalDeviceVulkan14Features`, which is newer than ash.
#[repr(C)]
struct Vulkan14Features {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    before: [vk::Bool32; 16],
    maintenance6: vk::Bool32,
    between: [vk::Bool32; 3],
    push_descriptor: vk::Bool32,
}

// SAFETY: it has the layout of a structure that extends this one.
unsafe impl vk::ExtendsDeviceCreateInfo for Vulkan14Features {}

/// Each wanted feature, with the SPIR-V capabilities that it allows.
macro_rules! features {
    ($($group:ident { $($name:ident $([$($capability:literal),*])?,)* })*) => {
        impl DeviceSetup {
            fn keep_wanted(&mut self, offered: &Self) {
                $($(self.$group.$name = offered.$group.$name;)*)*
            }

            fn feature_for(&self, capability: u32) -> Option<(&'static str, vk::Bool32)> {
                match capability {
                    $($($(_ if [$($capability),*].contains(&capability) => Some((stringify!($name), self.$group.$name)),)?)*)*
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
        geometry_shader [2],
        tessellation_shader [3],
        shader_float64 [10],
        shader_int64 [11],
        shader_int16 [22],
        shader_tessellation_and_geometry_point_size [23, 24],
        shader_image_gather_extended [25],
        shader_storage_image_multisample [27, 48],
        shader_uniform_buffer_array_dynamic_indexing [28],
        shader_sampled_image_array_dynamic_indexing [29],
        shader_storage_buffer_array_dynamic_indexing [30],
        shader_storage_image_array_dynamic_indexing [31],
        shader_clip_distance [32],
        shader_cull_distance [33],
        image_cube_array [34, 45],
        sample_rate_shading [35, 52],
        shader_resource_min_lod [42],
    }
    v11 {
        shader_draw_parameters [4427],
        storage_buffer16_bit_access [4433],
        uniform_and_storage_buffer16_bit_access [4434],
        storage_push_constant16 [4435],
        storage_input_output16 [4436],
        variable_pointers_storage_buffer [4441],
        variable_pointers [4442],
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
        shader_float16 [9],
        shader_buffer_int64_atomics [12],
        shader_int8 [39],
        shader_output_layer [69],
        storage_buffer8_bit_access [4448],
        uniform_and_storage_buffer8_bit_access [4449],
        storage_push_constant8 [4450],
        runtime_descriptor_array [5302],
        shader_uniform_texel_buffer_array_dynamic_indexing [5304],
        shader_storage_texel_buffer_array_dynamic_indexing [5305],
        shader_uniform_buffer_array_non_uniform_indexing [5306],
        shader_sampled_image_array_non_uniform_indexing [5307],
        shader_storage_buffer_array_non_uniform_indexing [5308],
        shader_storage_image_array_non_uniform_indexing [5309],
        shader_uniform_texel_buffer_array_non_uniform_indexing [5311],
        shader_storage_texel_buffer_array_non_uniform_indexing [5312],
        vulkan_memory_model [5345],
        vulkan_memory_model_device_scope [5346],
        buffer_device_address [5347],
    }
    v13 {
        dynamic_rendering,
        synchronization2,
        maintenance4,
        shader_terminate_invocation,
        shader_zero_initialize_workgroup_memory,
        shader_demote_to_helper_invocation [5379],
        shader_integer_dot_product [6016, 6017, 6018, 6019],
    }
}

impl DeviceSetup {
    /// All that the graph can use of what `physical` has. `api_version` is the one that the
    /// instance was created for.
    ///
    /// What it asks for is fixed, so a host may chain any other features. Those that a later
    /// release can use will have a method of their own.
    ///
    /// # Safety
    /// `physical` is a device of `instance`.
    pub unsafe fn wanted(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (properties, extensions) = unsafe {
            (
                instance.get_physical_device_properties(physical),
                instance.enumerate_device_extension_properties(physical),
            )
        };
        let extensions = extensions.doing("list the device's extensions")?;
        ensure!(
            api_version.min(properties.api_version) >= vk::API_VERSION_1_3,
            NotInstalled,
            "Vulkan 1.3 is needed"
        );
        let is_1_4 = choose::is_1_4(api_version, properties.api_version);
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
            // Vulkan 1.4 requires both features, and the extension its one.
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
        wanted.keep_wanted(&offered);
        // SAFETY: the caller's promise, and the version was checked above.
        if !unsafe { Abilities::read(instance, physical, &wanted) }.is_robust_after_bind {
            // VUID-VkDeviceCreateInfo-robustBufferAccess-10247
            wanted
                .v12
                .descriptor_binding_storage_buffer_update_after_bind = vk::FALSE;
        }
        Ok(wanted)
    }

    /// Calls `create` with these features and extensions, and no queues yet.
    pub fn with_create_info<T>(&self, create: impl FnOnce(vk::DeviceCreateInfo<'_>) -> T) -> T {
        let Self {
            mut v11,
            mut v12,
            mut v13,
            mut portability,
            ..
        } = *self;
        let names: Vec<_> = self.extensions.iter().map(|name| name.as_ptr()).collect();
        let mut v14 = Vulkan14Features {
            s_type: vk::StructureType::from_raw(55),
            p_next: std::ptr::null_mut(),
            before: [vk::FALSE; 16],
            maintenance6: self.maintenance6.into(),
            between: [vk::FALSE; 3],
            push_descriptor: (self.push_descriptor || self.has_push_descriptors()).into(),
        };
        let mut maintenance6 =
            vk::PhysicalDeviceMaintenance6FeaturesKHR::default().maintenance6(true);
        [v11.p_next, v12.p_next, v13.p_next] = [std::ptr::null_mut(); 3];
        let mut info = vk::DeviceCreateInfo::default()
            .enabled_extension_names(&names)
            .enabled_features(&self.v10)
            .push_next(&mut v11)
            .push_next(&mut v12)
            .push_next(&mut v13);
        // The two structures that have `maintenance6` may not be in one chain.
        if self.push_descriptor {
            info = info.push_next(&mut v14);
        } else if self.maintenance6 {
            info = info.push_next(&mut maintenance6);
        }
        if let Some(portability) = &mut portability {
            info = info.push_next(portability);
        }
        create(info)
    }

    pub(super) fn has_push_descriptors(&self) -> bool {
        self.push_descriptor || self.extensions.contains(&khr::push_descriptor::NAME)
    }

    pub(super) fn has_bindless(&self) -> bool {
        let needed = [
            self.v12.runtime_descriptor_array,
            self.v12.descriptor_binding_partially_bound,
            self.v12.descriptor_binding_update_unused_while_pending,
            self.v12.descriptor_binding_sampled_image_update_after_bind,
            self.v12.descriptor_binding_storage_buffer_update_after_bind,
        ];
        !needed.contains(&vk::FALSE)
    }

    pub(super) fn require_baseline(&self) -> Result<()> {
        Self::require(self.v13.dynamic_rendering, "dynamicRendering", "the graph")?;
        Self::require(self.v13.synchronization2, "synchronization2", "the graph")?;
        Self::require(self.v13.maintenance4, "maintenance4", "the graph")?;
        Self::require(
            self.v12.timeline_semaphore,
            "timelineSemaphore",
            "the graph",
        )?;
        Self::require(
            self.v12.separate_depth_stencil_layouts,
            "separateDepthStencilLayouts",
            "the graph",
        )
    }

    pub(crate) fn require(enabled: vk::Bool32, feature: &str, user: &str) -> Result<()> {
        ensure!(
            enabled != vk::FALSE,
            Unsupported,
            "{user} needs the feature {feature}, which the device lacks"
        );
        Ok(())
    }

    /// Refuses a shader that declares a capability which is not enabled.
    pub(crate) fn require_capabilities(&self, entry: &EntryPoint) -> Result<()> {
        for &capability in &entry.capabilities {
            let name = EntryPoint::capability_name(capability);
            if let Some(subset) = self
                .portability
                .filter(|_| capability == INTERPOLATION_FUNCTION)
            {
                let (on, feature) = (
                    subset.shader_sample_rate_interpolation_functions,
                    "shaderSampleRateInterpolationFunctions",
                );
                Self::require(on, feature, &format!("the capability {name}"))?;
            }
            match (capability, self.feature_for(capability)) {
                (_, Some((feature, on))) => {
                    Self::require(on, &camel_case(feature), &format!("the capability {name}"))?
                }
                // These need no feature: the basics and images; subgroups and float controls are `Abilities`.
                (
                    0
                    | 1
                    | 40
                    | 43
                    | 44
                    | 46
                    | 47
                    | 49..=51
                    | 55
                    | 56
                    | 61..=68
                    | 4437
                    | 4464..=4468
                    | 5301,
                    _,
                ) => {}
                _ => bail!(
                    Unsupported,
                    "the shader needs the capability {name}, which is not supported yet"
                ),
            }
        }
        Ok(())
    }
}

fn camel_case(snake: &str) -> String {
    let mut words = snake.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| {
        name + &word[..1].to_uppercase() + &word[1..]
    })
}

//! The features and extensions of a device, and the `VkDeviceCreateInfo` that enables them.

use std::ffi::{CStr, c_void};

use ash::{khr, vk};
use rspirv_reflect::spirv::Capability;

use super::feature_chain::{FeatureChain, FeatureMember};
use crate::error::{Result, ensure};

/// The features and extensions of a device: those that the graph wants, or those that a host
/// really enabled.
///
/// Only `dynamicRendering`, `synchronization2`, `maintenance4`, `timelineSemaphore` and
/// `separateDepthStencilLayouts` are required. Using something that needs a disabled feature gives
/// an error that names the feature.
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
    /// The feature `maintenance6`, from `VK_KHR_maintenance6` if that is among the extensions, and
    /// otherwise from Vulkan 1.4.
    pub maintenance6: bool,
    pub(crate) portability: Option<vk::PhysicalDevicePortabilitySubsetFeaturesKHR<'static>>,
    /// The optional features that were added. A host may since have removed their extensions or
    /// core features from the public fields, so ask [`has_optional`](Self::has_optional).
    pub(super) optional: Vec<&'static OptionalFeature>,
}

/// Something that the graph uses where a device supports it. `optional.rs` has the table of these.
///
/// An optional feature is enabled whole or not at all. Parts that a device may support separately,
/// such as mesh and task shaders, are separate entries, which may share extensions and structures.
#[derive(Debug)]
pub(crate) struct OptionalFeature {
    /// Vulkan's name for the feature, or for the extension if that has no feature. Hosts select
    /// entries by this name and errors quote it, so a name never changes.
    pub name: &'static str,
    /// The instance extensions that the device extensions depend on.
    pub instance_extensions: &'static [&'static CStr],
    /// The device extensions, with all their dependencies that are not part of Vulkan 1.3.
    pub extensions: &'static [&'static CStr],
    /// The features of Vulkan 1.0 to 1.3.
    pub core_features: &'static [CoreFeature],
    /// The members of the extensions' feature structures.
    pub extension_features: &'static [FeatureMember],
    /// The SPIR-V capabilities that shaders may declare once the entry is enabled.
    pub capabilities: &'static [Capability],
    /// The SPIR-V extensions without a capability that shaders may declare once the entry is enabled.
    pub spirv_extensions: &'static [&'static str],
}

/// A member of one of the fields `v10` to `v13` of a [`DeviceSetup`].
#[derive(Debug)]
pub(crate) struct CoreFeature {
    pub is_set: fn(&DeviceSetup) -> bool,
    pub set: fn(&mut DeviceSetup),
}

/// `VkPhysicalDeviceVulkan14Features`, which ash 0.38 lacks. The arrays stand for unused members.
#[repr(C)]
struct Vulkan14Features {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    before: [vk::Bool32; 14],
    dynamic_rendering_local_read: vk::Bool32,
    maintenance5: vk::Bool32,
    maintenance6: vk::Bool32,
    between: [vk::Bool32; 3],
    push_descriptor: vk::Bool32,
}

impl Vulkan14Features {
    /// `VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES`.
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw(55);
}

// SAFETY: the type has the layout of a structure that extends `VkDeviceCreateInfo`.
unsafe impl vk::ExtendsDeviceCreateInfo for Vulkan14Features {}

impl DeviceSetup {
    /// Calls `create` with a `VkDeviceCreateInfo` that enables these features and extensions. The
    /// closure adds the queues and creates the device.
    ///
    /// ```no_run
    /// # use pushgraph::embed::{DeviceSetup, ash::{self, vk}};
    /// # fn create(setup: &DeviceSetup, instance: &ash::Instance, physical: vk::PhysicalDevice) {
    /// let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    /// let device = setup.with_create_info(|info| unsafe {
    ///     instance.create_device(physical, &info.queue_create_infos(&queues), None)
    /// });
    /// # }
    /// ```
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
            s_type: Vulkan14Features::STRUCTURE_TYPE,
            p_next: std::ptr::null_mut(),
            before: [vk::FALSE; 14],
            dynamic_rendering_local_read: vk::FALSE,
            maintenance5: vk::FALSE,
            maintenance6: self.maintenance6.into(),
            between: [vk::FALSE; 3],
            push_descriptor: (self.push_descriptor || self.has_push_descriptors()).into(),
        };
        let mut maintenance6 =
            vk::PhysicalDeviceMaintenance6FeaturesKHR::default().maintenance6(true);
        v11.p_next = std::ptr::null_mut();
        v12.p_next = std::ptr::null_mut();
        v13.p_next = std::ptr::null_mut();
        let members = self
            .enabled_optional()
            .flat_map(|feature| feature.extension_features);
        let mut optional = FeatureChain::enabling(members);
        if self.push_descriptor {
            // VUID-VkDeviceCreateInfo-pNext-10360
            let local_read =
                vk::StructureType::PHYSICAL_DEVICE_DYNAMIC_RENDERING_LOCAL_READ_FEATURES_KHR;
            v14.dynamic_rendering_local_read = optional.remove(local_read).into();
        }
        let mut info = vk::DeviceCreateInfo::default()
            .enabled_extension_names(&names)
            .enabled_features(&self.v10)
            .push_next(&mut v11)
            .push_next(&mut v12)
            .push_next(&mut v13);
        // The extension's structure must not be chained beside Vulkan 1.4's, which also has
        // `maintenance6`.
        if self.push_descriptor {
            info = info.push_next(&mut v14);
        } else if self.maintenance6 {
            info = info.push_next(&mut maintenance6);
        }
        if let Some(portability) = &mut portability {
            info = info.push_next(portability);
        }
        for structure in optional.structures() {
            info = info.push_next(structure);
        }
        create(info)
    }

    /// Whether `feature` is enabled, with all its extensions and core features.
    pub(crate) fn has_optional(&self, feature: &OptionalFeature) -> bool {
        self.enabled_optional()
            .any(|each| each.name == feature.name)
    }

    fn enabled_optional(&self) -> impl Iterator<Item = &'static OptionalFeature> {
        self.optional.iter().copied().filter(|feature| {
            feature
                .extensions
                .iter()
                .all(|name| self.extensions.contains(name))
                && feature.core_features.iter().all(|core| (core.is_set)(self))
        })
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

    /// Fails unless `enabled`, with an error that says that `user` needs `feature`.
    pub(crate) fn require(enabled: vk::Bool32, feature: &str, user: &str) -> Result<()> {
        ensure!(
            enabled != vk::FALSE,
            Unsupported,
            "{user} needs the feature {feature}, which the device lacks"
        );
        Ok(())
    }
}

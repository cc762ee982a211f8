//! Adds to a device's setup the optional features that the device supports.

use std::ffi::CStr;

use ash::vk;

use super::OPTIONAL_FEATURES;
use crate::device::feature_chain::FeatureChain;
use crate::device::setup::OptionalFeature;
use crate::device::{DeviceSetup, Status, instance};
use crate::error::Result;

impl DeviceSetup {
    /// Adds the optional features and extensions that `physical` supports and `accept` agrees to.
    ///
    /// The graph uses these beyond what [`wanted`](Self::wanted) asks for, and a later release may
    /// know more of them. `accept` is called with the name of each: Vulkan's name for the feature,
    /// or for the extension if that has no feature. The manual's page on embedding lists them.
    ///
    /// [`with_create_info`](Self::with_create_info) chains the feature structures of what is added,
    /// and Vulkan forbids two structures of one type in a chain. So a host that chains feature
    /// structures too should accept only the names that it knows.
    ///
    /// `instance_extensions` are the extensions that are enabled on `instance`. Nothing is added
    /// that depends on any other instance extension.
    ///
    /// ```no_run
    /// # use pushgraph::embed::{DeviceSetup, ash::{self, khr, vk}};
    /// # fn setup(instance: &ash::Instance, physical: vk::PhysicalDevice) -> pushgraph::Result<()> { unsafe {
    /// let setup = DeviceSetup::wanted(instance, physical, vk::API_VERSION_1_3)?
    ///     .with_optional(instance, physical, &[khr::surface::NAME], |name| name == "VK_KHR_swapchain")?;
    /// # Ok(()) } }
    /// ```
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if
    /// the device's extensions cannot be listed.
    ///
    /// # Safety
    /// `physical` is a device of `instance`, and both have Vulkan 1.3 or later.
    pub unsafe fn with_optional(
        self,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        instance_extensions: &[&CStr],
        mut accept: impl FnMut(&str) -> bool,
    ) -> Result<Self> {
        let mut accepted = OPTIONAL_FEATURES.to_vec();
        accepted.retain(|feature| accept(feature.name));
        // SAFETY: both functions have the same contract.
        unsafe { self.with_supported(instance, physical, instance_extensions, &accepted) }
    }

    /// Adds each of `candidates` that the instance and the device support.
    ///
    /// # Safety
    /// `physical` is a device of `instance`, and both have Vulkan 1.3 or later.
    pub(in crate::device) unsafe fn with_supported(
        mut self,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        instance_extensions: &[&CStr],
        candidates: &[&'static OptionalFeature],
    ) -> Result<Self> {
        // SAFETY: the caller guarantees that `physical` belongs to `instance`.
        let offered = unsafe { instance.enumerate_device_extension_properties(physical) }
            .doing("list the device's extensions")?;
        for &feature in candidates {
            let has_extensions = feature
                .instance_extensions
                .iter()
                .all(|name| instance_extensions.contains(name))
                && feature
                    .extensions
                    .iter()
                    .all(|name| instance::has(&offered, name));
            // SAFETY: the features are queried only if the device has their extensions.
            if has_extensions && unsafe { has_features(instance, physical, feature) } {
                self.enable(feature);
            }
        }
        Ok(self)
    }

    pub(super) fn enable(&mut self, feature: &'static OptionalFeature) {
        for name in feature.extensions {
            if !self.extensions.contains(name) {
                self.extensions.push(name);
            }
        }
        for core in feature.core_features {
            (core.set)(self);
        }
        self.optional.push(feature);
    }
}

/// Whether the device supports all the core and extension features of `feature`.
///
/// # Safety
/// `physical` is a device of `instance`, and has Vulkan 1.3 and the extensions of `feature`.
unsafe fn has_features(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    feature: &OptionalFeature,
) -> bool {
    if feature.core_features.is_empty() && feature.extension_features.is_empty() {
        return true;
    }
    let mut offered = DeviceSetup::default();
    let mut extensions = FeatureChain::querying(feature.extension_features.iter());
    let mut chain = vk::PhysicalDeviceFeatures2::default()
        .push_next(&mut offered.v11)
        .push_next(&mut offered.v12)
        .push_next(&mut offered.v13);
    for structure in extensions.structures() {
        chain = chain.push_next(structure);
    }
    // SAFETY: the caller guarantees that the device knows each structure of the chain.
    unsafe { instance.get_physical_device_features2(physical, &mut chain) };
    offered.v10 = chain.features;
    feature
        .core_features
        .iter()
        .all(|core| (core.is_set)(&offered))
        && feature
            .extension_features
            .iter()
            .all(|member| extensions.is_set(member))
}

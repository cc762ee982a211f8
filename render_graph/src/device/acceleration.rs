//! The commands and limits of `VK_KHR_acceleration_structure`.

use ash::{khr, vk};

use super::DeviceSetup;
use super::optional::{ACCELERATION_STRUCTURE, RAY_QUERY};
use crate::layout::Limits;

pub(crate) struct AccelerationCommands {
    pub calls: khr::acceleration_structure::Device,
    pub limits: vk::PhysicalDeviceAccelerationStructurePropertiesKHR<'static>,
}

impl DeviceSetup {
    /// The entries for ray queries and for ray-tracing pipelines enable the feature too.
    pub(crate) fn has_acceleration_structures(&self) -> bool {
        [&ACCELERATION_STRUCTURE, &RAY_QUERY]
            .into_iter()
            .any(|feature| self.has_optional(feature))
            || self.has_trace_pipelines()
    }
}

impl AccelerationCommands {
    /// `None` unless `setup` enables the feature.
    pub(super) fn load(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        setup: &DeviceSetup,
    ) -> Option<Self> {
        if !setup.has_acceleration_structures() {
            return None;
        }
        let mut limits = vk::PhysicalDeviceAccelerationStructurePropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut limits);
        // SAFETY: the physical device belongs to the instance, and has the extension.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        Some(Self {
            calls: khr::acceleration_structure::Device::new(instance, device),
            limits,
        })
    }

    /// Adds the limits on descriptors of acceleration structures to those of pipeline layouts.
    pub(super) fn restrict(&self, limits: &mut Limits) {
        limits.stage_structures = self.limits.max_per_stage_descriptor_acceleration_structures;
        limits.layout_structures = self.limits.max_descriptor_set_acceleration_structures;
    }

    /// The size of a buffer that has `bytes` of scratch memory at an aligned address, whatever the
    /// buffer's own alignment is.
    pub fn padded_scratch(&self, bytes: u64) -> u64 {
        bytes + self.scratch_alignment()
    }

    /// The first address from `address` on at which scratch memory may start
    /// (VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03710).
    pub fn aligned_scratch(&self, address: u64) -> u64 {
        address.next_multiple_of(self.scratch_alignment())
    }

    fn scratch_alignment(&self) -> u64 {
        let alignment = self
            .limits
            .min_acceleration_structure_scratch_offset_alignment;
        alignment.max(1).into()
    }
}

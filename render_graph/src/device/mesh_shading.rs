//! The commands and limits of `VK_EXT_mesh_shader`.

use ash::{ext, vk};

use super::DeviceSetup;
use crate::error::{Result, ensure};

/// What a device with `VK_EXT_mesh_shader` has for mesh pipelines.
pub(crate) struct MeshShading {
    pub commands: ext::mesh_shader::Device,
    pub limits: vk::PhysicalDeviceMeshShaderPropertiesEXT<'static>,
}

impl MeshShading {
    /// `None` unless the extension is enabled.
    ///
    /// # Safety
    /// `device` was created from `physical` with `setup`, and `physical` is a device of `instance`.
    pub(super) unsafe fn load(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        setup: &DeviceSetup,
    ) -> Option<Box<Self>> {
        if !setup.extensions.contains(&ext::mesh_shader::NAME) {
            return None;
        }
        let mut limits = vk::PhysicalDeviceMeshShaderPropertiesEXT::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut limits);
        // SAFETY: the device has the extension, and so knows the structure.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        Some(Box::new(Self {
            commands: ext::mesh_shader::Device::new(instance, device),
            limits,
        }))
    }

    /// Checks the workgroups of one draw against the limits of the pipeline's first stage:
    /// VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07322 to 07329.
    #[inline]
    pub fn check_group_count(&self, has_task_stage: bool, groups: [u32; 3]) -> Result<()> {
        let limits = &self.limits;
        let (stage, per_axis, total) = if has_task_stage {
            (
                "Task",
                limits.max_task_work_group_count,
                limits.max_task_work_group_total_count,
            )
        } else {
            (
                "Mesh",
                limits.max_mesh_work_group_count,
                limits.max_mesh_work_group_total_count,
            )
        };
        ensure!(
            (0..groups.len()).all(|axis| groups[axis] <= per_axis[axis]),
            Limit,
            "the draw has {groups:?} workgroups, and max{stage}WorkGroupCount is {per_axis:?}; spread them over more axes or draws"
        );
        ensure!(
            groups.into_iter().fold(1, u32::saturating_mul) <= total,
            Limit,
            "the draw has {groups:?} workgroups, and max{stage}WorkGroupTotalCount is {total}; split the draw"
        );
        Ok(())
    }
}

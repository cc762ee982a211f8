//! Resolves the binding path, and loads the push commands under their `KHR` or Vulkan 1.4 names.

use std::ffi::{CStr, CString, c_void};

use ash::{khr, vk};

use super::{BindingPath, DeviceSetup, Instance};
use crate::error::{Result, ensure};

pub(crate) struct PushCommands {
    /// Never `Auto`.
    pub path: BindingPath,
    pub has_maintenance6: bool,
    /// These commands may be missing on the pooled path.
    pub push_descriptor: khr::push_descriptor::DeviceFn,
    /// These commands exist only if `has_maintenance6` is true.
    pub maintenance6: khr::maintenance6::DeviceFn,
}

impl PushCommands {
    pub fn load(
        instance: &Instance,
        device: &ash::Device,
        setup: &DeviceSetup,
        requested: BindingPath,
    ) -> Result<Self> {
        let path = match requested {
            BindingPath::Auto if setup.has_push_descriptors() => BindingPath::Template,
            BindingPath::Auto => BindingPath::Pooled,
            path => path,
        };
        ensure!(
            path == BindingPath::Pooled || setup.has_push_descriptors(),
            Unsupported,
            "the binding path {path} needs VK_KHR_push_descriptor or the feature pushDescriptor, which the device lacks"
        );
        if path == BindingPath::Maintenance6 {
            DeviceSetup::require(
                setup.maintenance6.into(),
                "maintenance6",
                "this binding path",
            )?;
        }
        let load = |is_core: bool| {
            move |name: &CStr| -> *const c_void {
                let core = name
                    .to_bytes()
                    .strip_suffix(b"KHR")
                    .and_then(|core| CString::new(core).ok());
                let name = core.as_deref().filter(|_| is_core).unwrap_or(name);
                // SAFETY: `vkGetDeviceProcAddr` accepts any name, and returns null for an unknown
                // one.
                let command: vk::PFN_vkVoidFunction =
                    unsafe { instance.get_device_proc_addr(device.handle(), name.as_ptr()) };
                command.map_or(std::ptr::null(), |command| command as *const c_void)
            }
        };
        // `vkCmdPushDescriptorSet2KHR` and its relatives exist only if both extensions are enabled.
        // Otherwise the commands come from Vulkan 1.4, without the suffix.
        let lacks = |extension| !setup.extensions.contains(&extension);
        let is_core = lacks(khr::push_descriptor::NAME);
        Ok(Self {
            path,
            has_maintenance6: setup.maintenance6,
            push_descriptor: khr::push_descriptor::DeviceFn::load(load(is_core)),
            maintenance6: khr::maintenance6::DeviceFn::load(load(
                is_core || lacks(khr::maintenance6::NAME),
            )),
        })
    }
}

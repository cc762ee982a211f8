//! The commands of `VK_AMD_buffer_marker` and `VK_EXT_device_fault`, for a driver that lacks both.
#![expect(non_snake_case, reason = "each has the name of its Vulkan command")]

use std::ffi::CStr;

use ash::vk::{self, Handle};

use crate::hangs::LoggedCommand;
use crate::link::InterceptedCall;
use crate::pointers::enumerate;
use crate::state::Detail;

/// The emulated command called `name`.
pub(crate) fn emulated_command(name: &CStr) -> vk::PFN_vkVoidFunction {
    let command = match name.to_bytes() {
        b"vkCmdWriteBufferMarkerAMD" => vkCmdWriteBufferMarkerAMD as *const (),
        b"vkGetDeviceFaultInfoEXT" => vkGetDeviceFaultInfoEXT as *const (),
        _ => return None,
    };
    // SAFETY: it is a function, which the program casts back to the type that its name has.
    Some(unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>(command) })
}

unsafe extern "system" fn vkCmdWriteBufferMarkerAMD(
    commands: vk::CommandBuffer,
    stage: vk::PipelineStageFlags,
    buffer: u64,
    offset: u64,
    value: u32,
) {
    // SAFETY: the arguments are valid for the Vulkan command.
    let this = unsafe { InterceptedCall::new("vkCmdWriteBufferMarkerAMD", commands.as_raw()) };
    this.trace(Detail::None);
    this.log(|| LoggedCommand::Marker {
        buffer,
        offset,
        value,
        stage,
    });
}

unsafe extern "system" fn vkGetDeviceFaultInfoEXT(
    device: vk::Device,
    counts: &mut vk::DeviceFaultCountsEXT<'_>,
    info: Option<&mut vk::DeviceFaultInfoEXT<'_>>,
) -> vk::Result {
    // SAFETY: the arguments are valid for the Vulkan command.
    let this = unsafe { InterceptedCall::new("vkGetDeviceFaultInfoEXT", device.as_raw()) };
    assert!(this.is_lost(), "VUID-vkGetDeviceFaultInfoEXT-device-07336");
    let fault = this.layer().state().device_fault.clone();
    let mut counted = vk::DeviceFaultInfoEXT::default();
    let info = info.unwrap_or(&mut counted);
    *info = info.description(fault.description).expect("a short text");
    // SAFETY: each array is null, or has room for its count.
    unsafe {
        let addresses = &mut counts.address_info_count;
        _ = enumerate(&fault.addresses, addresses, info.p_address_infos);
        let vendor_infos = &mut counts.vendor_info_count;
        enumerate(&fault.vendor_infos, vendor_infos, info.p_vendor_infos)
    }
}

//! The entry point through which a program loads the test layer's commands.

use std::ffi::{CStr, c_char};

use ash::vk;

use crate::commands;
use crate::layer::TestLayer;
use crate::link::{self, LOADER};

impl TestLayer {
    /// Returns an `ash::Entry` whose commands pass through the test layer. Instances that this
    /// thread creates from now on belong to this `TestLayer`.
    pub fn entry(&self) -> ash::Entry {
        link::set_current(self);
        let commands = ash::StaticFn {
            get_instance_proc_addr: vkGetInstanceProcAddr,
        };
        // SAFETY: this `vkGetInstanceProcAddr` forwards to the loader's.
        unsafe { ash::Entry::from_static_fn(commands) }
    }
}

/// # Safety
/// The arguments are valid for the loader's `vkGetInstanceProcAddr`.
#[unsafe(no_mangle)]
unsafe extern "system" fn vkGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller's promise.
    unsafe {
        commands::in_place_of(
            LOADER.get_instance_proc_addr(instance, name),
            CStr::from_ptr(name),
        )
    }
}

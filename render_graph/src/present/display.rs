//! Chooses a device that can present to a display, before there is a window or a surface.

use ash::{khr, vk};
use raw_window_handle::{HasDisplayHandle, RawDisplayHandle};

use super::xlib;
use crate::device::{Device, GpuOptions, Instance};
use crate::error::{Result, error};
use crate::gpu::Gpu;

impl Gpu {
    /// Like [`with_options`](Self::with_options), but prefers a device that can present to
    /// `display`, which may be a window or an event loop. On a machine with several GPUs, the best
    /// one may have no way to the screen.
    ///
    /// If no device that `options` allow can present, the best is opened all the same, and
    /// [`Swapchain::new`](crate::Swapchain::new) reports the problem.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn open(window: &impl raw_window_handle::HasDisplayHandle) -> Result<Gpu> {
    /// let gpu = Gpu::for_display(window, GpuOptions::default())?;
    /// # Ok(gpu) }
    /// ```
    ///
    /// # Errors
    /// The errors of [`with_options`](Self::with_options), and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if `display` has no handle.
    pub fn for_display(display: &impl HasDisplayHandle, options: GpuOptions) -> Result<Self> {
        let handle = display
            .display_handle()
            .map_err(|cause| error!(Unsupported, "the display has no handle: {cause}"))?;
        // SAFETY: `handle` borrows the display, and the device and the family are the instance's.
        let presents = |instance: &Instance, physical, family| unsafe {
            has_swapchains(instance, physical)
                && presentation_support(instance, physical, family, handle.as_raw()).unwrap_or(true)
        };
        Self::of(Device::create_preferring(options, &presents)?)
    }
}

/// # Safety
/// `physical` is a device of `instance`.
unsafe fn has_swapchains(instance: &Instance, physical: vk::PhysicalDevice) -> bool {
    // SAFETY: the caller's promise.
    let offered = unsafe { instance.enumerate_device_extension_properties(physical) };
    let mut offered = offered.iter().flatten();
    offered.any(|each| each.extension_name_as_c_str() == Ok(khr::swapchain::NAME))
}

/// Whether a queue family can present to `display`, or `None` if only a surface could tell.
///
/// # Safety
/// `physical` is a device of `instance` and has `family`. The display is open.
unsafe fn presentation_support(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    family: u32,
    display: RawDisplayHandle,
) -> Option<bool> {
    let entry = &instance.entry;
    let has = |extension| instance.extensions.contains(&extension);
    // SAFETY: the caller's promise, and each command's extension is enabled.
    let answer = unsafe {
        match display {
            RawDisplayHandle::Windows(_) if has(khr::win32_surface::NAME) => {
                let commands = khr::win32_surface::Instance::new(entry, instance);
                (commands
                    .fp()
                    .get_physical_device_win32_presentation_support_khr)(
                    physical, family
                )
            }
            RawDisplayHandle::Wayland(wayland) if has(khr::wayland_surface::NAME) => {
                let commands = khr::wayland_surface::Instance::new(entry, instance);
                let ask = commands
                    .fp()
                    .get_physical_device_wayland_presentation_support_khr;
                ask(physical, family, wayland.display.as_ptr())
            }
            RawDisplayHandle::Xlib(x11) if has(khr::xlib_surface::NAME) => {
                let commands = khr::xlib_surface::Instance::new(entry, instance);
                let ask = commands
                    .fp()
                    .get_physical_device_xlib_presentation_support_khr;
                ask(
                    physical,
                    family,
                    x11.display?.as_ptr().cast(),
                    xlib::default_visual(x11)?,
                )
            }
            _ => return None,
        }
    };
    Some(answer != vk::FALSE)
}

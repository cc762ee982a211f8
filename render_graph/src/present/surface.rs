//! A `VkSurfaceKHR`, and the window that it keeps alive.

use std::any::Any;
use std::sync::Arc;

use ash::{ext, khr, vk};

use crate::device::{Device, Status};
use crate::error::{Result, ensure};

pub(super) struct Surface {
    pub raw: vk::SurfaceKHR,
    pub commands: khr::surface::Instance,
    _window: Option<Box<dyn Any + Send + Sync>>,
    _device: Arc<Device>,
}

impl Surface {
    #[cfg(feature = "window")]
    pub fn of_window<W>(device: &Arc<Device>, window: W) -> Result<Self>
    where
        W: raw_window_handle::HasDisplayHandle
            + raw_window_handle::HasWindowHandle
            + Send
            + Sync
            + 'static,
    {
        use raw_window_handle::{RawDisplayHandle, RawWindowHandle};

        let window = Box::new(window);
        let unusable =
            |cause| crate::error::error!(Unsupported, "the window has no handle: {cause}");
        let mut display = window.display_handle().map_err(unusable)?.as_raw();
        let mut handle = window.window_handle().map_err(unusable)?.as_raw();
        // Some drivers, such as SwiftShader, present to X11 only through XCB.
        if let RawDisplayHandle::Xlib(xlib_display) = display
            && let RawWindowHandle::Xlib(xlib_window) = handle
            && !device.instance.extensions.contains(&khr::xlib_surface::NAME)
            && device.instance.extensions.contains(&khr::xcb_surface::NAME)
            // SAFETY: the window keeps its display open.
            && let Some(xcb_display) = unsafe { super::xlib::xcb_display(xlib_display) }
            && let Some(xcb_window) = super::xlib::xcb_window(xlib_window)
        {
            display = xcb_display.into();
            handle = xcb_window.into();
        }
        for &name in ash_window::enumerate_required_extensions(display)
            .doing("draw to this kind of window")?
        {
            // SAFETY: ash-window's names are static C strings.
            require(device, unsafe { std::ffi::CStr::from_ptr(name) })?;
        }
        // SAFETY: the extensions are on, and the surface holds the window.
        let raw = unsafe {
            ash_window::create_surface(
                &device.instance.entry,
                &device.instance,
                display,
                handle,
                None,
            )
        };
        Self::take_ownership(device, raw, Some(window))
    }

    pub fn headless(device: &Arc<Device>) -> Result<Self> {
        require(device, ext::headless_surface::NAME)?;
        let commands =
            ext::headless_surface::Instance::new(&device.instance.entry, &device.instance);
        // SAFETY: the extension is on.
        Self::take_ownership(
            device,
            unsafe { commands.create_headless_surface(&Default::default(), None) },
            None,
        )
    }

    fn take_ownership(
        device: &Arc<Device>,
        raw: Result<vk::SurfaceKHR, vk::Result>,
        window: Option<Box<dyn Any + Send + Sync>>,
    ) -> Result<Self> {
        let commands = khr::surface::Instance::new(&device.instance.entry, &device.instance);
        let surface = Self {
            raw: raw.doing("create the surface")?,
            commands,
            _window: window,
            _device: device.clone(),
        };
        // SAFETY: the physical device and the surface belong to the same instance.
        let presents = unsafe {
            surface.commands.get_physical_device_surface_support(
                device.physical,
                device.graphics.family,
                surface.raw,
            )
        };
        ensure!(
            presents.doing("ask about the surface")?,
            Unsupported,
            "{} cannot present to this window; choose another device",
            device.info.name
        );
        Ok(surface)
    }
}

fn require(device: &Device, extension: &std::ffi::CStr) -> Result<()> {
    ensure!(
        device.instance.extensions.contains(&extension),
        Unsupported,
        "the surface needs {extension:?}, which the instance lacks"
    );
    Ok(())
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: `Swapchain` drops the `VkSwapchainKHR` before the surface.
        unsafe { self.commands.destroy_surface(self.raw, None) };
    }
}

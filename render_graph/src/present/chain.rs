//! One `VkSwapchainKHR`, of one size.

use std::sync::Arc;

use ash::{khr, vk};

use super::surface::Surface;
use crate::access::Access;
use crate::declaration::Origin;
use crate::describe::{Format, ImageDesc};
use crate::device::{Owned, Status};
use crate::error::{Result, error};
use crate::resource::{Context, External, ExternalRef, ImageObject, Object, require_features};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Wishes {
    pub size: [u32; 2],
    pub vsync: bool,
    pub srgb: bool,
}

/// It is dropped only when the queue has been drained.
pub(super) struct Chain {
    pub raw: vk::SwapchainKHR,
    /// Each with the semaphore that its presentation waits for. No fence says when that wait is
    /// over, but getting the same image back does.
    pub images: Vec<(ExternalRef, Owned<vk::Semaphore>)>,
    commands: khr::swapchain::Device,
}

impl Chain {
    /// `None` while the surface has no area.
    pub fn new(
        context: &Context,
        surface: &Surface,
        wishes: Wishes,
        old: Option<Self>,
    ) -> Result<Option<Self>> {
        let (device, commands) = (&context.device, context.device.swapchains()?);
        // SAFETY: the device can present to the surface.
        let (limits, formats, modes) = unsafe {
            let (ask, physical) = (&surface.commands, device.physical);
            (
                ask.get_physical_device_surface_capabilities(physical, surface.raw)
                    .doing("ask about the surface")?,
                ask.get_physical_device_surface_formats(physical, surface.raw)
                    .doing("ask about the surface")?,
                ask.get_physical_device_surface_present_modes(physical, surface.raw)
                    .doing("ask about the surface")?,
            )
        };
        let Some(size @ [width, height]) = size(&limits, wishes.size) else {
            return Ok(None);
        };
        let format = format(&formats, wishes.srgb)?;
        let usage = usage(context, format) & limits.supported_usage_flags;
        let fastest = [vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE]
            .into_iter()
            .find(|mode| modes.contains(mode));
        let alphas = limits.supported_composite_alpha.as_raw();
        let most = if limits.max_image_count == 0 {
            u32::MAX
        } else {
            limits.max_image_count
        };
        let is_upright = limits
            .supported_transforms
            .contains(vk::SurfaceTransformFlagsKHR::IDENTITY);
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.raw)
            .min_image_count(limits.min_image_count.max(3).min(most))
            .image_format(format.vk())
            .image_extent(vk::Extent2D { width, height })
            .image_array_layers(1)
            .image_usage(usage)
            .pre_transform(if is_upright {
                vk::SurfaceTransformFlagsKHR::IDENTITY
            } else {
                limits.current_transform
            })
            // The lowest bit is the opaque mode, where there is one.
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(
                alphas & alphas.wrapping_neg(),
            ))
            .present_mode(
                fastest
                    .filter(|_| !wishes.vsync)
                    .unwrap_or(vk::PresentModeKHR::FIFO),
            )
            .old_swapchain(old.as_ref().map(|old| old.raw).unwrap_or_default());
        // SAFETY: each choice is one that the surface offers. The old swapchain is not used again.
        let raw = unsafe { commands.create_swapchain(&info, None) }
            .doing("create the swapchain")
            .map_err(|error| device.note(error))?;
        let mut chain = Self {
            raw,
            images: Vec::new(),
            commands,
        };
        // SAFETY: it was just created.
        for image in unsafe { chain.commands.get_swapchain_images(raw) }
            .doing("get the swapchain's images")?
        {
            let object = Object::Image(ImageObject::borrowed(
                device,
                image,
                ImageDesc::new(size, format),
                usage,
            ));
            let external = Arc::new(context.retired(External::new(
                device,
                "swapchain",
                object,
                Origin::Swapchain,
            )));
            chain.images.push((
                external,
                Owned::semaphore(device, vk::SemaphoreType::BINARY)?,
            ));
        }
        Ok(Some(chain))
    }
}

impl Drop for Chain {
    fn drop(&mut self) {
        // SAFETY: the queue has been drained.
        unsafe { self.commands.destroy_swapchain(self.raw, None) };
    }
}

/// Where the surface has no size of its own, as on Wayland, the swapchain decides.
fn size(limits: &vk::SurfaceCapabilitiesKHR, wanted: [u32; 2]) -> Option<[u32; 2]> {
    let [current, least, most] = [
        limits.current_extent,
        limits.min_image_extent,
        limits.max_image_extent,
    ]
    .map(|extent| [extent.width, extent.height]);
    let size = if current[0] == u32::MAX {
        [0, 1].map(|axis| wanted[axis].max(least[axis]).min(most[axis]))
    } else {
        current
    };
    (!size.contains(&0) && !wanted.contains(&0)).then_some(size)
}

fn format(offered: &[vk::SurfaceFormatKHR], srgb: bool) -> Result<Format> {
    let usual = offered
        .iter()
        .filter(|each| each.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR);
    let best = usual
        .filter_map(|each| Format::from_vk(each.format))
        .min_by_key(|format| (format.is_srgb() != srgb, format.block_bytes() != 4));
    best.ok_or_else(|| error!(Unsupported, "the surface has no format that is supported"))
}

fn usage(context: &Context, format: Format) -> vk::ImageUsageFlags {
    let wanted = [
        Access::COLOR_WRITE,
        Access::COPY_READ,
        Access::COPY_WRITE,
        Access::SAMPLED,
        Access::STORAGE,
    ];
    let allowed = wanted
        .into_iter()
        .filter(|&access| require_features(&context.device, format, access).is_ok());
    crate::plan::Usage {
        access: allowed.fold(Access::NONE, Access::or),
        reinterpreted: false,
    }
    .image_flags(format)
}

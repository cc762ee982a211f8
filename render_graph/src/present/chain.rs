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

/// Triple buffering: one image is shown, one is queued, and one is drawn to.
const PREFERRED_IMAGE_COUNT: u32 = 3;
const PREFERRED_TEXEL_BYTES: u32 = 4;
/// The `currentExtent` of a surface that takes its size from the swapchain.
const EXTENT_OF_SWAPCHAIN: u32 = u32::MAX;

/// What the user has asked for. The surface decides how much of it is granted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct SwapchainConfig {
    pub size: [u32; 2],
    pub vsync: bool,
    pub srgb: bool,
}

/// A `VkSwapchainKHR` with its images. The graphics queue must be idle when this is dropped.
pub(super) struct RawSwapchain {
    pub raw: vk::SwapchainKHR,
    pub images: Vec<SwapchainImage>,
    commands: khr::swapchain::Device,
}

pub(super) struct SwapchainImage {
    pub external: ExternalRef,
    /// Signalled by the frame, and waited for by the presentation. No fence tells when that wait
    /// is over, but acquiring the same image again does, so each image has its own semaphore.
    pub rendered: Owned<vk::Semaphore>,
}

impl RawSwapchain {
    /// Creates a swapchain that replaces `old`. Returns `None` while the surface has no area.
    pub fn new(
        context: &Context,
        surface: &Surface,
        config: SwapchainConfig,
        old: Option<Self>,
    ) -> Result<Option<Self>> {
        let device = &context.device;
        let commands = context.device.swapchains()?;
        let queries = &surface.commands;
        // SAFETY: the device can present to the surface.
        let capabilities = unsafe {
            queries.get_physical_device_surface_capabilities(device.physical, surface.raw)
        }
        .doing("ask about the surface")?;
        // SAFETY: the device can present to the surface.
        let formats =
            unsafe { queries.get_physical_device_surface_formats(device.physical, surface.raw) }
                .doing("ask about the surface")?;
        // SAFETY: the device can present to the surface.
        let modes = unsafe {
            queries.get_physical_device_surface_present_modes(device.physical, surface.raw)
        }
        .doing("ask about the surface")?;
        let Some(size @ [width, height]) = size(&capabilities, config.size) else {
            return Ok(None);
        };
        let is_writable_by_compute = |format| {
            let features = vk::FormatFeatureFlags2::STORAGE_IMAGE
                | vk::FormatFeatureFlags2::STORAGE_WRITE_WITHOUT_FORMAT;
            capabilities
                .supported_usage_flags
                .contains(vk::ImageUsageFlags::STORAGE)
                && device.format_features(format).contains(features)
        };
        let format = format(&formats, config.srgb, is_writable_by_compute)?;
        let usage = usage(context, format) & capabilities.supported_usage_flags;
        let unsynchronized_mode = [vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE]
            .into_iter()
            .find(|mode| modes.contains(mode));
        let alphas = capabilities.supported_composite_alpha.as_raw();
        let max = if capabilities.max_image_count == 0 {
            u32::MAX
        } else {
            capabilities.max_image_count
        };
        let has_identity_transform = capabilities
            .supported_transforms
            .contains(vk::SurfaceTransformFlagsKHR::IDENTITY);
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.raw)
            .min_image_count(
                capabilities
                    .min_image_count
                    .max(PREFERRED_IMAGE_COUNT)
                    .min(max),
            )
            .image_format(format.vk())
            .image_extent(vk::Extent2D { width, height })
            .image_array_layers(1)
            .image_usage(usage)
            .pre_transform(if has_identity_transform {
                vk::SurfaceTransformFlagsKHR::IDENTITY
            } else {
                capabilities.current_transform
            })
            // Takes the lowest supported bit, which is `OPAQUE` wherever that is supported.
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(
                alphas & alphas.wrapping_neg(),
            ))
            .present_mode(
                unsynchronized_mode
                    .filter(|_| !config.vsync)
                    .unwrap_or(vk::PresentModeKHR::FIFO),
            )
            .old_swapchain(old.as_ref().map(|old| old.raw).unwrap_or_default());
        // SAFETY: each choice is one that the surface offers. The old swapchain is not used again.
        let raw = unsafe { commands.create_swapchain(&info, None) }
            .doing("create the swapchain")
            .map_err(|error| device.note_if_lost(error))?;
        let mut chain = Self {
            raw,
            images: Vec::new(),
            commands,
        };
        // SAFETY: the swapchain was just created.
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
            chain.images.push(SwapchainImage {
                external,
                rendered: Owned::semaphore(device, vk::SemaphoreType::BINARY)?,
            });
        }
        Ok(Some(chain))
    }
}

impl Drop for RawSwapchain {
    fn drop(&mut self) {
        // SAFETY: `Swapchain` waits for the queue to be idle before it drops this.
        unsafe { self.commands.destroy_swapchain(self.raw, None) };
    }
}

/// The extent of the images, or `None` if it would be empty. `wanted` counts only where the surface
/// has no size of its own, as on Wayland.
fn size(capabilities: &vk::SurfaceCapabilitiesKHR, wanted: [u32; 2]) -> Option<[u32; 2]> {
    let [current, min, max] = [
        capabilities.current_extent,
        capabilities.min_image_extent,
        capabilities.max_image_extent,
    ]
    .map(|extent| [extent.width, extent.height]);
    let size = if current[0] == EXTENT_OF_SWAPCHAIN {
        [0, 1].map(|axis| wanted[axis].max(min[axis]).min(max[axis]))
    } else {
        current
    };
    (!size.contains(&0) && !wanted.contains(&0)).then_some(size)
}

/// The best of the `offered` formats. Among equally good formats, the surface's order decides.
fn format(
    offered: &[vk::SurfaceFormatKHR],
    srgb: bool,
    is_writable_by_compute: impl Fn(Format) -> bool,
) -> Result<Format> {
    let usual = offered
        .iter()
        .filter(|each| each.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR);
    let best = usual
        .filter_map(|each| Format::from_vk(each.format))
        .min_by_key(|format| {
            (
                format.is_srgb() != srgb,
                !srgb && !is_writable_by_compute(*format),
                format.block_bytes() != PREFERRED_TEXEL_BYTES,
            )
        });
    best.ok_or_else(|| error!(Unsupported, "the surface has no format that is supported"))
}

/// Every image usage that the graph can make use of and `format` supports.
fn usage(context: &Context, format: Format) -> vk::ImageUsageFlags {
    let wanted = [
        Access::COLOR_WRITE,
        Access::COPY_READ,
        Access::COPY_WRITE,
        Access::SAMPLED,
        Access::STORAGE,
    ];
    let input = (context.device.info.has_local_read).then_some(Access::INPUT_ATTACHMENT);
    let allowed = wanted
        .into_iter()
        .chain(input)
        .filter(|&access| require_features(&context.device, format, access).is_ok());
    crate::plan::Usage::of(allowed.fold(Access::NONE, Access::or)).image_flags(format)
}

//! The fragment shading rate attachment of a raster pass.
#![forbid(unsafe_code)]

use super::pass::Pass;
use super::raster::Raster;
use crate::access::Access;
use crate::declaration::{Role, Use};
use crate::device::Device;
use crate::device::optional::ATTACHMENT_SHADING_RATE;
use crate::error::{Result, ensure};
use crate::pipeline::PassRates;
use crate::resource::Image;

impl Pass<'_, '_, Raster> {
    /// Takes the shading rate of each block of `texel_size` pixels from one texel of `image`. Call it
    /// after the attachments or the [`area`](Self::area) are given. Needs
    /// `attachmentFragmentShadingRate`.
    ///
    /// `image` is one mip of one layer in `R8_UINT`, and has a texel for each block, also for those
    /// that the edge cuts. A texel is `log2(width) << 2 | log2(height)` of a fragment.
    /// [`DeviceInfo::shading_rate_texel_size`](crate::DeviceInfo::shading_rate_texel_size) is a size
    /// that the device takes.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn draw(gpu: &Gpu, frame: &mut Frame<'_>, fog: &RasterPipeline, screen: Image, rates: Image) {
    /// frame.raster("fog", fog)
    ///     .color(screen)
    ///     .shading_rate_image(rates, gpu.info().shading_rate_texel_size)
    ///     .draw(0..3, 0..1);
    /// # }
    /// ```
    #[track_caller]
    pub fn shading_rate_image(mut self, image: Image, texel_size: [u32; 2]) -> Self {
        let attached = self.attach_rates(&image, texel_size);
        self.checked(attached)
    }

    fn attach_rates(&mut self, image: &Image, texel_size: [u32; 2]) -> Result<()> {
        image.frame.check(self.frame.id())?;
        check_texel_size(&self.frame.context().device, texel_size)?;
        let lists = &mut self.frame.lists;
        let work = lists.open_raster();
        ensure!(
            work.targets.samples != 0,
            Invalid,
            "it has no size yet; call `shading_rate_image` after `color`, `depth` or `area`"
        );
        let earlier = std::mem::replace(&mut work.targets.rates, PassRates::Image);
        ensure!(
            earlier != PassRates::Image,
            Invalid,
            "it has two shading rate images"
        );
        let size = work.size;
        let name = lists.resource_name(image.resource);
        let desc = lists.declaration().resources[image.resource as usize].image;
        // VUID-VkImageCreateInfo-imageType-02082 and samples-02083, and
        // VUID-VkImageViewCreateInfo-image-02086 and usage-04551
        ensure!(
            desc.shape.image_type() == ash::vk::ImageType::TYPE_2D
                && !desc.can_hold_cubes()
                && (image.samples, image.mip_count(), image.layer_count()) == (1, 1, 1),
            Invalid,
            "{name:?} cannot be a shading rate image, which is one mip of one layer of a 2D image with one sample and no cubes"
        );
        // VUID-VkRenderingInfo-pNext-06119 and 06121
        let needed = [0, 1].map(|axis| size[axis].div_ceil(texel_size[axis]));
        let given = image.size();
        ensure!(
            given[0] >= needed[0] && given[1] >= needed[1],
            Invalid,
            "the shading rate image {name:?} is {given:?}, and {size:?} pixels in blocks of {texel_size:?} need {needed:?}"
        );
        let used = Use::new(
            image.resource,
            image.region(),
            image.format,
            Access::SHADING_RATE,
        );
        lists.add_use(used.with_role(Role::ShadingRate, Use::rate_place(texel_size)));
        // Each pipeline now has a dynamic shading rate, which the draws must set.
        self.extra_values();
        Ok(())
    }
}

/// VUID-VkRenderingFragmentShadingRateAttachmentInfoKHR-imageView-06149 to 06156.
fn check_texel_size(device: &Device, size @ [width, height]: [u32; 2]) -> Result<()> {
    device
        .setup
        .require_optional(&ATTACHMENT_SHADING_RATE, "a shading rate image")?;
    let [least, most] = device.raster.rate_texel_sizes;
    let ratio = device.raster.rate_texel_aspect_ratio;
    let fits = |axis: usize| {
        size[axis].is_power_of_two() && (least[axis]..=most[axis]).contains(&size[axis])
    };
    ensure!(
        fits(0) && fits(1) && width.max(height) / width.min(height) <= ratio,
        Limit,
        "the shading rate image's texel size is {size:?}; the device takes powers of two from {least:?} to {most:?}, in a ratio of at most {ratio}"
    );
    Ok(())
}

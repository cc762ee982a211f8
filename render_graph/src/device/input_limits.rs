//! The device's limits on the input attachments of a rendering scope.

use ash::vk;

use super::{Device, DeviceSetup};
use crate::describe::{ImageDesc, MAX_COLORS};
use crate::error::Result;

impl Device {
    /// Fails unless `image` can be an input attachment. Single-sampled colour always can.
    pub fn require_local_read_of(&self, image: &ImageDesc) -> Result<()> {
        DeviceSetup::require(
            (self.info.has_local_read_depth || !image.format.has_depth()).into(),
            "dynamicRenderingLocalReadDepthStencilAttachments",
            "depth or stencil as an input attachment",
        )?;
        DeviceSetup::require(
            (self.info.has_local_read_multisampled || image.samples == 1).into(),
            "dynamicRenderingLocalReadMultisampledAttachments",
            "a multisampled input attachment",
        )
    }

    /// The most colour attachments of a rendering scope in which any may be an input.
    #[inline]
    pub fn max_local_colors(&self) -> u8 {
        // Without this feature, a pass cannot write one attachment and leave another alone.
        if self.setup.v10.independent_blend == vk::FALSE {
            return 1;
        }
        let limits = &self.properties.limits;
        (limits.max_color_attachments)
            .min(limits.max_per_stage_descriptor_input_attachments)
            .min(MAX_COLORS as u32) as u8
    }
}

//! The parts of copies, blits and clears that uploads and frames have in common.

use ash::vk;

use super::Device;
use crate::declaration::{Origin, Region, Resource};
use crate::describe::{Aspects, Format, ImageDesc};

impl Region {
    /// The region's array layers in its first mip level.
    pub fn layers(&self) -> vk::ImageSubresourceLayers {
        vk::ImageSubresourceLayers {
            aspect_mask: self.aspects.vk(),
            mip_level: self.base_mip(),
            base_array_layer: self.start as u32,
            layer_count: self.len() as u32,
        }
    }

    /// A copy between a box in the region's first mip level and tightly packed texels at `offset`
    /// in a buffer.
    pub fn buffer_copy(
        &self,
        offset: u64,
        [x, y, z]: [u32; 3],
        [width, height, depth]: [u32; 3],
    ) -> vk::BufferImageCopy {
        vk::BufferImageCopy::default()
            .buffer_offset(offset)
            .image_subresource(self.layers())
            .image_offset(vk::Offset3D {
                x: x as i32,
                y: y as i32,
                z: z as i32,
            })
            .image_extent(vk::Extent3D {
                width,
                height,
                depth,
            })
    }

    /// A blit from the whole first mip level of the source region to the whole first mip level of
    /// the target region. Each region comes with that level's extent.
    pub fn blit([source, target]: [(Self, [u32; 3]); 2]) -> vk::ImageBlit {
        let corners = |[x, y, z]: [u32; 3]| {
            [
                vk::Offset3D::default(),
                vk::Offset3D {
                    x: x as i32,
                    y: y as i32,
                    z: z as i32,
                },
            ]
        };
        vk::ImageBlit {
            src_subresource: source.0.layers(),
            src_offsets: corners(source.1),
            dst_subresource: target.0.layers(),
            dst_offsets: corners(target.1),
        }
    }
}

impl ImageDesc {
    /// All layers of one mip.
    pub(crate) fn mip_region(&self, mip: u32) -> Region {
        Region {
            mips: 1 << mip,
            ..Resource::image(*self, Origin::External).whole()
        }
    }
}

impl Device {
    /// The filter for blits from `format`: linear if the format allows that, otherwise nearest.
    pub fn blit_filter(&self, format: Format) -> vk::Filter {
        let is_filterable = self
            .format_features(format)
            .contains(vk::FormatFeatureFlags2::SAMPLED_IMAGE_FILTER_LINEAR);
        if is_filterable && !format.has_depth() {
            vk::Filter::LINEAR
        } else {
            vk::Filter::NEAREST
        }
    }

    /// # Safety
    /// `commands` is recording, `region` is in `TRANSFER_DST_OPTIMAL`, and `value` has the union
    /// member that the image's format needs.
    pub unsafe fn clear_image(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        region: Region,
        value: vk::ClearValue,
    ) {
        let layout = vk::ImageLayout::TRANSFER_DST_OPTIMAL;
        let ranges = [region.subresources()];
        // SAFETY: the caller upholds this function's safety contract.
        unsafe {
            match region.aspects {
                Aspects::COLOR => {
                    self.cmd_clear_color_image(commands, image, layout, &value.color, &ranges)
                }
                _ => self.cmd_clear_depth_stencil_image(
                    commands,
                    image,
                    layout,
                    &value.depth_stencil,
                    &ranges,
                ),
            }
        }
    }
}

/// The colour of a clear value for a format of floats.
pub(crate) fn color_of(value: vk::ClearValue) -> [f32; 4] {
    // SAFETY: any bits are floats, and a colour fills the union.
    unsafe { value.color.float32 }
}

//! Copies, blits and clears.

use ash::vk::{self, ImageLayout};

use super::Place;
use super::encoder::Encoder;
use crate::declaration::Region;
use crate::resource::ASSET_LAYOUT;

/// Those with two places go from the first to the second.
pub(crate) enum Transfer<'a> {
    /// An upload of no bytes, which is a pass all the same, so that the plan stays.
    Nothing,
    BufferToBuffer([Place; 2], vk::BufferCopy),
    BufferToImage([Place; 2], vk::BufferImageCopy),
    ImageToBuffer([Place; 2], vk::BufferImageCopy),
    ImageToImage([Place; 2], &'a [vk::ImageCopy]),
    Blit([Place; 2], vk::ImageBlit, vk::Filter),
    Clear(Place, Region, vk::ClearValue),
    Fill(Place, Region, u32),
}

impl Encoder<'_> {
    pub(super) fn transfer(&mut self, transfer: &Transfer<'_>) {
        const TARGET: ImageLayout = ImageLayout::TRANSFER_DST_OPTIMAL;
        let source = |place| {
            if matches!(place, Place::Raw(_)) {
                ASSET_LAYOUT
            } else {
                ImageLayout::TRANSFER_SRC_OPTIMAL
            }
        };
        let (job, device, commands) = (self.job, &self.binder.device, self.binder.commands);
        // SAFETY: the ranges were checked when the pass was declared, and the plan has set the layouts.
        unsafe {
            match *transfer {
                Transfer::Nothing => {}
                Transfer::BufferToBuffer([from, to], copy) => {
                    device.cmd_copy_buffer(commands, job.handle(from), job.handle(to), &[copy])
                }
                Transfer::BufferToImage([from, to], copy) => {
                    device.cmd_copy_buffer_to_image(
                        commands,
                        job.handle(from),
                        job.handle(to),
                        TARGET,
                        &[copy],
                    );
                }
                Transfer::ImageToBuffer([from, to], copy) => {
                    device.cmd_copy_image_to_buffer(
                        commands,
                        job.handle(from),
                        source(from),
                        job.handle(to),
                        &[copy],
                    );
                }
                Transfer::ImageToImage([from, to], copies) => {
                    device.cmd_copy_image(
                        commands,
                        job.handle(from),
                        source(from),
                        job.handle(to),
                        TARGET,
                        copies,
                    );
                }
                Transfer::Blit([from, to], blit, filter) => {
                    device.cmd_blit_image(
                        commands,
                        job.handle(from),
                        source(from),
                        job.handle(to),
                        TARGET,
                        &[blit],
                        filter,
                    );
                }
                Transfer::Clear(image, region, value) => {
                    device.clear_image(commands, job.handle(image), region, value)
                }
                Transfer::Fill(buffer, region, word) => device.cmd_fill_buffer(
                    commands,
                    job.handle(buffer),
                    region.start,
                    region.len(),
                    word,
                ),
            }
        }
    }
}

//! Records the command of a transfer pass: a copy, blit, clear or fill, or the filter of a mip.

use ash::vk::ImageLayout;

use super::Encoder;
use crate::error::Result;
use crate::record::{ResourceRef, Transfer};
use crate::resource::ASSET_LAYOUT;

impl Encoder<'_> {
    pub(super) fn transfer(&mut self, pass: usize, transfer: &Transfer<'_>) -> Result<()> {
        const TARGET: ImageLayout = ImageLayout::TRANSFER_DST_OPTIMAL;
        // A tracked source is in the layout that the plan gave it. An asset never changes its layout.
        let source = |resource| {
            if matches!(resource, ResourceRef::Raw(_)) {
                ASSET_LAYOUT
            } else {
                ImageLayout::TRANSFER_SRC_OPTIMAL
            }
        };
        let Self {
            job,
            device,
            commands,
            ..
        } = *self;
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
                Transfer::FilterMip(kernel, output) => {
                    let set = self.pushed.allocate_mip_set(kernel.set_layout);
                    let set = set.map_err(|error| job.blame(pass, error))?;
                    let first = job.declaration.use_range(pass).start;
                    let views = [first, first + 1]
                        .map(|used| (job.list.views[used].view(), job.plan.layouts[used]));
                    kernel.record(device, commands, set, views, output);
                    self.forget_state();
                }
            }
        }
        Ok(())
    }
}

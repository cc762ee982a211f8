//! Repeats the draws of a pass into scratch images, as `record/probe.rs` describes.

use std::ops::Range;

use ash::vk::{self, ImageLayout};

use super::Encoder;
use crate::access::{Access, Scope};
use crate::declaration::{Origin, Region, Resource};
use crate::describe::{Aspects, Format, Numeric};
use crate::device::{LayoutChange, image_barriers, memory_barrier};
use crate::record::{CoverageProbe, DrawCommands, PROBE_BACKGROUNDS, ProbeImage};

impl Encoder<'_> {
    /// Records the probes of `passes`, which are a range of the plan's order. Their rendering scope has
    /// just ended, so all that their draws read is still in place.
    #[cold]
    pub(super) fn probe_coverage(&mut self, passes: Range<usize>) {
        let job = self.job;
        let passes = &job.plan.order[passes];
        let probes = job.instrumentation.probes.iter();
        for probe in probes.filter(|probe| passes.contains(&(probe.pass as u32))) {
            for (round, background) in PROBE_BACKGROUNDS.into_iter().enumerate() {
                self.draw_probe(probe, background);
                for image in &probe.images {
                    self.copy_probe(image, round);
                }
            }
            let host = Scope {
                stages: vk::PipelineStageFlags2::HOST,
                access: vk::AccessFlags2::HOST_READ,
            };
            // SAFETY: see `new`. No rendering scope is open.
            unsafe {
                memory_barrier(
                    self.device,
                    self.commands,
                    Access::COPY_WRITE.source(),
                    host,
                )
            };
        }
    }

    fn draw_probe(&mut self, probe: &CoverageProbe, background: u8) {
        let job = self.job;
        let raster = job.raster(probe.pass);
        let mut infos = Vec::new();
        for image in &probe.images {
            let access = Access::ATTACHMENT;
            let change = LayoutChange {
                range: whole(image).subresources(),
                from: (
                    ImageLayout::UNDEFINED,
                    (access | Access::COPY_READ).source(),
                ),
                to: (attachment_layout(image.desc.format), access.destination()),
            };
            // SAFETY: see `new`. The image is the probe's, and its contents are not needed.
            unsafe { image_barriers(self.device, self.commands, image.image, [change]) };
            infos.push(
                vk::RenderingAttachmentInfo::default()
                    .image_view(image.view)
                    .image_layout(attachment_layout(image.desc.format))
                    .load_op(vk::AttachmentLoadOp::CLEAR)
                    .store_op(vk::AttachmentStoreOp::STORE)
                    .clear_value(clear_value(image.desc.format, background)),
            );
        }
        let (colors, depth) = infos.split_at(raster.targets.color_count());
        let [width, height] = raster.size;
        let mut info = vk::RenderingInfo::default()
            .render_area(vk::Extent2D { width, height }.into())
            .layer_count(raster.layers)
            .view_mask(raster.targets.view_mask())
            .color_attachments(colors);
        if let Some((format, depth)) = raster.targets.depth.zip(depth.first()) {
            info = info.depth_attachment(depth);
            if format.has_stencil() {
                info = info.stencil_attachment(depth);
            }
        }
        // SAFETY: the images have the formats, the size and the layers of the pass's attachments.
        unsafe { self.device.cmd_begin_rendering(self.commands, &info) };
        let mut commands = DrawCommands::new(
            job,
            probe.pass,
            self.commands,
            self.pushed,
            &mut self.draws,
            self.ring,
            self.tables,
        );
        self.closures.draws[raster.closure].record(&mut commands, 0..raster.items);
        // The pass itself reports a mistake in its closure.
        _ = commands.finish();
        // SAFETY: rendering was begun above.
        unsafe { self.device.cmd_end_rendering(self.commands) };
    }

    fn copy_probe(&self, image: &ProbeImage, round: usize) {
        let Some(results) = image.results else {
            return;
        };
        let layout = Access::COPY_READ.layout();
        let change = LayoutChange {
            range: whole(image).subresources(),
            from: (
                attachment_layout(image.desc.format),
                Access::ATTACHMENT.source(),
            ),
            to: (layout, Access::COPY_READ.destination()),
        };
        let copy = whole(image).buffer_copy(0, [0; 3], image.desc.extent);
        // SAFETY: a measured image has one aspect, was created for copies, and fits its buffers.
        unsafe {
            image_barriers(self.device, self.commands, image.image, [change]);
            (self.device).cmd_copy_image_to_buffer(
                self.commands,
                image.image,
                layout,
                results[round],
                &[copy],
            );
        }
    }
}

fn whole(image: &ProbeImage) -> Region {
    Resource::image(image.desc, Origin::Transient).whole()
}

fn attachment_layout(format: Format) -> ImageLayout {
    if format.has_depth() {
        ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
    } else {
        ImageLayout::COLOR_ATTACHMENT_OPTIMAL
    }
}

fn clear_value(format: Format, value: u8) -> vk::ClearValue {
    if format.has_depth() {
        let depth_stencil = vk::ClearDepthStencilValue {
            depth: value.into(),
            stencil: 0,
        };
        return vk::ClearValue { depth_stencil };
    }
    let color = if format.numeric(Aspects::COLOR) == Numeric::Float {
        vk::ClearColorValue {
            float32: [value.into(); 4],
        }
    } else {
        vk::ClearColorValue {
            uint32: [value.into(); 4],
        }
    };
    vk::ClearValue { color }
}

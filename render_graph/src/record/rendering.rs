//! Rendering scopes.

use std::iter;
use std::ops::Range;

use ash::vk;

use super::DrawCommands;
use super::encoder::Encoder;
use crate::declaration::Role;
use crate::describe::{Aspects, Numeric};
use crate::error::Result;
use crate::pipeline::MAX_COLORS;
use crate::plan::Attachment;

impl Encoder<'_> {
    /// Draws `passes` of a group, as places in the plan's order; or has `secondaries` do it.
    pub(super) fn scope(
        &mut self,
        group: usize,
        passes: Range<usize>,
        secondaries: Option<&[vk::CommandBuffer]>,
    ) -> Result<()> {
        let flags = secondaries.map_or(vk::RenderingFlags::empty(), |_| {
            vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS
        });
        self.begin_rendering(group, passes.clone(), flags);
        let drawn = match secondaries {
            Some(secondaries) => {
                self.execute(secondaries);
                Ok(())
            }
            None => self.job.plan.order[passes].iter().try_for_each(|&pass| {
                let items = 0..self.job.raster(pass as usize).items;
                self.draws(pass as usize, items, || None, false).map(drop)
            }),
        };
        // SAFETY: rendering was begun above.
        unsafe { self.binder.device.cmd_end_rendering(self.binder.commands) };
        drawn
    }

    /// Records some items of a raster pass, and then those that follow for as long as there are
    /// `more`. Says whether they copied a uniform block of the pass.
    pub(super) fn draws(
        &mut self,
        pass: usize,
        items: Range<usize>,
        more: impl FnMut() -> Option<Range<usize>>,
        is_kept: bool,
    ) -> Result<bool> {
        let (job, raster) = (self.job, self.job.raster(pass));
        let mark = job
            .probes
            .marks_passes
            .then(|| self.begin_mark(pass, items.start == 0));
        let (mut end, mut recorded) = (items.end, Ok(false));
        if let Some(body) = raster.body.as_ref().filter(|_| !items.is_empty()) {
            let mut commands = DrawCommands::new(job, self.binder, self.ring, pass, is_kept);
            for items in iter::once(items).chain(iter::from_fn(more)) {
                end = items.end;
                body.record(&mut commands, items);
            }
            recorded = commands.finish();
        }
        if let Some(mark) = mark {
            self.end_mark(mark, end == raster.items);
        }
        recorded.map_err(|error| job.blame(pass, error))
    }

    fn begin_rendering(&mut self, group: usize, passes: Range<usize>, flags: vk::RenderingFlags) {
        let (job, group) = (self.job, &self.job.plan.groups[group]);
        let raster = job.raster(job.plan.order[group.passes.start] as usize);
        let mut infos = [vk::RenderingAttachmentInfo::default(); MAX_COLORS + 1];
        for attachment in &job.plan.attachments[group.attachments.clone()] {
            let used = &job.declaration.uses[attachment.used as usize];
            let index = if used.role == Role::Depth {
                MAX_COLORS
            } else {
                used.index as usize
            };
            infos[index] = self.attachment(
                attachment,
                passes.start == group.passes.start,
                passes.end == group.passes.end,
            );
            infos[index].clear_value = raster.clears[index];
        }
        let ([width, height], targets) = (raster.size, &raster.targets);
        let mut info = vk::RenderingInfo::default()
            .flags(flags)
            .render_area(vk::Extent2D { width, height }.into())
            .layer_count(1)
            .color_attachments(&infos[..targets.color_count()]);
        if let Some(format) = targets.depth {
            info = info.depth_attachment(&infos[MAX_COLORS]);
            info = if format.has_stencil() {
                info.stencil_attachment(&infos[MAX_COLORS])
            } else {
                info
            };
        }
        // SAFETY: the plan has put the attachments in their layouts, and they are all of this size.
        unsafe {
            self.binder
                .device
                .cmd_begin_rendering(self.binder.commands, &info)
        };
    }

    /// A group is cut into several scopes only to capture each pass's output.
    fn attachment(
        &self,
        attachment: &Attachment,
        is_first: bool,
        is_last: bool,
    ) -> vk::RenderingAttachmentInfo<'static> {
        let (script, uses) = (self.job.script, &self.job.declaration.uses);
        let (views, format) = (&script.views, uses[attachment.used as usize].format);
        let layout = |used: u32, layout| script.layout(uses[used as usize].resource, layout);
        let is_captured = !self.job.probes.captures.is_empty() || !is_last;
        let info = vk::RenderingAttachmentInfo::default()
            .image_view(views[attachment.used as usize].view())
            .image_layout(layout(attachment.used, attachment.layout))
            .load_op(if is_first {
                attachment.load
            } else {
                vk::AttachmentLoadOp::LOAD
            })
            .store_op(match attachment.store {
                vk::AttachmentStoreOp::DONT_CARE if is_captured => vk::AttachmentStoreOp::STORE,
                store => store,
            });
        let Some(resolve) = attachment.resolve.filter(|_| is_last) else {
            return info;
        };
        let averages = !format.has_depth() && format.numeric(Aspects::COLOR) == Numeric::Float;
        info.resolve_mode(if averages {
            vk::ResolveModeFlags::AVERAGE
        } else {
            vk::ResolveModeFlags::SAMPLE_ZERO
        })
        .resolve_image_view(views[resolve as usize].view())
        .resolve_image_layout(layout(resolve, vk::ImageLayout::ATTACHMENT_OPTIMAL))
    }
}

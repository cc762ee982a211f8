//! Rendering scopes, and the raster passes inside them.

use std::ops::Range;

use ash::vk;

use super::encoder::STENCIL_INFO;
use super::local_barriers::BarrierBeforeItems;
use super::{Encoder, rate_image};
use crate::declaration::Role;
use crate::describe::{Aspects, Numeric};
use crate::error::Result;
use crate::pipeline::PassRates;
use crate::plan::PlannedAttachment;
use crate::record::closures::DrawItems;
use crate::record::{DEPTH_CLEAR, DrawCommands, PassEdge};

impl Encoder<'_> {
    /// Records a rendering scope with the draws of `passes`, which are a range of the plan's order.
    pub(super) fn render_inline(&mut self, group: usize, passes: Range<usize>) -> Result<()> {
        self.begin_rendering(group, passes.clone(), vk::RenderingFlags::empty());
        let drawn = self.job.plan.order[passes.clone()]
            .iter()
            .try_for_each(|&pass| {
                let items = 0..self.job.raster(pass as usize).items;
                self.draw_items(pass as usize, items, || None).map(drop)
            });
        self.end_rendering(passes.clone());
        if !self.job.instrumentation.probes.is_empty() {
            self.probe_coverage(passes);
        }
        drawn
    }

    /// Records a rendering scope whose draws are in `secondaries`.
    pub fn render_secondaries(
        &mut self,
        group: usize,
        passes: Range<usize>,
        secondaries: &[vk::CommandBuffer],
    ) {
        self.begin_rendering(
            group,
            passes.clone(),
            vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS,
        );
        self.execute(secondaries);
        self.end_rendering(passes.clone());
        if !self.job.instrumentation.probes.is_empty() {
            self.probe_coverage(passes);
        }
    }

    /// Runs a raster pass's closure for `items`, and then for each range that `more` gives. Says
    /// whether an item copied a uniform block of the pass.
    #[inline]
    pub fn draw_items(
        &mut self,
        pass: usize,
        items: Range<usize>,
        mut more: impl FnMut() -> Option<Range<usize>>,
    ) -> Result<bool> {
        let job = self.job;
        let raster = job.raster(pass);
        let mark = job
            .instrumentation
            .marks_passes
            .then(|| self.begin_mark(pass, items.start == 0));
        let mut end = items.end;
        let mut recorded = Ok(false);
        let mut closure: &dyn DrawItems = &*self.closures.draws[raster.closure];
        let with_barrier;
        if let Some(barrier) = job.plan.local_barrier(pass) {
            with_barrier = BarrierBeforeItems {
                device: self.device,
                commands: self.commands,
                barrier,
                closure,
            };
            if items.start == 0 {
                with_barrier.record_barrier();
            }
            if barrier.parts_items {
                closure = &with_barrier;
            }
        }
        if !items.is_empty() {
            let mut commands = DrawCommands::new(
                job,
                pass,
                self.commands,
                self.pushed,
                &mut self.draws,
                self.ring,
                self.tables,
            );
            if let Some(brackets) = job.brackets_of(pass) {
                end = commands.record_bracketed(brackets, closure, items, &mut more);
            } else {
                let mut next = Some(items);
                while let Some(items) = next {
                    end = items.end;
                    closure.record(&mut commands, items);
                    next = more();
                }
            }
            recorded = commands.finish();
        }
        if let Some(mark) = mark {
            self.end_mark(mark, end == raster.items);
        }
        recorded.map_err(|error| job.blame(pass, error))
    }

    fn begin_rendering(&mut self, group: usize, passes: Range<usize>, flags: vk::RenderingFlags) {
        let job = self.job;
        if !job.brackets.is_empty() {
            self.reset_sample_counts(passes.clone());
        }
        if let Some(markers) = job.instrumentation.markers {
            self.mark_scope(markers, passes.clone(), PassEdge::Begin);
        }
        let group = &job.plan.groups[group];
        let raster = job.raster(job.plan.order[group.passes.start] as usize);
        let starts_group = passes.start == group.passes.start;
        let ends_group = passes.end == group.passes.end;
        let mut color_count = 0;
        for attachment in &job.plan.attachments[group.attachments.clone()] {
            let used = &job.declaration.uses[attachment.used as usize];
            let (info, clear) = match used.role {
                Role::Depth => (DEPTH_CLEAR, DEPTH_CLEAR),
                Role::Stencil => (STENCIL_INFO, DEPTH_CLEAR),
                _ => {
                    color_count += 1;
                    (color_count - 1, color_count - 1)
                }
            };
            self.attachment_infos[info] = self
                .attachment_info(attachment, starts_group, ends_group)
                .clear_value(raster.clears[clear]);
        }
        let infos = &self.attachment_infos;
        let [width, height] = raster.size;
        let mut info = vk::RenderingInfo::default()
            .flags(flags)
            .render_area(vk::Extent2D { width, height }.into())
            .layer_count(raster.layers)
            .view_mask(raster.targets.view_mask())
            .color_attachments(&infos[..color_count]);
        if let Some(format) = raster.targets.depth {
            info = info.depth_attachment(&infos[DEPTH_CLEAR]);
            if format.has_stencil() {
                info = info.stencil_attachment(&infos[STENCIL_INFO]);
            }
        }
        let mut rates;
        if raster.targets.rates == PassRates::Image
            && let Some(attachment) = rate_image::attachment_info(job, raster.pass)
        {
            rates = attachment;
            info = info.push_next(&mut rates);
        }
        // SAFETY: the plan has put the attachments in their layouts, and they are all of this size.
        unsafe { self.device.cmd_begin_rendering(self.commands, &info) };
    }

    fn end_rendering(&mut self, passes: Range<usize>) {
        // SAFETY: rendering was begun in this command buffer.
        unsafe { self.device.cmd_end_rendering(self.commands) };
        if let Some(markers) = self.job.instrumentation.markers {
            self.mark_scope(markers, passes.clone(), PassEdge::End);
        }
        if !self.job.brackets.is_empty() {
            self.copy_sample_counts(passes);
        }
    }

    /// To capture each pass's output, a group is cut into one scope for each pass. Every scope then
    /// stores its attachments, and each but the first loads them.
    #[inline(always)]
    fn attachment_info(
        &self,
        attachment: &PlannedAttachment,
        starts_group: bool,
        ends_group: bool,
    ) -> vk::RenderingAttachmentInfo<'static> {
        let job = self.job;
        let is_captured = !job.instrumentation.captures.is_empty();
        let load = if starts_group {
            attachment.load
        } else {
            vk::AttachmentLoadOp::LOAD
        };
        let store = match attachment.store {
            vk::AttachmentStoreOp::DONT_CARE if is_captured => vk::AttachmentStoreOp::STORE,
            store => store,
        };
        let info = vk::RenderingAttachmentInfo::default()
            .image_view(job.list.views[attachment.used as usize].view())
            .image_layout(attachment.layout)
            .load_op(load)
            .store_op(store);
        let Some(resolve) = attachment.resolve.filter(|_| ends_group) else {
            return info;
        };
        let format = job.declaration.uses[attachment.used as usize].format;
        let averages = !format.has_depth() && format.numeric(Aspects::COLOR) == Numeric::Float;
        let mode = if averages {
            vk::ResolveModeFlags::AVERAGE
        } else {
            job.declaration.uses[resolve as usize].resolve_mode()
        };
        info.resolve_mode(mode)
            .resolve_image_view(job.list.views[resolve as usize].view())
            .resolve_image_layout(job.plan.layouts[resolve as usize])
    }
}

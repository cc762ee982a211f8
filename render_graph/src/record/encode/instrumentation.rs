//! What a frame may record besides its passes: labels, timestamps, poison and copies of outputs.
//!
//! Poison and copies are not in the plan. They stand between full barriers and leave each layout
//! as they found it, so the plan that they examine is the one that runs without them.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use ash::vk::{self, ImageLayout};

use super::Encoder;
use crate::access::Scope;
use crate::declaration::{Region, ResourceKind};
use crate::describe::{Aspects, Format, Numeric};
use crate::device::{EVERYTHING, image_barrier, memory_barrier};
use crate::plan::{QueueKind, Undefined};
use crate::record::ResourceRef;
use crate::record::job::Capture;

/// A NaN as a float, and an unlikely number as an integer.
const POISON_WORD: u32 = 0x7fc0_dead;

/// The open label, timer and trace of a part of a pass.
#[must_use]
pub(super) struct Mark {
    pass: usize,
    start: Option<Instant>,
}

impl Encoder<'_> {
    /// Begins a part of a pass. Only the first part starts the pass's timer.
    pub(super) fn begin_mark(&self, pass: usize, is_first_part: bool) -> Mark {
        let job = self.job;
        if let Some(debug) = self.labels() {
            let label = vk::DebugUtilsLabelEXT {
                p_label_name: job.names[job.passes[pass].name..].as_ptr().cast(),
                ..Default::default()
            };
            // SAFETY: the name ends in a NUL, and the mark is ended in the same command buffer.
            unsafe { debug.cmd_begin_debug_utils_label(self.commands, &label) };
        }
        let trace = job.instrumentation.traces.get(pass);
        if is_first_part {
            self.write_timestamp(2 * pass);
            if let Some((trace, task)) = trace.zip(self.site.task) {
                trace.first_secondary.store(task, Relaxed);
            }
        }
        Mark {
            pass,
            start: trace.map(|_| Instant::now()),
        }
    }

    /// Ends a part of a pass. Only the last part stops the pass's timer.
    pub(super) fn end_mark(&self, Mark { pass, start }: Mark, is_last_part: bool) {
        if let Some((trace, start)) = self.job.instrumentation.traces.get(pass).zip(start) {
            trace
                .nanoseconds
                .fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
            trace
                .threads
                .fetch_or(1 << self.site.thread.min(63), Relaxed);
            trace
                .secondaries
                .fetch_add(self.site.task.is_some().into(), Relaxed);
        }
        if is_last_part {
            self.write_timestamp(2 * pass + 1);
        }
        if let Some(debug) = self.labels() {
            // SAFETY: the mark stands for a label that was begun.
            unsafe { debug.cmd_end_debug_utils_label(self.commands) };
        }
    }

    /// The commands for debug labels, if passes get any.
    fn labels(&self) -> Option<&ash::ext::debug_utils::Device> {
        self.device
            .debug
            .as_ref()
            .filter(|_| self.device.instance.labels_passes)
    }

    fn write_timestamp(&self, query: usize) {
        if let Some(pool) = self.job.instrumentation.timers {
            let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
            // SAFETY: the query was reset, and only one part of its pass writes it.
            unsafe {
                self.device
                    .cmd_write_timestamp2(self.commands, stages, pool, query as u32)
            };
        }
    }

    /// Fills with garbage the regions whose contents the plan gives up in `step`.
    pub(super) fn poison(&self, step: usize) {
        let job = self.job;
        for undefined in &job.plan.undefined[job.plan.steps[step].undefined.clone()] {
            let index = undefined.resource as usize;
            if job.list.is_transferable[index] {
                let resource = &job.declaration.resources[index];
                match resource.kind {
                    ResourceKind::Image => self.poison_image(undefined, resource.image.format),
                    ResourceKind::Buffer => self.poison_buffer(undefined),
                }
            }
        }
    }

    fn poison_image(
        &self,
        &Undefined {
            resource,
            region,
            layout,
        }: &Undefined,
        format: Format,
    ) {
        // Vulkan clears no compressed image, and clears depth only on a graphics queue.
        if format.is_compressed() || (format.has_depth() && self.site.queue != QueueKind::Graphics)
        {
            return;
        }
        let image = self.job.handle(ResourceRef::Tracked(resource));
        let range = region.subresources();
        let value = garbage(region.aspects, format.numeric(region.aspects));
        let cleared = ImageLayout::TRANSFER_DST_OPTIMAL;
        // SAFETY: the image was created for clears, and the plan has given up the region's contents.
        unsafe {
            image_barrier(
                self.device,
                self.commands,
                image,
                range,
                [ImageLayout::UNDEFINED, cleared],
            );
            self.device.clear_image(self.commands, image, region, value);
            image_barrier(self.device, self.commands, image, range, [cleared, layout]);
        }
    }

    fn poison_buffer(
        &self,
        &Undefined {
            resource, region, ..
        }: &Undefined,
    ) {
        // A fill writes whole words.
        let start = region.start.next_multiple_of(4);
        let end = region.end / 4 * 4;
        if start >= end {
            return;
        }
        let buffer = self.job.handle(ResourceRef::Tracked(resource));
        // SAFETY: the buffer was created for fills, and the plan has given up the region's contents.
        unsafe {
            memory_barrier(self.device, self.commands, EVERYTHING, EVERYTHING);
            self.device
                .cmd_fill_buffer(self.commands, buffer, start, end - start, POISON_WORD);
            memory_barrier(self.device, self.commands, EVERYTHING, EVERYTHING);
        }
    }

    /// Copies the images that `pass` has just written to their capture buffers.
    pub(super) fn capture(&self, pass: u32) {
        let captures = self.job.instrumentation.captures;
        let first = captures.partition_point(|capture| capture.pass < pass);
        for capture in captures[first..]
            .iter()
            .take_while(|capture| capture.pass == pass)
        {
            self.capture_image(capture);
        }
        // This barrier also orders the parts of a rendering scope that was cut here.
        let everything_and_host = Scope {
            stages: EVERYTHING.stages | vk::PipelineStageFlags2::HOST,
            access: EVERYTHING.access | vk::AccessFlags2::HOST_READ,
        };
        // SAFETY: see `new`. A capture stands outside any rendering scope.
        unsafe { memory_barrier(self.device, self.commands, EVERYTHING, everything_and_host) };
    }

    fn capture_image(&self, capture: &Capture) {
        let job = self.job;
        let used = &job.declaration.uses[capture.used];
        let image = job.handle(ResourceRef::Tracked(used.resource));
        let layout = job.plan.layouts[capture.used];
        let part = used.region().first_image();
        let [width, height, _] = job
            .declaration
            .resource_of(used)
            .image
            .mip_extent(part.base_mip());
        let range = Region {
            aspects: used.format.aspects(),
            ..part
        }
        .subresources();
        let copy = part.buffer_copy(0, [0; 3], [width, height, 1]);
        let copied = ImageLayout::TRANSFER_SRC_OPTIMAL;
        // SAFETY: the image was created for copies, is in its use's layout, and fits the buffer.
        unsafe {
            image_barrier(self.device, self.commands, image, range, [layout, copied]);
            self.device.cmd_copy_image_to_buffer(
                self.commands,
                image,
                copied,
                capture.buffer,
                &[copy],
            );
            image_barrier(self.device, self.commands, image, range, [copied, layout]);
        }
    }
}

/// Bright magenta, or bits that no program would mean.
fn garbage(aspects: Aspects, numeric: Numeric) -> vk::ClearValue {
    match (aspects, numeric) {
        (Aspects::COLOR, Numeric::Float) => vk::ClearValue {
            color: vk::ClearColorValue {
                float32: [977.0, 0.123, 977.0, 0.37],
            },
        },
        (Aspects::COLOR, _) => vk::ClearValue {
            color: vk::ClearColorValue {
                uint32: [0x5d, 0x2b, 0x71, 0x3],
            },
        },
        _ => vk::ClearValue {
            depth_stencil: vk::ClearDepthStencilValue {
                depth: 0.617,
                stencil: 0xa5,
            },
        },
    }
}

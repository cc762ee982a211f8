//! What a frame may record besides its passes: labels, timestamps, poison and copies of outputs.
//!
//! Poison and copies are not in the plan. They leave each layout as they found it, so the plan that
//! they examine is the one that runs without them. Their barriers begin and end at the stages of the
//! use that they stand beside, and so form dependency chains with the plan's barriers.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use ash::vk::{self, ImageLayout};

use super::Encoder;
use crate::access::{Access, Scope};
use crate::declaration::{PassType, Region, ResourceKind};
use crate::describe::{Aspects, ImageDesc, Numeric};
use crate::device::{LayoutChange, image_barriers, memory_barrier};
use crate::plan::{QueueKind, Undefined};
use crate::record::ResourceRef;
use crate::record::job::PassEdge;
use crate::record::job::{Capture, TimerQueries};
use crate::record::queries::IssuedQuery;

/// A NaN as a float, and an unlikely number as an integer.
const POISON_WORD: u32 = 0x7fc0_dead;

/// The open label, timer, query and trace of a part of a pass.
#[must_use]
pub(super) struct Mark {
    pass: usize,
    start: Option<Instant>,
    statistics: Option<IssuedQuery>,
}

impl Encoder<'_> {
    /// Begins a part of a pass. Only the first part starts the pass's timer.
    pub(super) fn begin_mark(&mut self, pass: usize, is_first_part: bool) -> Mark {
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
            if let Some(markers) = job.instrumentation.markers {
                self.mark_pass(markers, pass, PassEdge::Begin);
            }
            self.start_timer(pass);
            if let Some((trace, task)) = trace.zip(self.site.task) {
                trace.first_secondary.store(task, Relaxed);
            }
        }
        Mark {
            pass,
            statistics: self.begin_statistics(pass),
            start: trace.map(|_| Instant::now()),
        }
    }

    /// Ends a part of a pass. Only the last part stops the pass's timer.
    pub(super) fn end_mark(&self, mark: Mark, is_last_part: bool) {
        let Mark {
            pass,
            start,
            statistics,
        } = mark;
        if let Some(query) = statistics {
            self.end_statistics(query);
        }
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
            self.write_timestamp(|timers| timers.end_of(pass));
            if let Some(markers) = self.job.instrumentation.markers {
                self.mark_pass(markers, pass, PassEdge::End);
            }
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

    fn start_timer(&self, pass: usize) {
        self.write_timestamp(|timers| timers.start_of(pass));
        if self.job.instrumentation.timers.is_none() || !self.device.quirks.defers_timestamps {
            return;
        }
        if self.job.declaration.passes[pass].kind == PassType::Raster {
            // A rendering scope allows no barrier, but a second timestamp sends the first on its way.
            self.write_timestamp(|timers| timers.spare_of(pass));
        } else {
            // Lavapipe waits for its rasterizer at any barrier. An empty one orders nothing for Vulkan,
            // so the validation layer still finds a barrier that is missing.
            let nothing = vk::DependencyInfo::default();
            // SAFETY: see `new`. Only a raster pass is inside a rendering scope.
            unsafe { self.device.cmd_pipeline_barrier2(self.commands, &nothing) };
        }
    }

    fn write_timestamp(&self, query: impl FnOnce(TimerQueries) -> u32) {
        if let Some(timers) = self.job.instrumentation.timers {
            let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
            // SAFETY: the query was reset, and only one part of its pass writes it.
            unsafe {
                self.device
                    .cmd_write_timestamp2(self.commands, stages, timers.pool, query(timers))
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
                    ResourceKind::Image => self.poison_image(undefined, resource.image),
                    ResourceKind::Buffer => self.poison_buffer(undefined),
                    // Nothing but a build can write one, and a build writes all of it.
                    ResourceKind::Structure => {}
                }
            }
        }
    }

    /// Fills with garbage what earlier frames left in buffers that this frame overwrites. This is the
    /// first command of the frame, and no barrier of the plan stands before it.
    pub(super) fn poison_stale(&self) {
        let job = self.job;
        let everything = Scope {
            stages: vk::PipelineStageFlags2::ALL_COMMANDS,
            access: vk::AccessFlags2::MEMORY_READ | vk::AccessFlags2::MEMORY_WRITE,
        };
        // SAFETY: see `new`. The command stands outside any rendering scope.
        let barrier =
            || unsafe { memory_barrier(self.device, self.commands, everything, everything) };
        barrier();
        for &(resource, region) in &job.plan.stale {
            let start = region.start.next_multiple_of(4);
            let end = region.end / 4 * 4;
            if start < end && job.list.is_transferable[resource as usize] {
                let buffer = job.handle(ResourceRef::Tracked(resource));
                // SAFETY: the buffer was created for fills, and the graphics queue owns it between frames.
                unsafe {
                    (self.device).cmd_fill_buffer(
                        self.commands,
                        buffer,
                        start,
                        end - start,
                        POISON_WORD,
                    )
                };
            }
        }
        barrier();
    }

    fn poison_image(
        &self,
        &Undefined {
            resource,
            region,
            layout,
            access,
        }: &Undefined,
        ImageDesc { format, shape, .. }: ImageDesc,
    ) {
        // Vulkan clears no compressed image, and clears depth only on a graphics queue.
        if format.is_compressed() || (format.has_depth() && self.site.queue != QueueKind::Graphics)
        {
            return;
        }
        let image = self.job.handle(ResourceRef::Tracked(resource));
        let range = region.barrier_range(shape);
        let value = garbage(region.aspects, format.numeric(region.aspects));
        let before = LayoutChange {
            range,
            from: (ImageLayout::UNDEFINED, after_barrier_for(access)),
            to: (Access::CLEAR.layout(), Access::CLEAR.destination()),
        };
        let after = LayoutChange {
            range,
            from: (Access::CLEAR.layout(), Access::CLEAR.source()),
            to: (layout, access.destination()),
        };
        // SAFETY: the image was created for clears, and the plan has given up the region's contents.
        unsafe {
            image_barriers(self.device, self.commands, image, [before]);
            self.device.clear_image(self.commands, image, region, value);
            image_barriers(self.device, self.commands, image, [after]);
        }
    }

    fn poison_buffer(
        &self,
        &Undefined {
            resource,
            region,
            access,
            ..
        }: &Undefined,
    ) {
        // A fill writes whole words.
        let start = region.start.next_multiple_of(4);
        let end = region.end / 4 * 4;
        if start >= end {
            return;
        }
        let buffer = self.job.handle(ResourceRef::Tracked(resource));
        let fill = self.device.quirks.fill_access();
        // The plan knows of no write here, so the plan has no barrier between two readers of the region.
        let mut later = self.job.plan.usages[resource as usize].access;
        if self.site.queue == QueueKind::Compute {
            later = later & (Access::on_compute_queue() | Access::optional_on_compute_queue());
        }
        let later = (later | access).destination();
        // SAFETY: the buffer was created for fills, and the plan has given up the region's contents.
        unsafe {
            memory_barrier(
                self.device,
                self.commands,
                after_barrier_for(access),
                fill.destination(),
            );
            self.device
                .cmd_fill_buffer(self.commands, buffer, start, end - start, POISON_WORD);
            memory_barrier(self.device, self.commands, fill.source(), later);
        }
    }

    /// Copies the images and buffers that `pass` has just written to their capture buffers.
    pub(super) fn capture(&self, pass: u32) {
        let captures = self.job.instrumentation.captures;
        let first = captures.partition_point(|capture| capture.pass < pass);
        let end = captures.partition_point(|capture| capture.pass <= pass);
        for capture in &captures[first..end] {
            if capture.copies.is_empty() {
                self.capture_buffer(capture);
            } else {
                self.capture_image(capture);
            }
        }
        let barrier = |source, destination| {
            // SAFETY: see `new`. A capture stands outside any rendering scope.
            unsafe { memory_barrier(self.device, self.commands, source, destination) }
        };
        if first < end {
            let host = Scope {
                stages: vk::PipelineStageFlags2::HOST,
                access: vk::AccessFlags2::HOST_READ,
            };
            barrier(Access::COPY_WRITE.source(), host);
        }
        // A rendering scope may have been cut here. Its next part loads what this part has stored.
        if self.job.declaration.passes[pass as usize].kind == PassType::Raster {
            let mut access = Access::ATTACHMENT;
            if !self.job.plan.local_scopes.is_empty() {
                access |= Access::INPUT_ATTACHMENT;
            }
            barrier(access.source(), access.destination());
        }
    }

    /// All that the capture's pass does to `region` of the captured resource.
    fn access_beside(&self, capture: &Capture<'_>, region: Region) -> Access {
        let declaration = self.job.declaration;
        let resource = declaration.uses[capture.used].resource;
        let uses = declaration.uses_of(capture.pass as usize).iter();
        uses.filter(|other| other.resource == resource && other.region().overlaps(&region))
            .fold(Access::NONE, |all, other| all | other.access)
    }

    fn capture_buffer(&self, capture: &Capture<'_>) {
        let used = &self.job.declaration.uses[capture.used];
        let buffer = self.job.handle(ResourceRef::Tracked(used.resource));
        let access = self.access_beside(capture, used.region());
        let copy = vk::BufferCopy::default()
            .src_offset(used.region().start)
            .size(capture.bytes);
        let read = Access::COPY_READ;
        // SAFETY: the buffer was created for copies, and the bytes lie in the use and fit the target.
        unsafe {
            memory_barrier(
                self.device,
                self.commands,
                access.source(),
                read.destination(),
            );
            self.device
                .cmd_copy_buffer(self.commands, buffer, capture.buffer, &[copy]);
            memory_barrier(
                self.device,
                self.commands,
                read.source(),
                access.destination(),
            );
        }
    }

    fn capture_image(&self, capture: &Capture<'_>) {
        let job = self.job;
        let used = &job.declaration.uses[capture.used];
        let image = job.handle(ResourceRef::Tracked(used.resource));
        let layout = job.plan.layouts[capture.used];
        let whole = Region {
            aspects: used.format.aspects(),
            ..used.region()
        };
        let range = whole.barrier_range(job.declaration.resource_of(used).image.shape);
        let copied = Access::COPY_READ.layout();
        let access = self.access_beside(capture, whole);
        let before = LayoutChange {
            range,
            from: (layout, access.source()),
            to: (copied, Access::COPY_READ.destination()),
        };
        let after = LayoutChange {
            range,
            from: (copied, Access::COPY_READ.source()),
            to: (layout, access.destination()),
        };
        // SAFETY: the image was created for copies, is in its use's layout, and fits the buffer.
        unsafe {
            image_barriers(self.device, self.commands, image, [before]);
            self.device.cmd_copy_image_to_buffer(
                self.commands,
                image,
                copied,
                capture.buffer,
                capture.copies,
            );
            image_barriers(self.device, self.commands, image, [after]);
        }
    }
}

/// The first scope that chains with the plan's barrier, or semaphore wait, before `access`. That
/// barrier has made all earlier writes available. If the barrier has no destination stage, as before
/// a presentation, only `ALL_COMMANDS` waits for its transition.
fn after_barrier_for(access: Access) -> Scope {
    let stages = if access.is_empty() {
        vk::PipelineStageFlags2::ALL_COMMANDS
    } else {
        access.destination().stages
    };
    Scope {
        stages,
        ..Scope::default()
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

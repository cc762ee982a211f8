//! What a frame may record besides its passes: labels, timers, poison and copies of outputs.
//!
//! Poison and copies are not in the plan. They stand between full barriers and leave each layout
//! as they found it, so the plan that they look at is the one that runs without them.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use ash::vk::{self, ImageLayout};

use super::Place;
use super::encoder::Encoder;
use crate::access::Scope;
use crate::declaration::Region;
use crate::describe::{Aspects, Numeric};
use crate::device::{EVERYTHING, image_barrier, memory_barrier};
use crate::plan::Undefined;

#[derive(Clone, Copy, Default)]
pub(crate) struct Instrumentation<'p> {
    /// There are labels, timers or traces.
    pub marks_passes: bool,
    /// It has two queries for each pass.
    pub timers: Option<vk::QueryPool>,
    /// One for each pass, or none.
    pub traces: &'p [PassTrace],
    /// In the order of their passes.
    pub captures: &'p [Capture],
}

/// How a pass was recorded.
#[derive(Debug, Default)]
pub(crate) struct PassTrace {
    pub nanoseconds: AtomicU64,
    /// A bit for each thread.
    pub threads: AtomicU64,
    pub secondaries: AtomicUsize,
    /// Its first secondary. While the threads record, that is given as its first task.
    pub first_secondary: AtomicUsize,
}

/// The first mip and layer of an image that a pass writes, and the buffer that gets it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capture {
    pub pass: u32,
    pub used: usize,
    pub buffer: vk::Buffer,
}

/// The label, the timer and the trace of a part of a pass that is being recorded.
#[must_use]
pub(super) struct Mark {
    pass: usize,
    start: Option<Instant>,
}

impl Encoder<'_> {
    /// Begins a part of a pass. Only the first part starts its timer.
    pub(super) fn begin_mark(&self, pass: usize, is_first: bool) -> Mark {
        let job = self.job;
        if let Some(debug) = &job.context.device.debug {
            let label = vk::DebugUtilsLabelEXT {
                p_label_name: job.names[job.passes[pass].name..].as_ptr().cast(),
                ..Default::default()
            };
            // SAFETY: the name ends in a NUL, and the mark is ended in the same buffer.
            unsafe { debug.cmd_begin_debug_utils_label(self.binder.commands, &label) };
        }
        let trace = job.probes.traces.get(pass);
        if is_first {
            self.stamp(2 * pass);
            if let Some((trace, task)) = trace.zip(self.place.1) {
                trace.first_secondary.store(task, Relaxed);
            }
        }
        Mark {
            pass,
            start: trace.map(|_| Instant::now()),
        }
    }

    /// Only the last part of a pass stops its timer.
    pub(super) fn end_mark(&self, Mark { pass, start }: Mark, is_last: bool) {
        if let Some((trace, start)) = self.job.probes.traces.get(pass).zip(start) {
            let (thread, task) = self.place;
            let nanoseconds = start.elapsed().as_nanos() as u64;
            trace.nanoseconds.fetch_add(nanoseconds, Relaxed);
            trace.threads.fetch_or(1 << thread.min(63), Relaxed);
            trace.secondaries.fetch_add(task.is_some().into(), Relaxed);
        }
        if is_last {
            self.stamp(2 * pass + 1);
        }
        if let Some(debug) = &self.job.context.device.debug {
            // SAFETY: the mark stands for a label that was begun.
            unsafe { debug.cmd_end_debug_utils_label(self.binder.commands) };
        }
    }

    fn stamp(&self, query: usize) {
        if let Some(pool) = self.job.probes.timers {
            let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
            // SAFETY: the query was reset, and only one part of its pass writes it.
            unsafe {
                self.binder.device.cmd_write_timestamp2(
                    self.binder.commands,
                    stages,
                    pool,
                    query as u32,
                )
            };
        }
    }

    pub(super) fn poison(&mut self, step: usize) {
        let (job, commands) = (self.job, self.binder.commands);
        let (device, undefined) = (
            &job.context.device,
            &job.plan.undefined[job.plan.steps[step].undefined.clone()],
        );
        for &Undefined {
            resource,
            region,
            layout,
        } in undefined
            .iter()
            .filter(|each| job.script.is_transferable[each.resource as usize])
        {
            let (description, place) = (
                &job.declaration.resources[resource as usize],
                Place::Tracked(resource),
            );
            let (format, words) = (
                description.image.format,
                region.start.next_multiple_of(4)..region.end / 4 * 4,
            );
            // SAFETY: the resource was made for clears, and the plan has given up what the region holds.
            unsafe {
                if description.is_image
                    && !format.is_compressed()
                    && (!format.has_depth() || self.binder.is_on_graphics_queue())
                {
                    let (image, range) = (job.handle(place), region.subresources());
                    image_barrier(
                        device,
                        commands,
                        image,
                        range,
                        [ImageLayout::UNDEFINED, ImageLayout::TRANSFER_DST_OPTIMAL],
                    );
                    device.clear_image(
                        commands,
                        image,
                        region,
                        garbage(region.aspects, format.numeric(region.aspects)),
                    );
                    image_barrier(
                        device,
                        commands,
                        image,
                        range,
                        [
                            ImageLayout::TRANSFER_DST_OPTIMAL,
                            job.script.layout(resource, layout),
                        ],
                    );
                } else if !description.is_image && !words.is_empty() {
                    memory_barrier(device, commands, EVERYTHING, EVERYTHING);
                    device.cmd_fill_buffer(
                        commands,
                        job.handle(place),
                        words.start,
                        words.end - words.start,
                        0x7fc0_dead,
                    );
                    memory_barrier(device, commands, EVERYTHING, EVERYTHING);
                }
            }
        }
    }

    pub(super) fn capture(&mut self, pass: u32) {
        const HOST: Scope = Scope {
            stages: vk::PipelineStageFlags2::HOST,
            access: vk::AccessFlags2::HOST_READ,
        };
        let (job, commands) = (self.job, self.binder.commands);
        let (device, captures) = (&job.context.device, job.probes.captures);
        let own = captures[captures.partition_point(|each| each.pass < pass)..]
            .iter()
            .take_while(|each| each.pass == pass);
        // SAFETY: each image was made for copies, is in its use's layout, and fits its buffer.
        unsafe {
            for capture in own {
                let used = &job.declaration.uses[capture.used];
                let (image, layout, part) = (
                    job.handle(Place::Tracked(used.resource)),
                    job.script.layout(used.resource, used.access.layout()),
                    used.region().first_image(),
                );
                let [width, height, _] = job
                    .declaration
                    .resource_of(used)
                    .image
                    .mip_extent(part.base_mip());
                let (range, copy) = (
                    Region {
                        aspects: used.format.aspects(),
                        ..part
                    }
                    .subresources(),
                    part.buffer_copy(0, [0; 3], [width, height, 1]),
                );
                image_barrier(
                    device,
                    commands,
                    image,
                    range,
                    [layout, ImageLayout::TRANSFER_SRC_OPTIMAL],
                );
                device.cmd_copy_image_to_buffer(
                    commands,
                    image,
                    ImageLayout::TRANSFER_SRC_OPTIMAL,
                    capture.buffer,
                    &[copy],
                );
                image_barrier(
                    device,
                    commands,
                    image,
                    range,
                    [ImageLayout::TRANSFER_SRC_OPTIMAL, layout],
                );
            }
            // It also orders the parts of a scope that was cut here.
            let all = Scope {
                stages: EVERYTHING.stages | HOST.stages,
                access: EVERYTHING.access | HOST.access,
            };
            memory_barrier(device, commands, EVERYTHING, all);
        }
    }
}

/// Magenta, or bits that no program would mean.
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

//! Gives a frame the memory for the markers of its passes, and tells the device how to read them.
#![forbid(unsafe_code)]

use std::sync::Arc;

use ash::vk;

use crate::device::{Location, MarkedFrame, MarkedPass, PassProgress};
use crate::error::Result;
use crate::graph::Frame;
use crate::plan::QueueKind;
use crate::record::{MarkerBuffer, PassEdge};
use crate::resource::BufferObject;

const MIN_BYTES: u64 = 1 << 10;

impl Frame<'_> {
    /// Call this when the frame has its plan.
    #[cold]
    pub(super) fn prepare_markers(&mut self) -> Result<MarkerBuffer> {
        let device = &self.state.context.device;
        let gpu = &mut *self.state.gpu;
        let in_flight = &mut gpu.frames[self.state.frame_index];
        // The last frame that wrote to the buffer has finished, and only that frame's reader shares it.
        let last_frame = in_flight.pass_names.lock().markers.take();
        drop(last_frame);
        let old = in_flight.markers.take().and_then(Arc::into_inner);
        let bytes = PassEdge::Begin.offset(self.lists.passes().len());
        let mut buffer = match old.filter(|buffer| buffer.size >= bytes) {
            Some(buffer) => buffer,
            None => {
                let bytes = bytes.next_power_of_two().max(MIN_BYTES);
                let usage = vk::BufferUsageFlags::TRANSFER_DST;
                in_flight.marker_generation += 1;
                BufferObject::new(device, bytes, usage, Location::GpuToCpu, true)?
            }
        };
        buffer.bytes_mut().fill(0);
        let buffer = in_flight.markers.insert(Arc::new(buffer)).clone();
        let markers = MarkerBuffer {
            raw: buffer.raw,
            generation: in_flight.marker_generation,
        };

        let plan = &gpu.plans.current().plan;
        let mut passes = Vec::with_capacity(plan.order.len());
        for submit in &plan.submits {
            let steps = plan.steps[submit.steps.clone()].iter();
            let groups = steps.flat_map(|step| &plan.groups[step.groups.clone()]);
            let order = groups.flat_map(|group| &plan.order[group.passes.clone()]);
            passes.extend(order.map(|&pass| MarkedPass {
                name: self.lists.pass_name(pass as usize).to_owned(),
                location: self.lists.passes()[pass as usize].location,
                is_on_compute_queue: submit.queue == QueueKind::Compute,
                index: pass as usize,
            }));
        }
        let progress_of = move |pass: usize| {
            let is_marked = |edge: PassEdge| {
                let word = &buffer.bytes()[edge.offset(pass) as usize..][..size_of::<u32>()];
                word.iter().any(|&byte| byte != 0)
            };
            if is_marked(PassEdge::End) {
                PassProgress::Finished
            } else if is_marked(PassEdge::Begin) {
                PassProgress::Begun
            } else {
                PassProgress::NotBegun
            }
        };
        in_flight.pass_names.lock().markers = Some(MarkedFrame {
            number: device.loss.next_marked_frame(),
            passes,
            progress_of: Box::new(progress_of),
        });
        Ok(markers)
    }
}

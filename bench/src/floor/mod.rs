//! The floor, which is the baseline for all other contenders: hand-written ash, with every barrier
//! and descriptor worked out beforehand.
//!
//! The floor frees nothing, since each workload runs in a separate process.

mod draws;
mod in_flight;
mod passes;
mod vulkan;

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use ash::vk;

use crate::contender::Contender;
use crate::workload::Workload;
use in_flight::FrameInFlight;
use vulkan::Vulkan;

/// The number of passes or draws in each command buffer of a huge workload. RADV keeps 1 MiB of a
/// command buffer's memory between frames, and maps anything beyond that again in each frame.
const PART: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// The floor: template pushes, and one global barrier between images that stay in `GENERAL`.
    Pushed,
    /// Like `Pushed`, but with descriptor sets that are written once. A frame whose bindings change
    /// cannot do this.
    Prebuilt,
    /// Template pushes, and a layout transition for each image, as images that share memory need.
    Transitions,
}

trait FloorRecorder {
    /// Records some of the passes or draws.
    ///
    /// # Safety
    /// `commands` is recording, and is submitted in one batch with the other parts, in their order.
    unsafe fn record(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        part: Range<usize>,
        number: u32,
    );

    /// The image that is checked, and the layout that a frame leaves it in.
    fn output(&self) -> (vk::Image, vk::ImageLayout);
}

pub struct Floor {
    vulkan: Vulkan,
    recorder: Box<dyn FloorRecorder>,
    frames: [FrameInFlight; 2],
    parts: Vec<Range<usize>>,
    side: u32,
}

impl Floor {
    pub fn new(workload: Workload, style: Style) -> Result<Self> {
        let mut vulkan = Vulkan::new()?;
        let recorder: Box<dyn FloorRecorder> = if workload.has_draws() {
            Box::new(draws::FloorDraws::new(&mut vulkan, workload, style)?)
        } else {
            Box::new(passes::FloorPasses::new(
                &mut vulkan,
                workload.count(),
                style,
            )?)
        };
        let count = workload.count();
        let size = if workload.is_huge() { PART } else { count };
        let parts = Vec::from_iter(
            (0..count)
                .step_by(size)
                .map(|start| start..count.min(start + size)),
        );
        let frame = || FrameInFlight::new(&vulkan.device, parts.len());
        Ok(Self {
            frames: [frame()?, frame()?],
            parts,
            vulkan,
            recorder,
            side: workload.side(),
        })
    }
}

impl Contender for Floor {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        self.frames.swap(0, 1);
        let vulkan = &self.vulkan;
        let frame = &self.frames[0];
        // SAFETY: the frame's previous submit is waited for, and the recorder's objects are never
        // freed.
        unsafe {
            frame.wait(&vulkan.device)?;
            let start = Instant::now();
            frame.submit(&vulkan.device, vulkan.queue, |part, commands| {
                self.recorder
                    .record(vulkan, commands, self.parts[part].clone(), number)
            })?;
            Ok(start)
        }
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        self.vulkan.read_back(self.recorder.output(), self.side)
    }
}

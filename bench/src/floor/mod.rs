//! The floor, which is the baseline for all other contenders: hand-written ash, with every barrier
//! and descriptor worked out beforehand.
//!
//! The floor frees nothing, since each workload runs in a separate process.

mod draws;
mod fullscreen;
mod game;
mod in_flight;
mod instances;
mod meshes;
mod passes;
mod pipelines;
mod recorder;
mod script;
mod script_writer;
mod vulkan;

use std::ops::Range;

use anyhow::Result;

use crate::contender::Contender;
use crate::workload::Workload;
use crate::workload::draws::DrawStyle;
use crate::workload::passes::PassStyle;
use in_flight::FrameInFlight;
pub use recorder::Style;
use recorder::{FRAMES_IN_FLIGHT, FloorRecorder, FramePart};
use vulkan::Vulkan;

/// The number of passes or draws in each command buffer of a huge workload. RADV keeps 1 MiB of a
/// command buffer's memory between frames, and maps anything beyond that again in each frame.
const PART: usize = 4096;

pub struct Floor {
    vulkan: Vulkan,
    recorder: Box<dyn FloorRecorder>,
    frames: [FrameInFlight; FRAMES_IN_FLIGHT],
    /// Which of `frames` the next frame takes.
    slot: usize,
    parts: Vec<Range<usize>>,
    workload: Workload,
}

impl Floor {
    pub fn new(workload: Workload, style: Style) -> Result<Self> {
        let mut vulkan = Vulkan::new(workload.traces_rays())?;
        let count = workload.count();
        let mut part_size = if workload.is_huge() { PART } else { count };
        let recorder: Box<dyn FloorRecorder> = match workload {
            Workload::Passes(passes) if passes.style == PassStyle::Fullscreen => {
                Box::new(fullscreen::scripts(&mut vulkan, passes)?)
            }
            Workload::Passes(passes) => {
                Box::new(passes::FloorPasses::new(&mut vulkan, passes, style)?)
            }
            Workload::Draws(draws) => {
                if matches!(draws.style, DrawStyle::Unchanged { .. }) {
                    part_size = count;
                }
                Box::new(draws::FloorDraws::new(&mut vulkan, draws, style)?)
            }
            Workload::Game => Box::new(game::scripts(&mut vulkan)?),
            Workload::Instances => Box::new(instances::FloorInstances::new(&mut vulkan)?),
        };
        let parts = Vec::from_iter(
            (0..count)
                .step_by(part_size)
                .map(|start| start..count.min(start + part_size)),
        );
        let frame = || FrameInFlight::new(&vulkan.device, parts.len());
        Ok(Self {
            frames: [frame()?, frame()?],
            slot: 0,
            parts,
            vulkan,
            recorder,
            workload,
        })
    }
}

impl Contender for Floor {
    fn frame(&mut self, number: u32) -> Result<()> {
        let slot = self.slot;
        self.slot = (slot + 1) % FRAMES_IN_FLIGHT;
        let vulkan = &self.vulkan;
        let frame = &self.frames[slot];
        // SAFETY: the slot's previous submit is waited for, and the recorder's objects are never
        // freed.
        unsafe {
            frame.wait(&vulkan.device)?;
            frame.submit(&vulkan.device, vulkan.queue, |part, commands| {
                let items = self.parts[part].clone();
                self.recorder.record(
                    vulkan,
                    FramePart {
                        commands,
                        items,
                        number,
                        slot,
                    },
                )
            })
        }
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        self.vulkan
            .read_back(self.recorder.output(), self.workload.output_side(number))
    }
}

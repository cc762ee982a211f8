//! wgpu on Vulkan, with cached bind groups, and constants as immediates.

mod gpu;
mod outlined;
mod passes;

use anyhow::Result;
use wgpu::{PollType, SubmissionIndex};

use super::outline;
use crate::contender::Contender;
use crate::workload::Workload;
use crate::workload::passes::PassStyle;
use gpu::WgpuDevice;
use outlined::WgpuOutline;
use passes::WgpuPasses;

pub struct Wgpu {
    gpu: WgpuDevice,
    work: Work,
    in_flight: [Option<SubmissionIndex>; 2],
    workload: Workload,
}

enum Work {
    Passes(WgpuPasses),
    Outline(Box<WgpuOutline>),
}

impl Wgpu {
    pub fn new(workload: Workload) -> Result<Self> {
        let gpu = WgpuDevice::new()?;
        let work = match workload {
            Workload::Passes(passes) if passes.style != PassStyle::Fullscreen => {
                Work::Passes(WgpuPasses::new(&gpu, passes)?)
            }
            _ => Work::Outline(Box::new(WgpuOutline::new(&gpu, outline::of(workload))?)),
        };
        Ok(Self {
            gpu,
            work,
            in_flight: [None, None],
            workload,
        })
    }
}

impl Contender for Wgpu {
    fn frame(&mut self, number: u32) -> Result<()> {
        let WgpuDevice { device, queue } = &self.gpu;
        self.in_flight.swap(0, 1);
        if let Some(index) = self.in_flight[0].take() {
            device.poll(PollType::Wait {
                submission_index: Some(index),
                timeout: None,
            })?;
        }
        let mut encoder = device.create_command_encoder(&Default::default());
        match &mut self.work {
            Work::Passes(passes) => passes.record(&mut encoder, number),
            Work::Outline(outline) => outline.record(&mut encoder, number),
        }
        self.in_flight[0] = queue.submit([encoder.finish()]);
        if let Work::Outline(outline) = &mut self.work {
            outline.belt.recall();
        }
        Ok(())
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        let output = match &self.work {
            Work::Passes(passes) => &passes.output,
            Work::Outline(outline) => outline.output(),
        };
        self.gpu
            .read_back(output, self.workload.output_side(number))
    }
}

//! The floor: hand-written ash, with every barrier and descriptor worked out beforehand.
//!
//! It frees nothing, since each workload has a process of its own.

mod draws;
mod flight;
mod passes;
mod vulkan;

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use ash::vk;

use crate::contender::Contender;
use crate::workload::Workload;
use flight::Flight;
use vulkan::Vulkan;

/// The passes or draws in one command buffer of a huge workload. RADV keeps 1 MiB of a buffer's
/// memory from frame to frame, and maps any more anew each time.
const PART: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// The floor: template pushes, and one global barrier between images that stay in `GENERAL`.
    Pushed,
    /// The same with sets that are written once, which a frame whose bindings change cannot have.
    Prebuilt,
    /// Template pushes, and the transitions of each image, which images that share memory need.
    Transitions,
}

trait Recipe {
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
    recipe: Box<dyn Recipe>,
    flights: [Flight; 2],
    parts: Vec<Range<usize>>,
    side: u32,
}

impl Floor {
    pub fn new(workload: Workload, style: Style) -> Result<Self> {
        let mut vulkan = Vulkan::new()?;
        let recipe: Box<dyn Recipe> = match workload.has_draws() {
            true => Box::new(draws::Draws::new(&mut vulkan, workload, style)?),
            false => Box::new(passes::Passes::new(&mut vulkan, workload.count(), style)?),
        };
        let count = workload.count();
        let size = if workload.is_huge() { PART } else { count };
        let parts = Vec::from_iter(
            (0..count)
                .step_by(size)
                .map(|start| start..count.min(start + size)),
        );
        let flight = || Flight::new(&vulkan.device, parts.len());
        Ok(Self {
            flights: [flight()?, flight()?],
            parts,
            vulkan,
            recipe,
            side: workload.side(),
        })
    }
}

impl Contender for Floor {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        self.flights.swap(0, 1);
        let (vulkan, flight) = (&self.vulkan, &self.flights[0]);
        // SAFETY: the flight's last frame is waited for, and the recipe's objects are never freed.
        unsafe {
            flight.land(&vulkan.device)?;
            let start = Instant::now();
            flight.submit(&vulkan.device, vulkan.queue, |part, commands| {
                self.recipe
                    .record(vulkan, commands, self.parts[part].clone(), number)
            })?;
            Ok(start)
        }
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        self.vulkan.read_back(self.recipe.output(), self.side)
    }
}

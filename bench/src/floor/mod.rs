//! The floor: hand-written ash, with every barrier and descriptor worked out beforehand.
//!
//! It frees nothing, since each workload has a process of its own.

mod draws;
mod passes;
mod vulkan;

use std::time::Instant;

use anyhow::Result;
use ash::vk;

use crate::contender::Contender;
use crate::workload::Workload;
use vulkan::Vulkan;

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
    /// # Safety
    /// `commands` is recording.
    unsafe fn record(&self, vulkan: &Vulkan, commands: vk::CommandBuffer, number: u32);

    /// The image that is checked, and the layout that a frame leaves it in.
    fn output(&self) -> (vk::Image, vk::ImageLayout);
}

pub struct Floor {
    vulkan: Vulkan,
    recipe: Box<dyn Recipe>,
    flights: [(vk::CommandPool, vk::CommandBuffer, vk::Fence); 2],
    side: u32,
}

impl Floor {
    pub fn new(workload: Workload, style: Style) -> Result<Self> {
        let mut vulkan = Vulkan::new()?;
        let recipe: Box<dyn Recipe> = match workload.has_draws() {
            true => Box::new(draws::Draws::new(&mut vulkan, workload, style)?),
            false => Box::new(passes::Passes::new(&mut vulkan, workload.count(), style)?),
        };
        Ok(Self {
            flights: [vulkan.flight()?, vulkan.flight()?],
            vulkan,
            recipe,
            side: workload.side(),
        })
    }
}

impl Contender for Floor {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        self.flights.swap(0, 1);
        let (device, (pool, commands, fence)) = (&self.vulkan.device, self.flights[0]);
        // SAFETY: the flight's last frame is waited for, and the recipe's objects are never freed.
        unsafe {
            device.wait_for_fences(&[fence], true, u64::MAX)?;
            device.reset_fences(&[fence])?;
            device.reset_command_pool(pool, Default::default())?;
            let start = Instant::now();
            self.vulkan.submit(commands, fence, || {
                self.recipe.record(&self.vulkan, commands, number)
            })?;
            Ok(start)
        }
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        self.vulkan.read_back(self.recipe.output(), self.side)
    }
}

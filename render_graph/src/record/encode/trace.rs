//! Records a pass that traces rays.

use ash::vk;

use super::Encoder;
use crate::error::Result;
use crate::record::{TraceSize, TraceWork};

impl Encoder<'_> {
    pub(super) fn trace(&mut self, pass: usize, work: &TraceWork) -> Result<()> {
        let job = self.job;
        let pipeline = job.declaration.pipeline_range(pass).start;
        let prepared = self.pushed.prepare_trace(job, pipeline as u32);
        prepared.map_err(|error| job.blame(pass, error))?;
        let commands = &self.device.ray_pipelines()?.commands;
        let [generation, miss, hit, callable] = &work.regions;
        // SAFETY: all that the shaders use is bound, and the table has the handles of the bound
        // pipeline. The extent was checked, and an indirect buffer has an address and three aligned words.
        unsafe {
            match work.size {
                TraceSize::Direct([width, height, depth]) => {
                    commands.cmd_trace_rays(
                        self.commands,
                        generation,
                        miss,
                        hit,
                        callable,
                        width,
                        height,
                        depth,
                    );
                }
                TraceSize::Indirect(arguments) => {
                    let buffer = job.handle(arguments.resource);
                    let info = vk::BufferDeviceAddressInfo::default().buffer(buffer);
                    let address = self.device.get_buffer_device_address(&info) + arguments.offset;
                    (commands.fp().cmd_trace_rays_indirect_khr)(
                        self.commands,
                        generation,
                        miss,
                        hit,
                        callable,
                        address,
                    );
                }
            }
        }
        Ok(())
    }
}

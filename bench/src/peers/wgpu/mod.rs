//! wgpu on Vulkan: one pass in each frame, with cached bind groups, and constants as immediates.

mod draws;
mod passes;

use std::pin::pin;
use std::task::{Poll, Waker};
use std::time::Instant;

use anyhow::{Result, bail};
use wgpu::util::DeviceExt;
use wgpu::*;

use crate::contender::Contender;
use crate::workload::Workload;

const FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
const SAMPLED: BindingType = BindingType::Texture {
    sample_type: TextureSampleType::Float { filterable: false },
    view_dimension: TextureViewDimension::D2,
    multisampled: false,
};

trait WgpuRecorder {
    fn record(&self, encoder: &mut CommandEncoder, number: u32);

    /// The image that is checked.
    fn output(&self) -> &Texture;
}

struct WgpuDevice {
    device: Device,
    queue: Queue,
}

pub struct Wgpu {
    gpu: WgpuDevice,
    recorder: Box<dyn WgpuRecorder>,
    in_flight: [Option<SubmissionIndex>; 2],
}

/// The native back ends answer at once, so there is no need of an executor.
fn ready<T>(future: impl Future<Output = T>) -> Result<T> {
    match pin!(future).poll(&mut std::task::Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => Ok(value),
        Poll::Pending => bail!("wgpu did not answer at once"),
    }
}

fn square(side: u32, usage: TextureUsages) -> TextureDescriptor<'static> {
    TextureDescriptor {
        label: None,
        size: Extent3d {
            width: side,
            height: side,
            depth_or_array_layers: 1,
        },
        mip_level_count: 1,
        sample_count: 1,
        dimension: TextureDimension::D2,
        format: FORMAT,
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

impl WgpuDevice {
    fn new() -> Result<Self> {
        let instance = Instance::new(InstanceDescriptor {
            backends: Backends::VULKAN,
            flags: InstanceFlags::empty(),
            ..InstanceDescriptor::new_without_display_handle()
        });
        let adapter = ready(instance.request_adapter(&Default::default()))??;
        let required_limits = Limits {
            max_immediate_size: 64,
            ..Default::default()
        };
        let (device, queue) = ready(adapter.request_device(&DeviceDescriptor {
            required_features: Features::IMMEDIATES,
            required_limits,
            ..Default::default()
        }))??;
        Ok(Self { device, queue })
    }

    fn image(&self, side: u32, usage: TextureUsages) -> TextureView {
        self.device
            .create_texture(&square(side, usage | TextureUsages::COPY_SRC))
            .create_view(&Default::default())
    }

    fn texture(&self, side: u32, texels: &[u8]) -> TextureView {
        let texture = self.device.create_texture_with_data(
            &self.queue,
            &square(side, TextureUsages::TEXTURE_BINDING),
            Default::default(),
            texels,
        );
        texture.create_view(&Default::default())
    }

    fn layouts(
        &self,
        kinds: [BindingType; 3],
        visibility: ShaderStages,
        immediate_size: u32,
    ) -> (BindGroupLayout, PipelineLayout) {
        let entries = [0, 1, 2].map(|binding| BindGroupLayoutEntry {
            binding,
            visibility,
            ty: kinds[binding as usize],
            count: None,
        });
        let group = self
            .device
            .create_bind_group_layout(&BindGroupLayoutDescriptor {
                label: None,
                entries: &entries,
            });
        let pipeline = self
            .device
            .create_pipeline_layout(&PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &[Some(&group)],
                immediate_size,
            });
        (group, pipeline)
    }

    fn group(&self, layout: &BindGroupLayout, resources: [BindingResource<'_>; 3]) -> BindGroup {
        let entries: Vec<_> = (0..)
            .zip(resources)
            .map(|(binding, resource)| BindGroupEntry { binding, resource })
            .collect();
        self.device.create_bind_group(&BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }
}

impl Wgpu {
    pub fn new(workload: Workload) -> Result<Self> {
        let gpu = WgpuDevice::new()?;
        let recorder: Box<dyn WgpuRecorder> = if workload.has_draws() {
            Box::new(draws::WgpuDraws::new(&gpu, workload))
        } else {
            Box::new(passes::WgpuPasses::new(&gpu, workload.count()))
        };
        Ok(Self {
            gpu,
            recorder,
            in_flight: [None, None],
        })
    }
}

impl Contender for Wgpu {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        let WgpuDevice { device, queue } = &self.gpu;
        self.in_flight.swap(0, 1);
        if let Some(index) = self.in_flight[0].take() {
            device.poll(PollType::Wait {
                submission_index: Some(index),
                timeout: None,
            })?;
        }
        let start = Instant::now();
        let mut encoder = device.create_command_encoder(&Default::default());
        self.recorder.record(&mut encoder, number);
        self.in_flight[0] = queue.submit([encoder.finish()]);
        Ok(start)
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        let WgpuDevice { device, queue } = &self.gpu;
        let image = self.recorder.output();
        // Each side is a multiple of 64, so the rows need no padding.
        let row = 4 * image.width();
        let usage = BufferUsages::COPY_DST | BufferUsages::MAP_READ;
        let buffer = device.create_buffer(&BufferDescriptor {
            label: None,
            size: (row * image.height()).into(),
            usage,
            mapped_at_creation: false,
        });
        let layout = TexelCopyBufferLayout {
            bytes_per_row: Some(row),
            ..Default::default()
        };
        let mut encoder = device.create_command_encoder(&Default::default());
        encoder.copy_texture_to_buffer(
            image.as_image_copy(),
            TexelCopyBufferInfo {
                buffer: &buffer,
                layout,
            },
            image.size(),
        );
        queue.submit([encoder.finish()]);
        // If the mapping fails, so does the call for its range.
        buffer.map_async(MapMode::Read, .., drop);
        device.poll(PollType::Wait {
            submission_index: None,
            timeout: None,
        })?;
        Ok(buffer.get_mapped_range(..)?.to_vec())
    }
}

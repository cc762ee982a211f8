//! wgpu's set-up and read-backs, none of which is timed.

use std::pin::pin;
use std::task::{Poll, Waker};

use anyhow::{Result, bail};
use wgpu::util::DeviceExt;
use wgpu::*;

use crate::peers::outline::{BindingKind, ImageKind, ImageOutline, LayoutOutline, Readers};
use crate::shaders::Spirv;

pub const FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth32Float;

pub struct WgpuDevice {
    pub device: Device,
    pub queue: Queue,
}

/// The native back ends answer at once, so there is no need of an executor.
fn ready<T>(future: impl Future<Output = T>) -> Result<T> {
    match pin!(future).poll(&mut std::task::Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => Ok(value),
        Poll::Pending => bail!("wgpu did not answer at once"),
    }
}

fn square(side: u32, layers: u32) -> Extent3d {
    Extent3d {
        width: side,
        height: side,
        depth_or_array_layers: layers,
    }
}

impl WgpuDevice {
    pub fn new() -> Result<Self> {
        let instance = Instance::new(InstanceDescriptor {
            backends: Backends::VULKAN,
            flags: InstanceFlags::empty(),
            ..InstanceDescriptor::new_without_display_handle()
        });
        let adapter = ready(instance.request_adapter(&Default::default()))??;
        let (device, queue) = ready(adapter.request_device(&DeviceDescriptor {
            required_features: Features::IMMEDIATES
                | Features::PASSTHROUGH_SHADERS
                | Features::TEXTURE_ADAPTER_SPECIFIC_FORMAT_FEATURES,
            required_limits: Limits {
                max_immediate_size: size_of::<[f32; 16]>() as u32,
                ..Default::default()
            },
            ..Default::default()
        }))??;
        Ok(Self { device, queue })
    }

    pub fn image(&self, image: &ImageOutline) -> Texture {
        let usage = match image.kind {
            ImageKind::Texture(_) => TextureUsages::empty(),
            ImageKind::Storage => TextureUsages::STORAGE_BINDING | TextureUsages::COPY_SRC,
            ImageKind::Color => TextureUsages::RENDER_ATTACHMENT | TextureUsages::COPY_SRC,
            ImageKind::Depth => TextureUsages::RENDER_ATTACHMENT,
        };
        let descriptor = TextureDescriptor {
            label: None,
            size: square(image.side, image.layers),
            mip_level_count: image.mips,
            sample_count: 1,
            dimension: TextureDimension::D2,
            format: if image.kind == ImageKind::Depth {
                DEPTH_FORMAT
            } else {
                FORMAT
            },
            usage: usage | TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
            texture_binding_view_dimension: None,
        };
        match &image.kind {
            ImageKind::Texture(texels) => self.device.create_texture_with_data(
                &self.queue,
                &descriptor,
                Default::default(),
                texels,
            ),
            _ => self.device.create_texture(&descriptor),
        }
    }

    pub fn layouts(&self, layout: &LayoutOutline) -> (BindGroupLayout, PipelineLayout) {
        let visibility = match layout.readers {
            Readers::Compute => ShaderStages::COMPUTE,
            Readers::Fragment => ShaderStages::FRAGMENT,
            Readers::VertexAndFragment => ShaderStages::VERTEX_FRAGMENT,
        };
        let entries = Vec::from_iter((0..).zip(&layout.bindings).map(|(binding, &kind)| {
            BindGroupLayoutEntry {
                binding,
                visibility,
                ty: binding_type(kind),
                count: None,
            }
        }));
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
                immediate_size: layout.constant_bytes,
            });
        (group, pipeline)
    }

    pub fn group<'r>(
        &self,
        layout: &BindGroupLayout,
        resources: impl IntoIterator<Item = BindingResource<'r>>,
    ) -> BindGroup {
        let entries = Vec::from_iter(
            (0..)
                .zip(resources)
                .map(|(binding, resource)| BindGroupEntry { binding, resource }),
        );
        self.device.create_bind_group(&BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }

    pub fn module(&self, shader: &Spirv) -> ShaderModule {
        let entry = PassthroughShaderEntryPoint {
            name: shader.entry.into(),
            workgroup_size: (0, 0, 0),
        };
        let descriptor = ShaderModuleDescriptorPassthrough {
            entry_points: vec![entry].into(),
            spirv: Some(shader.words.as_slice().into()),
            ..Default::default()
        };
        // SAFETY: DXC has validated the module, and its layouts match its bindings.
        unsafe { self.device.create_shader_module_passthrough(descriptor) }
    }

    pub fn compute_pipeline(&self, layout: &PipelineLayout, shader: &Spirv) -> ComputePipeline {
        self.device
            .create_compute_pipeline(&ComputePipelineDescriptor {
                label: None,
                layout: Some(layout),
                module: &self.module(shader),
                entry_point: Some(shader.entry),
                compilation_options: Default::default(),
                cache: None,
            })
    }

    /// Reads the square of this `side` in the image's first corner.
    pub fn read_back(&self, image: &Texture, side: u32) -> Result<Vec<u8>> {
        let row = 4 * side;
        let padded_row = row.next_multiple_of(COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = self.device.create_buffer(&BufferDescriptor {
            label: None,
            size: (padded_row * side).into(),
            usage: BufferUsages::COPY_DST | BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let layout = TexelCopyBufferLayout {
            bytes_per_row: Some(padded_row),
            ..Default::default()
        };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_texture_to_buffer(
            image.as_image_copy(),
            TexelCopyBufferInfo {
                buffer: &buffer,
                layout,
            },
            square(side, 1),
        );
        self.queue.submit([encoder.finish()]);
        // If the mapping fails, so does the call for its range.
        buffer.map_async(MapMode::Read, .., drop);
        self.device.poll(PollType::Wait {
            submission_index: None,
            timeout: None,
        })?;
        let mapped = buffer.get_mapped_range(..)?;
        let rows = mapped.chunks(padded_row as usize);
        Ok(rows
            .flat_map(|padded| &padded[..row as usize])
            .copied()
            .collect())
    }
}

fn binding_type(kind: BindingKind) -> BindingType {
    let texture = |view_dimension| BindingType::Texture {
        sample_type: TextureSampleType::Float { filterable: false },
        view_dimension,
        multisampled: false,
    };
    // With a size in the layout, wgpu need not check the size at each draw.
    let buffer = |ty| BindingType::Buffer {
        ty,
        has_dynamic_offset: false,
        min_binding_size: BufferSize::new(size_of::<[u32; 4]>() as u64),
    };
    match kind {
        BindingKind::Sampled => texture(TextureViewDimension::D2),
        BindingKind::SampledArray => texture(TextureViewDimension::D2Array),
        BindingKind::StorageImage => BindingType::StorageTexture {
            access: StorageTextureAccess::ReadWrite,
            format: FORMAT,
            view_dimension: TextureViewDimension::D2,
        },
        BindingKind::Sampler => BindingType::Sampler(SamplerBindingType::NonFiltering),
        BindingKind::Uniform => buffer(BufferBindingType::Uniform),
        BindingKind::ReadBuffer => buffer(BufferBindingType::Storage { read_only: true }),
        BindingKind::WrittenBuffer => buffer(BufferBindingType::Storage { read_only: false }),
    }
}

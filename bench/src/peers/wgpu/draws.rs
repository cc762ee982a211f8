//! A cached bind group for each draw: on RADV, dynamic offsets into fewer groups are slower.
//!
//! There is no render bundle, since that is a promise that the draws do not change.

use wgpu::util::{BufferInitDescriptor, DeviceExt};
use wgpu::*;

use super::{FORMAT, SAMPLED, WgpuDevice, WgpuRecorder};
use crate::workload::{self, Draw, OBJECT_BYTES, TEXTURES, Workload};

pub struct WgpuDraws {
    pipeline: RenderPipeline,
    target: TextureView,
    draws: Vec<(BindGroup, [u32; 16])>,
}

impl WgpuDraws {
    pub fn new(gpu: &WgpuDevice, workload: Workload) -> Self {
        // With the size in the layout, wgpu need not check it at each draw.
        let size = BufferSize::new(OBJECT_BYTES);
        let uniform = BindingType::Buffer {
            ty: BufferBindingType::Uniform,
            has_dynamic_offset: false,
            min_binding_size: size,
        };
        let (group_layout, layout) =
            gpu.layouts([uniform, SAMPLED, SAMPLED], ShaderStages::FRAGMENT, 64);
        let module = &gpu.device.create_shader_module(include_wgsl!("draws.wgsl"));
        let pipeline = gpu
            .device
            .create_render_pipeline(&RenderPipelineDescriptor {
                label: None,
                layout: Some(&layout),
                vertex: VertexState {
                    module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    buffers: &[],
                },
                primitive: Default::default(),
                depth_stencil: None,
                multisample: Default::default(),
                fragment: Some(FragmentState {
                    module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    targets: &[Some(FORMAT.into())],
                }),
                multiview_mask: None,
                cache: None,
            });
        let buffer = &gpu.device.create_buffer_init(&BufferInitDescriptor {
            label: None,
            contents: bytemuck::cast_slice(&workload.objects()),
            usage: BufferUsages::UNIFORM,
        });
        let textures: Vec<_> = (0..TEXTURES)
            .map(|index| gpu.texture(1, &workload::texture_texel(index)))
            .collect();
        let draw = |draw: Draw| {
            let object = BindingResource::Buffer(BufferBinding {
                buffer,
                offset: draw.object_bytes().start,
                size: size.map(Into::into),
            });
            let [first, second] = draw
                .textures
                .map(|texture| BindingResource::TextureView(&textures[usize::from(texture)]));
            (
                gpu.group(&group_layout, [object, first, second]),
                draw.constants,
            )
        };
        Self {
            pipeline,
            target: gpu.image(workload.side(), TextureUsages::RENDER_ATTACHMENT),
            draws: workload.draws().into_iter().map(draw).collect(),
        }
    }
}

impl WgpuRecorder for WgpuDraws {
    fn record(&self, encoder: &mut CommandEncoder, _: u32) {
        let ops = Operations {
            load: LoadOp::Clear(Color::TRANSPARENT),
            store: StoreOp::Store,
        };
        let color = RenderPassColorAttachment {
            view: &self.target,
            depth_slice: None,
            resolve_target: None,
            ops,
        };
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            color_attachments: &[Some(color)],
            ..Default::default()
        });
        pass.set_pipeline(&self.pipeline);
        for (group, constants) in &self.draws {
            pass.set_bind_group(0, group, &[]);
            pass.set_immediates(0, bytemuck::bytes_of(constants));
            pass.draw(0..3, 0..1);
        }
    }

    fn output(&self) -> &Texture {
        self.target.texture()
    }
}

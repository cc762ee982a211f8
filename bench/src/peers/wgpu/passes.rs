//! All the dispatches share one compute pass, within which wgpu places the barriers.

use wgpu::*;

use super::{FORMAT, SAMPLED, WgpuDevice, WgpuRecorder};
use crate::workload::{self, PIPELINES, SIDE};

pub struct WgpuPasses {
    pipelines: [ComputePipeline; PIPELINES],
    groups: Vec<BindGroup>,
    output: Texture,
}

impl WgpuPasses {
    pub fn new(gpu: &WgpuDevice, count: usize) -> Self {
        let storage = BindingType::StorageTexture {
            access: StorageTextureAccess::WriteOnly,
            format: FORMAT,
            view_dimension: TextureViewDimension::D2,
        };
        let (group_layout, layout) =
            gpu.layouts([SAMPLED, SAMPLED, storage], ShaderStages::COMPUTE, 16);
        let module = gpu
            .device
            .create_shader_module(include_wgsl!("passes.wgsl"));
        let pipelines = std::array::from_fn(|kind| {
            gpu.device
                .create_compute_pipeline(&ComputePipelineDescriptor {
                    label: None,
                    layout: Some(&layout),
                    module: &module,
                    entry_point: None,
                    compilation_options: PipelineCompilationOptions {
                        constants: &[("KIND", kind as f64)],
                        ..Default::default()
                    },
                    cache: None,
                })
        });
        let sources = [0, 1].map(|source| gpu.texture(SIDE, &workload::source_texels(source)));
        let images: Vec<_> = (0..count)
            .map(|_| {
                gpu.image(
                    SIDE,
                    TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING,
                )
            })
            .collect();
        let group = |pass| {
            let [near, far] = workload::inputs(pass).map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &images[input])
            });
            gpu.group(
                &group_layout,
                [near, far, &images[pass]].map(BindingResource::TextureView),
            )
        };
        Self {
            pipelines,
            groups: (0..count).map(group).collect(),
            output: images[count - 1].texture().clone(),
        }
    }
}

impl WgpuRecorder for WgpuPasses {
    fn record(&self, encoder: &mut CommandEncoder, number: u32) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for (index, group) in self.groups.iter().enumerate() {
            pass.set_pipeline(&self.pipelines[index % PIPELINES]);
            pass.set_bind_group(0, group, &[]);
            pass.set_immediates(
                0,
                bytemuck::bytes_of(&workload::pass_constants(number, index)),
            );
            pass.dispatch_workgroups(SIDE / 8, SIDE / 8, 1);
        }
    }

    fn output(&self) -> &Texture {
        &self.output
    }
}

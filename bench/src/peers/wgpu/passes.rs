//! All the dispatches share one compute pass, within which wgpu places the barriers.

use anyhow::Result;
use wgpu::*;

use super::gpu::WgpuDevice;
use crate::peers::outline::{BindingKind, ImageKind, ImageOutline, LayoutOutline, Readers};
use crate::shaders;
use crate::workload::passes::{self, Bindings, GROUP_SIDE, PIPELINES, Passes, SIDE};

pub struct WgpuPasses {
    workload: Passes,
    pipelines: Vec<ComputePipeline>,
    /// One for each of the workload's `all_bindings`.
    groups: Vec<BindGroup>,
    pub output: Texture,
}

impl WgpuPasses {
    pub fn new(gpu: &WgpuDevice, workload: Passes) -> Result<Self> {
        let (group_layout, layout) = gpu.layouts(&LayoutOutline {
            bindings: vec![
                BindingKind::Sampled,
                BindingKind::Sampled,
                BindingKind::StorageImage,
            ],
            constant_bytes: size_of::<[u32; 4]>() as u32,
            readers: Readers::Compute,
        });
        let view = |side, kind| {
            gpu.image(&ImageOutline {
                side,
                mips: 1,
                layers: 1,
                kind,
            })
            .create_view(&Default::default())
        };
        let sources = [0, 1].map(|index| {
            view(
                SIDE,
                ImageKind::Texture(passes::source(index).bytes().to_vec()),
            )
        });
        let images = Vec::from_iter(
            (0..workload.count).map(|pass| view(workload.largest_side(pass), ImageKind::Storage)),
        );
        let group = |Bindings { inputs, target }| {
            let [near, far] = inputs.map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &images[input])
            });
            gpu.group(
                &group_layout,
                [near, far, &images[target]].map(BindingResource::TextureView),
            )
        };
        Ok(Self {
            workload,
            pipelines: (0..PIPELINES)
                .map(|kind| {
                    Ok(gpu.compute_pipeline(&layout, &shaders::PASSES.variant("main", kind)?))
                })
                .collect::<Result<_>>()?,
            groups: workload.all_bindings().map(group).collect(),
            output: images[workload.count - 1].texture().clone(),
        })
    }

    pub fn record(&self, encoder: &mut CommandEncoder, number: u32) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for index in 0..self.workload.count {
            let Some(bindings) = self.workload.bindings_index(number, index) else {
                continue;
            };
            let groups = self.workload.side(number, index).div_ceil(GROUP_SIDE);
            pass.set_pipeline(&self.pipelines[index % PIPELINES]);
            pass.set_bind_group(0, &self.groups[bindings], &[]);
            pass.set_immediates(0, bytemuck::bytes_of(&passes::offset(number, index)));
            pass.dispatch_workgroups(groups, groups, 1);
        }
    }
}

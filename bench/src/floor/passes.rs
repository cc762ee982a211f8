//! The floor's pass workloads. Each pass records one barrier call, a pipeline, the descriptors, the
//! constants and the dispatch.

use std::ops::Range;

use anyhow::Result;
use ash::vk::{
    self, AccessFlags2 as Access, DescriptorType, ImageLayout, PipelineStageFlags2 as Stages,
};

use super::vulkan::{DescriptorData, Layout, Vulkan, barrier, image_descriptor};
use super::{FloorRecorder, Style};
use crate::workload::{self, PIPELINES, SIDE};

struct FloorPass {
    /// The transitions of the image that this pass writes, and of the image that the previous pass
    /// wrote.
    barriers: [vk::ImageMemoryBarrier2<'static>; 2],
    descriptor_data: [DescriptorData; 3],
}

pub struct FloorPasses {
    layout: Layout,
    pipelines: [vk::Pipeline; PIPELINES],
    passes: Vec<FloorPass>,
    /// One for each pass, or none if descriptors are pushed.
    sets: Vec<vk::DescriptorSet>,
    style: Style,
}

impl FloorPasses {
    pub fn new(vulkan: &mut Vulkan, count: usize, style: Style) -> Result<Self> {
        let kinds = [
            DescriptorType::SAMPLED_IMAGE,
            DescriptorType::SAMPLED_IMAGE,
            DescriptorType::STORAGE_IMAGE,
        ];
        let layout = vulkan.layout(style, kinds, vk::ShaderStageFlags::COMPUTE, 16)?;
        let mut pipelines = [vk::Pipeline::null(); PIPELINES];
        for (pipeline, words) in pipelines.iter_mut().zip(&workload::shaders()?.passes) {
            let info = vk::ComputePipelineCreateInfo::default()
                .stage(vulkan.stage(words, vk::ShaderStageFlags::COMPUTE, c"main")?)
                .layout(layout.raw);
            // SAFETY: the layout matches the shader.
            *pipeline = unsafe {
                vulkan
                    .device
                    .create_compute_pipelines(Default::default(), &[info], None)
            }
            .map_err(|(_, code)| code)?[0];
        }
        let sources = [
            vulkan.texture(SIDE, &workload::source_texels(0))?,
            vulkan.texture(SIDE, &workload::source_texels(1))?,
        ];
        let images = (0..count)
            .map(|_| {
                vulkan.image(
                    SIDE,
                    vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE,
                )
            })
            .collect::<Result<Vec<_>>>()?;
        let [reads, writes] = [Access::SHADER_SAMPLED_READ, Access::SHADER_STORAGE_WRITE]
            .map(|access| (Stages::COMPUTE_SHADER, access));
        let read_layout = match style {
            Style::Pushed | Style::Prebuilt => {
                images
                    .iter()
                    .try_for_each(|&(image, _)| vulkan.make_general(image, SIDE))?;
                ImageLayout::GENERAL
            }
            Style::Transitions => ImageLayout::SHADER_READ_ONLY_OPTIMAL,
        };
        let sources =
            sources.map(|view| image_descriptor(view, ImageLayout::SHADER_READ_ONLY_OPTIMAL));
        let pass = |index: usize| {
            let [near, far] = workload::inputs(index).map_or(sources, |inputs| {
                inputs.map(|input| image_descriptor(images[input].1, read_layout))
            });
            let barriers = [
                barrier(
                    images[index].0,
                    (Stages::COMPUTE_SHADER, Access::NONE),
                    writes,
                    [ImageLayout::UNDEFINED, ImageLayout::GENERAL],
                ),
                barrier(
                    images[index.saturating_sub(1)].0,
                    writes,
                    reads,
                    [ImageLayout::GENERAL, ImageLayout::SHADER_READ_ONLY_OPTIMAL],
                ),
            ];
            FloorPass {
                barriers,
                descriptor_data: [
                    near,
                    far,
                    image_descriptor(images[index].1, ImageLayout::GENERAL),
                ],
            }
        };
        let passes: Vec<_> = (0..count).map(pass).collect();
        let sets = match style {
            // SAFETY: the descriptors have the types in `kinds`.
            Style::Prebuilt => unsafe {
                vulkan.sets(
                    layout,
                    kinds,
                    &passes
                        .iter()
                        .map(|pass| pass.descriptor_data)
                        .collect::<Vec<_>>(),
                )
            }?,
            Style::Pushed | Style::Transitions => Vec::new(),
        };
        Ok(Self {
            layout,
            pipelines,
            passes,
            sets,
            style,
        })
    }
}

impl FloorRecorder for FloorPasses {
    unsafe fn record(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        part: Range<usize>,
        number: u32,
    ) {
        let device = &vulkan.device;
        let Layout {
            raw,
            template,
            stages,
            ..
        } = self.layout;
        // This barrier also orders a pass's write after the previous frame's accesses to the same
        // image.
        let global = [vk::MemoryBarrier2::default()
            .src_stage_mask(Stages::COMPUTE_SHADER)
            .src_access_mask(Access::SHADER_STORAGE_WRITE)
            .dst_stage_mask(Stages::COMPUTE_SHADER)
            .dst_access_mask(Access::SHADER_SAMPLED_READ | Access::SHADER_STORAGE_WRITE)];
        for (index, pass) in part.clone().zip(&self.passes[part]) {
            let set = self.sets.get(index);
            let dependency = match self.style {
                Style::Pushed | Style::Prebuilt => {
                    vk::DependencyInfo::default().memory_barriers(&global)
                }
                Style::Transitions => vk::DependencyInfo::default()
                    .image_memory_barriers(&pass.barriers[..1 + index.min(1)]),
            };
            // SAFETY: the caller's promise, and the set or pushed descriptors match the layout.
            unsafe {
                device.cmd_pipeline_barrier2(commands, &dependency);
                device.cmd_bind_pipeline(
                    commands,
                    vk::PipelineBindPoint::COMPUTE,
                    self.pipelines[index % PIPELINES],
                );
                match set {
                    Some(&set) => device.cmd_bind_descriptor_sets(
                        commands,
                        vk::PipelineBindPoint::COMPUTE,
                        raw,
                        0,
                        &[set],
                        &[],
                    ),
                    None => vulkan.push.cmd_push_descriptor_set_with_template(
                        commands,
                        template,
                        raw,
                        0,
                        pass.descriptor_data.as_ptr().cast(),
                    ),
                }
                device.cmd_push_constants(
                    commands,
                    raw,
                    stages,
                    0,
                    bytemuck::bytes_of(&workload::pass_constants(number, index)),
                );
                device.cmd_dispatch(commands, SIDE / 8, SIDE / 8, 1);
            }
        }
    }

    fn output(&self) -> (vk::Image, ImageLayout) {
        (
            self.passes[self.passes.len() - 1].barriers[0].image,
            ImageLayout::GENERAL,
        )
    }
}

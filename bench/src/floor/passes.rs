//! For each pass: one barrier call, a pipeline, a template push, the constants and the dispatch.

use anyhow::Result;
use ash::vk::{self, AccessFlags2 as Access, DescriptorType, ImageLayout, PipelineStageFlags2 as Stages};

use super::Recipe;
use super::vulkan::{Layout, Record, Vulkan, barrier, image_record};
use crate::workload::{self, PIPELINES, SIDE};

struct Pass {
    /// Of the image that it writes, and of the one that the pass before wrote.
    barriers: [vk::ImageMemoryBarrier2<'static>; 2],
    records: [Record; 3],
}

pub struct Passes {
    layout: Layout,
    pipelines: [vk::Pipeline; PIPELINES],
    passes: Vec<Pass>,
}

impl Passes {
    pub fn new(vulkan: &mut Vulkan, count: usize) -> Result<Self> {
        let kinds = [DescriptorType::SAMPLED_IMAGE, DescriptorType::SAMPLED_IMAGE, DescriptorType::STORAGE_IMAGE];
        let layout = vulkan.layout(kinds, vk::ShaderStageFlags::COMPUTE, 16)?;
        let mut pipelines = [vk::Pipeline::null(); PIPELINES];
        for (pipeline, words) in pipelines.iter_mut().zip(&workload::shaders()?.passes) {
            let info = vk::ComputePipelineCreateInfo::default().stage(vulkan.stage(words, vk::ShaderStageFlags::COMPUTE, c"main")?).layout(layout.raw);
            // SAFETY: the layout is the shader's.
            *pipeline = unsafe { vulkan.device.create_compute_pipelines(Default::default(), &[info], None) }.map_err(|(_, code)| code)?[0];
        }
        let sources = [vulkan.texture(SIDE, &workload::source_texels(0))?, vulkan.texture(SIDE, &workload::source_texels(1))?];
        let images = (0..count).map(|_| vulkan.image(SIDE, vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE)).collect::<Result<Vec<_>>>()?;
        let [reads, writes] = [Access::SHADER_SAMPLED_READ, Access::SHADER_STORAGE_WRITE].map(|access| (Stages::COMPUTE_SHADER, access));
        let pass = |index: usize| {
            let [near, far] = workload::inputs(index).map_or(sources, |inputs| inputs.map(|input| images[input].1));
            let barriers = [
                barrier(images[index].0, (Stages::COMPUTE_SHADER, Access::NONE), writes, [ImageLayout::UNDEFINED, ImageLayout::GENERAL]),
                barrier(images[index.saturating_sub(1)].0, writes, reads, [ImageLayout::GENERAL, ImageLayout::SHADER_READ_ONLY_OPTIMAL]),
            ];
            let [near, far] = [near, far].map(|view| image_record(view, ImageLayout::SHADER_READ_ONLY_OPTIMAL));
            Pass { barriers, records: [near, far, image_record(images[index].1, ImageLayout::GENERAL)] }
        };
        Ok(Self { layout, pipelines, passes: (0..count).map(pass).collect() })
    }
}

impl Recipe for Passes {
    unsafe fn record(&self, vulkan: &Vulkan, commands: vk::CommandBuffer, number: u32) {
        let (device, Layout { raw, template, stages }) = (&vulkan.device, self.layout);
        for (index, pass) in self.passes.iter().enumerate() {
            // SAFETY: the caller's promise, and the records are the template's.
            unsafe {
                device.cmd_pipeline_barrier2(commands, &vk::DependencyInfo::default().image_memory_barriers(&pass.barriers[..1 + index.min(1)]));
                device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::COMPUTE, self.pipelines[index % PIPELINES]);
                vulkan.push.cmd_push_descriptor_set_with_template(commands, template, raw, 0, pass.records.as_ptr().cast());
                device.cmd_push_constants(commands, raw, stages, 0, bytemuck::bytes_of(&workload::pass_constants(number, index)));
                device.cmd_dispatch(commands, SIDE / 8, SIDE / 8, 1);
            }
        }
    }

    fn output(&self) -> (vk::Image, ImageLayout) {
        (self.passes[self.passes.len() - 1].barriers[0].image, ImageLayout::GENERAL)
    }
}

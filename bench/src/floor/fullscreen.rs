//! The floor's full-screen passes. Each records one barrier call with two transitions, a rendering
//! scope, a pipeline, the descriptors, the constants and the draw.

use anyhow::Result;
use ash::vk::{self, DescriptorType, PipelineStageFlags2 as Stages, ShaderStageFlags};

use super::pipelines::{GraphicsState, Interface, Layout};
use super::recorder::Style;
use super::script::{Scope, ScriptPass, Scripts, Values, Work};
use super::script_writer::{ScriptWriter, Target};
use super::vulkan::{DescriptorData, ImageShape, Vulkan};
use crate::shaders;
use crate::workload::passes::{self, PIPELINES, Passes, SIDE};

const INTERFACE: Interface = Interface {
    bindings: &[
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::FRAGMENT),
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::FRAGMENT),
        (DescriptorType::SAMPLER, ShaderStageFlags::FRAGMENT),
    ],
    constant_bytes: size_of::<[u32; 4]>() as u32,
    constant_stages: ShaderStageFlags::FRAGMENT,
};

pub struct FullscreenFilters {
    layout: Layout,
    pipelines: Vec<vk::Pipeline>,
    sampler: DescriptorData,
}

impl FullscreenFilters {
    pub fn new(vulkan: &Vulkan) -> Result<Self> {
        let layout = Layout::new(vulkan, INTERFACE, Style::Pushed)?;
        let pipeline = |kind| {
            layout.graphics_pipeline(vulkan, &GraphicsState::plain(shaders::FULLSCREEN, kind)?)
        };
        Ok(Self {
            layout,
            pipelines: (0..PIPELINES).map(pipeline).collect::<Result<_>>()?,
            sampler: vulkan.sampler()?,
        })
    }

    /// Adds a pass to the writer's current step.
    pub fn write(
        &self,
        writer: &mut ScriptWriter,
        [near, far]: [DescriptorData; 2],
        target: Target,
        seed: usize,
    ) {
        let color = writer.attach(target, vk::AttachmentLoadOp::DONT_CARE);
        writer.pass(ScriptPass {
            layout: self.layout,
            pipeline: self.pipelines[seed % PIPELINES],
            descriptors: vec![near, far, self.sampler],
            values: Values::OffsetConstant { seed },
            work: Work::Fullscreen(Scope {
                side: target.shape.side,
                colors: vec![color],
                depth: None,
            }),
        });
    }
}

pub fn scripts(vulkan: &mut Vulkan, workload: Passes) -> Result<Scripts> {
    let filters = FullscreenFilters::new(vulkan)?;
    let sources = [
        vulkan.texture(SIDE, passes::source(0).bytes())?,
        vulkan.texture(SIDE, passes::source(1).bytes())?,
    ];
    let targets = (0..workload.count)
        .map(|_| Target::new(vulkan, ImageShape::color(SIDE)))
        .collect::<Result<Vec<_>>>()?;
    let script = |_| {
        let mut writer = ScriptWriter::new(Stages::FRAGMENT_SHADER);
        for (pass, &target) in targets.iter().enumerate() {
            let inputs = passes::inputs(pass).map_or(sources, |inputs| {
                inputs.map(|input| targets[input].sampled())
            });
            writer.barrier();
            filters.write(&mut writer, inputs, target, pass);
        }
        writer.finish()
    };
    Ok(Scripts {
        slots: std::array::from_fn(script),
        output: targets[workload.count - 1].image,
    })
}

//! The floor's chain of compute passes. Each pass records one barrier call, a pipeline, the
//! descriptors, the constants and the dispatch.

use anyhow::Result;
use ash::vk::{
    self, AccessFlags2 as Access, DescriptorType, ImageLayout, PipelineStageFlags2 as Stages,
    ShaderStageFlags,
};

use super::pipelines::{Interface, Layout};
use super::recorder::{FloorRecorder, FramePart, Style};
use super::vulkan::{DescriptorData, Vulkan, barrier, image_descriptor};
use crate::shaders;
use crate::workload::passes::{self, Bindings, GROUP_SIDE, PIPELINES, Passes, SIDE};

const INTERFACE: Interface = Interface {
    bindings: &[
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::COMPUTE),
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::COMPUTE),
        (DescriptorType::STORAGE_IMAGE, ShaderStageFlags::COMPUTE),
    ],
    constant_bytes: size_of::<[u32; 4]>() as u32,
    constant_stages: ShaderStageFlags::COMPUTE,
};

pub struct FloorPasses {
    workload: Passes,
    style: Style,
    layout: Layout,
    pipelines: Vec<vk::Pipeline>,
    /// One entry for each of the workload's `all_bindings`.
    descriptors: Vec<[DescriptorData; 3]>,
    /// The same as sets, or none if descriptors are pushed.
    sets: Vec<vk::DescriptorSet>,
    /// For each pass, the transitions of the image that the pass writes, and of the image that the
    /// previous pass wrote.
    transitions: Vec<[vk::ImageMemoryBarrier2<'static>; 2]>,
    output: vk::Image,
}

impl FloorPasses {
    pub fn new(vulkan: &mut Vulkan, workload: Passes, style: Style) -> Result<Self> {
        let layout = Layout::new(vulkan, INTERFACE, style)?;
        let pipelines = (0..PIPELINES)
            .map(|kind| layout.compute_pipeline(vulkan, &shaders::PASSES.variant("main", kind)?))
            .collect::<Result<_>>()?;
        let sources = [
            vulkan.texture(SIDE, passes::source(0).bytes())?,
            vulkan.texture(SIDE, passes::source(1).bytes())?,
        ];
        let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE;
        let (images, views): (Vec<_>, Vec<_>) = (0..workload.count)
            .map(|pass| vulkan.image(workload.largest_side(pass), usage))
            .collect::<Result<_>>()?;
        let read_layout = if style == Style::Transitions {
            ImageLayout::SHADER_READ_ONLY_OPTIMAL
        } else {
            vulkan.make_general(&images)?;
            ImageLayout::GENERAL
        };
        let descriptors =
            Vec::from_iter(workload.all_bindings().map(|Bindings { inputs, target }| {
                let [near, far] = inputs.map_or(sources, |inputs| {
                    inputs.map(|input| image_descriptor(views[input], read_layout))
                });
                [
                    near,
                    far,
                    image_descriptor(views[target], ImageLayout::GENERAL),
                ]
            }));
        let sets = if style == Style::Prebuilt {
            // SAFETY: the descriptors have the interface's types.
            unsafe { layout.sets(vulkan, &descriptors) }?
        } else {
            Vec::new()
        };
        let [idle, reads, writes] = [
            Access::NONE,
            Access::SHADER_SAMPLED_READ,
            Access::SHADER_STORAGE_WRITE,
        ]
        .map(|access| (Stages::COMPUTE_SHADER, access));
        let transitions = (0..workload.count).map(|pass| {
            let previous = images[pass.saturating_sub(1)];
            [
                barrier(
                    images[pass],
                    idle,
                    writes,
                    [ImageLayout::UNDEFINED, ImageLayout::GENERAL],
                ),
                barrier(previous, writes, reads, [ImageLayout::GENERAL, read_layout]),
            ]
        });
        Ok(Self {
            workload,
            style,
            layout,
            pipelines,
            descriptors,
            sets,
            transitions: transitions.collect(),
            output: images[workload.count - 1],
        })
    }
}

impl FloorRecorder for FloorPasses {
    unsafe fn record(&self, vulkan: &Vulkan, part: FramePart) {
        let FramePart {
            commands,
            items,
            number,
            ..
        } = part;
        let device = &vulkan.device;
        let bind_point = vk::PipelineBindPoint::COMPUTE;
        // This barrier also orders a pass's write after the previous frame's accesses to the same
        // image.
        let global = [vk::MemoryBarrier2::default()
            .src_stage_mask(Stages::COMPUTE_SHADER)
            .src_access_mask(Access::SHADER_STORAGE_WRITE)
            .dst_stage_mask(Stages::COMPUTE_SHADER)
            .dst_access_mask(Access::SHADER_SAMPLED_READ | Access::SHADER_STORAGE_WRITE)];
        for pass in items {
            let Some(bindings) = self.workload.bindings_index(number, pass) else {
                continue;
            };
            let dependency = if self.style == Style::Transitions {
                vk::DependencyInfo::default()
                    .image_memory_barriers(&self.transitions[pass][..1 + pass.min(1)])
            } else {
                vk::DependencyInfo::default().memory_barriers(&global)
            };
            let offset = passes::offset(number, pass);
            let groups = self.workload.side(number, pass).div_ceil(GROUP_SIDE);
            // SAFETY: the caller's promise, and the set or pushed descriptors match the layout.
            unsafe {
                device.cmd_pipeline_barrier2(commands, &dependency);
                device.cmd_bind_pipeline(commands, bind_point, self.pipelines[pass % PIPELINES]);
                match self.sets.get(bindings) {
                    Some(&set) => device.cmd_bind_descriptor_sets(
                        commands,
                        bind_point,
                        self.layout.raw,
                        0,
                        &[set],
                        &[],
                    ),
                    None => self
                        .layout
                        .push(vulkan, commands, &self.descriptors[bindings]),
                }
                self.layout
                    .push_constants(vulkan, commands, bytemuck::bytes_of(&offset));
                device.cmd_dispatch(commands, groups, groups, 1);
            }
        }
    }

    fn output(&self) -> (vk::Image, ImageLayout) {
        (self.output, ImageLayout::GENERAL)
    }
}

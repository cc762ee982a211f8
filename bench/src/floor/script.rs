//! A frame of mixed passes as a flat list of Vulkan's own structures, and the loop that records it.

use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};

use super::meshes::MeshDraws;
use super::pipelines::{Layout, set_viewport, square};
use super::recorder::{FRAMES_IN_FLIGHT, FloorRecorder, FramePart};
use super::vulkan::{DescriptorData, MappedRange, Vulkan};
use crate::workload::game::{self, View};
use crate::workload::passes;

/// The steps of each frame in flight. Those differ in their uniform ranges and in the half of a
/// history that they write.
pub struct Scripts {
    pub slots: [Vec<Step>; FRAMES_IN_FLIGHT],
    /// The colour attachment of the last pass.
    pub output: vk::Image,
}

/// One barrier call, and passes that need nothing from each other.
#[derive(Default)]
pub struct Step {
    /// Whether the barrier waits for what compute shaders have stored.
    pub follows_stores: bool,
    pub transitions: Vec<vk::ImageMemoryBarrier2<'static>>,
    pub passes: Vec<ScriptPass>,
}

pub struct ScriptPass {
    pub layout: Layout,
    pub pipeline: vk::Pipeline,
    pub descriptors: Vec<DescriptorData>,
    pub values: Values,
    pub work: Work,
}

/// What the CPU gives a pass anew in each frame.
pub enum Values {
    Nothing,
    OffsetConstant {
        seed: usize,
    },
    OffsetUniform {
        seed: usize,
        range: MappedRange,
    },
    View {
        side: u32,
        shift: u32,
        range: MappedRange,
    },
    Lights(MappedRange),
}

pub enum Work {
    Dispatch([u32; 2]),
    Fullscreen(Scope),
    Meshes(Scope, MeshDraws),
}

pub struct Scope {
    pub side: u32,
    pub colors: Vec<vk::RenderingAttachmentInfo<'static>>,
    pub depth: Option<vk::RenderingAttachmentInfo<'static>>,
}

/// The graphics state that the command buffer has, which is not set again.
#[derive(Default)]
struct Bound {
    pipeline: vk::Pipeline,
    viewport_side: u32,
}

impl FloorRecorder for Scripts {
    unsafe fn record(&self, vulkan: &Vulkan, part: FramePart) {
        let stores = [vk::MemoryBarrier2::default()
            .src_stage_mask(Stages::COMPUTE_SHADER)
            .src_access_mask(Access::SHADER_STORAGE_WRITE)
            .dst_stage_mask(Stages::COMPUTE_SHADER | Stages::FRAGMENT_SHADER)
            .dst_access_mask(
                Access::SHADER_SAMPLED_READ
                    | Access::SHADER_STORAGE_READ
                    | Access::SHADER_STORAGE_WRITE,
            )];
        let mut bound = Bound::default();
        for step in &self.slots[part.slot] {
            let dependency = vk::DependencyInfo::default()
                .memory_barriers(&stores[..step.follows_stores.into()])
                .image_memory_barriers(&step.transitions);
            // SAFETY: the caller's promise, and the script was written for this slot.
            unsafe {
                vulkan
                    .device
                    .cmd_pipeline_barrier2(part.commands, &dependency);
                for pass in &step.passes {
                    pass.record(vulkan, part.commands, part.number, &mut bound);
                }
            }
        }
    }

    fn output(&self) -> (vk::Image, vk::ImageLayout) {
        (self.output, vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
    }
}

impl ScriptPass {
    /// # Safety
    /// `commands` is recording, and the device has finished reading the pass's mapped ranges.
    unsafe fn record(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        number: u32,
        bound: &mut Bound,
    ) {
        let device = &vulkan.device;
        // SAFETY: the caller's promise, and the descriptors and values match the layout.
        unsafe {
            match &self.work {
                &Work::Dispatch([x, y]) => {
                    device.cmd_bind_pipeline(
                        commands,
                        vk::PipelineBindPoint::COMPUTE,
                        self.pipeline,
                    );
                    self.push(vulkan, commands, number);
                    device.cmd_dispatch(commands, x, y, 1);
                }
                Work::Fullscreen(scope) | Work::Meshes(scope, _) => {
                    let mut rendering = vk::RenderingInfo::default()
                        .render_area(square(scope.side))
                        .layer_count(1)
                        .color_attachments(&scope.colors);
                    if let Some(depth) = &scope.depth {
                        rendering = rendering.depth_attachment(depth);
                    }
                    device.cmd_begin_rendering(commands, &rendering);
                    if std::mem::replace(&mut bound.pipeline, self.pipeline) != self.pipeline {
                        device.cmd_bind_pipeline(
                            commands,
                            vk::PipelineBindPoint::GRAPHICS,
                            self.pipeline,
                        );
                    }
                    if std::mem::replace(&mut bound.viewport_side, scope.side) != scope.side {
                        set_viewport(vulkan, commands, scope.side);
                    }
                    self.push(vulkan, commands, number);
                    match &self.work {
                        Work::Meshes(_, draws) => {
                            draws.record(vulkan, commands, &self.layout, &mut bound.pipeline)
                        }
                        _ => device.cmd_draw(commands, 3, 1, 0, 0),
                    }
                    device.cmd_end_rendering(commands);
                }
            }
        }
    }

    /// # Safety
    /// The same as for `record`.
    unsafe fn push(&self, vulkan: &Vulkan, commands: vk::CommandBuffer, number: u32) {
        // SAFETY: the caller's promise, and each range has the size of its value.
        unsafe {
            self.layout.push(vulkan, commands, &self.descriptors);
            match self.values {
                Values::Nothing => {}
                Values::OffsetConstant { seed } => {
                    let offset = passes::offset(number, seed);
                    self.layout
                        .push_constants(vulkan, commands, bytemuck::bytes_of(&offset));
                }
                Values::OffsetUniform { seed, range } => {
                    range.write(bytemuck::bytes_of(&passes::offset(number, seed)))
                }
                Values::View { side, shift, range } => {
                    range.write(bytemuck::bytes_of(&View::new(number, side, shift)))
                }
                Values::Lights(range) => range.write(bytemuck::bytes_of(&game::lights(number))),
            }
        }
    }
}

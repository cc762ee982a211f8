//! One task, with a cached set for each draw: on RADV, dynamic offsets into fewer sets are slower.

use std::sync::Arc;

use anyhow::{Context, Result};
use vulkano::descriptor_set::layout::DescriptorType;
use vulkano::descriptor_set::{DescriptorBufferInfo, DescriptorSet, WriteDescriptorSet};
use vulkano::image::{Image, ImageUsage};
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::ColorBlendState;
use vulkano::pipeline::graphics::viewport::{Viewport, ViewportState};
use vulkano::pipeline::{GraphicsPipeline, PipelineBindPoint, PipelineLayout};
use vulkano::render_pass::Subpass;
use vulkano::shader::ShaderStages;
use vulkano_taskgraph::command_buffer::RecordingCommandBuffer;
use vulkano_taskgraph::graph::{AttachmentInfo, ExecutableTaskGraph, TaskGraph};
use vulkano_taskgraph::resource::{AccessTypes, ImageLayoutType};
use vulkano_taskgraph::{ClearValues, Id, QueueFamilyType, Task, TaskContext, TaskResult};

use super::World;
use super::gpu::{FORMAT, VulkanoDevice};
use crate::workload::{self, Draw, TEXTURES, Workload};

struct TaskgraphDraws {
    layout: Arc<PipelineLayout>,
    /// Created after the graph is compiled, because the pipeline needs the graph's subpass.
    pipeline: Option<Arc<GraphicsPipeline>>,
    target: Id<Image>,
    draws: Vec<(Arc<DescriptorSet>, [u32; 16])>,
}

/// The graph, and the image that it draws to.
pub fn compile(
    gpu: &VulkanoDevice,
    workload: Workload,
) -> Result<(ExecutableTaskGraph<World>, Id<Image>)> {
    let task = TaskgraphDraws::new(gpu, workload)?;
    let target = task.target;
    let mut graph = TaskGraph::new(&gpu.resources, 1, 2);
    let framebuffer = graph.add_framebuffer();
    let node = graph
        .create_task_node("draws", QueueFamilyType::Graphics, task)
        .framebuffer(framebuffer)
        .color_attachment(
            target,
            AccessTypes::COLOR_ATTACHMENT_WRITE,
            ImageLayoutType::Optimal,
            &AttachmentInfo {
                clear: true,
                format: FORMAT,
                ..Default::default()
            },
        )
        .build();
    // SAFETY: there is one task.
    let mut graph = unsafe { gpu.compile(graph) }?;
    let node = graph.task_node_mut(node)?;
    let subpass = node.subpass().context("the task has no subpass")?.clone();
    let task = node
        .task_mut()
        .downcast_mut::<TaskgraphDraws>()
        .context("the task is of another type")?;
    task.pipeline = Some(pipeline(
        gpu,
        task.layout.clone(),
        subpass,
        workload.side(),
    )?);
    Ok((graph, target))
}

fn pipeline(
    gpu: &VulkanoDevice,
    layout: Arc<PipelineLayout>,
    subpass: Subpass,
    side: u32,
) -> Result<Arc<GraphicsPipeline>> {
    let [vertex, fragment] = &workload::shaders()?.draws;
    let viewport = Viewport {
        extent: [side as f32; 2],
        ..Default::default()
    };
    let info = GraphicsPipelineCreateInfo {
        stages: vec![
            gpu.stage(vertex, "vs_main")?,
            gpu.stage(fragment, "ps_main")?,
        ]
        .into(),
        vertex_input_state: Some(Default::default()),
        input_assembly_state: Some(Default::default()),
        viewport_state: Some(ViewportState {
            viewports: [viewport].into(),
            ..Default::default()
        }),
        rasterization_state: Some(Default::default()),
        multisample_state: Some(Default::default()),
        color_blend_state: Some(ColorBlendState::with_attachment_states(
            1,
            Default::default(),
        )),
        subpass: Some(subpass.into()),
        ..GraphicsPipelineCreateInfo::layout(layout)
    };
    Ok(GraphicsPipeline::new(gpu.device.clone(), None, info)?)
}

impl TaskgraphDraws {
    fn new(gpu: &VulkanoDevice, workload: Workload) -> Result<Self> {
        let kinds = [
            DescriptorType::UniformBuffer,
            DescriptorType::SampledImage,
            DescriptorType::SampledImage,
        ];
        let layout = gpu.layout(kinds, ShaderStages::VERTEX | ShaderStages::FRAGMENT, 64)?;
        let objects = gpu.buffer(bytemuck::cast_slice(&workload.objects()))?.1;
        let texture = |index| {
            gpu.texture(
                1,
                &workload::texture_texel(index),
                AccessTypes::FRAGMENT_SHADER_SAMPLED_READ,
            )
        };
        let textures = (0..TEXTURES).map(texture).collect::<Result<Vec<_>>>()?;
        let draw = |draw: Draw| {
            let object = WriteDescriptorSet::buffer_with_range(
                0,
                DescriptorBufferInfo {
                    buffer: objects.clone(),
                    range: draw.object_bytes(),
                },
            );
            let [first, second] = draw
                .textures
                .map(|texture| textures[usize::from(texture)].clone());
            let writes = [
                object,
                WriteDescriptorSet::image_view(1, first),
                WriteDescriptorSet::image_view(2, second),
            ];
            Ok((gpu.set(&layout, writes)?, draw.constants))
        };
        let draws = workload
            .draws()
            .into_iter()
            .map(draw)
            .collect::<Result<_>>()?;
        Ok(Self {
            layout,
            pipeline: None,
            target: gpu.image(workload.side(), ImageUsage::COLOR_ATTACHMENT)?.0,
            draws,
        })
    }
}

impl Task for TaskgraphDraws {
    type World = World;

    fn clear_values(&self, values: &mut ClearValues<'_>) {
        values.set(self.target, [0.0f32; 4]);
    }

    unsafe fn execute(
        &self,
        commands: &mut RecordingCommandBuffer<'_>,
        _: &mut TaskContext<'_>,
        _: &World,
    ) -> TaskResult {
        let Some(pipeline) = &self.pipeline else {
            unreachable!("`compile` sets the pipeline")
        };
        // SAFETY: the sets and the constants match the layout, nothing writes the resources that
        // the draws read, and the task outlives the frame.
        unsafe {
            let commands = commands.as_raw().bind_pipeline_graphics_unchecked(pipeline);
            for (set, constants) in &self.draws {
                commands
                    .bind_descriptor_sets_unchecked(
                        PipelineBindPoint::Graphics,
                        &self.layout,
                        0,
                        &[set.as_raw()],
                        &[],
                    )
                    .push_constants_unchecked(&self.layout, 0, constants)
                    .draw_unchecked(3, 1, 0, 0);
            }
        }
        Ok(())
    }
}

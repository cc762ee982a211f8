//! A task for each pass.

use std::sync::Arc;

use anyhow::Result;
use vulkano::descriptor_set::layout::DescriptorType;
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::image::{Image, ImageUsage};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::{ComputePipeline, PipelineBindPoint, PipelineLayout};
use vulkano::shader::ShaderStages;
use vulkano_taskgraph::command_buffer::RecordingCommandBuffer;
use vulkano_taskgraph::graph::{ExecutableTaskGraph, TaskGraph};
use vulkano_taskgraph::resource::{AccessTypes, ImageLayoutType};
use vulkano_taskgraph::{Id, QueueFamilyType, Task, TaskContext, TaskResult};

use super::{VulkanoDevice, World};
use crate::workload::{self, PIPELINES, SIDE};

const READ: AccessTypes = AccessTypes::COMPUTE_SHADER_SAMPLED_READ;

pub struct TaskgraphPasses {
    layout: Arc<PipelineLayout>,
    pipelines: Vec<Arc<ComputePipeline>>,
    images: Vec<Id<Image>>,
    sets: Vec<Arc<DescriptorSet>>,
}

struct TaskgraphPass(usize);

impl TaskgraphPasses {
    pub fn new(gpu: &VulkanoDevice, count: usize) -> Result<Self> {
        let layout = gpu.layout(
            [
                DescriptorType::SampledImage,
                DescriptorType::SampledImage,
                DescriptorType::StorageImage,
            ],
            ShaderStages::COMPUTE,
            16,
        )?;
        let pipeline = |words: &Vec<u32>| {
            Ok(ComputePipeline::new(
                gpu.device.clone(),
                None,
                ComputePipelineCreateInfo::stage_layout(gpu.stage(words, "main")?, layout.clone()),
            )?)
        };
        let pipelines = workload::shaders()?
            .passes
            .iter()
            .map(pipeline)
            .collect::<Result<_>>()?;
        let sources = [
            gpu.texture(SIDE, &workload::source_texels(0), READ)?,
            gpu.texture(SIDE, &workload::source_texels(1), READ)?,
        ];
        let (images, views): (Vec<_>, Vec<_>) = (0..count)
            .map(|_| gpu.image(SIDE, ImageUsage::SAMPLED | ImageUsage::STORAGE))
            .collect::<Result<_>>()?;
        let set = |pass| {
            let [near, far] = workload::inputs(pass).map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &views[input])
            });
            gpu.set(
                &layout,
                [(0, near), (1, far), (2, &views[pass])]
                    .map(|(binding, view)| WriteDescriptorSet::image_view(binding, view.clone())),
            )
        };
        Ok(Self {
            sets: (0..count).map(set).collect::<Result<_>>()?,
            layout,
            pipelines,
            images,
        })
    }

    pub fn compile(&self, gpu: &VulkanoDevice) -> Result<ExecutableTaskGraph<World>> {
        let count = self.images.len() as u32;
        let mut graph = TaskGraph::new(&gpu.resources, count, count);
        let mut previous = None;
        for (pass, &target) in self.images.iter().enumerate() {
            let mut node =
                graph.create_task_node("mix", QueueFamilyType::Compute, TaskgraphPass(pass));
            for input in workload::inputs(pass).into_iter().flatten() {
                node.image_access(self.images[input], READ, ImageLayoutType::Optimal);
            }
            let node = node
                .image_access(
                    target,
                    AccessTypes::COMPUTE_SHADER_STORAGE_WRITE,
                    ImageLayoutType::Optimal,
                )
                .build();
            if let Some(previous) = previous.replace(node) {
                graph.add_edge(previous, node)?;
            }
        }
        // SAFETY: the tasks are one chain.
        unsafe { gpu.compile(graph) }
    }

    pub fn output(&self) -> Id<Image> {
        self.images[self.images.len() - 1]
    }
}

impl Task for TaskgraphPass {
    type World = World;

    unsafe fn execute(
        &self,
        commands: &mut RecordingCommandBuffer<'_>,
        _: &mut TaskContext<'_>,
        world: &World,
    ) -> TaskResult {
        let &Self(pass) = self;
        let Some(passes) = &world.passes else {
            unreachable!("a graph of passes is executed with them")
        };
        // SAFETY: the set and the constants match the layout, the images are declared, and the
        // world outlives the frame.
        unsafe {
            commands
                .as_raw()
                .bind_pipeline_compute_unchecked(&passes.pipelines[pass % PIPELINES])
                .bind_descriptor_sets_unchecked(
                    PipelineBindPoint::Compute,
                    &passes.layout,
                    0,
                    &[passes.sets[pass].as_raw()],
                    &[],
                )
                .push_constants_unchecked(
                    &passes.layout,
                    0,
                    &workload::pass_constants(world.number, pass),
                )
                .dispatch_unchecked([SIDE / 8, SIDE / 8, 1]);
        }
        Ok(())
    }
}

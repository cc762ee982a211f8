//! A task for each compute pass.
//!
//! A frame that varies keeps its graph, which is faster than compiling another: each task declares
//! every image that it may read, and records nothing when its pass is left out.

use std::sync::Arc;

use anyhow::Result;
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::image::Image;
use vulkano::pipeline::{ComputePipeline, PipelineBindPoint, PipelineLayout};
use vulkano_taskgraph::command_buffer::RecordingCommandBuffer;
use vulkano_taskgraph::graph::{ExecutableTaskGraph, ResourceMap, TaskGraph};
use vulkano_taskgraph::resource::{AccessTypes, ImageLayoutType};
use vulkano_taskgraph::{Id, QueueFamilyType, Task, TaskContext, TaskResult};

use super::gpu::VulkanoDevice;
use crate::peers::outline::{BindingKind, ImageKind, ImageOutline, LayoutOutline, Readers};
use crate::shaders;
use crate::workload::passes::{self, Bindings, GROUP_SIDE, PIPELINES, PassStyle, Passes, SIDE};

pub struct TaskgraphPasses {
    graph: ExecutableTaskGraph<PassWorld>,
    /// The graph that the last frame replaced.
    retired: Option<ExecutableTaskGraph<PassWorld>>,
    world: PassWorld,
}

/// All that the tasks are given, so that each task of a rebuilt graph is only an index.
struct PassWorld {
    workload: Passes,
    number: u32,
    layout: Arc<PipelineLayout>,
    pipelines: Vec<Arc<ComputePipeline>>,
    images: Vec<Id<Image>>,
    /// One for each of the workload's `all_bindings`.
    sets: Vec<Arc<DescriptorSet>>,
}

struct PassTask(usize);

impl TaskgraphPasses {
    pub fn new(gpu: &VulkanoDevice, workload: Passes) -> Result<Self> {
        let layout = gpu.layout(&LayoutOutline {
            bindings: vec![
                BindingKind::Sampled,
                BindingKind::Sampled,
                BindingKind::StorageImage,
            ],
            constant_bytes: size_of::<[u32; 4]>() as u32,
            readers: Readers::Compute,
        })?;
        let image = |side, kind| {
            gpu.image(&ImageOutline {
                side,
                mips: 1,
                layers: 1,
                kind,
            })
        };
        let source = |index| {
            image(
                SIDE,
                ImageKind::Texture(passes::source(index).bytes().to_vec()),
            )
        };
        let sources = [source(0)?.1, source(1)?.1];
        let (images, views): (Vec<_>, Vec<_>) = (0..workload.count)
            .map(|pass| image(workload.largest_side(pass), ImageKind::Storage))
            .collect::<Result<_>>()?;
        let set = |Bindings { inputs, target }| {
            let [near, far] = inputs.map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &views[input])
            });
            let writes = (0..).zip([near, far, &views[target]]);
            gpu.set(
                &layout,
                writes.map(|(binding, mips)| {
                    WriteDescriptorSet::image_view_with_layout(binding, mips[0].clone())
                }),
            )
        };
        let world = PassWorld {
            workload,
            number: 0,
            pipelines: (0..PIPELINES)
                .map(|kind| gpu.compute_pipeline(&layout, &shaders::PASSES.variant("main", kind)?))
                .collect::<Result<_>>()?,
            sets: workload.all_bindings().map(set).collect::<Result<_>>()?,
            layout,
            images,
        };
        Ok(Self {
            graph: world.compile(gpu)?,
            retired: None,
            world,
        })
    }

    pub fn execute(&mut self, gpu: &VulkanoDevice, number: u32) -> Result<()> {
        self.world.number = number;
        if self.world.workload.style == PassStyle::Recompiled {
            self.retired = Some(std::mem::replace(&mut self.graph, self.world.compile(gpu)?));
        }
        // SAFETY: there is one queue, on which a graph's first barriers wait for each image's last access.
        Ok(unsafe {
            self.graph
                .execute(ResourceMap::new(&self.graph)?, &self.world, || {})
        }?)
    }

    pub fn output(&self) -> Id<Image> {
        self.world.images[self.world.workload.count - 1]
    }
}

impl PassWorld {
    fn compile(&self, gpu: &VulkanoDevice) -> Result<ExecutableTaskGraph<Self>> {
        let count = self.images.len() as u32;
        let mut graph = TaskGraph::new(&gpu.resources, count, count);
        let mut previous = None;
        let mut all_bindings = self.workload.all_bindings().peekable();
        for (pass, &target) in self.images.iter().enumerate() {
            let mut node = graph.create_task_node("mix", QueueFamilyType::Compute, PassTask(pass));
            while let Some(bindings) = all_bindings.next_if(|bindings| bindings.target == pass) {
                for input in bindings.inputs.into_iter().flatten() {
                    node.image_access(
                        self.images[input],
                        AccessTypes::COMPUTE_SHADER_SAMPLED_READ,
                        ImageLayoutType::General,
                    );
                }
            }
            let node = node
                .image_access(
                    target,
                    AccessTypes::COMPUTE_SHADER_STORAGE_WRITE,
                    ImageLayoutType::General,
                )
                .build();
            if let Some(previous) = previous.replace(node) {
                graph.add_edge(previous, node)?;
            }
        }
        // SAFETY: the tasks are one chain.
        unsafe { gpu.compile(graph) }
    }
}

impl Task for PassTask {
    type World = PassWorld;

    unsafe fn execute(
        &self,
        commands: &mut RecordingCommandBuffer<'_>,
        _: &mut TaskContext<'_>,
        world: &PassWorld,
    ) -> TaskResult {
        let &Self(pass) = self;
        let Some(bindings) = world.workload.bindings_index(world.number, pass) else {
            return Ok(());
        };
        let groups = world.workload.side(world.number, pass).div_ceil(GROUP_SIDE);
        // SAFETY: the set and the constants match the layout, the images are declared, and the
        // world outlives the frame.
        unsafe {
            commands
                .as_raw()
                .bind_pipeline_compute_unchecked(&world.pipelines[pass % PIPELINES])
                .bind_descriptor_sets_unchecked(
                    PipelineBindPoint::Compute,
                    &world.layout,
                    0,
                    &[world.sets[bindings].as_raw()],
                    &[],
                )
                .push_constants_unchecked(&world.layout, 0, &passes::offset(world.number, pass))
                .dispatch_unchecked([groups, groups, 1]);
        }
        Ok(())
    }
}

//! The tasks that record an outline's passes.

use std::sync::Arc;

use vulkano::buffer::{IndexBuffer, Subbuffer};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::image::Image;
use vulkano::pipeline::graphics::viewport::{Scissor, Viewport};
use vulkano::pipeline::{ComputePipeline, GraphicsPipeline, Pipeline, PipelineBindPoint};
use vulkano_taskgraph::command_buffer::RecordingCommandBuffer;
use vulkano_taskgraph::{ClearValues, Id, Task, TaskContext, TaskResult};

use crate::peers::outline::{Constants, Outline, PassOutline, RenderOutline};
use crate::workload::game::INDICES;
use crate::workload::passes;

/// All that the tasks are given.
pub struct OutlineWorld {
    pub outline: Outline,
    pub number: u32,
    /// One of these two has each of the outline's pipelines.
    pub compute: Vec<Option<Arc<ComputePipeline>>>,
    pub graphics: Vec<Option<Arc<GraphicsPipeline>>>,
    pub sets: Vec<Arc<DescriptorSet>>,
    /// The buffers of each mesh, by its offset among the assets over `MESH_STRIDE`.
    pub meshes: Vec<Option<(Subbuffer<[u8]>, IndexBuffer)>>,
}

/// Each asset starts at a multiple of this.
pub const MESH_STRIDE: u32 = 256;

pub struct OutlineTask {
    pub frame: usize,
    pub pass: usize,
    pub cleared_colors: Vec<Id<Image>>,
    pub cleared_depth: Option<Id<Image>>,
    /// Whether the viewport differs from that of the render pass before.
    pub sets_viewport: bool,
}

impl Task for OutlineTask {
    type World = OutlineWorld;

    fn clear_values(&self, values: &mut ClearValues<'_>) {
        for &color in &self.cleared_colors {
            values.set(color, [0.0f32; 4]);
        }
        if let Some(depth) = self.cleared_depth {
            values.set(depth, 1.0f32);
        }
    }

    unsafe fn execute(
        &self,
        commands: &mut RecordingCommandBuffer<'_>,
        _: &mut TaskContext<'_>,
        world: &OutlineWorld,
    ) -> TaskResult {
        match &world.outline.frames[self.frame].passes[self.pass] {
            &PassOutline::Dispatch {
                pipeline,
                set,
                groups: [x, y],
            } => {
                let pipeline = world.compute[pipeline]
                    .as_ref()
                    .expect("a dispatch has a compute pipeline");
                let sets = [world.sets[set].as_raw()];
                // SAFETY: the set matches the layout, its resources are declared, and the world
                // outlives the frame.
                unsafe {
                    commands
                        .as_raw()
                        .bind_pipeline_compute_unchecked(pipeline)
                        .bind_descriptor_sets_unchecked(
                            PipelineBindPoint::Compute,
                            pipeline.layout(),
                            0,
                            &sets,
                            &[],
                        )
                        .dispatch_unchecked([x, y, 1]);
                }
            }
            // SAFETY: the graph has begun the task's render pass.
            PassOutline::Render(render) => unsafe { self.draw(commands, render, world) },
        }
        Ok(())
    }
}

impl OutlineTask {
    /// # Safety
    /// `commands` is inside the render pass of `render`.
    unsafe fn draw(
        &self,
        commands: &mut RecordingCommandBuffer<'_>,
        render: &RenderOutline,
        world: &OutlineWorld,
    ) {
        let pipeline_at = |index: u32| {
            world.graphics[index as usize]
                .as_ref()
                .expect("a draw has a graphics pipeline")
        };
        let draws = &render.lists[0];
        let layout = pipeline_at(draws[0].pipeline).layout();
        let mut pipeline = None;
        let mut set = None;
        let mut mesh = None;
        // SAFETY: the caller's promise. The sets and the constants match the layout, which all of a
        // pass's pipelines share, and the world outlives the frame.
        unsafe {
            let commands = commands.as_raw();
            if self.sets_viewport {
                let viewport = Viewport {
                    extent: [render.side as f32; 2],
                    ..Default::default()
                };
                let scissor = Scissor {
                    offset: [0; 2],
                    extent: [render.side; 2],
                };
                commands
                    .set_viewport_unchecked(0, &[viewport])
                    .set_scissor_unchecked(0, &[scissor]);
            }
            for draw in draws {
                if pipeline.replace(draw.pipeline) != Some(draw.pipeline) {
                    commands.bind_pipeline_graphics_unchecked(pipeline_at(draw.pipeline));
                }
                if set.replace(draw.set) != Some(draw.set) {
                    let sets = [world.sets[draw.set as usize].as_raw()];
                    commands.bind_descriptor_sets_unchecked(
                        PipelineBindPoint::Graphics,
                        layout,
                        0,
                        &sets,
                        &[],
                    );
                }
                match &draw.constants {
                    Constants::Nothing => {}
                    &Constants::Offset { seed } => {
                        commands.push_constants_unchecked(
                            layout,
                            0,
                            &passes::offset(world.number, seed as usize),
                        );
                    }
                    Constants::Transform(transform) => {
                        commands.push_constants_unchecked(layout, 0, transform);
                    }
                }
                let Some(start) = draw.mesh else {
                    commands.draw_unchecked(3, 1, 0, 0);
                    continue;
                };
                if mesh.replace(start) != Some(start)
                    && let Some((vertices, indices)) = &world.meshes[(start / MESH_STRIDE) as usize]
                {
                    commands
                        .bind_vertex_buffers_unchecked(0, std::slice::from_ref(vertices))
                        .bind_index_buffer_unchecked(indices);
                }
                commands.draw_indexed_unchecked(INDICES.len() as u32, 1, 0, 0, 0);
            }
        }
    }
}

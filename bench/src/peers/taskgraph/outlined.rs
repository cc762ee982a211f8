//! An outline on vulkano-taskgraph: a compiled graph for each of its frames.

use std::sync::Arc;

use anyhow::{Context, Result};
use vulkano::buffer::{Buffer, IndexBuffer, Subbuffer};
use vulkano::descriptor_set::{DescriptorBufferInfo, WriteDescriptorSet};
use vulkano::format::Format;
use vulkano::image::Image;
use vulkano::image::sampler::Sampler;
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::ColorBlendState;
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputState,
};
use vulkano::pipeline::{DynamicState, GraphicsPipeline, PipelineLayout};
use vulkano::render_pass::Subpass;
use vulkano_taskgraph::graph::{
    AttachmentInfo, ExecutableTaskGraph, NodeId, ResourceMap, TaskGraph, TaskNodeBuilder,
};
use vulkano_taskgraph::resource::{AccessTypes, ImageLayoutType};
use vulkano_taskgraph::{Id, QueueFamilyType};

use super::gpu::{DEPTH_FORMAT, FORMAT, VulkanoDevice};
use super::tasks::{MESH_STRIDE, OutlineTask, OutlineWorld};
use crate::peers::outline::{
    BindingKind, DepthUse, INDEX_OFFSET, ImageKind, Outline, PassOutline, PipelineOutline, Readers,
    RenderOutline, Resource, SetOutline,
};
use crate::workload::game::{INDICES, Vertex};

pub struct TaskgraphOutline {
    graphs: Vec<ExecutableTaskGraph<OutlineWorld>>,
    world: OutlineWorld,
    uploads: Subbuffer<[u8]>,
    output: Id<Image>,
}

/// What the graph is told of.
struct Tracked<'a> {
    outline: &'a Outline,
    images: Vec<Id<Image>>,
    buffers: Vec<Id<Buffer>>,
}

impl TaskgraphOutline {
    pub fn new(gpu: &VulkanoDevice, outline: Outline) -> Result<Self> {
        // Vulkan has no empty buffers.
        let (_, assets) = gpu.buffer(&[&outline.assets[..], &[0]].concat())?;
        let (_, uploads) = gpu.buffer(&vec![0; outline.upload_bytes + 1])?;
        let (buffers, ranges): (Vec<_>, Vec<_>) = outline
            .buffers
            .iter()
            .map(|&size| gpu.buffer(&vec![0; size as usize]))
            .collect::<Result<_>>()?;
        let (images, mips): (Vec<_>, Vec<_>) = outline
            .images
            .iter()
            .map(|image| gpu.image(image))
            .collect::<Result<_>>()?;
        let sampler = Sampler::new(gpu.device.clone(), Default::default())?;
        let layouts = outline
            .layouts
            .iter()
            .map(|layout| gpu.layout(layout))
            .collect::<Result<Vec<_>>>()?;
        let range = |binding, buffer: &Subbuffer<[u8]>, range: &std::ops::Range<u64>| {
            WriteDescriptorSet::buffer_with_range(
                binding,
                DescriptorBufferInfo {
                    buffer: buffer.clone(),
                    range: range.clone(),
                },
            )
        };
        let set = |set: &SetOutline| {
            let writes = (0..)
                .zip(&set.resources)
                .map(|(binding, resource)| match resource {
                    &Resource::Image { image, mip } => WriteDescriptorSet::image_view_with_layout(
                        binding,
                        mips[image][mip as usize].clone(),
                    ),
                    Resource::Sampler => WriteDescriptorSet::sampler(binding, sampler.clone()),
                    &Resource::Buffer(index) => {
                        WriteDescriptorSet::buffer(binding, ranges[index].clone())
                    }
                    Resource::Asset(bytes) => range(binding, &assets, bytes),
                    Resource::Upload(bytes) => range(binding, &uploads, bytes),
                });
            gpu.set(&layouts[set.layout], writes)
        };
        let sets = outline.sets.iter().map(set).collect::<Result<_>>()?;
        let compute = outline.pipelines.iter().map(|pipeline| {
            let create = || {
                gpu.compute_pipeline(
                    &layouts[pipeline.layout],
                    &pipeline.hlsl.variant("main", pipeline.kind)?,
                )
            };
            pipeline.raster.is_none().then(create).transpose()
        });
        let compute = compute.collect::<Result<_>>()?;

        let output = images[outline.output];
        let tracked = Tracked {
            outline: &outline,
            images,
            buffers,
        };
        let mut graphs = Vec::new();
        let mut graphics = vec![None; outline.pipelines.len()];
        let mut meshes = vec![None; outline.assets.len().div_ceil(MESH_STRIDE as usize)];
        for (index, frame) in outline.frames.iter().enumerate() {
            let (graph, nodes) = tracked.compile(gpu, index)?;
            for (pass, node) in frame.passes.iter().zip(nodes) {
                let PassOutline::Render(render) = pass else {
                    continue;
                };
                // A pipeline needs a subpass, which only the compiled graph has.
                let subpass = graph
                    .task_node(node)?
                    .subpass()
                    .context("the task has no subpass")?;
                for draw in &render.lists[0] {
                    if let missing @ None = &mut graphics[draw.pipeline as usize] {
                        let pipeline = &outline.pipelines[draw.pipeline as usize];
                        *missing = Some(graphics_pipeline(
                            gpu,
                            pipeline,
                            &layouts[pipeline.layout],
                            subpass,
                        )?);
                    }
                    if let Some(start) = draw.mesh {
                        meshes[(start / MESH_STRIDE) as usize] = Some(mesh(&assets, start.into()));
                    }
                }
            }
            graphs.push(graph);
        }
        let world = OutlineWorld {
            outline,
            number: 0,
            compute,
            graphics,
            sets,
            meshes,
        };
        Ok(Self {
            graphs,
            world,
            uploads,
            output,
        })
    }

    /// The frame before the previous one must have finished.
    pub fn execute(&mut self, number: u32) -> Result<()> {
        let index = number as usize % self.graphs.len();
        let graph = &self.graphs[index];
        self.world.number = number;
        let mut mapped = self.uploads.write()?;
        self.world.outline.frames[index].upload(number, |offset, bytes| {
            mapped[offset..][..bytes.len()].copy_from_slice(bytes)
        });
        drop(mapped);
        // SAFETY: there is one queue, on which a graph's first barriers wait for each resource's last access.
        Ok(unsafe { graph.execute(ResourceMap::new(graph)?, &self.world, || {}) }?)
    }

    pub fn output(&self) -> Id<Image> {
        self.output
    }
}

impl Tracked<'_> {
    /// Returns the graph of a frame, and the node of each pass.
    fn compile(
        &self,
        gpu: &VulkanoDevice,
        frame: usize,
    ) -> Result<(ExecutableTaskGraph<OutlineWorld>, Vec<NodeId>)> {
        let passes = &self.outline.frames[frame].passes;
        let resources = self.images.len() + self.buffers.len() + passes.len();
        let mut graph = TaskGraph::new(&gpu.resources, passes.len() as u32, resources as u32);
        let mut nodes = Vec::new();
        let mut viewport_side = None;
        for (index, pass) in passes.iter().enumerate() {
            let mut task = OutlineTask {
                frame,
                pass: index,
                cleared_colors: Vec::new(),
                cleared_depth: None,
                sets_viewport: false,
            };
            let node = match pass {
                &PassOutline::Dispatch { set, .. } => {
                    let mut node =
                        graph.create_task_node("dispatch", QueueFamilyType::Graphics, task);
                    self.declare_set(&mut node, set);
                    node.build()
                }
                PassOutline::Render(render) => {
                    let cleared = render.colors.iter().filter(|_| render.clears_colors);
                    task.cleared_colors = cleared.map(|&color| self.images[color]).collect();
                    let cleared = render
                        .depth
                        .filter(|&(.., usage)| usage == DepthUse::ClearedAndWritten);
                    task.cleared_depth = cleared.map(|(depth, ..)| self.images[depth]);
                    task.sets_viewport = viewport_side.replace(render.side) != Some(render.side);
                    let framebuffer = graph.add_framebuffer();
                    let mut node =
                        graph.create_task_node("render", QueueFamilyType::Graphics, task);
                    self.declare_attachments(node.framebuffer(framebuffer), render);
                    // The other draws' sets differ only in what the graph is not told of.
                    self.declare_set(&mut node, render.lists[0][0].set as usize);
                    node.build()
                }
            };
            if let Some(&previous) = nodes.last() {
                graph.add_edge(previous, node)?;
            }
            nodes.push(node);
        }
        // SAFETY: the tasks are one chain.
        Ok((unsafe { gpu.compile(graph) }?, nodes))
    }

    fn declare_attachments(&self, node: &mut TaskNodeBuilder<'_>, render: &RenderOutline) {
        for (index, &color) in (0..).zip(&render.colors) {
            let info = AttachmentInfo {
                index,
                clear: render.clears_colors,
                format: FORMAT,
                ..Default::default()
            };
            node.color_attachment(
                self.images[color],
                AccessTypes::COLOR_ATTACHMENT_WRITE,
                ImageLayoutType::Optimal,
                &info,
            );
        }
        if let Some((depth, layer, usage)) = render.depth {
            let clear = usage == DepthUse::ClearedAndWritten;
            let mut accesses = AccessTypes::DEPTH_STENCIL_ATTACHMENT_READ;
            if clear {
                accesses |= AccessTypes::DEPTH_STENCIL_ATTACHMENT_WRITE;
            }
            let info = AttachmentInfo {
                clear,
                format: DEPTH_FORMAT,
                base_array_layer: layer,
                ..Default::default()
            };
            node.depth_stencil_attachment(
                self.images[depth],
                accesses,
                ImageLayoutType::Optimal,
                &info,
            );
        }
    }

    fn declare_set(&self, node: &mut TaskNodeBuilder<'_>, set: usize) {
        let set = &self.outline.sets[set];
        let layout = &self.outline.layouts[set.layout];
        let is_compute = layout.readers == Readers::Compute;
        for (&kind, resource) in layout.bindings.iter().zip(&set.resources) {
            let accesses = match kind {
                BindingKind::StorageImage | BindingKind::WrittenBuffer => {
                    AccessTypes::COMPUTE_SHADER_STORAGE_READ
                        | AccessTypes::COMPUTE_SHADER_STORAGE_WRITE
                }
                BindingKind::ReadBuffer if is_compute => AccessTypes::COMPUTE_SHADER_STORAGE_READ,
                BindingKind::ReadBuffer => AccessTypes::FRAGMENT_SHADER_STORAGE_READ,
                _ if is_compute => AccessTypes::COMPUTE_SHADER_SAMPLED_READ,
                _ => AccessTypes::FRAGMENT_SHADER_SAMPLED_READ,
            };
            match *resource {
                Resource::Image { image, .. } => {
                    let layout = match self.outline.images[image].kind {
                        ImageKind::Texture(_) => continue,
                        ImageKind::Storage => ImageLayoutType::General,
                        ImageKind::Color | ImageKind::Depth => ImageLayoutType::Optimal,
                    };
                    node.image_access(self.images[image], accesses, layout);
                }
                Resource::Buffer(buffer) => {
                    node.buffer_access(self.buffers[buffer], accesses);
                }
                Resource::Sampler | Resource::Asset(_) | Resource::Upload(_) => {}
            }
        }
    }
}

fn mesh(assets: &Subbuffer<[u8]>, start: u64) -> (Subbuffer<[u8]>, IndexBuffer) {
    let middle = start + INDEX_OFFSET;
    let indices = assets
        .clone()
        .slice(middle..middle + size_of::<[u16; INDICES.len()]>() as u64);
    (
        assets.clone().slice(start..middle),
        IndexBuffer::U16(indices.reinterpret()),
    )
}

fn graphics_pipeline(
    gpu: &VulkanoDevice,
    pipeline: &PipelineOutline,
    layout: &Arc<PipelineLayout>,
    subpass: &Subpass,
) -> Result<Arc<GraphicsPipeline>> {
    let raster = pipeline.raster.context("a draw has a compute pipeline")?;
    let mut stages = vec![gpu.stage(&pipeline.hlsl.entry(raster.vertex)?)?];
    if let Some(entry) = raster.fragment {
        stages.push(gpu.stage(&pipeline.hlsl.variant(entry, pipeline.kind)?)?);
    }
    let fields = [
        (Format::R32G32B32_SFLOAT, 0),
        (
            Format::R32G32B32A32_SFLOAT,
            std::mem::offset_of!(Vertex, tint) as u32,
        ),
    ];
    let mut vertices = VertexInputState::new();
    for (location, &(format, offset)) in (0..).zip(&fields[..raster.attributes]) {
        vertices = vertices
            .binding(
                0,
                VertexInputBindingDescription {
                    stride: size_of::<Vertex>() as u32,
                    ..Default::default()
                },
            )
            .attribute(
                location,
                VertexInputAttributeDescription {
                    format,
                    offset,
                    ..Default::default()
                },
            );
    }
    let info = GraphicsPipelineCreateInfo {
        stages: stages.into(),
        vertex_input_state: Some(vertices),
        input_assembly_state: Some(Default::default()),
        viewport_state: Some(Default::default()),
        dynamic_state: [DynamicState::Viewport, DynamicState::Scissor]
            .into_iter()
            .collect(),
        rasterization_state: Some(Default::default()),
        multisample_state: Some(Default::default()),
        depth_stencil_state: raster.depth.map(|usage| DepthStencilState {
            depth: Some(DepthState {
                write_enable: usage == DepthUse::ClearedAndWritten,
                compare_op: CompareOp::Less,
            }),
            ..Default::default()
        }),
        color_blend_state: (raster.colors > 0).then(|| {
            ColorBlendState::with_attachment_states(raster.colors as u32, Default::default())
        }),
        subpass: Some(subpass.clone().into()),
        ..GraphicsPipelineCreateInfo::layout(layout.clone())
    };
    Ok(GraphicsPipeline::new(gpu.device.clone(), None, info)?)
}

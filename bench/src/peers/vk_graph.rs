//! vk-graph: a new graph in each frame, over persistent images and prebuilt descriptor sets.
//!
//! There is no `CommandStream`, since the commands of one cannot bind descriptors.

use std::sync::Arc;

use anyhow::{Result, bail};
use ash::vk::{self, BufferUsageFlags, ImageUsageFlags};
use vk_graph::driver::buffer::{Buffer, BufferInfo};
use vk_graph::driver::compute::{ComputePipeline, ComputePipelineInfo};
use vk_graph::driver::descriptor_set::{DescriptorSet, DescriptorSetInfo, DescriptorSetUpdateInfo};
use vk_graph::driver::device::{Device, DeviceInfo};
use vk_graph::driver::fence::Fence;
use vk_graph::driver::graphics::{GraphicsPipeline, GraphicsPipelineInfo};
use vk_graph::driver::image::{Image, ImageInfo};
use vk_graph::driver::shader::Shader;
use vk_graph::driver::sync::AccessType;
use vk_graph::node::ImageNode;
use vk_graph::pool::hash::HashPool;
use vk_graph::{Graph, LoadOp, StoreOp};

use crate::contender::Contender;
use crate::shaders;
use crate::workload::Workload;
use crate::workload::passes::{self, Bindings, GROUP_SIDE, PIPELINES, PassStyle, Passes, SIDE};

const COMPUTE_READ: AccessType = AccessType::ComputeShaderReadSampledImageOrUniformTexelBuffer;
const FRAGMENT_READ: AccessType = AccessType::FragmentShaderReadSampledImageOrUniformTexelBuffer;
const SOURCES: usize = 2;

pub struct VkGraph {
    workload: Passes,
    fences: [Option<Fence>; 2],
    pool: HashPool,
    pipelines: Pipelines,
    /// The two sources, and then the image of each pass.
    images: Vec<Arc<Image>>,
    nodes: Vec<ImageNode>,
    /// A set for each of the workload's `all_bindings`, with the places of its images.
    sets: Vec<(DescriptorSet, [usize; 3])>,
    device: Device,
}

enum Pipelines {
    Compute(Vec<ComputePipeline>),
    Fullscreen(Vec<GraphicsPipeline>),
}

/// Where in `images` a pass's `near`, `far` and `target` are.
fn places(Bindings { inputs, target }: Bindings) -> [usize; 3] {
    let [near, far] = inputs.map_or([0, 1], |inputs| inputs.map(|input| input + SOURCES));
    [near, far, target + SOURCES]
}

impl Pipelines {
    fn new(device: &Device, style: PassStyle) -> Result<Self> {
        let compute = |kind| {
            let shader =
                Shader::new_compute(shaders::PASSES.variant("main", kind)?.words.as_slice());
            Ok(ComputePipeline::create(
                device,
                ComputePipelineInfo::default(),
                shader,
            )?)
        };
        let fullscreen = |kind| {
            let vertex = shaders::FULLSCREEN.entry("vs_main")?;
            let fragment = shaders::FULLSCREEN.variant("ps_main", kind)?;
            let stages = [
                Shader::new_vertex(vertex.words.as_slice()).entry_name(vertex.entry),
                Shader::new_fragment(fragment.words.as_slice()).entry_name(fragment.entry),
            ];
            let info = GraphicsPipelineInfo::builder().cull_mode(vk::CullModeFlags::NONE);
            Ok(GraphicsPipeline::create(device, info, stages)?)
        };
        Ok(if style == PassStyle::Fullscreen {
            Self::Fullscreen((0..PIPELINES).map(fullscreen).collect::<Result<_>>()?)
        } else {
            Self::Compute((0..PIPELINES).map(compute).collect::<Result<_>>()?)
        })
    }
}

impl VkGraph {
    pub fn new(workload: Workload) -> Result<Self> {
        let Workload::Passes(workload) = workload else {
            bail!("vk-graph runs only the chains of passes");
        };
        let device = Device::create(DeviceInfo::default())?;
        let mut pool = HashPool::new(&device);
        let pipelines = Pipelines::new(&device, workload.style)?;
        let written = match pipelines {
            Pipelines::Compute(_) => ImageUsageFlags::STORAGE,
            Pipelines::Fullscreen(_) => ImageUsageFlags::COLOR_ATTACHMENT,
        };
        let sources = [(SIDE, ImageUsageFlags::TRANSFER_DST); SOURCES];
        let targets = (0..workload.count).map(|pass| {
            (
                workload.largest_side(pass),
                written | ImageUsageFlags::TRANSFER_SRC,
            )
        });
        let image = |(side, usage)| {
            let info = ImageInfo::image_2d(
                side,
                side,
                vk::Format::R8G8B8A8_UNORM,
                ImageUsageFlags::SAMPLED | usage,
            );
            Image::create(&device, info).map(Arc::new)
        };
        let images = sources
            .into_iter()
            .chain(targets)
            .map(image)
            .collect::<Result<Vec<_>, _>>()?;
        let set = |bindings: Bindings| {
            let places = places(bindings);
            let kind = bindings.target % PIPELINES;
            let info = DescriptorSetInfo::builder().build();
            let updates = (0u32..)
                .zip(places)
                .map(|(binding, place)| DescriptorSetUpdateInfo::image(binding, &images[place]));
            let set = match &pipelines {
                Pipelines::Compute(kinds) => {
                    DescriptorSet::alloc_and_update(&kinds[kind], info, updates)
                }
                // The target is an attachment, and the sampler is part of the layout.
                Pipelines::Fullscreen(kinds) => {
                    DescriptorSet::alloc_and_update(&kinds[kind], info, updates.take(SOURCES))
                }
            };
            Ok((set?, places))
        };
        let sets = workload.all_bindings().map(set).collect::<Result<_>>()?;

        let mut uploads = Graph::new();
        for (source, image) in (0..2).zip(&images) {
            let texels = Buffer::create_from_slice(
                &device,
                BufferUsageFlags::TRANSFER_SRC,
                passes::source(source).bytes(),
            )?;
            let texels = uploads.bind_resource(texels);
            let image = uploads.bind_resource(image);
            uploads.copy_buffer_to_image(texels, image);
        }
        uploads.finalize().queue_submit(&mut pool, 0, 0)?.wait()?;
        Ok(Self {
            workload,
            fences: [None, None],
            pool,
            pipelines,
            images,
            nodes: Vec::new(),
            sets,
            device,
        })
    }

    fn declare(&mut self, number: u32) -> Graph {
        let mut graph = Graph::new();
        self.nodes.clear();
        self.nodes
            .extend(self.images.iter().map(|image| graph.bind_resource(image)));
        for pass in 0..self.workload.count {
            let Some(bindings) = self.workload.bindings_index(number, pass) else {
                continue;
            };
            let (set, places) = &self.sets[bindings];
            let [near, far, target] = places.map(|place| self.nodes[place]);
            let offset = passes::offset(number, pass);
            match &self.pipelines {
                Pipelines::Compute(kinds) => {
                    let groups = self.workload.side(number, pass).div_ceil(GROUP_SIDE);
                    let mut command = graph.begin_cmd().bind_pipeline(&kinds[pass % PIPELINES]);
                    command
                        .set_descriptor_set(set)
                        .set_resource_access(near, COMPUTE_READ)
                        .set_resource_access(far, COMPUTE_READ)
                        .set_resource_access(target, AccessType::ComputeShaderWrite);
                    command.record_cmd_mut(move |commands| {
                        commands
                            .push_constants(0, bytemuck::bytes_of(&offset))
                            .dispatch(groups, groups, 1);
                    });
                }
                Pipelines::Fullscreen(kinds) => {
                    let mut command = graph.begin_cmd().bind_pipeline(&kinds[pass % PIPELINES]);
                    command
                        .set_descriptor_set(set)
                        .set_resource_access(near, FRAGMENT_READ)
                        .set_resource_access(far, FRAGMENT_READ)
                        .set_color_attachment_image(0, target, LoadOp::DontCare, StoreOp::Store);
                    command.record_cmd_mut(move |commands| {
                        commands
                            .push_constants(0, bytemuck::bytes_of(&offset))
                            .draw(3, 1, 0, 0);
                    });
                }
            }
        }
        graph
    }
}

impl Contender for VkGraph {
    fn frame(&mut self, number: u32) -> Result<()> {
        self.fences.swap(0, 1);
        // Waiting for a frame also frees that frame's graph.
        if let Some(mut fence) = self.fences[0].take() {
            fence.wait()?;
        }
        self.fences[0] = Some(self.declare(number).finalize().queue_submit(
            &mut self.pool,
            0,
            0,
        )?);
        Ok(())
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        let last = self.workload.count - 1;
        let stride = 4 * self.workload.largest_side(last) as usize;
        let side = self.workload.side(number, last) as usize;
        let bytes = stride * stride / 4;
        let buffer = Arc::new(Buffer::create(
            &self.device,
            BufferInfo::host_mem(bytes as u64, BufferUsageFlags::TRANSFER_DST),
        )?);
        let mut graph = Graph::new();
        let image = graph.bind_resource(&self.images[self.images.len() - 1]);
        let pixels = graph.bind_resource(&buffer);
        graph.copy_image_to_buffer(image, pixels);
        graph
            .finalize()
            .queue_submit(&mut self.pool, 0, 0)?
            .wait()?;
        let rows = buffer.mapped_slice().chunks(stride).take(side);
        Ok(rows.flat_map(|row| &row[..4 * side]).copied().collect())
    }
}

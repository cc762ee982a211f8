//! vk-graph: a new graph in each frame, over persistent images and prebuilt descriptor sets.
//!
//! There is no `CommandStream`, since the commands of one cannot bind descriptors.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use ash::vk::{self, BufferUsageFlags, ImageUsageFlags};
use vk_graph::Graph;
use vk_graph::driver::buffer::{Buffer, BufferInfo};
use vk_graph::driver::compute::{ComputePipeline, ComputePipelineInfo};
use vk_graph::driver::descriptor_set::{DescriptorSet, DescriptorSetInfo, DescriptorSetUpdateInfo};
use vk_graph::driver::device::{Device, DeviceInfo};
use vk_graph::driver::fence::Fence;
use vk_graph::driver::image::{Image, ImageInfo};
use vk_graph::driver::shader::Shader;
use vk_graph::driver::sync::AccessType;
use vk_graph::node::ImageNode;
use vk_graph::pool::hash::HashPool;

use crate::contender::Contender;
use crate::workload::{self, PIPELINES, SIDE, Workload};

const READ: AccessType = AccessType::ComputeShaderReadSampledImageOrUniformTexelBuffer;

pub struct VkGraph {
    fences: [Option<Fence>; 2],
    pool: HashPool,
    pipelines: Vec<ComputePipeline>,
    /// The two sources, and then the image of each pass.
    images: Vec<Arc<Image>>,
    nodes: Vec<ImageNode>,
    sets: Vec<DescriptorSet>,
    device: Device,
}

/// Where in `images` a pass's `near`, `far` and `target` are.
fn places(pass: usize) -> [usize; 3] {
    let [near, far] = workload::inputs(pass).map_or([0, 1], |inputs| inputs.map(|input| input + 2));
    [near, far, pass + 2]
}

impl VkGraph {
    pub fn new(workload: Workload) -> Result<Self> {
        let device = Device::create(DeviceInfo::default())?;
        let mut pool = HashPool::new(&device);
        let pipeline = |words: &Vec<u32>| {
            ComputePipeline::create(
                &device,
                ComputePipelineInfo::default(),
                Shader::new_compute(words.as_slice()),
            )
        };
        let pipelines = workload::shaders()?
            .passes
            .iter()
            .map(pipeline)
            .collect::<Result<Vec<_>, _>>()?;
        let image = |index| {
            let usage = if index < 2 {
                ImageUsageFlags::TRANSFER_DST
            } else {
                ImageUsageFlags::STORAGE | ImageUsageFlags::TRANSFER_SRC
            };
            let info = ImageInfo::image_2d(
                SIDE,
                SIDE,
                vk::Format::R8G8B8A8_UNORM,
                usage | ImageUsageFlags::SAMPLED,
            );
            Image::create(&device, info).map(Arc::new)
        };
        let images = (0..workload.count() + 2)
            .map(image)
            .collect::<Result<Vec<_>, _>>()?;
        let set = |pass| {
            let updates = (0u32..)
                .zip(places(pass))
                .map(|(binding, place)| DescriptorSetUpdateInfo::image(binding, &images[place]));
            DescriptorSet::alloc_and_update(
                &pipelines[pass % PIPELINES],
                DescriptorSetInfo::builder().build(),
                updates,
            )
        };
        let sets = (0..workload.count()).map(set).collect::<Result<_, _>>()?;

        let mut uploads = Graph::new();
        for (source, image) in (0..2).zip(&images) {
            let texels = Buffer::create_from_slice(
                &device,
                BufferUsageFlags::TRANSFER_SRC,
                &workload::source_texels(source),
            )?;
            let texels = uploads.bind_resource(texels);
            let image = uploads.bind_resource(image);
            uploads.copy_buffer_to_image(texels, image);
        }
        uploads.finalize().queue_submit(&mut pool, 0, 0)?.wait()?;
        Ok(Self {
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
        for (pass, set) in self.sets.iter().enumerate() {
            let [near, far, target] = places(pass).map(|place| self.nodes[place]);
            let constants = workload::pass_constants(number, pass);
            let mut command = graph
                .begin_cmd()
                .bind_pipeline(&self.pipelines[pass % PIPELINES]);
            command
                .set_descriptor_set(set)
                .set_resource_access(near, READ)
                .set_resource_access(far, READ)
                .set_resource_access(target, AccessType::ComputeShaderWrite);
            command.record_cmd_mut(move |commands| {
                commands
                    .push_constants(0, bytemuck::bytes_of(&constants))
                    .dispatch(SIDE / 8, SIDE / 8, 1);
            });
        }
        graph
    }
}

impl Contender for VkGraph {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        self.fences.swap(0, 1);
        // Waiting for a frame also frees that frame's graph.
        if let Some(mut fence) = self.fences[0].take() {
            fence.wait()?;
        }
        let start = Instant::now();
        self.fences[0] = Some(self.declare(number).finalize().queue_submit(
            &mut self.pool,
            0,
            0,
        )?);
        Ok(start)
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        self.frame(number)?;
        let bytes = 4 * SIDE.pow(2) as usize;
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
        Ok(buffer.mapped_slice()[..bytes].to_vec())
    }
}

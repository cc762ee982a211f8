//! Vulkano's set-up, uploads and read-backs, none of which is timed.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use vulkano::VulkanLibrary;
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::descriptor_set::layout::{
    DescriptorSetLayout, DescriptorSetLayoutBinding, DescriptorSetLayoutCreateInfo, DescriptorType,
};
use vulkano::descriptor_set::{DescriptorImageViewInfo, DescriptorSet, WriteDescriptorSet};
use vulkano::device::{Device, DeviceCreateInfo, DeviceFeatures, Queue, QueueCreateInfo};
use vulkano::format::Format;
use vulkano::image::view::{ImageView, ImageViewCreateInfo};
use vulkano::image::{
    Image, ImageAspects, ImageCreateInfo, ImageLayout, ImageSubresourceLayers, ImageUsage,
};
use vulkano::instance::Instance;
use vulkano::memory::allocator::{AllocationCreateInfo, DeviceLayout, MemoryTypeFilter};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::layout::{PipelineLayoutCreateInfo, PushConstantRange};
use vulkano::pipeline::{ComputePipeline, PipelineLayout, PipelineShaderStageCreateInfo};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};
use vulkano_taskgraph::command_buffer::{
    BufferImageCopy, CopyBufferToImageInfo, CopyImageToBufferInfo, RecordingCommandBuffer,
};
use vulkano_taskgraph::graph::{CompileInfo, ExecutableTaskGraph, TaskGraph};
use vulkano_taskgraph::resource::{
    AccessTypes, Flight, HostAccessType, ImageLayoutType, Resources,
};
use vulkano_taskgraph::{Id, TaskContext, TaskResult};

use crate::peers::outline::{BindingKind, ImageKind, ImageOutline, LayoutOutline, Readers};
use crate::shaders::Spirv;

pub const FORMAT: Format = Format::R8G8B8A8_UNORM;
pub const DEPTH_FORMAT: Format = Format::D32_SFLOAT;

pub struct VulkanoDevice {
    pub device: Arc<Device>,
    pub resources: Arc<Resources>,
    queue: Arc<Queue>,
    sets: Arc<StandardDescriptorSetAllocator>,
    flight: Id<Flight>,
    /// For uploads and read-backs.
    transfers: Id<Flight>,
}

impl VulkanoDevice {
    /// Opens the first physical device, with one queue of its first family.
    pub fn new() -> Result<Self> {
        let instance = Instance::new(VulkanLibrary::new()?, Default::default())?;
        let physical = instance
            .enumerate_physical_devices()?
            .next()
            .context("there is no device")?;
        let enabled_features = DeviceFeatures {
            synchronization2: true,
            ..Default::default()
        };
        let (device, mut queues) = Device::new(
            physical,
            DeviceCreateInfo {
                queue_create_infos: vec![QueueCreateInfo::default()],
                enabled_features,
                ..Default::default()
            },
        )?;
        let resources = Resources::new(&device, &Default::default());
        Ok(Self {
            queue: queues.next().context("there is no queue")?,
            sets: Arc::new(StandardDescriptorSetAllocator::new(
                device.clone(),
                Default::default(),
            )),
            flight: resources.create_flight(2)?,
            transfers: resources.create_flight(1)?,
            device,
            resources,
        })
    }

    pub fn wait_for_flight(&self) -> Result<()> {
        Ok(self.resources.flight(self.flight)?.wait(None)?)
    }

    /// # Safety
    /// There is a path between any two tasks whose accesses conflict.
    pub unsafe fn compile<W>(&self, graph: TaskGraph<W>) -> Result<ExecutableTaskGraph<W>> {
        let info = CompileInfo {
            queues: &[&self.queue],
            flight_id: self.flight,
            ..Default::default()
        };
        // SAFETY: the caller's promise, and the queue can do graphics and compute.
        unsafe { graph.compile(&info) }.map_err(|error| anyhow!("{error}"))
    }

    pub fn layout(&self, layout: &LayoutOutline) -> Result<Arc<PipelineLayout>> {
        let graphics = ShaderStages::VERTEX | ShaderStages::FRAGMENT;
        let stages = match layout.readers {
            Readers::Compute => ShaderStages::COMPUTE,
            Readers::Fragment => ShaderStages::FRAGMENT,
            Readers::VertexAndFragment => graphics,
        };
        let bindings = layout
            .bindings
            .iter()
            .map(|&kind| DescriptorSetLayoutBinding {
                stages,
                ..DescriptorSetLayoutBinding::descriptor_type(descriptor_type(kind))
            });
        let set = DescriptorSetLayoutCreateInfo {
            bindings: (0..).zip(bindings).collect(),
            ..Default::default()
        };
        let constants = PushConstantRange {
            stages: if layout.readers == Readers::Compute {
                stages
            } else {
                graphics
            },
            offset: 0,
            size: layout.constant_bytes,
        };
        let info = PipelineLayoutCreateInfo {
            set_layouts: vec![DescriptorSetLayout::new(self.device.clone(), set)?],
            push_constant_ranges: Vec::from_iter((constants.size > 0).then_some(constants)),
            ..Default::default()
        };
        Ok(PipelineLayout::new(self.device.clone(), info)?)
    }

    pub fn set(
        &self,
        layout: &PipelineLayout,
        writes: impl IntoIterator<Item = WriteDescriptorSet>,
    ) -> Result<Arc<DescriptorSet>> {
        Ok(DescriptorSet::new(
            self.sets.clone(),
            layout.set_layouts()[0].clone(),
            writes,
            [],
        )?)
    }

    pub fn stage(&self, shader: &Spirv) -> Result<PipelineShaderStageCreateInfo> {
        let info = ShaderModuleCreateInfo::new(&shader.words);
        // SAFETY: DXC has validated the module.
        let module = unsafe { ShaderModule::new(self.device.clone(), info) }?;
        let entry = module.entry_point(shader.entry);
        Ok(PipelineShaderStageCreateInfo::new(
            entry.context("the entry point is missing")?,
        ))
    }

    pub fn compute_pipeline(
        &self,
        layout: &Arc<PipelineLayout>,
        shader: &Spirv,
    ) -> Result<Arc<ComputePipeline>> {
        let info = ComputePipelineCreateInfo::stage_layout(self.stage(shader)?, layout.clone());
        Ok(ComputePipeline::new(self.device.clone(), None, info)?)
    }

    /// Creates an image with its first contents. Returns the image, and a descriptor of each mip.
    pub fn image(&self, image: &ImageOutline) -> Result<(Id<Image>, Vec<DescriptorImageViewInfo>)> {
        let usage = match image.kind {
            ImageKind::Texture(_) => ImageUsage::TRANSFER_DST,
            ImageKind::Storage => {
                ImageUsage::STORAGE | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST
            }
            ImageKind::Color => ImageUsage::COLOR_ATTACHMENT | ImageUsage::TRANSFER_SRC,
            ImageKind::Depth => ImageUsage::DEPTH_STENCIL_ATTACHMENT,
        };
        let info = ImageCreateInfo {
            format: if image.kind == ImageKind::Depth {
                DEPTH_FORMAT
            } else {
                FORMAT
            },
            extent: [image.side, image.side, 1],
            mip_levels: image.mips,
            array_layers: image.layers,
            usage: usage | ImageUsage::SAMPLED,
            ..Default::default()
        };
        let id = self.resources.create_image(info, Default::default())?;
        match &image.kind {
            ImageKind::Texture(texels) => self.upload(id, texels)?,
            ImageKind::Storage => self.upload(id, &vec![0; 4 * image.side.pow(2) as usize])?,
            ImageKind::Color | ImageKind::Depth => {}
        }
        let raw = self.resources.image(id)?.image().clone();
        let image_layout = if image.kind == ImageKind::Storage {
            ImageLayout::General
        } else {
            ImageLayout::ShaderReadOnlyOptimal
        };
        let descriptor = |mip| {
            let mut info = ImageViewCreateInfo::from_image(&raw);
            info.subresource_range.mip_levels = mip..mip + 1;
            Ok(DescriptorImageViewInfo {
                image_view: ImageView::new(raw.clone(), info)?,
                image_layout,
            })
        };
        Ok((id, (0..image.mips).map(descriptor).collect::<Result<_>>()?))
    }

    /// Creates a mapped buffer that holds `bytes`.
    pub fn buffer(&self, bytes: &[u8]) -> Result<(Id<Buffer>, Subbuffer<[u8]>)> {
        let info = BufferCreateInfo {
            usage: BufferUsage::UNIFORM_BUFFER
                | BufferUsage::STORAGE_BUFFER
                | BufferUsage::VERTEX_BUFFER
                | BufferUsage::INDEX_BUFFER
                | BufferUsage::TRANSFER_SRC
                | BufferUsage::TRANSFER_DST,
            ..Default::default()
        };
        let memory = AllocationCreateInfo {
            memory_type_filter: MemoryTypeFilter::HOST_RANDOM_ACCESS,
            ..Default::default()
        };
        let id = self.resources.create_buffer(
            info,
            memory,
            DeviceLayout::for_value(bytes).context("the buffer is empty")?,
        )?;
        let buffer = Subbuffer::new(self.resources.buffer(id)?.buffer().clone());
        buffer.write()?.copy_from_slice(bytes);
        Ok((id, buffer))
    }

    /// Fills an image's first mip, and leaves the image ready to be sampled.
    fn upload(&self, dst_image: Id<Image>, texels: &[u8]) -> Result<()> {
        let (src_buffer, _) = self.buffer(texels)?;
        self.transfer(
            None,
            Some((src_buffer, AccessTypes::COPY_TRANSFER_READ)),
            Some((dst_image, AccessTypes::COPY_TRANSFER_WRITE)),
            |commands, _| {
                // SAFETY: the buffer holds the image's texels, and both accesses are declared.
                unsafe {
                    commands.copy_buffer_to_image(&CopyBufferToImageInfo {
                        src_buffer,
                        dst_image,
                        ..Default::default()
                    })
                }?;
                Ok(())
            },
        )?;
        let reads =
            AccessTypes::COMPUTE_SHADER_SAMPLED_READ | AccessTypes::FRAGMENT_SHADER_SAMPLED_READ;
        self.transfer(None, None, Some((dst_image, reads)), |_, _| Ok(()))
    }

    /// Reads the square of this `side` in the image's first corner.
    pub fn read_back(&self, src_image: Id<Image>, side: u32) -> Result<Vec<u8>> {
        let region = BufferImageCopy {
            image_subresource: ImageSubresourceLayers {
                aspects: ImageAspects::COLOR,
                mip_level: 0,
                array_layers: 0..1,
            },
            image_extent: [side, side, 1],
            ..Default::default()
        };
        let (dst_buffer, pixels) = self.buffer(&vec![0; 4 * side.pow(2) as usize])?;
        self.transfer(
            Some(dst_buffer),
            Some((dst_buffer, AccessTypes::COPY_TRANSFER_WRITE)),
            Some((src_image, AccessTypes::COPY_TRANSFER_READ)),
            |commands, _| {
                // SAFETY: the buffer has room for the image, and both accesses are declared.
                unsafe {
                    commands.copy_image_to_buffer(&CopyImageToBufferInfo {
                        src_image,
                        dst_buffer,
                        regions: &[region],
                        ..Default::default()
                    })
                }?;
                Ok(())
            },
        )?;
        Ok(pixels.read()?.to_vec())
    }

    /// Runs one task on an idle queue, and waits.
    fn transfer(
        &self,
        host_reads: Option<Id<Buffer>>,
        buffer: Option<(Id<Buffer>, AccessTypes)>,
        image: Option<(Id<Image>, AccessTypes)>,
        task: impl FnOnce(&mut RecordingCommandBuffer<'_>, &mut TaskContext<'_>) -> TaskResult,
    ) -> Result<()> {
        let host = host_reads.map(|id| (id, HostAccessType::Read));
        let image = image.map(|(id, access)| (id, access, ImageLayoutType::Optimal));
        self.queue.with(|mut queue| queue.wait_idle())?;
        // SAFETY: no other graph is executing.
        unsafe {
            vulkano_taskgraph::execute(
                &self.queue,
                &self.resources,
                self.transfers,
                task,
                host,
                buffer,
                image,
            )
        }?;
        Ok(self.resources.flight(self.transfers)?.wait(None)?)
    }
}

fn descriptor_type(kind: BindingKind) -> DescriptorType {
    match kind {
        BindingKind::Sampled | BindingKind::SampledArray => DescriptorType::SampledImage,
        BindingKind::StorageImage => DescriptorType::StorageImage,
        BindingKind::Sampler => DescriptorType::Sampler,
        BindingKind::Uniform => DescriptorType::UniformBuffer,
        BindingKind::ReadBuffer | BindingKind::WrittenBuffer => DescriptorType::StorageBuffer,
    }
}

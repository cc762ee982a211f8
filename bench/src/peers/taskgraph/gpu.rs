//! Vulkano's set-up, uploads and read-backs, none of which is timed.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use vulkano::VulkanLibrary;
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::descriptor_set::layout::{
    DescriptorSetLayout, DescriptorSetLayoutBinding, DescriptorSetLayoutCreateInfo, DescriptorType,
};
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::device::{Device, DeviceCreateInfo, DeviceFeatures, Queue, QueueCreateInfo};
use vulkano::format::Format;
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage};
use vulkano::instance::Instance;
use vulkano::memory::allocator::{AllocationCreateInfo, DeviceLayout, MemoryTypeFilter};
use vulkano::pipeline::layout::{PipelineLayoutCreateInfo, PushConstantRange};
use vulkano::pipeline::{PipelineLayout, PipelineShaderStageCreateInfo};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};
use vulkano_taskgraph::command_buffer::{
    CopyBufferToImageInfo, CopyImageToBufferInfo, RecordingCommandBuffer,
};
use vulkano_taskgraph::graph::{CompileInfo, ExecutableTaskGraph, TaskGraph};
use vulkano_taskgraph::resource::{
    AccessTypes, Flight, HostAccessType, ImageLayoutType, Resources,
};
use vulkano_taskgraph::{Id, TaskContext, TaskResult};

use super::World;

pub const FORMAT: Format = Format::R8G8B8A8_UNORM;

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
    pub unsafe fn compile(&self, graph: TaskGraph<World>) -> Result<ExecutableTaskGraph<World>> {
        let info = CompileInfo {
            queues: &[&self.queue],
            flight_id: self.flight,
            ..Default::default()
        };
        // SAFETY: the caller's promise, and the queue can do graphics and compute.
        unsafe { graph.compile(&info) }.map_err(|error| anyhow!("{error}"))
    }

    pub fn layout(
        &self,
        kinds: [DescriptorType; 3],
        stages: ShaderStages,
        constant_bytes: u32,
    ) -> Result<Arc<PipelineLayout>> {
        let binding = |kind| DescriptorSetLayoutBinding {
            stages: stages - ShaderStages::VERTEX,
            ..DescriptorSetLayoutBinding::descriptor_type(kind)
        };
        let set = DescriptorSetLayoutCreateInfo {
            bindings: (0..).zip(kinds.map(binding)).collect(),
            ..Default::default()
        };
        let info = PipelineLayoutCreateInfo {
            set_layouts: vec![DescriptorSetLayout::new(self.device.clone(), set)?],
            push_constant_ranges: vec![PushConstantRange {
                stages,
                offset: 0,
                size: constant_bytes,
            }],
            ..Default::default()
        };
        Ok(PipelineLayout::new(self.device.clone(), info)?)
    }

    pub fn set(
        &self,
        layout: &PipelineLayout,
        writes: [WriteDescriptorSet; 3],
    ) -> Result<Arc<DescriptorSet>> {
        Ok(DescriptorSet::new(
            self.sets.clone(),
            layout.set_layouts()[0].clone(),
            writes,
            [],
        )?)
    }

    pub fn stage(&self, words: &[u32], entry: &str) -> Result<PipelineShaderStageCreateInfo> {
        // SAFETY: DXC has validated the module.
        let module =
            unsafe { ShaderModule::new(self.device.clone(), ShaderModuleCreateInfo::new(words)) }?;
        Ok(PipelineShaderStageCreateInfo::new(
            module
                .entry_point(entry)
                .context("the entry point is missing")?,
        ))
    }

    pub fn image(&self, side: u32, usage: ImageUsage) -> Result<(Id<Image>, Arc<ImageView>)> {
        let info = ImageCreateInfo {
            format: FORMAT,
            extent: [side, side, 1],
            usage: usage | ImageUsage::TRANSFER_SRC,
            ..Default::default()
        };
        let id = self.resources.create_image(info, Default::default())?;
        Ok((
            id,
            ImageView::new_default(self.resources.image(id)?.image().clone())?,
        ))
    }

    /// Creates a mapped buffer that holds `bytes`.
    pub fn buffer(&self, bytes: &[u8]) -> Result<(Id<Buffer>, Subbuffer<[u8]>)> {
        let info = BufferCreateInfo {
            usage: BufferUsage::UNIFORM_BUFFER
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

    /// Uploads a texture, and leaves it ready for the accesses in `reads`.
    pub fn texture(&self, side: u32, texels: &[u8], reads: AccessTypes) -> Result<Arc<ImageView>> {
        let (dst_image, view) = self.image(side, ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST)?;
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
        self.transfer(None, None, Some((dst_image, reads)), |_, _| Ok(()))?;
        Ok(view)
    }

    pub fn read_back(&self, src_image: Id<Image>, side: u32) -> Result<Vec<u8>> {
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

//! A host program that creates its own `VkDevice`. The device comes from the instance of a
//! `TracedGpu`, so the validation layer and the test layer see the host's calls too.

use std::sync::{Arc, Mutex};

use pushgraph::embed::ash::{self, vk};
use pushgraph::embed::{DeviceSetup, Host};
use pushgraph::*;

use super::fixture::TracedGpu;

/// The side of the host's image, whose texels are words.
pub const SIDE: u32 = 2;

/// The host's device and resources. Declare the `HostProgram` before everything that is created
/// from its `Gpu`.
pub struct HostProgram<'r> {
    traced: &'r TracedGpu,
    setup: DeviceSetup,
    pub device: ash::Device,
    queue: (vk::Queue, u32, Arc<Mutex<()>>),
    pool: vk::CommandPool,
    pub semaphores: [vk::Semaphore; 2],
    pub image: vk::Image,
    /// A host-visible buffer that is large enough for a copy of the image.
    pub buffer: vk::Buffer,
    memory: [vk::DeviceMemory; 2],
}

impl<'r> HostProgram<'r> {
    pub const IMAGE_USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
        vk::ImageUsageFlags::STORAGE.as_raw() | vk::ImageUsageFlags::TRANSFER_SRC.as_raw(),
    );
    pub const BUFFER_USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(
        vk::BufferUsageFlags::STORAGE_BUFFER.as_raw() | vk::BufferUsageFlags::TRANSFER_DST.as_raw(),
    );

    /// Creates a device with `DeviceSetup::wanted`, after `edit` has changed that setup.
    pub fn new(traced: &'r TracedGpu, edit: impl FnOnce(&mut DeviceSetup)) -> Self {
        let (instance, physical, _) = traced.vulkan();
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let image = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(vk::Format::R32_UINT)
            .extent(vk::Extent2D::default().width(SIDE).height(SIDE).into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(Self::IMAGE_USAGE);
        let buffer = vk::BufferCreateInfo::default()
            .size(16)
            .usage(Self::BUFFER_USAGE);
        // SAFETY: the calls are valid, which the layer checks.
        unsafe {
            let mut setup =
                DeviceSetup::wanted(instance, physical, vk::make_api_version(0, 1, 4, 0)).unwrap();
            edit(&mut setup);
            let device = setup
                .with_create_info(|info| {
                    instance.create_device(physical, &info.queue_create_infos(&queues), None)
                })
                .unwrap();
            let types = instance
                .get_physical_device_memory_properties(physical)
                .memory_types;
            let allocate = |needs: vk::MemoryRequirements, flags| {
                let fits = |&index: &u32| {
                    needs.memory_type_bits >> index & 1 != 0
                        && types[index as usize].property_flags.contains(flags)
                };
                let info = vk::MemoryAllocateInfo::default()
                    .allocation_size(needs.size)
                    .memory_type_index((0..32).find(fits).unwrap());
                device.allocate_memory(&info, None).unwrap()
            };
            let image = device.create_image(&image, None).unwrap();
            let buffer = device.create_buffer(&buffer, None).unwrap();
            let memory = [
                allocate(
                    device.get_image_memory_requirements(image),
                    vk::MemoryPropertyFlags::empty(),
                ),
                allocate(
                    device.get_buffer_memory_requirements(buffer),
                    vk::MemoryPropertyFlags::HOST_COHERENT,
                ),
            ];
            device.bind_image_memory(image, memory[0], 0).unwrap();
            device.bind_buffer_memory(buffer, memory[1], 0).unwrap();
            Self {
                queue: (device.get_device_queue(0, 0), 0, Arc::default()),
                pool: device
                    .create_command_pool(&Default::default(), None)
                    .unwrap(),
                semaphores: [(); 2]
                    .map(|()| device.create_semaphore(&Default::default(), None).unwrap()),
                traced,
                setup,
                device,
                image,
                buffer,
                memory,
            }
        }
    }

    pub fn gpu(&self) -> Result<Gpu> {
        self.gpu_with(GpuOptions::default())
    }

    pub fn gpu_with(&self, options: GpuOptions) -> Result<Gpu> {
        self.gpu_knowing(&[], options)
    }

    /// A `Gpu` that is told of these extensions of the instance.
    pub fn gpu_knowing(
        &self,
        extensions: &[&'static std::ffi::CStr],
        options: GpuOptions,
    ) -> Result<Gpu> {
        let (instance, physical, _) = self.traced.vulkan();
        let entry = self.traced.layer.entry();
        let host = Host::new(
            &entry,
            instance,
            physical,
            &self.device,
            self.setup.clone(),
            self.queue.clone(),
        );
        // SAFETY: the setup is what was enabled, and the program outlives the `Gpu`.
        unsafe { Gpu::adopt(host.instance_extensions(extensions), options.validate(true)) }
    }

    pub fn begin(&self) -> vk::CommandBuffer {
        Self::begin_in(&self.device, self.pool)
    }

    pub fn begin_in(device: &ash::Device, pool: vk::CommandPool) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool)
            .command_buffer_count(1);
        // SAFETY: one thread uses the pool.
        unsafe {
            let commands = device.allocate_command_buffers(&info).unwrap()[0];
            device
                .begin_command_buffer(commands, &Default::default())
                .unwrap();
            commands
        }
    }

    pub fn submit(
        &self,
        commands: vk::CommandBuffer,
        waits: &[vk::SemaphoreSubmitInfo<'_>],
        signals: &[vk::SemaphoreSubmitInfo<'_>],
    ) {
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        let batch = vk::SubmitInfo2::default()
            .command_buffer_infos(&buffers)
            .wait_semaphore_infos(waits)
            .signal_semaphore_infos(signals);
        let _held = self.queue.2.lock().unwrap();
        // SAFETY: the buffer is recording, and the queue's lock is held.
        unsafe {
            self.device.end_command_buffer(commands).unwrap();
            self.device
                .queue_submit2(self.queue.0, &[batch], vk::Fence::null())
                .unwrap();
        }
    }

    /// The image must be in `TRANSFER_SRC_OPTIMAL`. No barrier precedes the copy, because the tests
    /// check that the graph records one.
    pub fn copy_image_to_buffer(&self, commands: vk::CommandBuffer) {
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let copy = vk::BufferImageCopy::default()
            .image_subresource(layers)
            .image_extent(vk::Extent2D::default().width(SIDE).height(SIDE).into());
        let to_host = [vk::MemoryBarrier2::default()
            .src_stage_mask(vk::PipelineStageFlags2::COPY)
            .src_access_mask(vk::AccessFlags2::TRANSFER_WRITE)
            .dst_stage_mask(vk::PipelineStageFlags2::HOST)
            .dst_access_mask(vk::AccessFlags2::HOST_READ)];
        // SAFETY: the buffer is recording.
        unsafe {
            self.device.cmd_copy_image_to_buffer(
                commands,
                self.image,
                vk::ImageLayout::TRANSFER_SRC_OPTIMAL,
                self.buffer,
                &[copy],
            );
            self.device.cmd_pipeline_barrier2(
                commands,
                &vk::DependencyInfo::default().memory_barriers(&to_host),
            );
        }
    }

    pub fn wait(&self) {
        let _held = self.queue.2.lock().unwrap();
        // SAFETY: the queue's lock is held.
        unsafe { self.device.queue_wait_idle(self.queue.0) }.unwrap();
    }

    /// Waits, and reads the buffer.
    pub fn words(&self) -> [u32; 4] {
        self.wait();
        // SAFETY: the memory is coherent and not mapped, and the queue is idle.
        unsafe {
            let words = *self
                .device
                .map_memory(self.memory[1], 0, 16, Default::default())
                .unwrap()
                .cast();
            self.device.unmap_memory(self.memory[1]);
            words
        }
    }
}

impl Drop for HostProgram<'_> {
    fn drop(&mut self) {
        // SAFETY: the `Gpu` is gone, and after the wait the device is idle or lost.
        unsafe {
            let waited = self.device.device_wait_idle();
            assert!(matches!(
                waited,
                Ok(()) | Err(vk::Result::ERROR_DEVICE_LOST)
            ));
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_image(self.image, None);
            self.device.destroy_buffer(self.buffer, None);
            for (semaphore, memory) in self.semaphores.into_iter().zip(self.memory) {
                self.device.destroy_semaphore(semaphore, None);
                self.device.free_memory(memory, None);
            }
            self.device.destroy_device(None);
        }
    }
}

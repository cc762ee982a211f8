//! The floor's set-up, none of which is timed.

use std::ffi::CStr;

use anyhow::{Context, Result};
use ash::khr::push_descriptor;
use ash::vk::{
    self, AccessFlags2 as Access, Handle, ImageLayout, MemoryPropertyFlags,
    PipelineStageFlags2 as Stages,
};

use super::Style;
use super::in_flight::FrameInFlight;

pub const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const EVERYTHING: (Stages, Access) = (
    Stages::ALL_COMMANDS,
    Access::from_raw(Access::MEMORY_READ.as_raw() | Access::MEMORY_WRITE.as_raw()),
);
const WHOLE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};
/// Images share blocks, since a submit costs more with each allocation.
const BLOCK_BYTES: u64 = 256 << 20;

/// A `VkDescriptorImageInfo` or a `VkDescriptorBufferInfo`.
pub type DescriptorData = [u64; 3];

#[derive(Clone, Copy)]
pub struct Layout {
    pub raw: vk::PipelineLayout,
    set: vk::DescriptorSetLayout,
    pub template: vk::DescriptorUpdateTemplate,
    pub stages: vk::ShaderStageFlags,
}

pub struct Vulkan {
    pub device: ash::Device,
    pub push: push_descriptor::Device,
    pub queue: vk::Queue,
    memory: vk::PhysicalDeviceMemoryProperties,
    /// The block for images, and how much of it is used.
    block: (vk::DeviceMemory, u64),
    /// For uploads and read-backs.
    transfers: FrameInFlight,
}

pub fn image_descriptor(view: vk::ImageView, layout: ImageLayout) -> DescriptorData {
    [0, view.as_raw(), layout.as_raw() as u64]
}

pub fn barrier(
    image: vk::Image,
    from: (Stages, Access),
    to: (Stages, Access),
    [old, new]: [ImageLayout; 2],
) -> vk::ImageMemoryBarrier2<'static> {
    let barrier = vk::ImageMemoryBarrier2::default()
        .image(image)
        .subresource_range(WHOLE)
        .old_layout(old)
        .new_layout(new);
    barrier
        .src_stage_mask(from.0)
        .src_access_mask(from.1)
        .dst_stage_mask(to.0)
        .dst_access_mask(to.1)
}

impl Vulkan {
    /// Opens the first physical device, with one queue of its first family.
    pub fn new() -> Result<Self> {
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let extensions = [push_descriptor::NAME.as_ptr()];
        let mut features = vk::PhysicalDeviceVulkan13Features::default()
            .dynamic_rendering(true)
            .synchronization2(true);
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut features);
        // SAFETY: the loader is never unloaded, and device creation fails if a feature is missing.
        unsafe {
            let instance = Box::leak(Box::new(ash::Entry::load()?)).create_instance(
                &vk::InstanceCreateInfo::default().application_info(&application),
                None,
            )?;
            let physical = *instance
                .enumerate_physical_devices()?
                .first()
                .context("there is no device")?;
            let device = instance.create_device(physical, &info, None)?;
            let memory = instance.get_physical_device_memory_properties(physical);
            let push = push_descriptor::Device::new(&instance, &device);
            let queue = device.get_device_queue(0, 0);
            let transfers = FrameInFlight::new(&device, 1)?;
            transfers.wait(&device)?;
            Ok(Self {
                device,
                push,
                queue,
                memory,
                block: (vk::DeviceMemory::null(), BLOCK_BYTES),
                transfers,
            })
        }
    }

    pub fn layout(
        &self,
        style: Style,
        kinds: [vk::DescriptorType; 3],
        stages: vk::ShaderStageFlags,
        constant_bytes: u32,
    ) -> Result<Layout> {
        let (readers, bind_point) = match stages {
            vk::ShaderStageFlags::COMPUTE => (stages, vk::PipelineBindPoint::COMPUTE),
            _ => (
                vk::ShaderStageFlags::FRAGMENT,
                vk::PipelineBindPoint::GRAPHICS,
            ),
        };
        let binding = vk::DescriptorSetLayoutBinding::default()
            .descriptor_count(1)
            .stage_flags(readers);
        let bindings = [0, 1, 2].map(|at| binding.binding(at as u32).descriptor_type(kinds[at]));
        let entry = vk::DescriptorUpdateTemplateEntry::default().descriptor_count(1);
        let entries = [0, 1, 2].map(|at| {
            entry
                .dst_binding(at as u32)
                .descriptor_type(kinds[at])
                .offset(at * size_of::<DescriptorData>())
        });
        let (flags, template_type) = match style {
            Style::Prebuilt => (
                Default::default(),
                vk::DescriptorUpdateTemplateType::DESCRIPTOR_SET,
            ),
            Style::Pushed | Style::Transitions => (
                vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR,
                vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR,
            ),
        };
        let set = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(flags)
            .bindings(&bindings);
        let ranges = [vk::PushConstantRange::default()
            .stage_flags(stages)
            .size(constant_bytes)];
        let template =
            vk::DescriptorUpdateTemplateCreateInfo::default().template_type(template_type);
        // SAFETY: three descriptors and these constants are within every device's limits.
        unsafe {
            let sets = [self.device.create_descriptor_set_layout(&set, None)?];
            let raw = self.device.create_pipeline_layout(
                &vk::PipelineLayoutCreateInfo::default()
                    .set_layouts(&sets)
                    .push_constant_ranges(&ranges),
                None,
            )?;
            let template = template
                .descriptor_update_entries(&entries)
                .pipeline_bind_point(bind_point)
                .pipeline_layout(raw)
                .descriptor_set_layout(sets[0]);
            Ok(Layout {
                raw,
                set: sets[0],
                template: self
                    .device
                    .create_descriptor_update_template(&template, None)?,
                stages,
            })
        }
    }

    /// A set for each entry of `contents`.
    ///
    /// # Safety
    /// `layout` was created for `Style::Prebuilt` with these `kinds`, and `contents` has
    /// descriptors of these `kinds`.
    pub unsafe fn sets(
        &self,
        layout: Layout,
        kinds: [vk::DescriptorType; 3],
        contents: &[[DescriptorData; 3]],
    ) -> Result<Vec<vk::DescriptorSet>> {
        let count = contents.len() as u32;
        let layouts = vec![layout.set; contents.len()];
        let sizes = kinds.map(|ty| vk::DescriptorPoolSize {
            ty,
            descriptor_count: count,
        });
        // SAFETY: the caller's promise, and the pool has room.
        unsafe {
            let pool = self.device.create_descriptor_pool(
                &vk::DescriptorPoolCreateInfo::default()
                    .max_sets(count)
                    .pool_sizes(&sizes),
                None,
            )?;
            let sets = self.device.allocate_descriptor_sets(
                &vk::DescriptorSetAllocateInfo::default()
                    .descriptor_pool(pool)
                    .set_layouts(&layouts),
            )?;
            for (&set, descriptor_data) in sets.iter().zip(contents) {
                self.device.update_descriptor_set_with_template(
                    set,
                    layout.template,
                    descriptor_data.as_ptr().cast(),
                );
            }
            Ok(sets)
        }
    }

    pub fn stage(
        &self,
        words: &[u32],
        stage: vk::ShaderStageFlags,
        entry: &'static CStr,
    ) -> Result<vk::PipelineShaderStageCreateInfo<'static>> {
        // SAFETY: DXC has validated the module.
        let module = unsafe {
            self.device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(words), None)
        }?;
        Ok(vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .module(module)
            .name(entry))
    }

    pub fn image(
        &mut self,
        side: u32,
        usage: vk::ImageUsageFlags,
    ) -> Result<(vk::Image, vk::ImageView)> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(FORMAT)
            .extent(vk::Extent3D {
                width: side,
                height: side,
                depth: 1,
            });
        let info = info
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC);
        // SAFETY: every device supports this format for these usages, and the memory offset meets
        // the image's requirements.
        unsafe {
            let image = self.device.create_image(&info, None)?;
            let needs = self.device.get_image_memory_requirements(image);
            if self.block.1.next_multiple_of(needs.alignment) + needs.size > BLOCK_BYTES {
                self.block = (
                    self.allocate(needs.size(BLOCK_BYTES), MemoryPropertyFlags::DEVICE_LOCAL)?,
                    0,
                );
            }
            let offset = self.block.1.next_multiple_of(needs.alignment);
            self.device.bind_image_memory(image, self.block.0, offset)?;
            self.block.1 = offset + needs.size;
            let view = vk::ImageViewCreateInfo::default()
                .image(image)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(FORMAT)
                .subresource_range(WHOLE);
            Ok((image, self.device.create_image_view(&view, None)?))
        }
    }

    /// Creates a mapped buffer that holds `bytes`.
    pub fn buffer(&self, bytes: &[u8]) -> Result<(vk::Buffer, *const u8)> {
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER
            | vk::BufferUsageFlags::TRANSFER_SRC
            | vk::BufferUsageFlags::TRANSFER_DST;
        // SAFETY: the memory is as large as the buffer, and the host can see it.
        unsafe {
            let buffer = self.device.create_buffer(
                &vk::BufferCreateInfo::default()
                    .size(bytes.len() as u64)
                    .usage(usage),
                None,
            )?;
            let memory = self.allocate(
                self.device.get_buffer_memory_requirements(buffer),
                MemoryPropertyFlags::HOST_VISIBLE | MemoryPropertyFlags::HOST_COHERENT,
            )?;
            self.device.bind_buffer_memory(buffer, memory, 0)?;
            let mapped = self
                .device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())?
                .cast::<u8>();
            mapped.copy_from(bytes.as_ptr(), bytes.len());
            Ok((buffer, mapped))
        }
    }

    pub fn texture(&mut self, side: u32, texels: &[u8]) -> Result<vk::ImageView> {
        let (image, view) = self.image(
            side,
            vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST,
        )?;
        let (buffer, _) = self.buffer(texels)?;
        let layouts = [
            ImageLayout::UNDEFINED,
            ImageLayout::TRANSFER_DST_OPTIMAL,
            ImageLayout::SHADER_READ_ONLY_OPTIMAL,
        ];
        // SAFETY: the buffer holds the image's texels.
        self.transfer(image, side, layouts, |commands, copy| unsafe {
            self.device
                .cmd_copy_buffer_to_image(commands, buffer, image, layouts[1], &[copy])
        })?;
        Ok(view)
    }

    /// Transitions a new image to `GENERAL`.
    pub fn make_general(&self, image: vk::Image, side: u32) -> Result<()> {
        self.transfer(
            image,
            side,
            [
                ImageLayout::UNDEFINED,
                ImageLayout::GENERAL,
                ImageLayout::GENERAL,
            ],
            |_, _| (),
        )
    }

    pub fn read_back(
        &self,
        (image, layout): (vk::Image, ImageLayout),
        side: u32,
    ) -> Result<Vec<u8>> {
        let length = 4 * side.pow(2) as usize;
        let layouts = [layout, ImageLayout::TRANSFER_SRC_OPTIMAL, layout];
        let (buffer, mapped) = self.buffer(&vec![0; length])?;
        // SAFETY: the buffer has room for the image, and is read only when the copy has finished.
        unsafe {
            self.transfer(image, side, layouts, |commands, copy| {
                self.device
                    .cmd_copy_image_to_buffer(commands, image, layouts[1], buffer, &[copy])
            })?;
            Ok(std::slice::from_raw_parts(mapped, length).to_vec())
        }
    }

    /// Transitions `image` through `layouts`, records `copy` while the image is in the second
    /// layout, and waits.
    fn transfer(
        &self,
        image: vk::Image,
        side: u32,
        layouts: [ImageLayout; 3],
        copy: impl Fn(vk::CommandBuffer, vk::BufferImageCopy),
    ) -> Result<()> {
        let device = &self.device;
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let host = [vk::MemoryBarrier2::default()
            .src_stage_mask(EVERYTHING.0)
            .src_access_mask(EVERYTHING.1)
            .dst_stage_mask(Stages::HOST)
            .dst_access_mask(Access::HOST_READ)];
        // SAFETY: the last transfer was waited for.
        unsafe {
            let change = |commands, at: usize| {
                let barriers = [barrier(
                    image,
                    EVERYTHING,
                    EVERYTHING,
                    [layouts[at], layouts[at + 1]],
                )];
                device.cmd_pipeline_barrier2(
                    commands,
                    &vk::DependencyInfo::default()
                        .memory_barriers(&host)
                        .image_memory_barriers(&barriers),
                );
            };
            self.transfers.submit(device, self.queue, |_, commands| {
                change(commands, 0);
                copy(
                    commands,
                    vk::BufferImageCopy::default()
                        .image_subresource(layers)
                        .image_extent(vk::Extent3D {
                            width: side,
                            height: side,
                            depth: 1,
                        }),
                );
                change(commands, 1);
            })?;
            self.transfers.wait(device)
        }
    }

    fn allocate(
        &self,
        needs: vk::MemoryRequirements,
        flags: MemoryPropertyFlags,
    ) -> Result<vk::DeviceMemory> {
        let mut types = (0..).zip(self.memory.memory_types_as_slice());
        let (index, _) = types
            .find(|(index, kind)| {
                needs.memory_type_bits >> index & 1 != 0 && kind.property_flags.contains(flags)
            })
            .context("no memory fits")?;
        // SAFETY: the device has this memory type.
        Ok(unsafe {
            self.device.allocate_memory(
                &vk::MemoryAllocateInfo::default()
                    .allocation_size(needs.size)
                    .memory_type_index(index),
                None,
            )
        }?)
    }
}

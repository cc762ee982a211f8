//! The floor's device, images and buffers. Creating them is not timed.

use anyhow::{Context, Result};
use ash::khr::{acceleration_structure, deferred_host_operations, push_descriptor, ray_query};
use ash::vk::{
    self, AccessFlags2 as Access, Handle, ImageLayout, MemoryPropertyFlags,
    PipelineStageFlags2 as Stages,
};

use super::in_flight::FrameInFlight;

pub const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub const DEPTH_FORMAT: vk::Format = vk::Format::D32_SFLOAT;
const EVERYTHING: (Stages, Access) = (
    Stages::ALL_COMMANDS,
    Access::from_raw(Access::MEMORY_READ.as_raw() | Access::MEMORY_WRITE.as_raw()),
);
pub const WHOLE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: vk::REMAINING_MIP_LEVELS,
    base_array_layer: 0,
    layer_count: vk::REMAINING_ARRAY_LAYERS,
};
/// Images share blocks, since a submit costs more with each allocation.
const BLOCK_BYTES: u64 = 256 << 20;
/// The size of the one mapped buffer that holds all that the CPU writes.
const MAPPED_BYTES: u64 = 64 << 20;
/// The largest offset alignment that a device may ask of a buffer descriptor.
const RANGE_ALIGNMENT: u64 = 256;

/// A `VkDescriptorImageInfo` or a `VkDescriptorBufferInfo`.
pub type DescriptorData = [u64; 3];

/// A range of the mapped buffer.
#[derive(Clone, Copy)]
pub struct MappedRange {
    pub buffer: vk::Buffer,
    pub offset: u64,
    size: u64,
    pointer: *mut u8,
}

/// A square 2D image.
#[derive(Clone, Copy)]
pub struct ImageShape {
    pub side: u32,
    pub format: vk::Format,
    pub mips: u32,
    pub layers: u32,
}

pub struct Vulkan {
    pub device: ash::Device,
    pub push: push_descriptor::Device,
    /// Present if the workload traces rays. Every buffer then has an address.
    pub acceleration: Option<acceleration_structure::Device>,
    pub queue: vk::Queue,
    memory: vk::PhysicalDeviceMemoryProperties,
    /// The block for images, and how much of it is used.
    block: (vk::DeviceMemory, u64),
    /// What is left of the mapped buffer.
    unused: MappedRange,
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

impl MappedRange {
    pub fn part(self, offset: u64, size: u64) -> Self {
        assert!(offset + size <= self.size, "the mapped range is too small");
        Self {
            buffer: self.buffer,
            offset: self.offset + offset,
            size,
            pointer: self.pointer.wrapping_add(offset as usize),
        }
    }

    pub fn pointer(self) -> *mut u8 {
        self.pointer
    }

    pub fn descriptor(self) -> DescriptorData {
        [self.buffer.as_raw(), self.offset, self.size]
    }

    /// # Safety
    /// `bytes` fits the range, and the device has finished reading the range.
    #[inline]
    pub unsafe fn write(self, bytes: &[u8]) {
        // SAFETY: the caller's promise, and the memory stays mapped.
        unsafe {
            self.pointer
                .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        }
    }
}

impl ImageShape {
    pub fn color(side: u32) -> Self {
        Self {
            side,
            format: FORMAT,
            mips: 1,
            layers: 1,
        }
    }

    pub fn depth(side: u32, layers: u32) -> Self {
        Self {
            side,
            format: DEPTH_FORMAT,
            mips: 1,
            layers,
        }
    }

    pub fn whole(self) -> vk::ImageSubresourceRange {
        if self.format == DEPTH_FORMAT {
            WHOLE.aspect_mask(vk::ImageAspectFlags::DEPTH)
        } else {
            WHOLE
        }
    }
}

impl Vulkan {
    /// Opens the first physical device, with one queue of its first family.
    pub fn new(traces_rays: bool) -> Result<Self> {
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let mut extensions = vec![push_descriptor::NAME.as_ptr()];
        let mut features = vk::PhysicalDeviceVulkan13Features::default()
            .dynamic_rendering(true)
            .synchronization2(true);
        let mut addresses =
            vk::PhysicalDeviceVulkan12Features::default().buffer_device_address(true);
        let mut structures = vk::PhysicalDeviceAccelerationStructureFeaturesKHR::default()
            .acceleration_structure(true);
        let mut queries = vk::PhysicalDeviceRayQueryFeaturesKHR::default().ray_query(true);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .push_next(&mut features);
        if traces_rays {
            let names = [
                acceleration_structure::NAME,
                deferred_host_operations::NAME,
                ray_query::NAME,
            ];
            extensions.extend(names.map(|name| name.as_ptr()));
            info = info
                .push_next(&mut addresses)
                .push_next(&mut structures)
                .push_next(&mut queries);
        }
        let info = info.enabled_extension_names(&extensions);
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
            let acceleration =
                traces_rays.then(|| acceleration_structure::Device::new(&instance, &device));
            let queue = device.get_device_queue(0, 0);
            let transfers = FrameInFlight::new(&device, 1)?;
            transfers.wait(&device)?;
            let mut vulkan = Self {
                device,
                push,
                acceleration,
                queue,
                memory,
                block: (vk::DeviceMemory::null(), BLOCK_BYTES),
                unused: MappedRange {
                    buffer: vk::Buffer::null(),
                    offset: 0,
                    size: 0,
                    pointer: std::ptr::null_mut(),
                },
                transfers,
            };
            vulkan.unused = vulkan.own_buffer(MAPPED_BYTES)?;
            Ok(vulkan)
        }
    }

    /// Creates an RGBA8 image, and a view of all of it.
    pub fn image(
        &mut self,
        side: u32,
        usage: vk::ImageUsageFlags,
    ) -> Result<(vk::Image, vk::ImageView)> {
        self.shaped_image(ImageShape::color(side), usage)
    }

    /// Creates an image, and a view of all of it.
    pub fn shaped_image(
        &mut self,
        shape: ImageShape,
        usage: vk::ImageUsageFlags,
    ) -> Result<(vk::Image, vk::ImageView)> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(shape.format)
            .extent(vk::Extent3D {
                width: shape.side,
                height: shape.side,
                depth: 1,
            })
            .mip_levels(shape.mips)
            .array_layers(shape.layers)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC);
        // SAFETY: the drivers that are timed support these formats for these usages, and the memory
        // offset meets the image's requirements.
        let image = unsafe {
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
            image
        };
        Ok((image, self.view(image, shape, shape.whole())?))
    }

    /// Creates a view of `range`, which is an array unless it has one layer.
    pub fn view(
        &self,
        image: vk::Image,
        shape: ImageShape,
        range: vk::ImageSubresourceRange,
    ) -> Result<vk::ImageView> {
        let view_type = if shape.layers.min(range.layer_count) > 1 {
            vk::ImageViewType::TYPE_2D_ARRAY
        } else {
            vk::ImageViewType::TYPE_2D
        };
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(view_type)
            .format(shape.format)
            .subresource_range(range);
        // SAFETY: the image has this shape, and is bound to memory.
        Ok(unsafe { self.device.create_image_view(&info, None) }?)
    }

    /// Creates a sampler that takes the nearest texel.
    pub fn sampler(&self) -> Result<DescriptorData> {
        // SAFETY: the default sampler needs no feature.
        let sampler = unsafe { self.device.create_sampler(&Default::default(), None) }?;
        Ok([sampler.as_raw(), 0, 0])
    }

    /// Takes a range of the mapped buffer, and copies `bytes` there.
    pub fn buffer(&mut self, bytes: &[u8]) -> MappedRange {
        let range = self.unused.part(0, bytes.len() as u64);
        let taken = range.size.next_multiple_of(RANGE_ALIGNMENT);
        self.unused = self.unused.part(taken, self.unused.size - taken);
        // SAFETY: the range is as long as `bytes`, and nothing has used the range.
        unsafe { range.write(bytes) };
        range
    }

    /// Creates a mapped buffer with an allocation of its own.
    pub fn own_buffer(&self, size: u64) -> Result<MappedRange> {
        use vk::BufferUsageFlags as Usage;
        let mut usage = Usage::UNIFORM_BUFFER
            | Usage::STORAGE_BUFFER
            | Usage::VERTEX_BUFFER
            | Usage::INDEX_BUFFER
            | Usage::TRANSFER_SRC
            | Usage::TRANSFER_DST;
        if self.acceleration.is_some() {
            usage |= Usage::SHADER_DEVICE_ADDRESS
                | Usage::ACCELERATION_STRUCTURE_STORAGE_KHR
                | Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR;
        }
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the memory is as large as the buffer, and the host can see it.
        unsafe {
            let buffer = self.device.create_buffer(&info, None)?;
            let memory = self.allocate(
                self.device.get_buffer_memory_requirements(buffer),
                MemoryPropertyFlags::HOST_VISIBLE | MemoryPropertyFlags::HOST_COHERENT,
            )?;
            self.device.bind_buffer_memory(buffer, memory, 0)?;
            let pointer = self
                .device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())?;
            Ok(MappedRange {
                buffer,
                offset: 0,
                size,
                pointer: pointer.cast(),
            })
        }
    }

    /// The device address of `range`, for a workload that traces rays.
    pub fn address(&self, range: MappedRange) -> u64 {
        let info = vk::BufferDeviceAddressInfo::default().buffer(range.buffer);
        // SAFETY: every buffer of such a workload has an address.
        range.offset + unsafe { self.device.get_buffer_device_address(&info) }
    }

    /// Submits the commands that `record` records, and waits for them.
    ///
    /// # Safety
    /// `record` records valid commands.
    pub unsafe fn run(&self, record: impl Fn(vk::CommandBuffer)) -> Result<()> {
        // SAFETY: the caller's promise, and the last transfer was waited for.
        unsafe {
            self.transfers
                .submit(&self.device, self.queue, |_, commands| record(commands))?;
            self.transfers.wait(&self.device)
        }
    }

    /// Creates a texture, and returns its descriptor.
    pub fn texture(&mut self, side: u32, texels: &[u8]) -> Result<DescriptorData> {
        let (image, view) = self.image(
            side,
            vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST,
        )?;
        let layout = ImageLayout::SHADER_READ_ONLY_OPTIMAL;
        self.upload(image, side, texels, layout)?;
        Ok(image_descriptor(view, layout))
    }

    /// Fills a new image with `texels`, and leaves the image in `layout`.
    pub fn upload(
        &mut self,
        image: vk::Image,
        side: u32,
        texels: &[u8],
        layout: ImageLayout,
    ) -> Result<()> {
        let source = self.buffer(texels);
        let layouts = [
            ImageLayout::UNDEFINED,
            ImageLayout::TRANSFER_DST_OPTIMAL,
            layout,
        ];
        // SAFETY: the range holds the image's texels.
        self.transfer(image, side, layouts, |commands, copy| unsafe {
            let copy = copy.buffer_offset(source.offset);
            self.device.cmd_copy_buffer_to_image(
                commands,
                source.buffer,
                image,
                layouts[1],
                &[copy],
            )
        })
    }

    /// Transitions new colour images to `GENERAL`.
    pub fn make_general(&self, images: &[vk::Image]) -> Result<()> {
        let layouts = [ImageLayout::UNDEFINED, ImageLayout::GENERAL];
        let barriers = Vec::from_iter(
            images
                .iter()
                .map(|&image| barrier(image, EVERYTHING, EVERYTHING, layouts)),
        );
        let dependency = vk::DependencyInfo::default().image_memory_barriers(&barriers);
        // SAFETY: the images exist.
        unsafe { self.run(|commands| self.device.cmd_pipeline_barrier2(commands, &dependency)) }
    }

    /// Reads the square of this `side` in the image's first corner.
    pub fn read_back(
        &mut self,
        (image, layout): (vk::Image, ImageLayout),
        side: u32,
    ) -> Result<Vec<u8>> {
        let length = 4 * side.pow(2) as usize;
        let layouts = [layout, ImageLayout::TRANSFER_SRC_OPTIMAL, layout];
        let target = self.buffer(&vec![0; length]);
        // SAFETY: the buffer has room for the image, and is read only when the copy has finished.
        unsafe {
            self.transfer(image, side, layouts, |commands, copy| {
                let copy = copy.buffer_offset(target.offset);
                self.device.cmd_copy_image_to_buffer(
                    commands,
                    image,
                    layouts[1],
                    target.buffer,
                    &[copy],
                )
            })?;
            Ok(std::slice::from_raw_parts(target.pointer, length).to_vec())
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
        // SAFETY: the image is in the first layout.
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
            self.run(|commands| {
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
            })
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
        let mut addresses = vk::MemoryAllocateFlagsInfo::default();
        if self.acceleration.is_some() {
            addresses.flags = vk::MemoryAllocateFlags::DEVICE_ADDRESS;
        }
        // SAFETY: the device has this memory type.
        Ok(unsafe {
            self.device.allocate_memory(
                &vk::MemoryAllocateInfo::default()
                    .allocation_size(needs.size)
                    .memory_type_index(index)
                    .push_next(&mut addresses),
                None,
            )
        }?)
    }
}

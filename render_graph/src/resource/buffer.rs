//! A `VkBuffer` and its texel views.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ash::vk::{self, BufferUsageFlags as U, FormatFeatureFlags2 as Feature, Handle};

use super::views::{ViewCache, ViewLifetime};
use crate::describe::Format;
use crate::device::{
    Device, DeviceSetup, HasHandles, Location, Memory, Owned, REACHED_INDIRECTLY, Status,
};
use crate::error::{Result, ensure};

/// Vulkan guarantees a `maxBufferSize` of 1 GiB, so the limit is queried only for larger buffers.
const ALWAYS_ALLOWED_BYTES: u64 = 1 << 30;

/// Mapped bytes are aligned like this, so that they can be read as any plain type.
const MAPPED_ALIGNMENT: u64 = 64;

/// The alignments that builds need of addresses, which a driver need not report for the buffer:
/// VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03715 and
/// VUID-VkAccelerationStructureCreateInfoKHR-offset-03734.
const ADDRESS_ALIGNMENTS: [(U, u64); 2] = [
    (U::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR, 16),
    (U::ACCELERATION_STRUCTURE_STORAGE_KHR, 256),
];

/// The format, offset and size of a texel view.
type TexelKey = (Format, u64, u64);

/// A buffer with its cached texel views. The order of the fields matters: the views are destroyed
/// before the buffer, and the buffer before its memory.
pub(crate) struct BufferObject {
    views: ViewCache<TexelKey, vk::BufferView>,
    pub raw: vk::Buffer,
    pub size: u64,
    pub usage: U,
    has_given_address: AtomicBool,
    /// `None` for a buffer that a host owns.
    owner: Option<(Owned<vk::Buffer>, Arc<Memory>)>,
    device: Arc<Device>,
}

impl BufferObject {
    /// Every usage by which a buffer is read, except as a texel buffer.
    pub const READS: U = U::from_raw(
        U::UNIFORM_BUFFER.as_raw()
            | U::STORAGE_BUFFER.as_raw()
            | U::VERTEX_BUFFER.as_raw()
            | U::INDEX_BUFFER.as_raw()
            | U::INDIRECT_BUFFER.as_raw()
            | U::TRANSFER_SRC.as_raw(),
    );

    /// The usage of the vertices, indices, boxes and instances that builds read.
    pub const BUILD_INPUT: U = U::from_raw(
        U::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR.as_raw()
            | U::SHADER_DEVICE_ADDRESS.as_raw(),
    );

    /// The usage of the scratch memory of builds.
    pub const SCRATCH: U =
        U::from_raw(U::STORAGE_BUFFER.as_raw() | U::SHADER_DEVICE_ADDRESS.as_raw());

    /// [`BUILD_INPUT`](Self::BUILD_INPUT) if the device has acceleration structures, and otherwise no usage.
    pub fn build_input(device: &Device) -> U {
        if device.info.has_acceleration_structures {
            Self::BUILD_INPUT
        } else {
            U::empty()
        }
    }

    /// Creates a buffer with an allocation of its own. A `concurrent` buffer can be used on both
    /// queues without a queue family ownership transfer.
    pub fn new(
        device: &Arc<Device>,
        size: u64,
        usage: U,
        location: Location,
        concurrent: bool,
    ) -> Result<Self> {
        let mut info = create_info(device, size, usage)?;
        if concurrent && device.families.len() > 1 {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&device.families);
        }
        let mut requirements = requirements(device, &info);

        requirements.alignment = requirements.alignment.max(MAPPED_ALIGNMENT);
        Self::create(
            device,
            &info,
            Arc::new(Memory::new(device, requirements, location, true)?),
            0,
        )
    }

    /// Creates a buffer at `offset` in `heap`, which must meet the buffer's
    /// [`requirements`](Self::requirements).
    pub fn placed(
        device: &Arc<Device>,
        size: u64,
        usage: U,
        heap: Arc<Memory>,
        offset: u64,
    ) -> Result<Self> {
        Self::create(device, &create_info(device, size, usage)?, heap, offset)
    }

    pub fn requirements(device: &Device, size: u64, usage: U) -> Result<vk::MemoryRequirements> {
        Ok(requirements(device, &create_info(device, size, usage)?))
    }

    /// Wraps a host's buffer. The buffer must outlive the wrapper.
    pub fn borrowed(device: &Arc<Device>, raw: vk::Buffer, size: u64, usage: U) -> Self {
        Self {
            views: ViewCache::new(),
            raw,
            size,
            usage,
            has_given_address: AtomicBool::new(false),
            owner: None,
            device: device.clone(),
        }
    }

    /// `SHADER_DEVICE_ADDRESS` if `bufferDeviceAddress` is enabled, and otherwise no usage.
    pub fn addressable(device: &Device) -> U {
        if device.setup.v12.buffer_device_address == vk::FALSE {
            U::empty()
        } else {
            U::SHADER_DEVICE_ADDRESS
        }
    }

    /// The usages of a shader binding table if the device has ray-tracing pipelines, and otherwise none.
    pub fn binding_table(device: &Device) -> U {
        if device.info.has_trace_pipelines {
            U::SHADER_BINDING_TABLE_KHR | U::SHADER_DEVICE_ADDRESS
        } else {
            U::empty()
        }
    }

    fn create(
        device: &Arc<Device>,
        info: &vk::BufferCreateInfo<'_>,
        memory: Arc<Memory>,
        offset: u64,
    ) -> Result<Self> {
        // SAFETY: `create_info` has checked the size.
        let buffer = Owned::new(
            device,
            unsafe { device.create_buffer(info, None) },
            "create the buffer",
        )?;
        let (raw_memory, offset) = memory.at(offset);
        // SAFETY: the memory and the offset were chosen to meet this buffer's requirements.
        unsafe { device.bind_buffer_memory(*buffer, raw_memory, offset) }
            .doing("bind the buffer's memory")?;
        let mut object = Self::borrowed(device, *buffer, info.size, info.usage);
        if let Some(addresses) = &device.loss.addresses
            && info.usage.contains(U::SHADER_DEVICE_ADDRESS)
        {
            // SAFETY: the buffer has its memory and the usage.
            let start = unsafe { device.buffer_address(*buffer) };
            (addresses.lock()).add(buffer.as_raw(), start..start + info.size);
        }
        object.owner = Some((buffer, memory));
        Ok(object)
    }

    /// The mapped bytes; empty unless the memory is host-visible.
    pub fn bytes(&self) -> &[u8] {
        self.owner
            .as_ref()
            .map_or(&[], |(_, memory)| memory.bytes())
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let memory = self
            .owner
            .as_mut()
            .and_then(|(_, memory)| Arc::get_mut(memory));
        memory.map_or(&mut [], Memory::bytes_mut)
    }

    pub fn address(&self) -> Result<u64> {
        DeviceSetup::require(
            self.device.setup.v12.buffer_device_address,
            "bufferDeviceAddress",
            "an address",
        )?;
        ensure!(
            self.usage.contains(U::SHADER_DEVICE_ADDRESS),
            Invalid,
            "the buffer was not made to have an address"
        );
        self.has_given_address.store(true, Relaxed);
        // SAFETY: the feature and the buffer's usage were checked above.
        Ok(unsafe { self.device.buffer_address(self.raw) })
    }

    /// A texel view, which is created on first use. The caller has checked that the range lies in
    /// the buffer, and that the buffer has a texel usage.
    pub fn view(
        &self,
        format: Format,
        offset: u64,
        size: u64,
        lifetime: ViewLifetime<'_>,
    ) -> Result<vk::BufferView> {
        let create = || self.create_view(format, offset, size);
        self.views
            .get_or_create((format, offset, size), lifetime, create)
    }

    pub fn view_count(&self) -> usize {
        self.views.count()
    }

    fn create_view(&self, format: Format, offset: u64, size: u64) -> Result<Owned<vk::BufferView>> {
        self.check_view(format, offset, size)?;
        let info = vk::BufferViewCreateInfo::default()
            .buffer(self.raw)
            .format(format.vk())
            .offset(offset)
            .range(size);
        // SAFETY: `check_view` has checked the format and the limits, and the caller the range.
        Owned::new(
            &self.device,
            unsafe { self.device.create_buffer_view(&info, None) },
            "create a texel view",
        )
    }

    fn check_view(&self, format: Format, offset: u64, size: u64) -> Result<()> {
        let limits = &self.device.properties.limits;
        for (usage, feature) in [
            (U::UNIFORM_TEXEL_BUFFER, Feature::UNIFORM_TEXEL_BUFFER),
            (U::STORAGE_TEXEL_BUFFER, Feature::STORAGE_TEXEL_BUFFER),
        ] {
            ensure!(
                !self.usage.contains(usage)
                    || self.device.buffer_features(format).contains(feature),
                Unsupported,
                "on this device {format:?} lacks the format feature {feature:?}"
            );
        }
        let alignment = limits.min_texel_buffer_offset_alignment;
        let texel_bytes = u64::from(format.block_bytes());
        ensure!(
            offset.is_multiple_of(alignment),
            Binding,
            "its offset is {offset}, and minTexelBufferOffsetAlignment is {alignment}"
        );
        ensure!(
            size.is_multiple_of(texel_bytes),
            Binding,
            "its {size} bytes are not whole texels of {format:?}"
        );
        let limit = limits.max_texel_buffer_elements;
        ensure!(
            size / texel_bytes <= limit.into(),
            Limit,
            "it has {} texels, and maxTexelBufferElements is {limit}",
            size / texel_bytes
        );
        Ok(())
    }
}

impl Drop for BufferObject {
    fn drop(&mut self) {
        if let Some(addresses) = &self.device.loss.addresses
            && self.owner.is_some()
        {
            addresses.lock().remove(self.raw.as_raw());
        }
    }
}

impl HasHandles for BufferObject {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        note(self.raw.as_raw());
        self.views.handles(note);
        if self.has_given_address.load(Relaxed) {
            note(REACHED_INDIRECTLY);
        }
    }
}

fn create_info(device: &Device, size: u64, mut usage: U) -> Result<vk::BufferCreateInfo<'static>> {
    ensure!(size > 0, Invalid, "it is empty");
    // Only a buffer with an address can be recognized in the report of a fault.
    if device.options.markers {
        usage |= BufferObject::addressable(device);
    }
    if size > ALWAYS_ALLOWED_BYTES {
        let mut limits = vk::PhysicalDeviceVulkan13Properties::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut limits);
        // SAFETY: the device has Vulkan 1.3.
        unsafe {
            device
                .instance
                .get_physical_device_properties2(device.physical, &mut chain)
        };
        ensure!(
            size <= limits.max_buffer_size,
            Limit,
            "it has {size} bytes, and maxBufferSize is {}",
            limits.max_buffer_size
        );
    }
    Ok(vk::BufferCreateInfo::default().size(size).usage(usage))
}

fn requirements(device: &Device, info: &vk::BufferCreateInfo<'_>) -> vk::MemoryRequirements {
    let mut found = vk::MemoryRequirements2::default();
    // SAFETY: `create_info` has checked the size.
    unsafe {
        device.get_device_buffer_memory_requirements(
            &vk::DeviceBufferMemoryRequirements::default().create_info(info),
            &mut found,
        )
    };
    let mut requirements = found.memory_requirements;
    for (usage, alignment) in ADDRESS_ALIGNMENTS {
        if info.usage.contains(usage) {
            requirements.alignment = requirements.alignment.max(alignment);
        }
    }
    requirements
}

//! Device memory, from gpu-allocator.

use std::sync::Arc;

use ash::vk;
pub(crate) use gpu_allocator::MemoryLocation as Location;
use gpu_allocator::vulkan::{
    Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc,
};
use gpu_allocator::{AllocationError, AllocationSizes};

use super::{Device, DeviceSetup};
use crate::error::{Result, ensure, error};

const MIB: u64 = 1 << 20;

/// The device memory of a [`Gpu`](crate::Gpu).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryUse {
    /// What resources take, with those that are dropped and wait for a frame to finish.
    pub used_bytes: u64,
    /// What is allocated from the driver.
    pub reserved_bytes: u64,
}

pub(super) fn allocator(
    instance: &ash::Instance,
    device: &ash::Device,
    physical: vk::PhysicalDevice,
    setup: &DeviceSetup,
) -> Result<Allocator> {
    let description = AllocatorCreateDesc {
        instance: instance.clone(),
        device: device.clone(),
        physical_device: physical,
        debug_settings: Default::default(),
        buffer_device_address: setup.v12.buffer_device_address != vk::FALSE,
        allocation_sizes: AllocationSizes::new(32 * MIB, 16 * MIB),
    };
    Allocator::new(&description)
        .map_err(|cause| error!(Vulkan, "cannot create the allocator: {cause}"))
}

/// One allocation. What the host can see of it is coherent, and stays mapped.
pub(crate) struct Memory {
    allocation: Allocation,
    device: Arc<Device>,
}

impl Memory {
    pub fn new(
        device: &Arc<Device>,
        requirements: vk::MemoryRequirements,
        location: Location,
        for_buffers: bool,
    ) -> Result<Self> {
        let size = requirements.size;
        // SAFETY: the physical device is of this instance.
        let memory = unsafe {
            device
                .instance
                .get_physical_device_memory_properties(device.physical)
        };
        let fits = memory
            .memory_heaps_as_slice()
            .iter()
            .any(|heap| size <= heap.size);
        ensure!(
            fits,
            OutOfMemory,
            "cannot allocate {size} bytes: no heap of the device is that large"
        );
        let description = AllocationCreateDesc {
            name: "",
            requirements,
            location,
            linear: for_buffers,
            allocation_scheme: AllocationScheme::GpuAllocatorManaged,
        };
        let allocation =
            device
                .allocator
                .lock()
                .allocate(&description)
                .map_err(|cause| match cause {
                    AllocationError::NoCompatibleMemoryTypeFound => {
                        error!(Unsupported, "cannot allocate {size} bytes: {cause}")
                    }
                    AllocationError::OutOfMemory => error!(
                        OutOfMemory,
                        "cannot allocate {size} bytes: out of device memory"
                    ),
                    _ => error!(OutOfMemory, "cannot allocate {size} bytes: {cause}"),
                })?;
        Ok(Self {
            allocation,
            device: device.clone(),
        })
    }

    pub fn size(&self) -> u64 {
        self.allocation.size()
    }

    /// The arguments of a `vkBind…Memory` at `offset` into this allocation.
    pub fn at(&self, offset: u64) -> (vk::DeviceMemory, u64) {
        // SAFETY: callers only bind to it.
        (
            unsafe { self.allocation.memory() },
            self.allocation.offset() + offset,
        )
    }

    /// Empty unless the host can see it.
    pub fn bytes(&self) -> &[u8] {
        self.allocation.mapped_slice().unwrap_or_default()
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.allocation.mapped_slice_mut().unwrap_or_default()
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if let Err(cause) = self
            .device
            .allocator
            .lock()
            .free(std::mem::take(&mut self.allocation))
        {
            log::error!("cannot free device memory: {cause}");
        }
    }
}

impl Device {
    pub fn memory_use(&self) -> MemoryUse {
        let report = self.allocator.lock().generate_report();
        MemoryUse {
            used_bytes: report.total_allocated_bytes,
            reserved_bytes: report.total_capacity_bytes,
        }
    }
}

//! Device memory, from gpu-allocator.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::AllocationError;
pub(crate) use gpu_allocator::MemoryLocation as Location;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};

use super::Device;
use crate::error::{Result, ensure, error};

/// How much device memory a [`Gpu`](crate::Gpu) uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryUse {
    /// The bytes that resources occupy, including dropped resources whose destruction waits for a
    /// frame to finish.
    pub used_bytes: u64,
    /// The bytes allocated with `vkAllocateMemory`, including the unused parts of blocks.
    pub reserved_bytes: u64,
}

/// One allocation. Host-visible memory is coherent, and stays mapped.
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
        // SAFETY: the physical device belongs to the instance.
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
        // SAFETY: callers only bind resources to the memory; they never map or free it.
        let memory = unsafe { self.allocation.memory() };
        (memory, self.allocation.offset() + offset)
    }

    /// The mapped bytes; empty unless the memory is host-visible.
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

//! A `VkAccelerationStructureKHR`, with the buffer that stores it.

use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as U, Handle};

use crate::device::{Device, DeviceObject, HasHandles, Location, Memory, Owned};
use crate::error::Result;
use crate::resource::BufferObject;

const STORAGE_USAGE: U =
    U::from_raw(U::ACCELERATION_STRUCTURE_STORAGE_KHR.as_raw() | U::SHADER_DEVICE_ADDRESS.as_raw());

/// The order of the fields matters: the structure is destroyed before its buffer.
pub(crate) struct StructureObject {
    pub raw: Owned<vk::AccelerationStructureKHR>,
    /// Barriers name this buffer.
    pub buffer: BufferObject,
}

impl StructureObject {
    /// Creates a structure with an allocation of its own. `concurrent` is as for a buffer.
    pub fn new(
        device: &Arc<Device>,
        level: vk::AccelerationStructureTypeKHR,
        size: u64,
        concurrent: bool,
    ) -> Result<Self> {
        let buffer = BufferObject::new(device, size, STORAGE_USAGE, Location::GpuOnly, concurrent)?;
        Self::in_buffer(device, level, buffer)
    }

    /// Creates a top level at `offset` in `heap`, which must meet its
    /// [`requirements`](Self::requirements).
    pub fn placed(device: &Arc<Device>, size: u64, heap: Arc<Memory>, offset: u64) -> Result<Self> {
        let buffer = BufferObject::placed(device, size, STORAGE_USAGE, heap, offset)?;
        Self::in_buffer(device, vk::AccelerationStructureTypeKHR::TOP_LEVEL, buffer)
    }

    pub fn requirements(device: &Device, size: u64) -> Result<vk::MemoryRequirements> {
        BufferObject::requirements(device, size, STORAGE_USAGE)
    }

    fn in_buffer(
        device: &Arc<Device>,
        level: vk::AccelerationStructureTypeKHR,
        buffer: BufferObject,
    ) -> Result<Self> {
        let info = vk::AccelerationStructureCreateInfoKHR::default()
            .buffer(buffer.raw)
            .size(buffer.size)
            .ty(level);
        let calls = &device.acceleration()?.calls;
        // SAFETY: the buffer has the storage usage and its memory, and the structure is all of it.
        let created = unsafe { calls.create_acceleration_structure(&info, None) };
        Ok(Self {
            raw: Owned::new(device, created, "create the acceleration structure")?,
            buffer,
        })
    }

    /// The address by which an instance refers to a bottom level.
    pub fn address(&self) -> Result<u64> {
        let info = vk::AccelerationStructureDeviceAddressInfoKHR::default()
            .acceleration_structure(*self.raw);
        let calls = &self.raw.device.acceleration()?.calls;
        // SAFETY: the structure's buffer has its memory and an address.
        Ok(unsafe { calls.get_acceleration_structure_device_address(&info) })
    }

    pub fn name(&self, name: &str) {
        self.raw.device.name(*self.raw, name);
        self.raw.device.name(self.buffer.raw, name);
    }
}

impl HasHandles for StructureObject {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        note(self.raw.as_raw());
        self.buffer.handles(note);
    }
}

impl DeviceObject for vk::AccelerationStructureKHR {
    unsafe fn destroy(self, device: &Device) {
        if let Ok(acceleration) = device.acceleration() {
            // SAFETY: the caller upholds this function's safety contract.
            unsafe {
                acceleration
                    .calls
                    .destroy_acceleration_structure(self, None)
            };
        }
    }
}

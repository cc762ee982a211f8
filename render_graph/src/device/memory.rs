//! Device memory, from gpu-allocator.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};
use gpu_allocator::{AllocationError, MemoryLocation};

use super::Device;
use super::budget::HeapBudget;
use super::memory_types::{Location, MemoryType, candidates};
use crate::error::{Error, Result, bail, ensure, error};

/// How much device memory a [`Gpu`](crate::Gpu) uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryUse {
    /// The bytes that resources occupy, including dropped resources whose destruction waits for a
    /// frame to finish.
    pub used_bytes: u64,
    /// The bytes allocated with `vkAllocateMemory`, including the unused parts of blocks.
    pub reserved_bytes: u64,
    budget: UncomparedBudget,
}

impl MemoryUse {
    /// How many bytes of device-local memory the driver expects this process to be able to use.
    /// `None` without `VK_EXT_memory_budget`.
    ///
    /// The budget changes with what other programs do, so `==` on a `MemoryUse` ignores it.
    pub fn budget_bytes(&self) -> Option<u64> {
        self.budget.0.map(|budget| budget.limit)
    }

    /// How many bytes of [`budget_bytes`](Self::budget_bytes) this process has not yet taken,
    /// through this library or any other. `None` without `VK_EXT_memory_budget`.
    pub fn available_bytes(&self) -> Option<u64> {
        let budget = self.budget.0?;
        Some(budget.limit.saturating_sub(budget.usage))
    }
}

/// A budget that equals every other, so that two `MemoryUse`s are equal if the same memory is used.
#[derive(Clone, Copy, Debug, Default)]
struct UncomparedBudget(Option<HeapBudget>);

impl PartialEq for UncomparedBudget {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for UncomparedBudget {}

/// Which of the suitable memory heaps an allocation tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HeapChoice {
    /// Each heap, but first those whose budget has room.
    AnyByBudget,
    /// Each heap, best first, whatever the budgets are. Past a budget, the driver may evict
    /// colder resources.
    Any,
    /// Only the best heap, whatever its budget is.
    Best,
    /// Only the best heap, and only if its budget has room.
    BestWithinBudget,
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
        Self::with_choice(
            device,
            requirements,
            location,
            for_buffers,
            HeapChoice::AnyByBudget,
        )
    }

    pub fn with_choice(
        device: &Arc<Device>,
        requirements: vk::MemoryRequirements,
        location: Location,
        for_buffers: bool,
        choice: HeapChoice,
    ) -> Result<Self> {
        let size = requirements.size;
        let memory = &device.memory_properties;
        let mut types = candidates(memory, requirements, location);
        ensure!(
            !types.is_empty(),
            Unsupported,
            "cannot allocate {size} bytes: the device has no suitable memory type"
        );
        types.retain(|each| size <= memory.memory_heaps[each.heap].size);
        ensure!(
            !types.is_empty(),
            OutOfMemory,
            "cannot allocate {size} bytes: no heap of the device is that large"
        );
        device.apply_choice(choice, size, &mut types);
        for memory_type in types {
            let allocation_scheme = if memory_type.is_dedicated(size, location) {
                // With a null handle, `VkMemoryDedicatedAllocateInfo` ties the memory to no resource.
                AllocationScheme::DedicatedBuffer(vk::Buffer::null())
            } else {
                AllocationScheme::GpuAllocatorManaged
            };
            // With one type allowed and no location, gpu-allocator makes no choice of its own.
            let description = AllocationCreateDesc {
                name: "",
                requirements: requirements.memory_type_bits(1 << memory_type.index),
                location: MemoryLocation::Unknown,
                linear: for_buffers,
                allocation_scheme,
            };
            let allocated = device.allocator.lock().allocate(&description);
            match allocated {
                Ok(allocation) => {
                    device.used_bytes.fetch_add(size, Ordering::Relaxed);
                    return Ok(Self {
                        allocation,
                        device: device.clone(),
                    });
                }
                Err(AllocationError::OutOfMemory | AllocationError::FailedToMap(_)) => {}
                Err(cause) => bail!(OutOfMemory, "cannot allocate {size} bytes: {cause}"),
            }
        }
        Err(device.out_of_memory(size))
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
        self.device
            .used_bytes
            .fetch_sub(self.size(), Ordering::Relaxed);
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
        MemoryUse {
            // gpu-allocator's own sum includes the padding before each allocation, which depends on
            // what was allocated and freed earlier.
            used_bytes: self.used_bytes.load(Ordering::Relaxed),
            reserved_bytes: self.allocator.lock().capacity(),
            budget: UncomparedBudget(self.device_local_budget()),
        }
    }

    /// Turns the ranked `types` into those to try for `size` bytes, in order.
    fn apply_choice(&self, choice: HeapChoice, size: u64, types: &mut Vec<MemoryType>) {
        match choice {
            HeapChoice::AnyByBudget => {
                if types.len() > 1
                    && let Some(budgets) = self.heap_budgets()
                {
                    types.sort_by_key(|each| !budgets[each.heap].has_room_for(size));
                }
            }
            HeapChoice::Any => {}
            HeapChoice::Best => types.truncate(1),
            HeapChoice::BestWithinBudget => {
                types.truncate(1);
                if let Some(budgets) = self.heap_budgets() {
                    types.retain(|each| budgets[each.heap].has_room_for(size));
                }
            }
        }
    }

    #[cold]
    fn out_of_memory(&self, size: u64) -> Error {
        let limit = self.abilities.max_allocation_bytes;
        if size > limit {
            return error!(
                OutOfMemory,
                "cannot allocate {size} bytes: maxMemoryAllocationSize is {limit}"
            );
        }
        let reserved = self.allocator.lock().capacity();
        let error = error!(
            OutOfMemory,
            "cannot allocate {size} bytes: out of device memory, with {reserved} bytes allocated"
        );
        match self.device_local_budget() {
            Some(HeapBudget { limit, usage }) => error.with_note(format_args!(
                "the process uses {usage} bytes of device-local memory, and its budget is {limit}"
            )),
            None => error,
        }
    }
}

//! What `VK_EXT_memory_budget` says of the device's heaps.

use ash::vk;

use super::Device;
use super::optional::MEMORY_BUDGET;

/// The driver's estimate for one heap, or for several together.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct HeapBudget {
    /// How many bytes this process can allocate before allocations fail or get slower.
    pub limit: u64,
    /// How many bytes this process has allocated, through any library.
    pub usage: u64,
}

impl HeapBudget {
    pub fn has_room_for(self, size: u64) -> bool {
        size <= self.limit.saturating_sub(self.usage)
    }
}

impl Device {
    /// The budget of each heap, or `None` without the extension. Drivers ask the kernel for these
    /// numbers, so a steady frame must not call this.
    pub(super) fn heap_budgets(&self) -> Option<[HeapBudget; vk::MAX_MEMORY_HEAPS]> {
        if !self.setup.has_optional(&MEMORY_BUDGET) {
            return None;
        }
        let mut budgets = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut chain = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
        // SAFETY: the physical device belongs to the instance, and has the extension.
        unsafe {
            self.instance
                .get_physical_device_memory_properties2(self.physical, &mut chain);
        }
        Some(std::array::from_fn(|heap| HeapBudget {
            limit: budgets.heap_budget[heap],
            usage: budgets.heap_usage[heap],
        }))
    }

    /// The budgets of all device-local heaps together.
    pub(super) fn device_local_budget(&self) -> Option<HeapBudget> {
        let mut total = HeapBudget::default();
        let heaps = self.memory_properties.memory_heaps_as_slice();
        for (heap, budget) in heaps.iter().zip(self.heap_budgets()?) {
            if heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL) {
                total.limit = total.limit.saturating_add(budget.limit);
                total.usage = total.usage.saturating_add(budget.usage);
            }
        }
        Some(total)
    }
}

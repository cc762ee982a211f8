//! Ranks the device's memory types for each use of memory, and says what shares a block.
#![forbid(unsafe_code)]

use ash::vk::{self, MemoryPropertyFlags as Property};

/// The size of the blocks that gpu-allocator suballocates in memory that the host cannot map.
pub(super) const DEVICE_BLOCK_BYTES: u64 = 32 << 20;
/// The size of the blocks that gpu-allocator suballocates in host-visible memory.
pub(super) const HOST_BLOCK_BYTES: u64 = 16 << 20;
/// An allocation shares a block only if this many of its size fit in one. The rest of a block that
/// is too small for the next allocation is then at most a fifth of the block.
const MIN_ALLOCATIONS_PER_BLOCK: u64 = 5;

/// The size of the host-visible heap of video memory on a device without resizable BAR.
const SMALL_BAR_BYTES: u64 = 256 << 20;
/// Per-frame data goes into host-visible video memory only in allocations of up to the heap's size
/// divided by this, because the driver needs a small BAR too.
const BAR_SHARE_DIVISOR: u64 = 64;

/// The properties that need no feature and no special use. A type with any other is never chosen.
const ORDINARY: Property = Property::from_raw(
    Property::DEVICE_LOCAL.as_raw() | MAPPED.as_raw() | Property::HOST_CACHED.as_raw(),
);
const MAPPED: Property =
    Property::from_raw(Property::HOST_VISIBLE.as_raw() | Property::HOST_COHERENT.as_raw());

/// Who reads and writes an allocation. All but `GpuOnly` and `Lazy` are mapped and coherent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    /// Device-local memory, or system memory when that is short.
    GpuOnly,
    /// For transient attachments: lazily allocated memory where there is any, and else as `GpuOnly`.
    Lazy,
    /// The CPU writes the memory, and shaders and draws read it in place.
    CpuToGpu,
    /// The CPU writes the memory, and one copy command reads it.
    Staging,
    GpuToCpu,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct MemoryType {
    pub index: u32,
    pub heap: usize,
    properties: Property,
}

impl MemoryType {
    /// Whether an allocation of `size` bytes gets a `VkDeviceMemory` to itself. Staging memory is
    /// soon freed, so it wastes nothing in a block, and reusing a block is faster than allocating.
    pub fn is_dedicated(&self, size: u64, location: Location) -> bool {
        let block_bytes = if self.properties.contains(Property::HOST_VISIBLE) {
            HOST_BLOCK_BYTES
        } else {
            DEVICE_BLOCK_BYTES
        };
        // A driver commits lazily allocated memory by whole allocations.
        self.properties.contains(Property::LAZILY_ALLOCATED)
            || location != Location::Staging && size > block_bytes / MIN_ALLOCATIONS_PER_BLOCK
    }
}

/// The memory types that can hold an allocation, best first. Each heap appears once, because a
/// second type in a full heap would fail too.
pub(super) fn candidates(
    memory: &vk::PhysicalDeviceMemoryProperties,
    requirements: vk::MemoryRequirements,
    location: Location,
) -> Vec<MemoryType> {
    if location == Location::Lazy {
        let ordinary = candidates(memory, requirements, Location::GpuOnly);
        return lazy_type(memory, requirements)
            .into_iter()
            .chain(ordinary)
            .collect();
    }
    let required = match location {
        Location::GpuOnly | Location::Lazy => Property::empty(),
        Location::CpuToGpu | Location::Staging | Location::GpuToCpu => MAPPED,
    };
    let is_preferred = |offered: &vk::MemoryType| {
        let is_local = offered.property_flags.contains(Property::DEVICE_LOCAL);
        let heap_bytes = memory.memory_heaps[offered.heap_index as usize].size;
        match location {
            Location::GpuOnly | Location::Lazy => is_local,
            Location::CpuToGpu if requirements.size <= heap_bytes / BAR_SHARE_DIVISOR => is_local,
            Location::CpuToGpu | Location::Staging => !is_local,
            Location::GpuToCpu => offered.property_flags.contains(Property::HOST_CACHED),
        }
    };
    let mut allowed: Vec<_> = (0..)
        .zip(memory.memory_types_as_slice())
        .filter(|(index, offered)| {
            requirements.memory_type_bits >> index & 1 != 0
                && offered.property_flags.contains(required)
                && ORDINARY.contains(offered.property_flags)
        })
        .collect();
    // A resource that video memory has no room for must not fill the BAR either.
    let is_spilling_into_bar = |offered: &vk::MemoryType| {
        location == Location::GpuOnly
            && is_preferred(offered)
            && memory.memory_heaps[offered.heap_index as usize].size <= SMALL_BAR_BYTES
            && offered.property_flags.contains(Property::HOST_VISIBLE)
    };
    // The sort is stable, and among otherwise equal types Vulkan lists the faster first.
    allowed.sort_by_key(|(_, offered)| (is_spilling_into_bar(offered), !is_preferred(offered)));
    let mut ranked: Vec<MemoryType> = Vec::new();
    for (index, offered) in allowed {
        let heap = offered.heap_index as usize;
        if ranked.iter().all(|better| better.heap != heap) {
            ranked.push(MemoryType {
                index,
                heap,
                properties: offered.property_flags,
            });
        }
    }
    ranked
}

fn lazy_type(
    memory: &vk::PhysicalDeviceMemoryProperties,
    requirements: vk::MemoryRequirements,
) -> Option<MemoryType> {
    let mut types = (0..).zip(memory.memory_types_as_slice());
    let (index, offered) = types.find(|(index, offered)| {
        requirements.memory_type_bits >> index & 1 != 0
            && offered.property_flags & !ORDINARY == Property::LAZILY_ALLOCATED
    })?;
    Some(MemoryType {
        index,
        heap: offered.heap_index as usize,
        properties: offered.property_flags,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;
    const VIDEO: u32 = 0;
    const SYSTEM: u32 = 1;
    const BAR: u32 = 2;
    const CACHED: u32 = 3;

    /// The ranked types of a discrete GPU without resizable BAR.
    fn ranked(location: Location, size: u64, memory_type_bits: u32) -> Vec<u32> {
        let types = [
            (Property::DEVICE_LOCAL, 0),
            (MAPPED, 1),
            (Property::DEVICE_LOCAL | MAPPED, 2),
            (MAPPED | Property::HOST_CACHED, 1),
            (Property::DEVICE_LOCAL | Property::DEVICE_COHERENT_AMD, 0),
        ]
        .map(|(property_flags, heap_index)| vk::MemoryType {
            property_flags,
            heap_index,
        });
        let heaps = [8192, 16_384, 256].map(|mib| vk::MemoryHeap::default().size(mib * MIB));
        let memory = vk::PhysicalDeviceMemoryProperties::default()
            .memory_types(&types)
            .memory_heaps(&heaps);
        let requirements = vk::MemoryRequirements {
            size,
            alignment: 1,
            memory_type_bits,
        };
        let found = candidates(&memory, requirements, location);
        found.iter().map(|each| each.index).collect()
    }

    #[test]
    fn only_small_per_frame_data_prefers_the_bar() {
        assert_eq!(ranked(Location::CpuToGpu, 4 * MIB, !0), [BAR, SYSTEM]);
        assert_eq!(ranked(Location::CpuToGpu, 8 * MIB, !0), [SYSTEM, BAR]);
        assert_eq!(ranked(Location::Staging, 64, !0), [SYSTEM, BAR]);
        assert_eq!(ranked(Location::GpuToCpu, 64, !0), [CACHED, BAR]);
    }

    #[test]
    fn video_memory_falls_back_to_system_memory_before_the_bar() {
        assert_eq!(ranked(Location::GpuOnly, 64, !0), [VIDEO, SYSTEM, BAR]);
    }

    #[test]
    fn only_transient_attachments_get_lazily_allocated_memory_and_in_a_block_of_their_own() {
        let types = [Property::empty(), Property::LAZILY_ALLOCATED]
            .map(|flags| vk::MemoryType::default().property_flags(Property::DEVICE_LOCAL | flags));
        let memory = vk::PhysicalDeviceMemoryProperties::default()
            .memory_types(&types)
            .memory_heaps(&[vk::MemoryHeap::default().size(8192 * MIB)]);
        let ranked = |location, memory_type_bits| {
            let requirements = vk::MemoryRequirements::default().memory_type_bits(memory_type_bits);
            let found = candidates(&memory, requirements, location).into_iter();
            Vec::from_iter(found.map(|each| (each.index, each.is_dedicated(64, location))))
        };
        assert_eq!(ranked(Location::Lazy, 0b11), [(1, true), (0, false)]);
        assert_eq!(ranked(Location::Lazy, 0b01), [(0, false)]);
        assert_eq!(ranked(Location::GpuOnly, 0b11), [(0, false)]);
    }

    #[test]
    fn a_type_that_the_resource_or_the_enabled_features_rule_out_is_left_out() {
        assert_eq!(ranked(Location::Staging, 64, 1 << BAR), [BAR]);
        assert_eq!(ranked(Location::GpuOnly, 64, !0 << (CACHED + 1)), [0u32; 0]);
    }
}

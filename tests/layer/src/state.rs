//! What a test layer has recorded, and the faults that it has yet to inject.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ffi::CStr;
use std::thread::ThreadId;

use ash::vk;

use crate::dispatches::DispatchFilter;
use crate::hangs::HangSimulator;
use crate::scheduler::QueueCounts;

/// The commands that can return `VK_ERROR_DEVICE_LOST`.
const LOSABLE: [&str; 8] = [
    "vkAcquireNextImageKHR",
    "vkCreateSwapchainKHR",
    "vkDeviceWaitIdle",
    "vkGetQueryPoolResults",
    "vkQueuePresentKHR",
    "vkQueueSubmit2",
    "vkQueueWaitIdle",
    "vkWaitForFences",
];

/// One call of a Vulkan command.
#[derive(Clone, Debug)]
pub struct Call {
    /// The name by which the program loaded the command, with any extension suffix.
    pub name: &'static str,
    /// The first argument: a command buffer, queue or device.
    pub on: u64,
    /// Those of the other arguments that tests examine.
    pub detail: Detail,
    /// The thread that made the call.
    pub thread: ThreadId,
}

/// The arguments of a call that tests examine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detail {
    /// No argument is recorded.
    None,
    /// The bind points and the bindings of a push of descriptors.
    Push(Vec<vk::PipelineBindPoint>, Vec<u32>),
    /// The stages and the bytes of a push of constants.
    Constants(vk::ShaderStageFlags, std::ops::Range<u32>),
    /// The barriers of a `vkCmdPipelineBarrier2`.
    Barrier(Barriers),
    /// The mode and the scratch address of each build of one call.
    Builds(Vec<(vk::BuildAccelerationStructureModeKHR, u64)>),
    /// The resolve modes of the depth and of the stencil attachment of a rendering scope.
    Resolves([vk::ResolveModeFlags; 2]),
    /// The stages of each of a submit's waits.
    Submit(Vec<vk::PipelineStageFlags2>),
    /// The index of the image, and the semaphore that its presentation waits for.
    Present(u32, vk::Semaphore),
    /// The flags, the usage and the format list of a new image.
    Image(vk::ImageCreateFlags, vk::ImageUsageFlags, Vec<vk::Format>),
    /// The operands of the `OpCapability` instructions of a new shader module.
    Capabilities(Vec<u32>),
    /// The extensions of a new device, and the types of the structures in its chain.
    Device(Vec<String>, Vec<vk::StructureType>),
    /// The address, the stride and the size of each region of a shader binding table.
    Table([[u64; 3]; 4]),
    /// The type of an object, and the debug name that it is given.
    Name(vk::ObjectType, String),
}

/// The barriers of one `vkCmdPipelineBarrier2`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Barriers {
    /// The number of global memory barriers.
    pub global: usize,
    /// The number of buffer barriers.
    pub buffers: usize,
    /// The image barriers.
    pub images: Vec<ImageBarrier>,
    /// The masks of the barriers of all three kinds.
    pub masks: Vec<BarrierMasks>,
}

/// The masks of one barrier. Each pair is the source and the destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BarrierMasks {
    /// The stage masks.
    pub stages: [vk::PipelineStageFlags2; 2],
    /// The access masks.
    pub accesses: [vk::AccessFlags2; 2],
}

/// The members of a `VkImageMemoryBarrier2` that tests examine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageBarrier {
    /// The source and the destination stages.
    pub stages: [vk::PipelineStageFlags2; 2],
    /// The old and the new layout.
    pub layouts: [vk::ImageLayout; 2],
}

/// The memory of one `vkAllocateMemory`.
#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    /// The size in bytes.
    pub size: u64,
    /// The properties of the memory type.
    pub properties: vk::MemoryPropertyFlags,
    /// The size of the memory type's heap, in bytes.
    pub heap_size: u64,
}

impl Allocation {
    /// Whether the memory type is `DEVICE_LOCAL`.
    pub fn is_device_local(&self) -> bool {
        self.properties
            .contains(vk::MemoryPropertyFlags::DEVICE_LOCAL)
    }
}

/// What the emulated `VK_EXT_device_fault` reports.
#[derive(Clone, Default)]
pub struct DeviceFault {
    /// The `description` of `VkDeviceFaultInfoEXT`.
    pub description: &'static CStr,
    /// Its `pAddressInfos`.
    pub addresses: Vec<vk::DeviceFaultAddressInfoEXT>,
    /// Its `pVendorInfos`.
    pub vendor_infos: Vec<vk::DeviceFaultVendorInfoEXT>,
}

#[derive(Default)]
pub(crate) struct LayerState {
    pub hangs: HangSimulator,
    pub device_fault: DeviceFault,
    pub trace: Option<Vec<Call>>,
    /// The code of each new shader module, while a test asks for that.
    pub modules: Option<Vec<Vec<u32>>>,
    pub live: BTreeMap<&'static str, usize>,
    pub memory: HashMap<vk::DeviceMemory, Allocation>,
    /// The bind point and the bindings of each descriptor update template.
    pub templates: HashMap<vk::DescriptorUpdateTemplate, Detail>,
    pub enabled_features: Option<vk::PhysicalDeviceFeatures>,
    pub memory_properties: vk::PhysicalDeviceMemoryProperties,
    pub fence_polls: usize,
    pub fallible: usize,
    pub losable: usize,
    /// The number of calls to let through, and the result to force on the call after them.
    pub fault: Option<(usize, vk::Result)>,
    pub failed: Option<&'static str>,
    pub scripts: HashMap<&'static str, VecDeque<vk::Result>>,
    pub loses_every_submit: bool,
    pub dispatches: DispatchFilter,
    pub barriers_before_drop: Option<usize>,
    /// The semaphore wait to remove, as an index into all that `queue_counts.waits` counts.
    pub dropped_wait: Option<usize>,
    pub queue_counts: QueueCounts,
    pub surface_size: Option<[u32; 2]>,
}

pub(crate) fn is_losable(command: &str) -> bool {
    LOSABLE.contains(&command)
}

impl LayerState {
    pub fn device_local_bytes(&self) -> u64 {
        let local = self.memory.values().filter(|each| each.is_device_local());
        local.map(|each| each.size).sum()
    }

    pub fn describe_allocation(&self, info: &vk::MemoryAllocateInfo<'_>) -> Allocation {
        let memory = &self.memory_properties;
        let memory_type = memory.memory_types[info.memory_type_index as usize];
        Allocation {
            size: info.allocation_size,
            properties: memory_type.property_flags,
            heap_size: memory.memory_heaps[memory_type.heap_index as usize].size,
        }
    }

    /// Counts a fallible call, and returns the result that a script or a fault forces on the call.
    pub fn forced_result(&mut self, command: &'static str) -> Option<vk::Result> {
        self.fallible += 1;
        self.losable += usize::from(is_losable(command));
        if let Some(result) = self.scripts.get_mut(command).and_then(VecDeque::pop_front) {
            return Some(result).filter(|&result| result != vk::Result::SUCCESS);
        }
        if self.loses_every_submit && command == "vkQueueSubmit2" {
            return Some(vk::Result::ERROR_DEVICE_LOST);
        }
        let can_give = |result| result != vk::Result::ERROR_DEVICE_LOST || is_losable(command);
        let (left, result) = self.fault.filter(|&(_, result)| can_give(result))?;
        self.fault = left.checked_sub(1).map(|left| (left, result));
        self.failed = self.fault.is_none().then_some(command);
        self.failed.map(|_| result)
    }

    /// Counts a semaphore wait, and returns whether the wait is to be removed.
    pub fn drops_wait(&mut self) -> bool {
        let index = self.queue_counts.waits;
        self.queue_counts.waits += 1;
        self.dropped_wait == Some(index)
    }

    pub fn drops_barrier(&mut self) -> bool {
        let left = self.barriers_before_drop;
        self.barriers_before_drop = left.and_then(|left| left.checked_sub(1));
        left == Some(0)
    }
}

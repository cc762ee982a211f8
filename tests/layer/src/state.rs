//! What a test layer has seen, and what it is to do next.

use std::collections::{BTreeMap, HashMap, VecDeque};

use ash::vk;

/// The commands that can find the device lost.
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
    /// The name under which the program loaded it.
    pub name: &'static str,
    /// Its first argument: the command buffer, queue or device.
    pub on: u64,
    /// Its other arguments.
    pub detail: Detail,
}

/// The arguments that tests look at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detail {
    /// None is kept.
    None,
    /// The bind points and the bindings of a push of descriptors.
    Push(Vec<vk::PipelineBindPoint>, Vec<u32>),
    /// The stages and the bytes of a push of constants.
    Constants(vk::ShaderStageFlags, std::ops::Range<u32>),
    /// The image, the source stages and the destination stages of each image barrier.
    Barrier(Vec<(vk::Image, [vk::PipelineStageFlags2; 2])>),
    /// The stages of each of a submit's waits.
    Submit(Vec<vk::PipelineStageFlags2>),
    /// The index of the image, and the semaphore that its presentation waits for.
    Present(u32, vk::Semaphore),
    /// The extensions of a new device, and the types of the structures in its chain.
    Device(Vec<String>, Vec<vk::StructureType>),
}

#[derive(Default)]
pub(crate) struct LayerState {
    pub trace: Option<Vec<Call>>,
    pub live: BTreeMap<&'static str, usize>,
    pub memory: HashMap<vk::DeviceMemory, u64>,
    /// What each template pushes.
    pub templates: HashMap<vk::DescriptorUpdateTemplate, Detail>,
    pub fallible: usize,
    pub losable: usize,
    /// With the number of calls to let through first.
    pub fault: Option<(usize, vk::Result)>,
    pub failed: Option<&'static str>,
    pub scripts: HashMap<&'static str, VecDeque<vk::Result>>,
    pub barriers_before_drop: Option<usize>,
    pub surface_size: Option<[u32; 2]>,
}

pub(crate) fn is_losable(command: &str) -> bool {
    LOSABLE.contains(&command)
}

impl LayerState {
    /// Counts a fallible call, and gives the result that is forced on it.
    pub fn forced_result(&mut self, command: &'static str) -> Option<vk::Result> {
        self.fallible += 1;
        self.losable += usize::from(is_losable(command));
        if let Some(result) = self.scripts.get_mut(command).and_then(VecDeque::pop_front) {
            return Some(result).filter(|&result| result != vk::Result::SUCCESS);
        }
        let can_give = |result| result != vk::Result::ERROR_DEVICE_LOST || is_losable(command);
        let (left, result) = self.fault.filter(|&(_, result)| can_give(result))?;
        self.fault = left.checked_sub(1).map(|left| (left, result));
        self.failed = self.fault.is_none().then_some(command);
        self.failed.map(|_| result)
    }

    pub fn drops_barrier(&mut self) -> bool {
        let left = self.barriers_before_drop;
        self.barriers_before_drop = left.and_then(|left| left.checked_sub(1));
        left == Some(0)
    }
}

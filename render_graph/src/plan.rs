//! What the compiler makes of a declaration: the barriers, layouts and pushes exactly as Vulkan gets
//! them, but without the handles.
//!
//! A plan is a list of submits, and a submit is a list of steps. A step is one barrier call
//! followed by groups of passes that do not depend on each other. The lists are flat, and refer to
//! each other by range.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk;

use crate::access::{Access, Scope};
use crate::declaration::{Carried, Region};
use crate::describe::{Format, ViewFormats};
use crate::layout::Mask;

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// In the order of submission. The last submit is on the graphics queue, and signals the
    /// frame's fence and the semaphore that a presentation waits for.
    pub submits: Vec<Submit>,
    pub steps: Vec<Step>,
    pub memory_barriers: Vec<MemoryBarrier>,
    pub barriers: Vec<Barrier>,
    pub groups: Vec<Group>,
    /// The live passes, as indices into the declaration, group by group.
    pub order: Vec<u32>,
    pub attachments: Vec<PlannedAttachment>,
    /// The groups in which a pass reads an input attachment, in ascending order.
    pub local_scopes: Vec<usize>,
    /// The barriers inside those groups, in the order of their passes' indices.
    pub local_barriers: Vec<LocalBarrier>,
    /// For each use, the layout that its descriptor, transfer command or resolve states.
    pub layouts: Vec<vk::ImageLayout>,
    /// The transients whose image the previous frame has left in `GENERAL`, in ascending order.
    /// They get no transition. Only a plan from [`compile_repeat`](crate::compile::compile_repeat) has any.
    pub already_general: Vec<u32>,
    /// The update templates that the live passes push with.
    pub templates: Vec<Template>,
    /// For each pipeline of the declaration, what is pushed before it runs.
    pub pushes: Vec<Push>,
    /// The uses of live passes whose view or buffer goes into the frame's descriptor array.
    pub descriptor_uses: Vec<u32>,
    /// For each resource, the union of the accesses of live passes.
    pub usages: Vec<Usage>,
    /// For each resource, its offset in a heap. `None` unless it is a transient that a live pass
    /// uses.
    pub placements: Vec<Option<Placement>>,
    pub heaps: Vec<Heap>,
    /// The transients were packed in haste, and may fit into smaller heaps.
    pub is_loosely_packed: bool,
    /// The peak of live transient bytes, with the passes in the order declared.
    pub lower_bound: u64,
    /// The next frame's [`entries`](crate::declaration::Declaration::entries).
    pub exits: Vec<Carried>,
    /// To be added to the next frame's
    /// [`memory_entry`](crate::declaration::Declaration::memory_entry).
    pub memory_exit: Access,
    /// The regions whose contents are undefined after each step's barrier call, which the recorder
    /// fills with garbage. Empty unless the `poison` option is on.
    pub undefined: Vec<Undefined>,
    /// The regions of external buffers whose contents from earlier frames are not needed, which the
    /// recorder fills with garbage before the first step. Empty unless `poison` and `shuffle` are on.
    pub stale: Vec<(u32, Region)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum QueueKind {
    #[default]
    Graphics,
    /// A queue of another family, with compute and transfer stages only.
    Compute,
}

/// One batch for one queue. It signals its queue's timeline semaphore at `ALL_COMMANDS`.
#[derive(Clone, Debug)]
pub(crate) struct Submit {
    pub queue: QueueKind,
    pub steps: Range<usize>,
    /// An earlier submit on the other queue, whose signal this submit waits for at `ALL_COMMANDS`.
    pub wait: Option<usize>,
    /// The swapchain images whose acquire semaphores this submit waits for, with the stages that
    /// wait.
    pub acquires: Vec<(u32, vk::PipelineStageFlags2)>,
}

/// One `vkCmdPipelineBarrier2`, which is left out if empty, followed by groups of passes. Each
/// range refers to the plan's list of the same name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub memory_barriers: Range<usize>,
    pub barriers: Range<usize>,
    pub groups: Range<usize>,
    pub undefined: Range<usize>,
}

impl Step {
    pub fn has_barrier(&self) -> bool {
        !self.memory_barriers.is_empty() || !self.barriers.is_empty()
    }
}

/// A `VkMemoryBarrier2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemoryBarrier {
    pub source: Scope,
    pub destination: Scope,
    /// The specification does not require this barrier. It only prevents a false report by the
    /// validation layer.
    pub is_workaround: bool,
}

/// Adds a dependency to the memory barriers of one call, which are those of `barriers` from `first`
/// on. A call has one memory barrier for each pair of stage masks.
pub(crate) fn merge_memory_barrier(
    barriers: &mut Vec<MemoryBarrier>,
    first: usize,
    source: Scope,
    destination: Scope,
) {
    let same_stages = barriers[first..].iter_mut().find(|barrier| {
        barrier.source.stages == source.stages && barrier.destination.stages == destination.stages
    });
    match same_stages {
        Some(barrier) => {
            barrier.source.access |= source.access;
            barrier.destination.access |= destination.access;
            barrier.is_workaround = false;
        }
        None => barriers.push(MemoryBarrier {
            source,
            destination,
            is_workaround: false,
        }),
    }
}

/// A `VkImageMemoryBarrier2` or a `VkBufferMemoryBarrier2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Barrier {
    pub resource: u32,
    pub region: Region,
    pub source: Scope,
    pub destination: Scope,
    /// Both `UNDEFINED` for a buffer.
    pub old_layout: vk::ImageLayout,
    pub new_layout: vk::ImageLayout,
    /// The destination queue of a queue family ownership transfer. The barrier is the acquire if it
    /// is recorded on this queue, and otherwise the release.
    pub transfer_to: Option<QueueKind>,
    /// It only orders a hazard, in place of a global barrier, as `Settings::image_barriers` asks.
    pub replaces_global: bool,
}

/// A `VkMemoryBarrier2` inside a rendering scope, before the draws of one pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LocalBarrier {
    pub pass: u32,
    pub source: Scope,
    pub destination: Scope,
    pub flags: vk::DependencyFlags,
    /// The pass reads what it writes, so the barrier is repeated between the pass's items.
    pub parts_items: bool,
}

impl Plan {
    #[inline(always)]
    pub fn local_barrier(&self, pass: usize) -> Option<&LocalBarrier> {
        let barriers = &self.local_barriers;
        let found = barriers.binary_search_by_key(&pass, |barrier| barrier.pass as usize);
        found.ok().map(|index| &barriers[index])
    }
}

/// One pass, or raster passes that share a rendering scope.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// A range of [`Plan::order`].
    pub passes: Range<usize>,
    /// A range of [`Plan::attachments`]. Empty unless the passes are raster passes.
    pub attachments: Range<usize>,
}

/// A `VkRenderingAttachmentInfo`. A depth and stencil image has one for each aspect, in the same layout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlannedAttachment {
    /// The index of the attachment's use by the first of the group's passes that has it.
    pub used: u32,
    pub layout: vk::ImageLayout,
    pub load: vk::AttachmentLoadOp,
    pub store: vk::AttachmentStoreOp,
    /// The index of the resolve target's use, which belongs to the group's last pass.
    pub resolve: Option<u32>,
}

/// A `VkPipelineBindPoint`. Each has its own pipeline and descriptors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BindPoint {
    Graphics,
    Compute,
    RayTracing,
}

impl BindPoint {
    #[inline]
    pub fn vk(self) -> vk::PipelineBindPoint {
        match self {
            Self::Graphics => vk::PipelineBindPoint::GRAPHICS,
            Self::Compute => vk::PipelineBindPoint::COMPUTE,
            Self::RayTracing => vk::PipelineBindPoint::RAY_TRACING_KHR,
        }
    }
}

/// A `VkDescriptorUpdateTemplate` of the push type, which reads a pipeline's descriptors in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Template {
    /// A pipeline of the declaration that has the template's layout.
    pub pipeline: u32,
    pub bind_point: BindPoint,
    /// The binding slots that the template writes. There is at least one.
    pub slots: Mask,
}

/// What one pipeline of one pass needs pushed. The recorder leaves out what the command buffer
/// already has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Push {
    /// An index into [`Plan::templates`]. `None` if the pass is culled or its shaders use no pushed slot.
    pub template: Option<u32>,
    /// The pipeline's part of the frame's descriptor array.
    pub descriptors: Range<u32>,
    /// The bytes of push constants.
    pub constants: Range<u32>,
    pub method: PushMethod,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PushMethod {
    /// The template is all that a dispatch needs, and reads straight from the frame's array.
    InPlace,
    /// The recorder tracks each slot, since draws may change some or the layout has further sets.
    BySlot,
    /// As `BySlot`, and the pass's first push goes to the graphics and the compute bind point.
    BothBindPoints,
}

/// The accesses that decide the usage flags that a resource is created with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Usage {
    pub access: Access,
    /// The other formats in which an image is viewed.
    pub view_formats: ViewFormats,
    /// Whether an image is viewed as a cube or as an array of cubes.
    pub has_cube_views: bool,
    /// Whether a buffer has texel views.
    pub has_texel_views: bool,
    /// Whether an indirect trace takes the buffer's address.
    pub has_trace_arguments: bool,
    /// Whether an image is only an attachment, whose contents no rendering scope stores.
    pub is_transient_attachment: bool,
}

impl Usage {
    /// The usage of a resource that has no view in another format.
    #[inline]
    pub fn of(access: Access) -> Self {
        Self {
            access,
            ..Self::default()
        }
    }

    pub fn image_flags(self, format: Format) -> vk::ImageUsageFlags {
        use vk::ImageUsageFlags as U;
        let attachment = if format.has_depth() {
            U::DEPTH_STENCIL_ATTACHMENT
        } else {
            U::COLOR_ATTACHMENT
        };
        let lifetime = if self.is_transient_attachment {
            U::TRANSIENT_ATTACHMENT
        } else {
            U::empty()
        };
        self.flags([
            (Access::SAMPLED, U::SAMPLED),
            (Access::STORAGE, U::STORAGE),
            (Access::ATTACHMENT, attachment | lifetime),
            (Access::INPUT_ATTACHMENT, attachment | U::INPUT_ATTACHMENT),
            (
                Access::SHADING_RATE,
                U::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
            ),
            (Access::TRANSFER_READ, U::TRANSFER_SRC),
            (Access::TRANSFER_WRITE, U::TRANSFER_DST),
        ])
    }

    pub fn buffer_flags(self) -> vk::BufferUsageFlags {
        use vk::BufferUsageFlags as U;
        let texels = if self.has_texel_views {
            U::STORAGE_TEXEL_BUFFER
        } else {
            U::empty()
        };
        let address = if self.has_trace_arguments {
            U::SHADER_DEVICE_ADDRESS
        } else {
            U::empty()
        };
        self.flags([
            (Access::UNIFORM, U::UNIFORM_BUFFER),
            (Access::SAMPLED, U::UNIFORM_TEXEL_BUFFER),
            (Access::STORAGE, U::STORAGE_BUFFER | texels),
            (Access::INDIRECT, U::INDIRECT_BUFFER | address),
            (Access::PREDICATE, U::CONDITIONAL_RENDERING_EXT),
            (Access::INDEX, U::INDEX_BUFFER),
            (Access::VERTEX, U::VERTEX_BUFFER),
            (
                Access::BUILD_INPUT,
                U::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR | U::SHADER_DEVICE_ADDRESS,
            ),
            // The only buffer that a build writes is its scratch buffer.
            (
                Access::BUILD_WRITE,
                U::STORAGE_BUFFER | U::SHADER_DEVICE_ADDRESS,
            ),
            (Access::TRANSFER_READ, U::TRANSFER_SRC),
            (Access::TRANSFER_WRITE, U::TRANSFER_DST),
        ])
    }

    fn flags<F, const N: usize>(self, table: [(Access, F); N]) -> F
    where
        F: Default + std::ops::BitOr<Output = F>,
    {
        let needed = table
            .into_iter()
            .filter(|(access, _)| self.access.intersects(*access));
        needed.fold(F::default(), |all, (_, flags)| all | flags)
    }
}

/// The `VkMemoryRequirements` of a transient.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Requirement {
    pub size: u64,
    /// A power of two.
    pub alignment: u64,
    /// Resources of one class can share an allocation.
    pub class: u32,
}

/// Names a heap. The heaps of all plans that have the same id are the same memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct HeapId {
    pub class: u32,
    /// Counts the heaps of the class, from 0. A class has several only if one would be larger than
    /// `maxMemoryAllocationSize`.
    pub part: u32,
}

/// One allocation for transients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Heap {
    pub id: HeapId,
    pub size: u64,
    pub alignment: u64,
}

/// Where a transient lies among the heaps of its requirement's class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placement {
    pub requirement: Requirement,
    /// The [`HeapId::part`] of the heap.
    pub part: u32,
    pub offset: u64,
}

impl Placement {
    pub fn heap(&self) -> HeapId {
        HeapId {
            class: self.requirement.class,
            part: self.part,
        }
    }
}

/// A region whose contents are undefined, and its layout at that point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Undefined {
    pub resource: u32,
    pub region: Region,
    pub layout: vk::ImageLayout,
    /// The step's accesses to the region, which the step's barrier call has in its second scope.
    pub access: Access,
}

//! The structure of a frame: all that its plan depends on, and nothing else.
//!
//! A frame is declared anew each time and compared with the declarations of the cached plans. So
//! this is flat arrays of records without padding, which compare as bytes. Names, handles,
//! constants, clear values and counts are not structure; they stay with the frame.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk;
use bytemuck::{NoUninit, cast_slice};

use crate::access::Access;
use crate::describe::{Aspects, Format, ImageDesc, Shape};
use crate::layout::Mask;

/// The passes of a frame in the order declared, and what they use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub resources: Vec<Resource>,
    pub passes: Vec<DeclaredPass>,
    pub uses: Vec<Use>,
    /// The pipelines of every pass, in order.
    pub pipelines: Vec<DeclaredPipeline>,
    /// The state in which earlier work left each external resource. The regions of a resource
    /// cover it exactly once. The graphics queue owns them all when a frame starts and ends.
    pub entries: Vec<Carried>,
    /// External resources that must be handed over in a given state.
    pub handovers: Vec<Handover>,
    /// What earlier frames, which may be in flight, last did on the graphics queue to any of the
    /// memory that transients share. It reads as [`State::source`] does.
    pub memory_entry: Access,
}

impl Declaration {
    pub fn clear(&mut self) {
        self.resources.clear();
        self.passes.clear();
        self.uses.clear();
        self.pipelines.clear();
        self.entries.clear();
        self.handovers.clear();
    }

    /// The indices in `uses` of one pass.
    #[inline]
    pub fn use_range(&self, pass: usize) -> Range<usize> {
        let start = pass
            .checked_sub(1)
            .map_or(0, |before| self.passes[before].uses_end);
        start as usize..self.passes[pass].uses_end as usize
    }

    pub fn uses_of(&self, pass: usize) -> &[Use] {
        &self.uses[self.use_range(pass)]
    }

    /// The indices in `pipelines` of one pass.
    #[inline]
    pub fn pipeline_range(&self, pass: usize) -> Range<usize> {
        let start = pass
            .checked_sub(1)
            .map_or(0, |before| self.passes[before].pipelines_end);
        start as usize..self.passes[pass].pipelines_end as usize
    }

    pub fn resource_of(&self, used: &Use) -> &Resource {
        &self.resources[used.resource as usize]
    }
}

impl PartialEq for Declaration {
    fn eq(&self, other: &Self) -> bool {
        fn same<T: NoUninit>(a: &[T], b: &[T]) -> bool {
            cast_slice::<T, u8>(a) == cast_slice::<T, u8>(b)
        }
        self.memory_entry == other.memory_entry
            && self.entries == other.entries
            && self.handovers == other.handovers
            && same(&self.passes, &other.passes)
            && same(&self.resources, &other.resources)
            && same(&self.pipelines, &other.pipelines)
            && same(&self.uses, &other.uses)
    }
}

/// An image or buffer whose state the graph tracks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(C)]
pub(crate) struct Resource {
    /// The size of a buffer; 0 for an image.
    pub bytes: u64,
    /// The description of an image. A buffer has one texel, one mip and the colour aspect.
    pub image: ImageDesc,
    pub kind: ResourceKind,
    pub origin: Origin,
    /// Matters only for an external depth image. The compiler derives a transient's usage.
    pub depth_usage: DepthUsage,
    padding: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum ResourceKind {
    Image,
    Buffer,
}

impl ResourceKind {
    /// Whether resources of this kind have image layouts. The others count as `UNDEFINED`.
    #[inline]
    pub fn has_layouts(self) -> bool {
        match self {
            Self::Image => true,
            Self::Buffer => false,
        }
    }

    /// The word for it in errors and reports.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Image => "image",
            Self::Buffer => "buffer",
        }
    }
}

/// How an external depth image was created, which decides the layout in which shaders sample it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum DepthUsage {
    /// With `DEPTH_STENCIL_ATTACHMENT` usage.
    Attachment,
    /// By the graph, without that usage.
    NotAttachment,
    /// By a host, without that usage.
    HostNotAttachment,
}

/// Where a resource lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum Origin {
    /// For this frame, in shared memory. It starts undefined.
    Transient,
    /// Across frames: persistent, history or imported. Its final contents are an output.
    External,
    /// An external image that starts undefined, and is ours only once the acquire semaphore has
    /// been waited for. Only the graphics queue uses it.
    Swapchain,
}

impl Resource {
    #[inline]
    pub fn image(image: ImageDesc, origin: Origin) -> Self {
        Self {
            bytes: 0,
            image,
            kind: ResourceKind::Image,
            origin,
            depth_usage: DepthUsage::Attachment,
            padding: 0,
        }
    }

    pub fn buffer(bytes: u64, origin: Origin) -> Self {
        let image = ImageDesc::new([1, 1], Format::R8_UINT);
        Self {
            bytes,
            image,
            kind: ResourceKind::Buffer,
            origin,
            depth_usage: DepthUsage::Attachment,
            padding: 0,
        }
    }

    /// Whether the two have the same kind, size and format.
    pub fn has_description_of(&self, other: &Self) -> bool {
        self.kind == other.kind && self.bytes == other.bytes && self.image == other.image
    }

    pub fn is_transient(&self) -> bool {
        self.origin == Origin::Transient
    }

    pub fn whole(&self) -> Region {
        Region {
            start: 0,
            end: match self.kind {
                ResourceKind::Image => self.image.layers.into(),
                ResourceKind::Buffer => self.bytes,
            },
            mips: self.image.mip_mask(),
            aspects: self.image.format.aspects(),
        }
    }
}

/// A part of a resource that is not empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Region {
    /// With `end`: the layers of an image, or the bytes of a buffer.
    pub start: u64,
    pub end: u64,
    /// A bit for each mip, without gaps; 1 for a buffer.
    pub mips: u16,
    pub aspects: Aspects,
}

impl Region {
    #[inline]
    pub fn bytes(start: u64, end: u64) -> Self {
        Self {
            start,
            end,
            mips: 1,
            aspects: Aspects::COLOR,
        }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.end - self.start
    }

    #[inline]
    pub fn base_mip(&self) -> u32 {
        self.mips.trailing_zeros()
    }

    /// Its first mip, layer and aspect.
    pub fn first_image(&self) -> Self {
        Self {
            end: self.start + 1,
            ..self.first_mip()
        }
    }

    /// Its first mip and aspect.
    pub fn first_mip(&self) -> Self {
        Self {
            mips: 1 << self.base_mip(),
            aspects: self.aspects.first(),
            ..*self
        }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.start < other.end
            && other.start < self.end
            && self.mips & other.mips != 0
            && self.aspects.0 & other.aspects.0 != 0
    }

    pub fn contains(&self, other: &Self) -> bool {
        self.start <= other.start
            && other.end <= self.end
            && self.mips & other.mips == other.mips
            && self.aspects.contains(other.aspects)
    }

    pub fn subresources(&self) -> vk::ImageSubresourceRange {
        vk::ImageSubresourceRange {
            aspect_mask: self.aspects.vk(),
            base_mip_level: self.base_mip(),
            level_count: self.mips.count_ones(),
            base_array_layer: self.start as u32,
            layer_count: self.len() as u32,
        }
    }
}

/// One pass. Its uses and programs start where those of the pass before end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(C)]
pub(crate) struct DeclaredPass {
    pub uses_end: u32,
    pub pipelines_end: u32,
    pub kind: PassType,
    /// It has an effect that the graph cannot see, so it is never culled.
    pub keep: bool,
    /// A compute pass that would like the compute queue.
    pub asks_for_compute_queue: bool,
    /// It copies into memory that the host reads after the frame's fence. It is never culled.
    pub reads_back: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum PassType {
    Compute,
    /// Has at least one attachment. They are all of one size.
    Raster,
    /// One copy, blit or clear. Its source, if that is tracked, is its first use.
    Transfer,
}

/// One pipeline of one pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(C)]
pub(crate) struct DeclaredPipeline {
    /// Equal numbers stand for the same `VkPipelineLayout` and equal binding requirements, and so
    /// for equal [`PushLayout`]s.
    pub interface: u32,
    /// The frame's descriptors lie in one array. This pipeline's start where the previous one's end.
    pub descriptors_end: u32,
}

/// What the compiler needs to know of a pipeline's layout in order to plan its push.
///
/// It follows from [`DeclaredPipeline::interface`], so it is looked up only for a frame that is
/// compiled, and is no part of the comparison with cached declarations.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PushLayout {
    /// Equal numbers stand for the same `VkPipelineLayout`.
    pub id: u64,
    /// The slots of the push descriptor set that the pipeline's shaders use.
    pub pushed_slots: Mask,
    /// The bytes of the layout's one push-constant range.
    pub constants: Range<u32>,
    /// The layout also has a pooled set or the bindless set.
    pub has_other_sets: bool,
    /// Compute and graphics pipelines share the layout.
    pub spans_bind_points: bool,
}

/// What one pass does to one region. Uses of a pass may overlap if they agree on the layout;
/// the accesses within a pass are not the graph's to order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(C)]
pub(crate) struct Use {
    /// For an attachment, what the draws do; the plan's load, store and resolve come on top.
    pub access: Access,
    start: u64,
    end: u64,
    pub resource: u32,
    /// A number that `role` explains.
    pub index: u32,
    mips: u16,
    aspects: Aspects,
    /// The format of the image view or texel view.
    pub format: Format,
    /// Of a buffer: 1D if it has a texel view.
    pub shape: Shape,
    pub contents: Contents,
    pub role: Role,
    padding: u8,
}

impl Use {
    /// A use with no role, in a 2D view of `format`, that keeps the contents.
    #[inline]
    pub fn new(resource: u32, region: Region, format: Format, access: Access) -> Self {
        Self {
            access,
            start: region.start,
            end: region.end,
            resource,
            index: 0,
            mips: region.mips,
            aspects: region.aspects,
            format,
            shape: Shape::D2,
            contents: Contents::Preserved,
            role: Role::Command,
            padding: 0,
        }
    }

    #[inline]
    pub fn with_role(self, role: Role, index: u32) -> Self {
        Self {
            role,
            index,
            ..self
        }
    }

    #[inline]
    pub fn region(&self) -> Region {
        Region {
            start: self.start,
            end: self.end,
            mips: self.mips,
            aspects: self.aspects,
        }
    }
}

/// What a use makes of the earlier contents of its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum Contents {
    /// It reads them, or writes what may be only a part.
    Preserved,
    /// It writes all of the region before it reads any.
    Overwritten,
    /// An attachment whose load operation clears it.
    Cleared,
    /// It only asks for the size. It is ordered as a read, but needs no producer.
    Ignored,
}

impl Contents {
    pub fn are_replaced(self) -> bool {
        matches!(self, Self::Overwritten | Self::Cleared)
    }
}

/// How a use reaches the command buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum Role {
    /// As a handle in a command, or through its address.
    Command,
    /// Through the descriptor record `index`.
    Binding,
    /// A draw closure may put it into the descriptor record `index`.
    MayBind,
    /// As the colour attachment `index`. Its access has `COLOR_WRITE`, and `COLOR_READ` if a
    /// pipeline blends.
    Color,
    /// As the depth and stencil attachment, with all its aspects. Its access has `DEPTH_READ`,
    /// and `DEPTH_WRITE` unless it is read-only.
    Depth,
    /// The colour attachment `index` is resolved into it: `COLOR_WRITE`, overwritten.
    ColorResolve,
    /// The depth attachment is resolved into it: `COLOR_WRITE` too, as Vulkan has it.
    DepthResolve,
}

impl Role {
    pub fn is_attachment(self) -> bool {
        matches!(self, Self::Color | Self::Depth)
    }

    pub fn is_resolve(self) -> bool {
        matches!(self, Self::ColorResolve | Self::DepthResolve)
    }
}

/// What later work must know about a region in order to use it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct State {
    /// `UNDEFINED` for a buffer, and for an image that has no contents.
    pub layout: vk::ImageLayout,
    /// A barrier with these stages and these write accesses in its first scope is ordered after
    /// the last write or layout transition, and has its result available. While `reads` is empty,
    /// it is ordered after every earlier read too.
    pub source: Access,
    /// The reads since. The last write is available, and visible to each of them. If there are
    /// any, a barrier with their stages in its first scope is ordered after all earlier work.
    pub reads: Access,
}

/// The state of a region of an external resource between two frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Carried {
    pub resource: u32,
    pub region: Region,
    pub state: State,
}

/// After the frame, all of `resource` is in `layout` and ready for `access`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Handover {
    pub resource: u32,
    pub layout: vk::ImageLayout,
    /// Empty for a presentation, which a semaphore orders.
    pub access: Access,
}

//! The structure of a frame: all that its plan depends on, and nothing else.
//!
//! A frame is declared anew each time and compared with the declarations of the cached plans. A
//! declaration is therefore flat arrays of structs without padding, which compare as bytes. Names,
//! handles, constants, clear values and dispatch sizes do not affect the plan, so they stay with
//! the frame.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk;
use bytemuck::{NoUninit, cast_slice};

use crate::access::Access;
use crate::describe::{Aspects, Format, ImageDesc, Shape};
use crate::layout::Mask;

/// The passes of a frame in the order declared, and the resources that they use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub resources: Vec<Resource>,
    pub passes: Vec<DeclaredPass>,
    pub uses: Vec<Use>,
    /// The pipelines of every pass, in order.
    pub pipelines: Vec<DeclaredPipeline>,
    /// The state in which earlier work left each external resource. The regions of a resource cover
    /// the resource exactly once. The graphics queue owns every external resource when a frame
    /// starts and ends.
    pub entries: Vec<Carried>,
    /// External resources that must be handed over in a given state.
    pub handovers: Vec<Handover>,
    /// The last accesses that earlier frames, which may still be in flight, made on the graphics
    /// queue to the memory that transients share. The meaning is that of [`State::source`].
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

    /// The range of `uses` that belongs to one pass.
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

    /// The range of `pipelines` that belongs to one pass.
    #[inline]
    pub fn pipeline_range(&self, pass: usize) -> Range<usize> {
        let start = pass
            .checked_sub(1)
            .map_or(0, |before| self.passes[before].pipelines_end);
        start as usize..self.passes[pass].pipelines_end as usize
    }

    /// Whether `used` is the stencil of an image whose depth `pass` writes. Such an image counts as one
    /// output of the pass.
    pub fn accompanies_depth(&self, pass: usize, used: &Use) -> bool {
        used.aspects == Aspects::STENCIL
            && self.uses_of(pass).iter().any(|other| {
                other.resource == used.resource
                    && other.access.writes()
                    && other.aspects == Aspects::DEPTH
            })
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
        // Declarations that differ mostly have some equal lists, and differ early in another.
        fn start_alike<T: NoUninit>(a: &[T], b: &[T]) -> bool {
            const START: usize = 32;
            a.len() == b.len() && (a.len() <= START || same(&a[..START], &b[..START]))
        }
        self.memory_entry == other.memory_entry
            && start_alike(&self.resources, &other.resources)
            && start_alike(&self.uses, &other.uses)
            && self.entries == other.entries
            && self.handovers == other.handovers
            && same(&self.passes, &other.passes)
            && same(&self.resources, &other.resources)
            && same(&self.pipelines, &other.pipelines)
            && same(&self.uses, &other.uses)
    }
}

/// An image, buffer or acceleration structure whose state the graph tracks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(C)]
pub(crate) struct Resource {
    /// The size of a buffer or an acceleration structure; 0 for an image.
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
    /// An acceleration structure, which is always used whole. A transient is a top level, and an
    /// external resource a bottom level.
    Structure,
}

impl ResourceKind {
    /// Whether resources of this kind have image layouts. The others count as `UNDEFINED`.
    #[inline]
    pub fn has_layouts(self) -> bool {
        match self {
            Self::Image => true,
            Self::Buffer | Self::Structure => false,
        }
    }

    /// The word for this kind in the inspector's reports.
    #[cfg(feature = "inspect")]
    pub fn noun(self) -> &'static str {
        match self {
            Self::Image => "image",
            Self::Buffer => "buffer",
            Self::Structure => "acceleration structure",
        }
    }
}

/// How an external depth image was created, which decides the layout in which shaders sample it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum DepthUsage {
    /// With `DEPTH_STENCIL_ATTACHMENT` usage.
    Attachment,
    /// Created by the graph, without that usage.
    NotAttachment,
    /// Created by a host application, without that usage.
    HostNotAttachment,
}

/// How long a resource lives, and who owns its memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum Origin {
    /// Lives for one frame, in memory that is aliased with other transients. Its contents start
    /// undefined.
    Transient,
    /// Outlives the frame: a persistent, history or imported resource. Its final contents are an
    /// output of the frame.
    External,
    /// An external image whose contents start undefined, and which may be used only after a wait
    /// for the acquire semaphore. Only the graphics queue uses a swapchain image.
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

    pub fn structure(bytes: u64, origin: Origin) -> Self {
        Self {
            kind: ResourceKind::Structure,
            ..Self::buffer(bytes, origin)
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
                ResourceKind::Buffer | ResourceKind::Structure => self.bytes,
            },
            mips: self.image.mip_mask(),
            aspects: self.image.format.aspects(),
        }
    }
}

/// A non-empty subresource range of an image, or byte range of a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Region {
    /// `start..end` are the layers of an image, or the bytes of a buffer.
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

    /// The region's first subresource: one mip, one layer and one aspect.
    #[cfg(any(test, feature = "inspect"))]
    pub fn first_image(&self) -> Self {
        Self {
            end: self.start + 1,
            ..self.first_mip()
        }
    }

    /// The region's first mip and first aspect, with all of its layers.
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

    /// The range for a barrier on an image of `shape`. With `maintenance9`, a barrier counts the slices
    /// of a 3D image that can be attached, so one layer would be only the first slice.
    #[inline]
    pub fn barrier_range(&self, shape: Shape) -> vk::ImageSubresourceRange {
        let range = self.subresources();
        if shape == Shape::D3 {
            range.layer_count(vk::REMAINING_ARRAY_LAYERS)
        } else {
            range
        }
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

/// One pass. Its uses and pipelines start where the previous pass's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(C)]
pub(crate) struct DeclaredPass {
    pub uses_end: u32,
    pub pipelines_end: u32,
    pub kind: PassType,
    /// The pass has an effect that the graph cannot see, so it is never culled.
    pub keep: bool,
    /// A compute pass, a build or a trace that should run on the compute queue, if the device has one.
    pub asks_for_compute_queue: bool,
    /// The pass copies into memory that the host reads after the frame's fence, so it is never
    /// culled.
    pub reads_back: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum PassType {
    Compute,
    /// All attachments, if there are any, have the same size and number of layers.
    Raster,
    /// One copy, blit or clear. If the graph tracks the source, the source is the pass's first use.
    Transfer,
    /// The build of one acceleration structure, which is the first use. The second is its scratch buffer.
    Build,
    /// One `vkCmdTraceRaysKHR`, with one pipeline.
    Trace,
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
    /// The layout also has a pooled set, the bindless set or the set for `printf`.
    pub has_other_sets: bool,
    /// Compute and graphics pipelines share the layout.
    pub spans_bind_points: bool,
}

/// How one pass accesses one region. The uses of a pass may overlap if they agree on the layout.
/// The graph does not order the accesses within a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(C)]
pub(crate) struct Use {
    /// For an attachment, only the accesses of the draws. The plan adds those of the load, store
    /// and resolve operations.
    pub access: Access,
    start: u64,
    end: u64,
    pub resource: u32,
    /// A descriptor index, or the result of [`Use::color_place`], depending on `role`.
    pub index: u32,
    mips: u16,
    aspects: Aspects,
    /// The format of the image view or texel view.
    pub format: Format,
    /// The type of the image view. A buffer has `D1` if it is used through a texel view.
    pub shape: Shape,
    pub contents: Contents,
    pub role: Role,
    /// The use is an attachment or a resolve target, each of whose layers is a view. Such a pass
    /// shares no rendering scope with a pass whose shaders choose the layer.
    pub is_multiview: bool,
}

/// The lowest bits of a [`Use::color_place`] are the attachment, and the next is [`Use::is_anchored`].
/// The number of slices after the first follows, and then the first slice.
const ANCHORED: u32 = 1 << 3;
const SLICE_COUNT_SHIFT: u32 = 4;
const FIRST_SLICE_SHIFT: u32 = 16;

impl Use {
    /// The most slices of a 3D image that one use can draw to.
    pub const MAX_SLICES: usize = 1 << (FIRST_SLICE_SHIFT - SLICE_COUNT_SHIFT);

    /// A use by a command, through a 2D view of `format`, that preserves the contents.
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
            is_multiview: false,
        }
    }

    /// The `index` of a colour attachment or its resolve target. For any image but a 3D one, `slices`
    /// is `0..1` and the result is `attachment`.
    #[inline]
    pub fn color_place(attachment: usize, slices: Range<u32>) -> u32 {
        let further = slices.end - slices.start - 1;
        slices.start << FIRST_SLICE_SHIFT | further << SLICE_COUNT_SHIFT | attachment as u32
    }

    /// Which colour attachment a use with the role `Color` or `ColorResolve` belongs to.
    #[inline]
    pub fn color_index(&self) -> usize {
        (self.index % ANCHORED) as usize
    }

    /// Whether a colour attachment must directly follow its pass's previous one in any rendering scope,
    /// as the elements of an array do. An anchored first attachment must be the scope's first.
    pub fn is_anchored(&self) -> bool {
        self.role == Role::Color && self.index & ANCHORED != 0
    }

    /// Sets [`is_anchored`](Self::is_anchored).
    pub fn anchor(&mut self) {
        self.index |= ANCHORED;
    }

    /// The `index` of an attachment, whether or not it is anchored.
    #[inline]
    pub fn place(&self) -> u32 {
        self.index & !ANCHORED
    }

    /// The first slice of a 3D image that the use draws to. The graph tracks all slices of a mip together.
    pub fn depth_slice(&self) -> u32 {
        match self.role {
            Role::Color | Role::ColorResolve => self.index >> FIRST_SLICE_SHIFT,
            _ => 0,
        }
    }

    /// The layers of the view of an attachment or a resolve target. Those of a 3D image are its slices.
    pub fn attached_layers(&self) -> Range<u64> {
        let further = match self.role {
            Role::Color | Role::ColorResolve => {
                (self.index >> SLICE_COUNT_SHIFT) % Self::MAX_SLICES as u32
            }
            _ => 0,
        };
        let first = u64::from(self.depth_slice());
        self.start + first..self.end + first + u64::from(further)
    }

    /// The `index` of a shading rate attachment whose texels stand for blocks of this size.
    pub fn rate_place([width, height]: [u32; 2]) -> u32 {
        width << u16::BITS | height
    }

    /// The inverse of [`rate_place`](Self::rate_place).
    pub fn rate_texel_size(&self) -> [u32; 2] {
        [self.index >> u16::BITS, self.index & u32::from(u16::MAX)]
    }

    /// The mode of a resolve target that is not a colour of floats.
    pub fn resolve_mode(&self) -> vk::ResolveModeFlags {
        if self.role == Role::DepthResolve && self.index != 0 {
            vk::ResolveModeFlags::from_raw(self.index)
        } else {
            vk::ResolveModeFlags::SAMPLE_ZERO
        }
    }

    /// Whether a fragment shader reads the region as an input attachment. The pass then also has the
    /// region as an attachment.
    #[inline]
    pub fn is_input(&self) -> bool {
        self.access.intersects(Access::INPUT_ATTACHMENT)
    }

    /// Whether this is a colour attachment that the pass draws to, and not only one of its inputs.
    pub fn is_output(&self) -> bool {
        self.role == Role::Color && self.access.writes()
    }

    /// Whether this attachment and `other` have the same view, apart from its aspect.
    #[inline]
    pub fn is_attachment_of(&self, other: &Self) -> bool {
        let view = |used: &Self| (used.resource, used.mips, used.format);
        view(self) == view(other) && self.attached_layers() == other.attached_layers()
    }

    /// Whether two passes mean the same attachment, though perhaps under different indices.
    #[inline]
    pub fn is_same_attachment(&self, other: &Self) -> bool {
        self.role == other.role && self.is_attachment_of(other)
    }

    #[inline]
    pub fn with_role(self, role: Role, index: u32) -> Self {
        Self {
            role,
            index,
            ..self
        }
    }

    pub fn with_region(self, region: Region) -> Self {
        Self {
            start: region.start,
            end: region.end,
            mips: region.mips,
            aspects: region.aspects,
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

/// Whether a use depends on the earlier contents of its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum Contents {
    /// The use reads the contents, or may write only a part of them.
    Preserved,
    /// The use writes the whole region before it reads any of it.
    Overwritten,
    /// An attachment whose load operation clears it.
    Cleared,
    /// An attachment whose load operation clears some slices of a 3D image. The other slices are preserved.
    SliceCleared,
    /// The shader only queries the size, or no pipeline tests this aspect of an attachment. The use
    /// is ordered like a read, but needs no earlier write.
    Ignored,
}

impl Contents {
    pub fn are_replaced(self) -> bool {
        matches!(self, Self::Overwritten | Self::Cleared)
    }

    pub fn are_cleared(self) -> bool {
        matches!(self, Self::Cleared | Self::SliceCleared)
    }
}

/// How a use reaches the command buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit)]
#[repr(u8)]
pub(crate) enum Role {
    /// As a handle in a command, or through its address.
    Command,
    /// Through the descriptor at [`Use::index`] in the frame's descriptor array.
    Binding,
    /// Declared with `may_bind`: a draw closure may bind it to the descriptor at [`Use::index`].
    MayBind,
    /// As the colour attachment `index`. Its access has `COLOR_WRITE`, and `COLOR_READ` if a
    /// pipeline blends. An attachment that is only there for an input has `COLOR_READ` alone.
    Color,
    /// As the depth attachment, with the depth aspect only. Its access has `DEPTH_READ`, and
    /// `DEPTH_WRITE` unless it is read-only.
    Depth,
    /// As the stencil attachment, with `STENCIL_READ` and `STENCIL_WRITE`. Each depth attachment whose
    /// format has a stencil comes with such a use of the same mip and layer.
    Stencil,
    /// As the resolve target of the colour attachment `index`. Its access is `COLOR_WRITE`, and its
    /// contents are overwritten unless it is only some of the slices of a mip.
    ColorResolve,
    /// As the resolve target of the depth attachment. Its access is `COLOR_WRITE` too, because
    /// Vulkan performs every resolve in the colour attachment output stage. `index` is 0, or the
    /// `VkResolveModeFlagBits` of a mode that the user chose.
    DepthResolve,
    /// As the resolve target of the stencil attachment, with the same access.
    StencilResolve,
    /// As the fragment shading rate attachment, which has no load or store operation. `index` is the
    /// result of [`Use::rate_place`].
    ShadingRate,
}

impl Role {
    pub fn is_attachment(self) -> bool {
        matches!(self, Self::Color | Self::Depth | Self::Stencil)
    }

    pub fn is_resolve(self) -> bool {
        matches!(
            self,
            Self::ColorResolve | Self::DepthResolve | Self::StencilResolve
        )
    }
}

/// The layout and the pending accesses of a region: all that is needed to derive its next barrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct State {
    /// `UNDEFINED` for a buffer, and for an image that has no contents.
    pub layout: vk::ImageLayout,
    /// The source scope of the next barrier. A barrier with these stages and write accesses in its
    /// first scope is ordered after the last write or layout transition, and makes the result
    /// available. While `reads` is empty, such a barrier is also ordered after every earlier read.
    pub source: Access,
    /// The reads since the last write, which is available and visible to each of them. If there are
    /// any reads, a barrier with their stages in its first scope is ordered after all earlier work.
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

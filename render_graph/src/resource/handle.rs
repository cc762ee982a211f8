//! The `Copy` handles of one frame.
//!
//! Taking a part of a handle, such as a mip level, returns no error. If the part does not exist, a
//! [`Flaw`] is stored in the handle's [`FrameId`], which then equals no frame's id. So the single
//! comparison that rejects a handle from another frame rejects a flawed handle too.

use std::ops::{Bound, Range, RangeBounds};

use ash::vk;

use super::Span;
use crate::access::Access;
use crate::declaration::{Region, Use};
use crate::describe::{Aspects, Format, ImageDesc, Number, Reduction, Value};
use crate::error::{Error, Result, bail, error};

/// Identifies the frame that a handle belongs to. The low byte is 0, or the code of a [`Flaw`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FrameId(u64);

/// The bits of a [`FrameId`] that hold the code of a [`Flaw`].
const FLAW_MASK: u64 = u8::MAX as u64;

/// Why a handle is invalid in every frame.
#[derive(Clone, Copy)]
enum Flaw {
    CreationFailed,
    NoSuchMips,
    NoSuchLayers,
    IncompatibleFormat,
    NoStencil,
    BadByteRange,
    NoDepth,
    /// Only an attachment accepts a handle with this flaw. Any other flaw replaces it.
    DepthSlice,
}

impl Flaw {
    const ALL: [Self; 8] = [
        Self::CreationFailed,
        Self::NoSuchMips,
        Self::NoSuchLayers,
        Self::IncompatibleFormat,
        Self::NoStencil,
        Self::BadByteRange,
        Self::NoDepth,
        Self::DepthSlice,
    ];

    /// The code 0 means that a handle has no flaw.
    #[inline(always)]
    const fn code(self) -> u64 {
        match self {
            Self::CreationFailed => 1,
            Self::NoSuchMips => 2,
            Self::NoSuchLayers => 3,
            Self::IncompatibleFormat => 4,
            Self::NoStencil => 5,
            Self::BadByteRange => 6,
            Self::NoDepth => 7,
            Self::DepthSlice => 8,
        }
    }

    /// The text that follows "the handle" in an error.
    fn message(self) -> &'static str {
        match self {
            Self::CreationFailed => "stands for a resource that could not be made",
            Self::NoSuchMips => "names mips that the image does not have",
            Self::NoSuchLayers => "names layers that the image does not have",
            Self::IncompatibleFormat => {
                "has a format that the image cannot be viewed in; it must be a colour format with the size of the image's texels or blocks"
            }
            Self::NoStencil => "names the stencil of an image that has none, or of its depth",
            Self::NoDepth => "names the depth of an image that has none, or of its stencil",
            Self::DepthSlice => "names slices of a 3D image, which can only be a colour attachment",
            Self::BadByteRange => "names a range that is empty or passes the end of the buffer",
        }
    }
}

impl FrameId {
    /// The id in the handle of a resource that could not be created.
    pub const FAILED: Self = Self(Flaw::CreationFailed.code());

    /// The current id inside the draw closure of an `unchanged` pass. The pass's secondary command
    /// buffer is reused in later frames, so no handle of a frame is valid there.
    pub const UNCHANGED_PASS: Self = Self(0);

    pub fn new(device: u64, epoch: u64) -> Self {
        Self(device ^ epoch << u8::BITS)
    }

    /// Marks the id with `flaw` unless `is_sound`. An earlier flaw takes precedence.
    #[inline]
    fn flawed_unless(self, is_sound: bool, flaw: Flaw) -> Self {
        if is_sound || self.allowing_slice().is_flawed() {
            self
        } else {
            Self(self.0 & !FLAW_MASK | flaw.code())
        }
    }

    #[inline(always)]
    pub fn is_flawed(self) -> bool {
        self.0 & FLAW_MASK != 0
    }

    /// The id without the flaw of naming a slice of a 3D image.
    #[inline]
    pub fn allowing_slice(self) -> Self {
        if self.0 & FLAW_MASK == Flaw::DepthSlice.code() {
            Self(self.0 & !FLAW_MASK)
        } else {
            self
        }
    }

    /// Fails unless a handle with this id is valid in the frame `current`.
    #[inline]
    pub fn check(self, current: Self) -> Result<()> {
        match current {
            _ if self == current => Ok(()),
            Self::UNCHANGED_PASS => bail!(
                Invalid,
                "the draws of an unchanged pass outlive the frame's data; bind that on the pass"
            ),
            _ => Err(self.refusal()),
        }
    }

    /// The error for a handle whose id differs from the current frame's.
    #[cold]
    pub fn refusal(self) -> Error {
        let flaw = Flaw::ALL
            .into_iter()
            .find(|flaw| flaw.code() == self.0 & FLAW_MASK);
        let message = flaw.map_or(
            "is from another frame; a handle is good only in the frame that made it",
            Flaw::message,
        );
        error!(Invalid, "the handle {message}")
    }
}

/// The start and end of `range` within `length` items. The caller checks the bounds.
#[inline]
pub(super) fn resolve_range<T: Copy + Into<u64>>(
    range: impl RangeBounds<T>,
    length: u64,
) -> (u64, u64) {
    let after = |&index: &T| index.into().saturating_add(1);
    let start = match range.start_bound() {
        Bound::Included(&start) => start.into(),
        Bound::Excluded(before) => after(before),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(last) => after(last),
        Bound::Excluded(&end) => end.into(),
        Bound::Unbounded => length,
    };
    (start, end)
}

/// A handle to an image, or to some of its mips and layers, whose uses the graph tracks. The handle
/// is valid only in the frame that made it.
///
/// Mips and layers are numbered from the start of the part that the handle stands for. Selecting a
/// part that does not exist causes an error when the handle is used.
///
/// ```no_run
/// # fn select(image: pushgraph::Image) {
/// let tail = image.mips(2..);
/// assert_eq!(tail.mip(1), image.mip(3));
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Image {
    pub(crate) frame: FrameId,
    pub(crate) resource: u32,
    /// The extent of mip 0 of the whole image.
    extent: [u32; 3],
    /// The first layer of the part, and the layer after its last. Once slices of a 3D image are
    /// chosen, these are 0 and the number of slices.
    layers: [u32; 2],
    /// A bit for each mip level of the part.
    mips: u16,
    /// The first of the chosen slices of a 3D image, or `NO_SLICE` or `ONLY_LAYER`.
    slice: u16,
    aspects: Aspects,
    pub(crate) format: Format,
    /// The format that the image is created with.
    own_format: Format,
    pub(crate) samples: u8,
}

const NO_SLICE: u16 = u16::MAX;
/// `layers(0..1)` of a 3D image. An attachment takes that for the first slice. Otherwise it is the
/// image's only array layer, of which any slice can still be chosen.
const ONLY_LAYER: u16 = NO_SLICE - 1;

impl Image {
    #[inline]
    pub(crate) fn new(frame: FrameId, resource: u32, desc: &ImageDesc) -> Self {
        let ImageDesc {
            extent,
            layers,
            format,
            samples,
            ..
        } = *desc;
        let frame = frame.flawed_unless(layers > 0, Flaw::NoSuchLayers);
        Self {
            frame,
            resource,
            extent,
            layers: [0, layers],
            mips: desc.mip_mask(),
            slice: NO_SLICE,
            aspects: format.aspects(),
            format,
            own_format: format,
            samples,
        }
    }

    /// The width and height of the handle's first mip.
    #[inline]
    pub fn size(&self) -> [u32; 2] {
        let [width, height, _] = self.extent();
        [width, height]
    }

    /// The width, height and depth of the handle's first mip.
    #[inline]
    pub fn extent(&self) -> [u32; 3] {
        let mip = self.mips.trailing_zeros();
        let texels = [
            (self.extent[0] >> mip).max(1),
            (self.extent[1] >> mip).max(1),
            (self.extent[2] >> mip).max(1),
        ];
        if self.format == self.own_format {
            texels
        } else {
            self.own_format.extent_as(self.format, texels)
        }
    }

    /// The format in which the image is viewed.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of mips that the handle covers.
    pub fn mip_count(&self) -> u32 {
        self.mips.count_ones()
    }

    /// The number of array layers that the handle covers.
    #[inline]
    pub fn layer_count(&self) -> u32 {
        self.layers[1] - self.layers[0]
    }

    /// Selects one mip.
    pub fn mip(self, mip: u32) -> Self {
        self.mips(mip..=mip)
    }

    /// Selects a range of mips.
    pub fn mips(self, range: impl RangeBounds<u32>) -> Self {
        let (start, end) = resolve_range(range, self.mip_count().into());
        if start < end && end <= self.mip_count().into() {
            Self {
                mips: (((1u32 << end) - (1 << start)) << self.mips.trailing_zeros()) as u16,
                ..self
            }
        } else {
            self.flawed(Flaw::NoSuchMips)
        }
    }

    /// Selects one array layer, or one face of a cube.
    ///
    /// On a 3D image it selects the slice at this depth for a colour attachment. Every other use takes
    /// `layer(0)` for the whole volume, which is the image's only array layer, and refuses the rest.
    pub fn layer(self, layer: u32) -> Self {
        let depth = self.extent[2];
        match u16::try_from(layer) {
            Ok(slice) if depth > 1 && layer < depth && !self.has_chosen_slices() => Self {
                frame: self.frame.flawed_unless(slice == 0, Flaw::DepthSlice),
                slice,
                ..self
            },
            _ => self.layers(layer..=layer),
        }
    }

    /// Selects a range of array layers.
    ///
    /// On a 3D image it selects slices for a colour attachment. Every other use takes `layers(..)` and
    /// `layers(0..1)` for the whole volume, and refuses the rest.
    pub fn layers(self, range: impl RangeBounds<u32>) -> Self {
        if self.extent[2] > 1 {
            return self.slices(range);
        }
        let (start, end) = resolve_range(range, self.layer_count().into());
        if start < end && end <= self.layer_count().into() {
            Self {
                layers: [start, end].map(|layer| self.layers[0] + layer as u32),
                ..self
            }
        } else {
            self.flawed(Flaw::NoSuchLayers)
        }
    }

    #[inline]
    fn has_chosen_slices(&self) -> bool {
        self.slice < ONLY_LAYER
    }

    /// [`layers`](Self::layers) of a 3D image.
    fn slices(self, range: impl RangeBounds<u32>) -> Self {
        let is_chosen = self.has_chosen_slices();
        let chosen = self.attached_slices().filter(|_| is_chosen);
        let among = chosen.unwrap_or(0..self.extent()[2]);
        let is_open = range.end_bound() == Bound::Unbounded;
        let (start, end) = resolve_range(range, among.len() as u64);
        let first = u64::from(among.start).saturating_add(start);
        if start >= end || end > among.len() as u64 || first >= ONLY_LAYER.into() {
            return self.flawed(Flaw::NoSuchLayers);
        }
        let is_first_alone = first == 0 && end == 1;
        if start == 0 && is_open {
            self
        } else if is_first_alone && !is_chosen {
            Self {
                slice: ONLY_LAYER,
                ..self
            }
        } else {
            Self {
                frame: self.frame.flawed_unless(is_first_alone, Flaw::DepthSlice),
                slice: first as u16,
                layers: [0, (end - start) as u32],
                ..self
            }
        }
    }

    /// Views the image in another colour format with texels of the same size. Shaders, attachments,
    /// clears, blits, mips and read-backs then take the bits in that format.
    ///
    /// A compressed image can be viewed in its sRGB or UNORM counterpart, or in an uncompressed format
    /// with one texel for each block. The handle's size then counts blocks.
    pub fn as_format(self, format: Format) -> Self {
        if self.own_format.can_be_viewed_as(format) {
            Self { format, ..self }
        } else {
            self.flawed(Flaw::IncompatibleFormat)
        }
    }

    /// Selects the depth aspect, so that a clear, copy, blit or resolve leaves the stencil as it is.
    ///
    /// Without a choice, those operations cover both aspects, while shaders, uploads and read-backs
    /// get the depth.
    pub fn depth(self) -> Self {
        self.aspect(Aspects::DEPTH, Flaw::NoDepth)
    }

    /// Selects the stencil aspect: for shaders, uploads and read-backs, and so that a clear, copy, blit
    /// or resolve leaves the depth as it is.
    pub fn stencil(self) -> Self {
        self.aspect(Aspects::STENCIL, Flaw::NoStencil)
    }

    fn aspect(self, aspects: Aspects, otherwise: Flaw) -> Self {
        if self.aspects.contains(aspects) {
            Self { aspects, ..self }
        } else {
            self.flawed(otherwise)
        }
    }

    /// Makes an attachment that is cleared to `value` (`LOAD_OP_CLEAR`): a depth, a colour, or one
    /// number for all channels. A stencil is cleared to the second number, or to 0 if there is
    /// none. A handle of the [`stencil`](Self::stencil) alone also takes the stencil as its only number.
    pub fn cleared(self, value: impl Value) -> Attachment {
        Attachment {
            load: Load::clear(&value),
            ..self.into()
        }
    }

    /// Makes an attachment whose earlier contents are discarded (`LOAD_OP_DONT_CARE`), for a pass
    /// that writes every texel.
    pub fn overwritten(self) -> Attachment {
        Attachment {
            load: Load::Discard,
            ..self.into()
        }
    }

    /// Makes an attachment that keeps its contents, and is [resolved](Attachment::resolve_to) into
    /// `target`.
    pub fn resolve_to(self, target: Image) -> Attachment {
        Attachment::from(self).resolve_to(target)
    }

    fn flawed(self, flaw: Flaw) -> Self {
        Self {
            frame: self.frame.flawed_unless(false, flaw),
            ..self
        }
    }

    #[inline]
    pub(crate) fn region(&self) -> Region {
        Region {
            start: self.layers[0].into(),
            end: self.layers[1].into(),
            mips: self.mips,
            aspects: self.aspects,
        }
    }

    /// The slices of a 3D image that the handle stands for as an attachment, and `None` for any other
    /// image. The handle's first mip may lack those slices.
    #[inline]
    pub(crate) fn attached_slices(&self) -> Option<Range<u32>> {
        (self.extent[2] > 1).then(|| match self.slice {
            NO_SLICE => 0..self.extent()[2],
            ONLY_LAYER => 0..1,
            first => first.into()..u32::from(first) + self.layer_count(),
        })
    }

    /// The region of an attachment. All slices of a 3D image lie in its one array layer.
    #[inline]
    pub(crate) fn attached_region(&self) -> Region {
        let mut region = self.region();
        if self.extent[2] > 1 {
            region.end = 1;
        }
        region
    }

    /// The region that a descriptor or a copy uses, which may have only one aspect.
    #[inline]
    pub(crate) fn one_aspect(&self) -> Region {
        Region {
            aspects: self.aspects.first(),
            ..self.region()
        }
    }
}

/// A colour or depth attachment of a raster pass. An [`Image`] converts into an attachment that
/// keeps its contents (`LOAD_OP_LOAD`).
///
/// ```no_run
/// # use pushgraph::*;
/// # fn draw(frame: &mut Frame<'_>, sky: &RasterPipeline, multisampled: Image, screen: Image) {
/// let target = multisampled.cleared([0.0, 0.0, 0.0, 1.0]).resolve_to(screen);
/// frame.raster("sky", sky).color(target).draw(0..3, 0..1);
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Attachment {
    pub(crate) image: Image,
    pub(crate) load: Load,
    pub(crate) resolve: Option<Image>,
    pub(crate) depth_resolve: Option<Reduction>,
}

/// The load operation of an attachment.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Load {
    Keep,
    Discard,
    /// The first four components of the clear value, and how many components the user gave.
    Clear([f64; 4], usize),
}

impl Load {
    pub fn clear<V: Value>(value: &V) -> Self {
        let numbers =
            std::array::from_fn(
                |index| match (index < V::COUNT).then(|| value.number(index)) {
                    Some(Number::Float(number)) => number,
                    Some(Number::Integer(number)) => number as f64,
                    None => 0.0,
                },
            );
        Self::Clear(numbers, V::COUNT)
    }
}

impl Attachment {
    /// Resolves the attachment into `target` when the pass ends. Samples are averaged, except that
    /// depth and integer formats take sample 0.
    pub fn resolve_to(self, target: Image) -> Self {
        Self {
            resolve: Some(target),
            ..self
        }
    }

    /// Makes the [resolve](Self::resolve_to) of a depth attachment take the least, the greatest or the
    /// average of each pixel's samples, instead of sample 0. A stencil still takes sample 0. The mode
    /// must be among the device's `supportedDepthResolveModes`.
    pub fn depth_resolve(self, reduction: Reduction) -> Self {
        Self {
            depth_resolve: Some(reduction),
            ..self
        }
    }
}

impl From<Image> for Attachment {
    fn from(image: Image) -> Self {
        Self {
            image,
            load: Load::Keep,
            resolve: None,
            depth_resolve: None,
        }
    }
}

/// A handle to a buffer, or to a range of one, whose uses the graph tracks. The handle is valid
/// only in the frame that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Buffer {
    pub(crate) frame: FrameId,
    pub(crate) resource: u32,
    pub(crate) start: u64,
    end: u64,
    pub(crate) texels: Option<Format>,
}

impl Buffer {
    pub(crate) fn new(frame: FrameId, resource: u32, size: u64) -> Self {
        Self {
            frame: frame.flawed_unless(size > 0, Flaw::BadByteRange),
            resource,
            start: 0,
            end: size,
            texels: None,
        }
    }

    /// The size in bytes.
    #[inline]
    pub fn size(&self) -> u64 {
        self.end - self.start
    }

    /// Selects a range of the bytes. A range that is empty or passes the end causes an error when
    /// the handle is used.
    pub fn slice(self, bytes: impl RangeBounds<u64>) -> Self {
        let (start, end) = resolve_range(bytes, self.size());
        if start < end && end <= self.size() {
            Self {
                start: self.start + start,
                end: self.start + end,
                ..self
            }
        } else {
            Self {
                frame: self.frame.flawed_unless(false, Flaw::BadByteRange),
                ..self
            }
        }
    }

    /// Sets the format for binding the buffer as a texel buffer. The default is the format that the
    /// shader declares.
    pub fn texels(self, format: Format) -> Self {
        Self {
            texels: Some(format),
            ..self
        }
    }

    /// Declares an access to this range by a command, rather than through a descriptor.
    pub(crate) fn command_use(&self, access: Access) -> Use {
        Use::new(self.resource, self.region(), Format::R8_UINT, access)
    }

    #[inline]
    pub(crate) fn region(&self) -> Region {
        Region::bytes(self.start, self.end)
    }
}

/// Bytes written by the CPU that one frame can read as a uniform, storage, vertex, index or
/// indirect buffer. The graph does not track them, so any draw may bind them.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct FrameData {
    pub(crate) frame: FrameId,
    pub(crate) span: Span,
}

impl FrameData {
    pub(crate) const FAILED: Self = Self {
        frame: FrameId::FAILED,
        span: Span {
            buffer: vk::Buffer::null(),
            offset: 0,
            size: 0,
        },
    };

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.span.size
    }

    /// Selects a range of the bytes. A range that is empty or passes the end causes an error when
    /// the handle is used.
    pub fn slice(self, bytes: impl RangeBounds<u64>) -> Self {
        let (start, end) = resolve_range(bytes, self.size());
        if start < end && end <= self.size() {
            Self {
                span: Span {
                    offset: self.span.offset + start,
                    size: end - start,
                    ..self.span
                },
                ..self
            }
        } else {
            Self {
                frame: self.frame.flawed_unless(false, Flaw::BadByteRange),
                ..self
            }
        }
    }
}

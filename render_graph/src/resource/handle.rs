//! The `Copy` handles of one frame.
//!
//! Taking a part of a handle cannot fail. A part that does not exist gives a handle with a flaw,
//! which belongs to no frame, so the one comparison that finds stale handles finds these too.

use std::ops::{Bound, RangeBounds};

use ash::vk;

use super::Span;
use crate::access::Access;
use crate::declaration::{Region, Use};
use crate::describe::{Aspects, Format, ImageDesc, Number, Value};
use crate::error::{Error, Result, bail, error};

/// Unique to a frame. Its low byte is 0, or a flaw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FrameId(u64);

const FLAWS: [&str; 7] = [
    "is from another frame; a handle is good only in the frame that made it",
    "stands for a resource that could not be made",
    "names mips that the image does not have",
    "names layers that the image does not have",
    "has a format that the image cannot be viewed in; both must be uncompressed colours of one size",
    "names the stencil of an image that has none",
    "names a range that is empty or passes the end of the buffer",
];

impl FrameId {
    pub const FAILED: Self = Self(1);

    /// Stands for the frame in the closure of a pass that is kept.
    pub const KEPT: Self = Self(0);

    pub fn new(device: u64, epoch: u64) -> Self {
        Self(device ^ epoch << 8)
    }

    #[inline]
    fn unless(self, is_sound: bool, flaw: u64) -> Self {
        if is_sound || self.0 & 0xff != 0 {
            self
        } else {
            Self(self.0 | flaw)
        }
    }

    /// Refuses a handle with this id in the frame `current`.
    #[inline]
    pub fn check(self, current: Self) -> Result<()> {
        match current {
            _ if self == current => Ok(()),
            Self::KEPT => bail!(
                Invalid,
                "the draws of an unchanged pass outlive the frame's data; bind that on the pass"
            ),
            _ => Err(self.refusal()),
        }
    }

    /// Why a handle that has this id is not one of the frame that it was used in.
    #[cold]
    pub fn refusal(self) -> Error {
        error!(Invalid, "the handle {}", FLAWS[self.0 as usize & 0xff])
    }
}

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

/// A tracked image of one frame, or a part of one. Any other frame refuses it.
///
/// Mips and layers are counted within the part that the handle already stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Image {
    pub(crate) frame: FrameId,
    pub(crate) resource: u32,
    extent: [u32; 3],
    layers: [u32; 2],
    mips: u16,
    aspects: Aspects,
    pub(crate) format: Format,
    pub(crate) samples: u8,
}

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
        let frame = frame.unless(layers > 0, 3);
        Self {
            frame,
            resource,
            extent,
            layers: [0, layers],
            mips: desc.mip_mask(),
            aspects: format.aspects(),
            format,
            samples,
        }
    }

    /// The width and height of its first mip.
    #[inline]
    pub fn size(&self) -> [u32; 2] {
        let [width, height, _] = self.extent();
        [width, height]
    }

    /// The width, height and depth of its first mip.
    #[inline]
    pub fn extent(&self) -> [u32; 3] {
        let mip = self.mips.trailing_zeros();
        [
            (self.extent[0] >> mip).max(1),
            (self.extent[1] >> mip).max(1),
            (self.extent[2] >> mip).max(1),
        ]
    }

    /// The format in which it is seen.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of its mips.
    pub fn mip_count(&self) -> u32 {
        self.mips.count_ones()
    }

    /// The number of its layers.
    #[inline]
    pub fn layer_count(&self) -> u32 {
        self.layers[1] - self.layers[0]
    }

    /// One mip.
    pub fn mip(self, mip: u32) -> Self {
        self.mips(mip..=mip)
    }

    /// A range of mips.
    pub fn mips(self, range: impl RangeBounds<u32>) -> Self {
        let (start, end) = resolve_range(range, self.mip_count().into());
        match start < end && end <= self.mip_count().into() {
            true => Self {
                mips: (((1u32 << end) - (1 << start)) << self.mips.trailing_zeros()) as u16,
                ..self
            },
            false => self.flawed(2),
        }
    }

    /// One layer, or one face of a cube.
    pub fn layer(self, layer: u32) -> Self {
        self.layers(layer..=layer)
    }

    /// A range of layers.
    pub fn layers(self, range: impl RangeBounds<u32>) -> Self {
        let (start, end) = resolve_range(range, self.layer_count().into());
        match start < end && end <= self.layer_count().into() {
            true => Self {
                layers: [start, end].map(|layer| self.layers[0] + layer as u32),
                ..self
            },
            false => self.flawed(3),
        }
    }

    /// The same bits, seen in another format whose texels have the same size.
    pub fn as_format(self, format: Format) -> Self {
        if self.format.is_compatible(format) {
            Self { format, ..self }
        } else {
            self.flawed(4)
        }
    }

    /// Its stencil, to be sampled or copied. Without this, that is the depth.
    pub fn stencil(self) -> Self {
        if self.format.has_stencil() {
            Self {
                aspects: Aspects::STENCIL,
                ..self
            }
        } else {
            self.flawed(5)
        }
    }

    /// As an attachment that starts as `value`: a depth, a colour, or one number for all channels.
    /// A stencil starts as 0, or as the second number.
    pub fn cleared(self, value: impl Value) -> Attachment {
        Attachment {
            load: Load::clear(&value),
            ..self.into()
        }
    }

    /// As an attachment whose every texel the pass writes, so that what it held is not needed.
    pub fn overwritten(self) -> Attachment {
        Attachment {
            load: Load::Discard,
            ..self.into()
        }
    }

    /// As an attachment that keeps its contents, and is [resolved](Attachment::resolve_to) into `target`.
    pub fn resolve_to(self, target: Image) -> Attachment {
        Attachment::from(self).resolve_to(target)
    }

    fn flawed(self, flaw: u64) -> Self {
        Self {
            frame: self.frame.unless(false, flaw),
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

    /// What a descriptor or a copy takes of it.
    #[inline]
    pub(crate) fn one_aspect(&self) -> Region {
        Region {
            aspects: self.aspects.first(),
            ..self.region()
        }
    }
}

/// An image as the target of a raster pass. An [`Image`] converts into one that keeps its contents.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Attachment {
    pub(crate) image: Image,
    pub(crate) load: Load,
    pub(crate) resolve: Option<Image>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Load {
    Keep,
    Discard,
    /// The first four numbers, and how many were given.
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
    /// Averages its samples into `target` when the pass ends. Of depth and integers, sample 0 is taken.
    pub fn resolve_to(self, target: Image) -> Self {
        Self {
            resolve: Some(target),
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
        }
    }
}

/// A tracked buffer of one frame, or a range of one. Any other frame refuses it.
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
            frame: frame.unless(size > 0, 6),
            resource,
            start: 0,
            end: size,
            texels: None,
        }
    }

    /// Its size in bytes.
    #[inline]
    pub fn size(&self) -> u64 {
        self.end - self.start
    }

    /// A range of its bytes.
    pub fn slice(self, bytes: impl RangeBounds<u64>) -> Self {
        let (start, end) = resolve_range(bytes, self.size());
        match start < end && end <= self.size() {
            true => Self {
                start: self.start + start,
                end: self.start + end,
                ..self
            },
            false => Self {
                frame: self.frame.unless(false, 6),
                ..self
            },
        }
    }

    /// Binds it as texels of `format`. Without this, a texel buffer has the shader's format.
    pub fn texels(self, format: Format) -> Self {
        Self {
            texels: Some(format),
            ..self
        }
    }

    /// A use of it in a command.
    pub(crate) fn used(&self, access: Access) -> Use {
        Use::new(self.resource, self.region(), Format::R8_UINT, access)
    }

    #[inline]
    pub(crate) fn region(&self) -> Region {
        Region::bytes(self.start, self.end)
    }
}

/// Bytes from the CPU that one frame can read, as a uniform, storage, vertex, index or indirect
/// buffer. They are not tracked, so any draw may bind them.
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

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        self.span.size
    }

    /// A range of its bytes.
    pub fn slice(self, bytes: impl RangeBounds<u64>) -> Self {
        let (start, end) = resolve_range(bytes, self.size());
        match start < end && end <= self.size() {
            true => Self {
                span: Span {
                    offset: self.span.offset + start,
                    size: end - start,
                    ..self.span
                },
                ..self
            },
            false => Self {
                frame: self.frame.unless(false, 6),
                ..self
            },
        }
    }
}

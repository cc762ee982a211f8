//! How a command names an image or a buffer before the frame's handles are known.
#![forbid(unsafe_code)]

use ash::vk::Handle;

use crate::declaration::Region;
use crate::error::{Result, bail, ensure};
use crate::resource::{Bound, Buffer, FrameId};

/// An image or a buffer in a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ResourceRef {
    /// An index into the declaration's resources. The command list has the handle.
    Tracked(u32),
    /// The Vulkan handle of an asset, of the frame's data, or of a read-back buffer.
    Raw(u64),
}

/// A range of a buffer in a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BufferRef {
    pub resource: ResourceRef,
    pub offset: u64,
    pub size: u64,
}

impl BufferRef {
    pub const NONE: Self = Self {
        resource: ResourceRef::Raw(0),
        offset: 0,
        size: 0,
    };

    pub fn tracked(buffer: &Buffer) -> Self {
        Self {
            resource: ResourceRef::Tracked(buffer.resource),
            offset: buffer.start,
            size: buffer.size(),
        }
    }

    /// Accepts a buffer asset of `device`, or data of `frame`.
    pub fn untracked(bound: Bound<'_>, device: u64, frame: FrameId) -> Result<Self> {
        let (buffer, offset, size) = match bound {
            Bound::Range(range) => {
                range.check(device)?;
                (range.raw, range.offset, range.size)
            }
            Bound::Data(data) => {
                data.frame.check(frame)?;
                (data.span.buffer, data.span.offset, data.span.size)
            }
            other => bail!(Binding, "a buffer is needed, and {} is given", other.noun()),
        };
        Ok(Self {
            resource: ResourceRef::Raw(buffer.as_raw()),
            offset,
            size,
        })
    }

    pub fn region(&self) -> Region {
        Region::bytes(self.offset, self.offset + self.size)
    }

    /// Fails unless the offset is a multiple of `alignment`.
    pub fn aligned(self, alignment: u64) -> Result<Self> {
        ensure!(
            self.offset.is_multiple_of(alignment),
            Binding,
            "the buffer's offset is {}, and must be a multiple of {alignment}",
            self.offset
        );
        Ok(self)
    }
}

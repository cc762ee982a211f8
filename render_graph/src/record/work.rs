//! What a frame says of each pass besides its structure: constants, counts, clear values, closures.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::panic::Location;

use ash::vk;
use bumpalo::Bump;
use bumpalo::boxed::Box;

use super::{DrawCommands, RawCommands, Transfer};
use crate::declaration::Region;
use crate::describe::{Cull, FrontFace, IndexType};
use crate::error::{Result, bail, ensure};
use crate::layout::Mask;
use crate::pipeline::{CompiledPipeline, MAX_COLORS, MAX_VERTEX_BUFFERS, Targets};
use crate::resource::{Bound, Buffer, FrameId};

pub(crate) struct PassWork<'a> {
    /// Where its name starts among the frame's, each of which ends in a NUL.
    pub name: usize,
    pub location: &'static Location<'static>,
    pub work: Work<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    /// Its builder was dropped before the call that ends it.
    Unfinished,
    Dispatch([u32; 3]),
    DispatchIndirect(&'a BufferPlace),
    /// An index into the frame's raster passes.
    Raster(usize),
    Transfer(&'a Transfer<'a>),
    /// An index into the frame's raw passes.
    Raw(usize),
}

/// One pipeline of one pass, and what the pass has given it.
pub(crate) struct Program<'a> {
    pub bound: Mask,
    /// The members of its constants and uniform blocks that are set.
    pub members: Mask,
    /// The slots whose uniform block has a member set.
    pub staged: Mask,
    pub version: &'a CompiledPipeline,
    /// As [`CompiledPipeline::value_bytes`] describes them. Until the pass is finished, empty while none is set.
    pub values: &'a mut [u8],
    pub first_record: u32,
}

impl<'a> Program<'a> {
    #[inline]
    pub fn values_mut(&mut self, arena: &'a Bump) -> &mut [u8] {
        if self.values.is_empty() {
            self.values = arena.alloc_slice_fill_copy(self.version.value_bytes(), 0);
        }
        self.values
    }
}

/// An image or buffer in a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// A resource of the declaration, whose handle the script has.
    Tracked(u32),
    Raw(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BufferPlace {
    pub place: Place,
    pub offset: u64,
    pub size: u64,
}

impl BufferPlace {
    pub const NONE: Self = Self {
        place: Place::Raw(0),
        offset: 0,
        size: 0,
    };

    pub fn tracked(buffer: &Buffer) -> Self {
        Self {
            place: Place::Tracked(buffer.resource),
            offset: buffer.start,
            size: buffer.size(),
        }
    }

    pub fn untracked(bound: Bound<'_>, device: u64, frame: FrameId) -> Result<Self> {
        let (buffer, offset, size) = match bound {
            Bound::Range(range) => range
                .check(device)
                .map(|()| (range.raw, range.offset, range.size))?,
            Bound::Data(data) => data
                .frame
                .check(frame)
                .map(|()| (data.span.buffer, data.span.offset, data.span.size))?,
            other => bail!(Binding, "a buffer is needed, and {} is given", other.noun()),
        };
        Ok(Self {
            place: Place::Raw(vk::Handle::as_raw(buffer)),
            offset,
            size,
        })
    }

    pub fn region(&self) -> Region {
        Region::bytes(self.offset, self.offset + self.size)
    }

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

pub(crate) struct RasterWork<'a> {
    /// Its place among all the frame's passes.
    pub pass: usize,
    pub targets: Targets,
    pub size: [u32; 2],
    /// Of each colour attachment, and then of the depth.
    pub clears: [vk::ClearValue; MAX_COLORS + 1],
    /// For each program, the id of its `RasterPipeline`, and its variant for `targets`.
    pub pipelines: &'a mut [(u64, vk::Pipeline)],
    pub state: DynamicState,
    pub inputs: Inputs,
    /// The caller's promise that the draws are those of the last frame with this key.
    pub key: Option<u64>,
    /// Data for descriptor records, where the pass is kept and so has storage of its own.
    pub uniforms: &'a [(u32, &'a [u8])],
    pub items: usize,
    pub body: Option<Box<'a, dyn Body + 'a>>,
}

/// `None` is the pipeline's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DynamicState {
    pub viewport: Option<[f32; 4]>,
    pub scissor: Option<[u32; 4]>,
    pub cull: Option<Cull>,
    pub front_face: Option<FrontFace>,
    pub stencil_reference: u8,
}

/// The index buffer's place among the vertex buffers.
pub(crate) const INDEX_BUFFER: usize = MAX_VERTEX_BUFFERS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Inputs {
    pub buffers: [BufferPlace; INDEX_BUFFER + 1],
    /// A bit for each buffer that is given.
    pub present: u32,
    pub index_type: IndexType,
}

impl Inputs {
    pub const NONE: Self = Self {
        buffers: [BufferPlace::NONE; INDEX_BUFFER + 1],
        present: 0,
        index_type: IndexType::U32,
    };

    pub fn set_vertices(&mut self, index: u32, buffer: BufferPlace) -> Result<()> {
        ensure!(
            (index as usize) < MAX_VERTEX_BUFFERS,
            Limit,
            "the limit is {MAX_VERTEX_BUFFERS} vertex buffers"
        );
        self.buffers[index as usize] = buffer.aligned(4)?;
        self.present |= 1 << index;
        Ok(())
    }

    pub fn set_indices(&mut self, buffer: BufferPlace, index_type: IndexType) -> Result<()> {
        (self.buffers[INDEX_BUFFER], self.index_type) =
            (buffer.aligned(index_type.bytes())?, index_type);
        self.present |= 1 << INDEX_BUFFER;
        Ok(())
    }
}

/// The draws of a raster pass.
pub(crate) trait Body: Sync {
    fn record(&self, commands: &mut DrawCommands<'_>, items: Range<usize>);
}

pub(crate) struct Each<'a, T, F> {
    pub items: Box<'a, [T]>,
    pub draw: F,
}

impl<T: Clone + Sync, F: Fn(&mut DrawCommands<'_>, T) + Sync> Body for Each<'_, T, F> {
    fn record(&self, commands: &mut DrawCommands<'_>, items: Range<usize>) {
        for item in &self.items[items] {
            commands.begin_item();
            (self.draw)(commands, item.clone());
        }
    }
}

pub(crate) type RawBody<'a> = Box<'a, dyn Fn(&RawCommands<'_>) + Sync + 'a>;

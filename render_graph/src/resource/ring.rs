//! Bytes that the CPU writes for one frame.

use std::sync::Arc;

use ash::vk;

use super::{BufferObject, DescriptorData};
use crate::device::{Device, Location};
use crate::error::Result;

const FIRST_CHUNK_BYTES: u64 = 16 << 10;
/// Chunks stop doubling at this size. A larger write still gets a chunk that fits.
const MAX_DOUBLED_BYTES: u64 = 64 << 20;
/// Enough for indices, for indirect commands, and for texel blocks of up to 16 bytes.
const MIN_ALIGNMENT: u64 = 16;
/// The last chunk is freed once this many frames in a row have not written to it.
const IDLE_FRAMES: u32 = 120;

/// A range of a buffer that nothing writes while the frame runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub buffer: vk::Buffer,
    pub offset: u64,
    pub size: u64,
}

impl Span {
    /// A descriptor's range cannot be 0, so an empty span gets a range of one byte. That is too
    /// small for any element, so a shader still sees an empty array.
    #[inline]
    pub fn descriptor(&self) -> DescriptorData {
        DescriptorData::buffer(self.buffer, self.offset, self.size.max(1))
    }
}

/// A linear allocator of mapped buffers, which starts over in each frame. Each chunk is twice as
/// large as the one before.
pub(crate) struct Ring {
    device: Arc<Device>,
    chunks: Vec<RingChunk>,
    /// The index of the chunk that is being filled.
    current: usize,
    /// The number of bytes of that chunk that are taken.
    used: usize,
    /// The alignment of every span, which is enough for any use of a buffer.
    alignment: usize,
}

struct RingChunk {
    buffer: BufferObject,
    /// The number of frames since the chunk was last written.
    idle_frames: u32,
}

impl Ring {
    pub fn new(device: &Arc<Device>) -> Self {
        let limits = &device.properties.limits;
        let alignment = limits
            .min_uniform_buffer_offset_alignment
            .max(limits.min_storage_buffer_offset_alignment)
            .max(MIN_ALIGNMENT);
        Self {
            device: device.clone(),
            chunks: Vec::new(),
            current: 0,
            used: 0,
            alignment: alignment as usize,
        }
    }

    /// Starts over for a new frame, and returns whether an idle chunk was destroyed.
    ///
    /// # Safety
    /// No frame that reads from the ring is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> bool {
        self.current = 0;
        self.used = 0;
        let before = self.chunks.len();
        if before > 1 {
            self.chunks
                .iter_mut()
                .for_each(|chunk| chunk.idle_frames += 1);
            self.chunks.pop_if(|chunk| chunk.idle_frames > IDLE_FRAMES);
        }
        self.chunks.len() < before
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<Span> {
        self.write_aligned(bytes, 1)
    }

    /// Copies `bytes` to an offset that is also a multiple of `texel`, as a copy to an image needs.
    pub fn write_aligned(&mut self, bytes: &[u8], texel: usize) -> Result<Span> {
        if !texel.is_power_of_two() {
            self.used = self.used.next_multiple_of(texel * self.alignment);
        }
        let fits =
            |chunk: &RingChunk, at: usize| (at + bytes.len().max(1)) as u64 <= chunk.buffer.size;
        while !self
            .chunks
            .get(self.current)
            .is_some_and(|chunk| fits(chunk, self.used))
        {
            self.advance(bytes.len() as u64)?;
        }
        let chunk = &mut self.chunks[self.current];
        let at = self.used;
        chunk.buffer.bytes_mut()[at..at + bytes.len()].copy_from_slice(bytes);
        chunk.idle_frames = 0;
        self.used = (at + bytes.len().max(1)).next_multiple_of(self.alignment);
        Ok(Span {
            buffer: chunk.buffer.raw,
            offset: at as u64,
            size: bytes.len() as u64,
        })
    }

    /// Moves on to the next chunk, or after the last one adds a chunk of at least `bytes`.
    fn advance(&mut self, bytes: u64) -> Result<()> {
        if self.current < self.chunks.len() {
            self.current += 1;
            self.used = 0;
            return Ok(());
        }
        let doubled = self.chunks.last().map_or(FIRST_CHUNK_BYTES, |last| {
            (2 * last.buffer.size).min(MAX_DOUBLED_BYTES)
        });
        let size = doubled.max(bytes.next_multiple_of(FIRST_CHUNK_BYTES));
        let buffer = BufferObject::new(
            &self.device,
            size,
            BufferObject::READS,
            Location::CpuToGpu,
            true,
        );
        let buffer =
            buffer.map_err(|error| error.about(format_args!("the frame's data ({size} bytes)")))?;
        self.chunks.push(RingChunk {
            buffer,
            idle_frames: 0,
        });
        Ok(())
    }
}

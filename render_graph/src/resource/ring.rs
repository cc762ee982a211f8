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
    /// That chunk's buffer and memory. It is empty until the frame has written to the chunk.
    mapped: MappedChunk,
    /// The alignment of every span: a power of two that is enough for any use of a buffer.
    alignment: usize,
}

#[derive(Default)]
struct MappedChunk {
    buffer: vk::Buffer,
    start: *mut u8,
    len: usize,
}

// SAFETY: the pointer is to the memory of a chunk that the ring owns, and only `&mut Ring` writes through it.
unsafe impl Send for MappedChunk {}
// SAFETY: a shared reference gives no access to the memory.
unsafe impl Sync for MappedChunk {}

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
            mapped: MappedChunk::default(),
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
        self.mapped = MappedChunk::default();
        let before = self.chunks.len();
        if before > 1 {
            self.chunks
                .iter_mut()
                .for_each(|chunk| chunk.idle_frames += 1);
            self.chunks.pop_if(|chunk| chunk.idle_frames > IDLE_FRAMES);
        }
        self.chunks.len() < before
    }

    #[inline(always)]
    pub fn write(&mut self, bytes: &[u8]) -> Result<Span> {
        let size = bytes.len().max(1);
        if self.used + size > self.mapped.len {
            self.make_room(size)?;
        }
        let at = self.used;
        // SAFETY: the bytes lie in the mapped chunk, and nothing else refers to that part of it.
        unsafe {
            let target = self.mapped.start.add(at);
            target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        self.used = (at + size + self.alignment - 1) & !(self.alignment - 1);
        Ok(Span {
            buffer: self.mapped.buffer,
            offset: at as u64,
            size: bytes.len() as u64,
        })
    }

    /// Takes `size` bytes, for the caller to write in place. They may be slow to read.
    pub fn reserve(&mut self, size: usize) -> Result<(Span, &mut [u8])> {
        if self.used + size.max(1) > self.mapped.len {
            self.make_room(size.max(1))?;
        }
        let at = self.used;
        self.used = (at + size.max(1)).next_multiple_of(self.alignment);
        let span = Span {
            buffer: self.mapped.buffer,
            offset: at as u64,
            size: size as u64,
        };
        // SAFETY: the bytes lie in the mapped chunk, and nothing else refers to that part of it.
        Ok((span, unsafe {
            std::slice::from_raw_parts_mut(self.mapped.start.add(at), size)
        }))
    }

    /// The bytes of a range of `buffer`, if that is one of the ring's. They may be slow to read.
    pub fn written(&self, buffer: vk::Buffer, offset: u64, size: u64) -> Option<&[u8]> {
        let chunk = self.chunks.iter().find(|it| it.buffer.raw == buffer)?;
        (chunk.buffer.bytes()).get(offset as usize..(offset + size) as usize)
    }

    /// Copies `bytes` to an offset that is also a multiple of `texel`, as a copy to an image needs.
    pub fn write_aligned(&mut self, bytes: &[u8], texel: usize) -> Result<Span> {
        if !texel.is_power_of_two() {
            self.used = self.used.next_multiple_of(texel * self.alignment);
        }
        self.write(bytes)
    }

    /// As [`reserve`](Self::reserve), for a shader binding table. Returns the device address of the
    /// bytes. The device has ray-tracing pipelines.
    pub fn reserve_table(&mut self, size: usize) -> Result<(u64, &mut [u8])> {
        if self.used + size > self.mapped.len {
            self.make_room(size)?;
        }
        // SAFETY: each chunk has an address on such a device.
        let chunk = unsafe { self.device.buffer_address(self.mapped.buffer) };
        let (span, bytes) = self.reserve(size)?;
        Ok((chunk + span.offset, bytes))
    }

    /// Makes `mapped` a chunk that has `size` bytes from `used` on.
    #[cold]
    fn make_room(&mut self, size: usize) -> Result<()> {
        self.mapped = MappedChunk::default();
        let fits = |chunk: &RingChunk, at: usize| (at + size) as u64 <= chunk.buffer.size;
        while !self
            .chunks
            .get(self.current)
            .is_some_and(|chunk| fits(chunk, self.used))
        {
            self.advance(size as u64)?;
        }
        let chunk = &mut self.chunks[self.current];
        chunk.idle_frames = 0;
        let len = chunk.buffer.size as usize;
        self.mapped = MappedChunk {
            buffer: chunk.buffer.raw,
            start: chunk.buffer.bytes_mut()[..len].as_mut_ptr(),
            len,
        };
        Ok(())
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
            BufferObject::READS
                | BufferObject::build_input(&self.device)
                | BufferObject::binding_table(&self.device)
                | self.device.predicate_usage(),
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

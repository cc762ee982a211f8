//! Bytes that the CPU writes for one frame.

use std::sync::Arc;

use ash::vk;

use super::{BufferObject, DescriptorData};
use crate::device::{Device, Location};
use crate::error::Result;

const FIRST_CHUNK_BYTES: u64 = 16 << 10;
/// A chunk that this many frames in a row did not need is freed.
const IDLE_FRAMES: u32 = 120;

/// A range of a buffer that nothing writes while the frame runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub buffer: vk::Buffer,
    pub offset: u64,
    pub size: u64,
}

impl Span {
    /// A descriptor cannot be empty, but one byte holds no element of any array.
    #[inline]
    pub fn descriptor(&self) -> DescriptorData {
        DescriptorData::buffer(self.buffer, self.offset, self.size.max(1))
    }
}

/// Mapped chunks, each twice the last, that are filled from the start again in each frame.
pub(crate) struct Ring {
    device: Arc<Device>,
    /// Each with the number of frames since it was needed.
    chunks: Vec<(BufferObject, u32)>,
    current: usize,
    used: usize,
    /// Of every span; it suits every kind of use.
    alignment: usize,
}

impl Ring {
    pub fn new(device: &Arc<Device>) -> Self {
        let limits = &device.properties.limits;
        let alignment = limits
            .min_uniform_buffer_offset_alignment
            .max(limits.min_storage_buffer_offset_alignment)
            .max(16);
        Self {
            device: device.clone(),
            chunks: Vec::new(),
            current: 0,
            used: 0,
            alignment: alignment as usize,
        }
    }

    /// Whether any buffer was destroyed.
    ///
    /// # Safety
    /// No frame that read from it is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> bool {
        (self.current, self.used) = (0, 0);
        let before = self.chunks.len();
        if before > 1 {
            self.chunks.iter_mut().for_each(|(_, idle)| *idle += 1);
            self.chunks.pop_if(|(_, idle)| *idle > IDLE_FRAMES);
        }
        self.chunks.len() < before
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<Span> {
        self.write_aligned(bytes, 1)
    }

    /// At an offset that is a multiple of `texel` too.
    pub fn write_aligned(&mut self, bytes: &[u8], texel: usize) -> Result<Span> {
        if !texel.is_power_of_two() {
            self.used = self.used.next_multiple_of(texel * self.alignment);
        }
        let fits = |(chunk, _): &(BufferObject, u32), at: usize| {
            (at + bytes.len().max(1)) as u64 <= chunk.size
        };
        while !self
            .chunks
            .get(self.current)
            .is_some_and(|chunk| fits(chunk, self.used))
        {
            self.advance(bytes.len() as u64)?;
        }
        let ((chunk, idle), at) = (&mut self.chunks[self.current], self.used);
        chunk.bytes_mut()[at..at + bytes.len()].copy_from_slice(bytes);
        *idle = 0;
        self.used = (at + bytes.len().max(1)).next_multiple_of(self.alignment);
        Ok(Span {
            buffer: chunk.raw,
            offset: at as u64,
            size: bytes.len() as u64,
        })
    }

    fn advance(&mut self, bytes: u64) -> Result<()> {
        if self.current < self.chunks.len() {
            (self.current, self.used) = (self.current + 1, 0);
            return Ok(());
        }
        let doubled = self
            .chunks
            .last()
            .map_or(FIRST_CHUNK_BYTES, |(last, _)| (2 * last.size).min(64 << 20));
        let size = doubled.max(bytes.next_multiple_of(FIRST_CHUNK_BYTES));
        let chunk = BufferObject::new(
            &self.device,
            size,
            BufferObject::READS,
            Location::CpuToGpu,
            true,
        );
        self.chunks.push((
            chunk.map_err(|error| error.about(format_args!("the frame's data ({size} bytes)")))?,
            0,
        ));
        Ok(())
    }
}

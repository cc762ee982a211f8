//! The inspector's copies of what each pass writes.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use super::contents::PartContents;
use super::written::WrittenPart;
use crate::error::Result;
use crate::graph::Frame;
use crate::record::Capture;
use crate::resource::ReadbackBuffer;

/// What is copied of one use of an image, unless its first layer alone is larger.
const MAX_IMAGE_BYTES: u64 = 128 << 20;
const MAX_BUFFER_BYTES: u64 = 16 << 20;
/// Once a frame's copies take this much, each further image gets only its first layer, and each buffer
/// [`MIN_BUFFER_BYTES`].
const MAX_FRAME_BYTES: u64 = 512 << 20;
const MIN_BUFFER_BYTES: u64 = 4096;
/// A copy's offset is a multiple of the texel's size (VUID-vkCmdCopyImageToBuffer-srcImage-07975), and of
/// 4 for depth and stencil. This is a multiple of every size.
const LAYER_ALIGNMENT: u64 = 48;

/// The copy of one use.
pub(super) struct CapturedUse<'a> {
    pub capture: Capture<'a>,
    pub buffer: Arc<ReadbackBuffer>,
    /// Each part, and where its layers lie in `buffer`. Layers that did not fit are missing at the end.
    parts: Vec<(WrittenPart, Vec<Range<u64>>)>,
}

impl CapturedUse<'_> {
    /// The bytes of each part. The frame must have finished.
    pub fn contents(&self) -> impl Iterator<Item = PartContents> {
        let bytes = self.buffer.buffer.bytes();
        self.parts.iter().map(|(part, layers)| PartContents {
            part: part.clone(),
            layers: (layers.iter())
                .map(|range| bytes[range.start as usize..range.end as usize].into())
                .collect(),
        })
    }
}

impl<'a> Frame<'a> {
    /// Takes a read-back buffer for each use that writes something that can be copied.
    pub(super) fn prepare_captures(&mut self) -> Result<Vec<CapturedUse<'a>>> {
        let mut room = MAX_FRAME_BYTES;
        let mut captures = Vec::new();
        for parts in self.written_parts().chunk_by(|a, b| a.used == b.used) {
            let first = &parts[0];
            let region = self.lists.declaration().uses[first.used].region();
            let mut copies = Vec::new();
            let placed = if first.format.is_some() {
                place_layers(parts, room.min(MAX_IMAGE_BYTES), &mut copies)
            } else {
                place_elements(
                    parts,
                    region.start,
                    room.clamp(MIN_BUFFER_BYTES, MAX_BUFFER_BYTES),
                )
            };
            let ends = placed.iter().flatten().map(|range| range.end);
            let Some(bytes) = ends.max() else {
                continue;
            };
            room = room.saturating_sub(bytes);
            let buffer = self.readback_buffer(bytes).map_err(|error| {
                error.about(format_args!("the inspector's copy of {:?}", first.resource))
            })?;
            captures.push(CapturedUse {
                capture: Capture {
                    pass: first.pass_index as u32,
                    used: first.used,
                    buffer: buffer.buffer.raw,
                    copies: self.collect(copies),
                    bytes,
                },
                buffer,
                parts: parts.iter().cloned().zip(placed).collect(),
            });
        }
        Ok(captures)
    }
}

/// Gives the layers of an image's parts their places in a buffer, for as long as they fit into `room`. The
/// first layer always has a place, since the thumbnail is made of it.
fn place_layers(
    parts: &[WrittenPart],
    room: u64,
    copies: &mut Vec<vk::BufferImageCopy>,
) -> Vec<Vec<Range<u64>>> {
    let mut placed = vec![Vec::new(); parts.len()];
    let mut end = 0u64;
    for (part, ranges) in parts.iter().zip(&mut placed) {
        for layer in part.layers() {
            let start = end.next_multiple_of(LAYER_ALIGNMENT);
            if start > 0 && start.saturating_add(part.bytes()) > room {
                break;
            }
            end = start + part.bytes();
            ranges.push(start..end);
            copies.push(part.layer_copy(layer, start));
        }
    }
    placed
}

/// The places of a buffer's parts in a copy of `room` bytes from `start` on. Each has whole elements.
fn place_elements(parts: &[WrittenPart], start: u64, room: u64) -> Vec<Vec<Range<u64>>> {
    let place = |part: &WrittenPart| {
        let offset = part.region.start - start;
        let fitting = room.saturating_sub(offset) / part.stride * part.stride;
        Vec::from_iter((fitting > 0).then(|| offset..offset + fitting.min(part.bytes())))
    };
    parts.iter().map(place).collect()
}

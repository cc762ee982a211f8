//! The buffers from which bottom levels are first built.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use super::build::{PartAddresses, PartLayout};
use super::desc::BuildSource;
use super::parts::CheckedPart;
use crate::error::Result;
use crate::resource::asset::Asset;
use crate::resource::{BufferAsset, BufferObject, Context, ExternalRef};

/// Each slice that is uploaded starts at a multiple of this, which suits any position, box or index.
const SLICE_ALIGNMENT: usize = 16;

/// A buffer that builds read, which this keeps alive.
pub(crate) enum HeldBuffer {
    Asset(Arc<Asset<BufferObject>>),
    Tracked(ExternalRef),
}

/// Finds the inputs of builds on the GPU. Those that are slices share one new buffer.
pub(super) struct InputBuffers<'c> {
    context: &'c Context,
    uploaded: Option<BufferAsset>,
    /// The offset in `uploaded` of each slice, by its address and length.
    offsets: FxHashMap<(usize, usize), u64>,
}

impl<'c> InputBuffers<'c> {
    pub fn upload<'p, 'd: 'p>(
        context: &'c Arc<Context>,
        name: &str,
        parts: impl Iterator<Item = &'p CheckedPart<'d>>,
    ) -> Result<Self> {
        let mut all = Vec::new();
        let mut offsets = FxHashMap::default();
        for part in parts {
            let indices = part.indices.as_ref().map(|(source, _)| *source);
            for source in indices.into_iter().chain([part.data]) {
                if let BuildSource::Bytes(bytes) = source {
                    offsets.entry(slice_key(bytes)).or_insert_with(|| {
                        let offset = all.len().next_multiple_of(SLICE_ALIGNMENT);
                        all.resize(offset, 0);
                        all.extend_from_slice(bytes);
                        offset as u64
                    });
                }
            }
        }
        let uploaded = (!all.is_empty()).then(|| BufferAsset::new(context, name, &all));
        Ok(Self {
            context,
            uploaded: uploaded.transpose()?,
            offsets,
        })
    }

    /// The buffer of `source`, and where `bytes` of the source lie in that buffer.
    pub fn hold(&self, source: BuildSource<'_>, bytes: &Range<u64>) -> (HeldBuffer, Range<u64>) {
        let (buffer, offset) = self.find(source);
        (buffer, offset + bytes.start..offset + bytes.end)
    }

    fn find(&self, source: BuildSource<'_>) -> (HeldBuffer, u64) {
        match (source, &self.uploaded) {
            (BuildSource::Bytes(bytes), Some(uploaded)) => (
                HeldBuffer::Asset(uploaded.slice(..).asset.clone()),
                self.offsets[&slice_key(bytes)],
            ),
            (BuildSource::Bytes(_), None) => unreachable!("a checked slice is not empty"),
            (BuildSource::Asset(range), _) => {
                (HeldBuffer::Asset(range.asset.clone()), range.offset)
            }
            (BuildSource::Persistent(buffer), _) => (HeldBuffer::Tracked(buffer.0.clone()), 0),
        }
    }

    fn address(&self, source: BuildSource<'_>) -> u64 {
        let (buffer, offset) = self.find(source);
        let raw = match buffer {
            HeldBuffer::Asset(asset) => asset.object().raw,
            HeldBuffer::Tracked(external) => vk::Handle::from_raw(external.object.handle()),
        };
        // SAFETY: every asset has an address on a device that builds, and a persistent buffer was checked.
        offset + unsafe { self.context.device.buffer_address(raw) }
    }

    pub fn locate(&self, parts: &[CheckedPart<'_>]) -> Vec<(PartLayout, PartAddresses)> {
        let locate = |part: &CheckedPart<'_>| {
            let indices = part.indices.as_ref();
            let addresses = PartAddresses {
                data: self.address(part.data) + part.place.start,
                indices: indices.map_or(0, |(source, bytes)| self.address(*source) + bytes.start),
            };
            (part.layout, addresses)
        };
        parts.iter().map(locate).collect()
    }
}

fn slice_key(bytes: &[u8]) -> (usize, usize) {
    (bytes.as_ptr().addr(), bytes.len())
}

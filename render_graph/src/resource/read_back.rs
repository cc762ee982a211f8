//! Data that comes back from the GPU.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::Pod;

use super::{BufferObject, Context};
use crate::describe::{Aspects, Format};
use crate::device::{Epoch, Retired};
use crate::error::{Result, bail, ensure, error};

/// A buffer that the host reads. A graph uses it again once it has the only reference.
pub(crate) struct ReadbackBuffer {
    pub buffer: Retired<BufferObject>,
    pub epoch: Epoch,
    /// The frame that fills it has reached the queue.
    pub is_sent: AtomicBool,
}

/// What a read-back holds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReadbackInfo {
    pub bytes: u64,
    pub size: [u32; 2],
    pub texels: Option<(Format, Aspects)>,
}

/// The contents of an image or buffer, on their way to the CPU.
///
/// Asking for them waits until their frame has finished. To avoid the wait, keep the read-back
/// until [`is_ready`](Self::is_ready).
#[derive(Clone)]
#[must_use]
pub struct ReadBack {
    pub(crate) context: Arc<Context>,
    /// `None` where its declaration was a mistake.
    pub(crate) staging: Option<Arc<ReadbackBuffer>>,
    pub(crate) info: ReadbackInfo,
}

impl ReadBack {
    /// Whether its frame has finished.
    pub fn is_ready(&self) -> bool {
        self.sent()
            .is_some_and(|staging| self.context.retirement.is_over(staging.epoch))
    }

    /// The width and height of the image; of a buffer, zeros.
    pub fn size(&self) -> [u32; 2] {
        self.info.size
    }

    /// The format of the image.
    pub fn format(&self) -> Option<Format> {
        self.info.texels.map(|(format, _)| format)
    }

    /// The bytes. Those of an image are tightly packed, row by row and layer by layer.
    pub fn bytes(&self) -> Result<&[u8]> {
        let staging = self.sent().ok_or_else(|| {
            error!(
                Invalid,
                "the frame of this read-back has not been submitted"
            )
        })?;
        self.context.retirement.wait(staging.epoch)?;
        self.context.device.ensure_not_lost()?;
        Ok(&staging.buffer.bytes()[..self.info.bytes as usize])
    }

    /// The bytes, as values of a plain type.
    pub fn to_vec<T: Pod>(&self) -> Result<Vec<T>> {
        let (bytes, each) = (self.bytes()?, size_of::<T>());
        ensure!(
            bytes.len().is_multiple_of(each),
            Invalid,
            "{} bytes are not whole values of {each}",
            bytes.len()
        );
        Ok(bytemuck::pod_collect_to_vec(bytes))
    }

    /// The texels of an image as red, green, blue and alpha, whatever its format. sRGB stays encoded.
    pub fn texels(&self) -> Result<Vec<[f32; 4]>> {
        let bytes = self.bytes()?;
        let Some((format, aspect)) = self.info.texels else {
            bail!(Invalid, "a buffer has no texels");
        };
        format
            .decode(aspect, bytes)
            .ok_or_else(|| error!(Unsupported, "{format:?} is compressed"))
    }

    fn sent(&self) -> Option<&ReadbackBuffer> {
        self.staging
            .as_deref()
            .filter(|staging| staging.is_sent.load(Ordering::Acquire))
    }
}

impl fmt::Debug for ReadBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReadBack({} bytes)", self.info.bytes)
    }
}

//! Data that comes back from the GPU.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use bytemuck::Pod;

use super::{BufferObject, Context};
use crate::describe::{Aspects, Format};
use crate::device::{Epoch, Retired};
use crate::error::{Result, bail, ensure, error};
use crate::stall::ReadBackWatch;

/// A host-visible buffer that a frame copies into. The graph reuses the buffer once no [`ReadBack`]
/// refers to it.
pub(crate) struct ReadbackBuffer {
    pub buffer: Retired<BufferObject>,
    /// The epoch of the frame that fills the buffer.
    pub epoch: Epoch,
    /// Whether that frame has been submitted.
    pub is_submitted: AtomicBool,
}

/// Describes the contents of a read-back buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReadbackInfo {
    pub bytes: u64,
    pub size: [u32; 2],
    pub texels: Option<(Format, Aspects)>,
}

/// The contents of an image or buffer, on their way to the CPU.
///
/// Reading the contents waits until their frame has finished. To avoid the wait, keep the read-back
/// until [`is_ready`](Self::is_ready).
///
/// ```no_run
/// # use pushgraph::*;
/// # fn count(mut frame: Frame<'_>, counters: Buffer) -> Result<()> {
/// let read_back = frame.read_back(counters);
/// frame.submit()?;
/// let counts: Vec<u32> = read_back.to_vec()?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct ReadBack {
    pub(crate) context: Arc<Context>,
    /// `None` if declaring the read-back failed, in which case the frame's submit fails too.
    pub(crate) staging: Option<Arc<ReadbackBuffer>>,
    pub(crate) info: ReadbackInfo,
    /// `None` unless the graph lints.
    pub(crate) watch: Option<Arc<ReadBackWatch>>,
}

impl ReadBack {
    /// Whether the frame has finished, so that reading the contents does not wait.
    pub fn is_ready(&self) -> bool {
        self.sent()
            .is_some_and(|staging| self.context.retirement.is_over(staging.epoch))
    }

    /// The width and height of the image, or zeros for a buffer.
    pub fn size(&self) -> [u32; 2] {
        self.info.size
    }

    /// The format of the image's handle, or `None` for a buffer.
    pub fn format(&self) -> Option<Format> {
        self.info.texels.map(|(format, _)| format)
    }

    /// Waits for the frame, and returns the bytes. An image is tightly packed, row by row and layer
    /// by layer.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if the frame has not been submitted, or was recorded
    /// for a host that has not marked its ticket finished.
    /// [`DeviceLost`](crate::ErrorKind::DeviceLost) or
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if the wait fails.
    #[track_caller]
    pub fn bytes(&self) -> Result<&[u8]> {
        let staging = self.sent().ok_or_else(|| {
            error!(
                Invalid,
                "the frame of this read-back has not been submitted"
            )
        })?;
        let retirement = &self.context.retirement;
        let watch = (self.watch.as_ref()).filter(|_| !retirement.is_over(staging.epoch));
        let stall = watch.map(|watch| (watch, Instant::now()));
        retirement.wait(staging.epoch)?;
        if let Some((watch, start)) = stall {
            watch.note_wait(Location::caller(), start.elapsed());
        }
        self.context.device.ensure_not_lost()?;
        Ok(&staging.buffer.bytes()[..self.info.bytes as usize])
    }

    /// Waits for the frame, and returns the bytes as values of `T`.
    ///
    /// # Errors
    /// The errors of [`bytes`](Self::bytes), and [`Invalid`](crate::ErrorKind::Invalid) if the size
    /// is not a multiple of the size of `T`.
    #[track_caller]
    pub fn to_vec<T: Pod>(&self) -> Result<Vec<T>> {
        let bytes = self.bytes()?;
        let each = size_of::<T>();
        ensure!(
            bytes.len().is_multiple_of(each),
            Invalid,
            "{} bytes are not whole values of {each}",
            bytes.len()
        );
        Ok(bytemuck::pod_collect_to_vec(bytes))
    }

    /// Waits for the frame, and decodes an image's texels to red, green, blue and alpha. sRGB
    /// values are not converted to linear.
    ///
    /// # Errors
    /// The errors of [`bytes`](Self::bytes), [`Invalid`](crate::ErrorKind::Invalid) for a buffer,
    /// and [`Unsupported`](crate::ErrorKind::Unsupported) for a compressed format.
    #[track_caller]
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
            .filter(|staging| staging.is_submitted.load(Ordering::Acquire))
    }
}

impl fmt::Debug for ReadBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReadBack({} bytes)", self.info.bytes)
    }
}

//! The buffers that read-backs are copied into.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;

use super::IDLE_FRAMES;
use crate::device::{Epoch, Location};
use crate::error::Result;
use crate::resource::{BufferObject, Context, ReadbackBuffer};

const MIN_BYTES: u64 = 256;
/// Smaller sizes are rounded up to a power of two, so that more read-backs can reuse a buffer.
const ROUNDED_BELOW_BYTES: u64 = 1 << 20;

/// Each buffer, with the number of the frame that last took it.
#[derive(Default)]
pub(in crate::graph) struct ReadbackPool(Vec<(Arc<ReadbackBuffer>, u64)>);

impl ReadbackPool {
    /// A buffer of at least `bytes` for the frame of `epoch`. One is reused once its frame has finished
    /// and the user has dropped its `ReadBack`.
    pub fn take(
        &mut self,
        context: &Context,
        bytes: u64,
        epoch: Epoch,
        frame_number: u64,
    ) -> Result<Arc<ReadbackBuffer>> {
        let rounded = bytes
            .checked_next_power_of_two()
            .filter(|&size| size < ROUNDED_BELOW_BYTES);
        let size = rounded.unwrap_or(bytes).max(MIN_BYTES);
        for (readback, last_taken) in &mut self.0 {
            if let Some(free) = Arc::get_mut(readback)
                && free.buffer.size == size
                && context.retirement.is_over(free.epoch)
            {
                free.epoch = epoch;
                free.is_submitted.store(false, Ordering::Relaxed);
                *last_taken = frame_number;
                return Ok(readback.clone());
            }
        }
        let buffer = BufferObject::new(
            &context.device,
            size,
            vk::BufferUsageFlags::TRANSFER_DST,
            Location::GpuToCpu,
            true,
        )?;
        let readback = Arc::new(ReadbackBuffer {
            buffer: context.retired(buffer),
            epoch,
            is_submitted: AtomicBool::new(false),
        });
        self.0.push((readback.clone(), frame_number));
        Ok(readback)
    }

    pub fn sweep(&mut self, frame_number: u64) {
        self.0
            .retain(|&(_, last_taken)| frame_number - last_taken < IDLE_FRAMES);
    }
}

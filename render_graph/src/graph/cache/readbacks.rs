//! The buffers that read-backs are copied into.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use rustc_hash::FxHashMap;

use super::IDLE_FRAMES;
use crate::device::{Epoch, Location};
use crate::error::Result;
use crate::resource::{BufferObject, Context, ReadbackBuffer};

const MIN_BYTES: u64 = 256;
/// Smaller sizes are rounded up to a power of two, so that more read-backs can reuse a buffer.
const ROUNDED_BELOW_BYTES: u64 = 1 << 20;

/// The buffers, by their size.
#[derive(Default)]
pub(in crate::graph) struct ReadbackPool(FxHashMap<u64, SizeClass>);

#[derive(Default)]
struct SizeClass {
    /// Each buffer, with the number of the frame that last took it.
    buffers: Vec<(Arc<ReadbackBuffer>, u64)>,
    /// The epoch of the frame that last asked for this size.
    epoch: Epoch,
    /// How many of the buffers that frame has taken or found busy. A frame looks at each only once.
    seen: usize,
}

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
        let class = self.0.entry(size).or_default();
        if std::mem::replace(&mut class.epoch, epoch) != epoch {
            class.seen = 0;
        }
        while let Some((readback, last_taken)) = class.buffers.get_mut(class.seen) {
            class.seen += 1;
            if let Some(free) = Arc::get_mut(readback)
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
        class.buffers.push((readback.clone(), frame_number));
        class.seen += 1;
        Ok(readback)
    }

    pub fn sweep(&mut self, frame_number: u64) {
        self.0.retain(|_, class| {
            class
                .buffers
                .retain(|&(_, last_taken)| frame_number - last_taken < IDLE_FRAMES);
            !class.buffers.is_empty()
        });
    }
}

//! Timestamp queries that measure the GPU's time for each pass.

use std::sync::Arc;
use std::time::Duration;

use ash::vk;

use crate::device::{Device, DeviceSetup, Owned, Status};
use crate::error::Result;
use crate::resource::Context;

/// How long the GPU took for one pass. Passes with no barrier between them may overlap.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PassTime {
    /// The pass's name.
    pub name: String,
    /// The time from the end of the preceding work to the end of the pass.
    pub gpu: Duration,
}

/// The times of one frame. Entries past `count` are not dropped, so that their strings can be
/// reused.
#[derive(Default)]
pub(crate) struct PassTimes {
    entries: Vec<PassTime>,
    count: usize,
}

impl PassTimes {
    pub fn as_slice(&self) -> &[PassTime] {
        &self.entries[..self.count]
    }

    pub fn replace<'n>(&mut self, times: impl Iterator<Item = (&'n str, Duration)>) {
        self.count = 0;
        for (name, gpu) in times {
            if self.count == self.entries.len() {
                self.entries.push(PassTime::default());
            }
            let entry = &mut self.entries[self.count];
            name.clone_into(&mut entry.name);
            entry.gpu = gpu;
            self.count += 1;
        }
    }
}

/// The timestamp queries of one frame in flight: two for each pass.
#[derive(Default)]
pub(crate) struct Timers {
    /// The query pool, and the number of passes that it has room for.
    pool: Option<(Owned<vk::QueryPool>, usize)>,
    /// The number of passes of the frame that was last recorded with the pool. 0 once the results
    /// are taken.
    passes: usize,
    /// Each query's value, and whether it was written.
    results: Vec<[u64; 2]>,
}

impl Timers {
    /// Returns a pool with two reset queries for each pass.
    ///
    /// # Safety
    /// The last frame that wrote to the pool has finished.
    pub unsafe fn prepare(&mut self, context: &Context, passes: usize) -> Result<vk::QueryPool> {
        let device: &Arc<Device> = &context.device;
        DeviceSetup::require(
            device.setup.v12.host_query_reset,
            "hostQueryReset",
            "timing passes",
        )?;
        DeviceSetup::require(
            device.properties.limits.timestamp_compute_and_graphics,
            "timestampComputeAndGraphics",
            "timing passes",
        )?;
        let (pool, capacity) = match self.pool.take().filter(|(_, capacity)| *capacity >= passes) {
            Some(pool) => pool,
            None => {
                context.retirement.dropped.add_all();
                let capacity = passes.next_power_of_two().max(64);
                let info = vk::QueryPoolCreateInfo::default()
                    .query_type(vk::QueryType::TIMESTAMP)
                    .query_count(2 * capacity as u32);
                // SAFETY: the queues have timestamps.
                (
                    Owned::new(
                        device,
                        unsafe { device.create_query_pool(&info, None) },
                        "create the timers",
                    )?,
                    capacity,
                )
            }
        };
        // SAFETY: the caller promises that the pool is idle, and `hostQueryReset` was checked
        // above.
        unsafe { device.reset_query_pool(*pool, 0, 2 * capacity as u32) };
        self.passes = passes;
        Ok(*self.pool.insert((pool, capacity)).0)
    }

    /// Discards the queries of a frame that was recorded but not submitted.
    pub fn forget(&mut self) {
        self.passes = 0;
    }

    pub fn has_results(&self) -> bool {
        self.passes > 0
    }

    /// Takes the time of each pass, in the order declared. A culled pass has `None`. A second call
    /// yields nothing.
    pub fn take(&mut self) -> Result<impl Iterator<Item = Option<Duration>>> {
        self.results.clear();
        self.results
            .resize(2 * std::mem::take(&mut self.passes), [0; 2]);
        let mut period = 0.0;
        if let Some((pool, _)) = self.pool.as_ref().filter(|_| !self.results.is_empty()) {
            let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY;
            // SAFETY: the queries have been reset, and nothing is waited for.
            match unsafe {
                pool.device
                    .get_query_pool_results(**pool, 0, &mut self.results, flags)
            } {
                Err(vk::Result::NOT_READY) => {}
                result => result
                    .doing("read the timers")
                    .map_err(|error| pool.device.note_if_lost(error))?,
            }
            period = f64::from(pool.device.properties.limits.timestamp_period);
        }
        // `timestampValidBits` is at least 36, so the difference is taken modulo 2^36.
        let time = move |&[[start, has_start], [end, has_end]]: &[[u64; 2]; 2]| {
            let ticks = end.wrapping_sub(start) & ((1 << 36) - 1);
            (has_start != 0 && has_end != 0)
                .then(|| Duration::from_nanos((ticks as f64 * period) as u64))
        };
        Ok(self.results.as_chunks().0.iter().map(time))
    }
}

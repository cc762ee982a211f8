//! Timestamp queries that measure the GPU's time for each pass.

use std::sync::Arc;
use std::time::Duration;

use ash::vk;

use crate::device::{Device, DeviceSetup, Owned, Status};
use crate::error::Result;
use crate::record::job::TimerQueries;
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

/// The timestamp queries of one frame in flight.
#[derive(Default)]
pub(crate) struct Timers {
    /// The query pool, and the number of its queries.
    pool: Option<(Owned<vk::QueryPool>, usize)>,
    /// The number of passes of the frame that was last recorded with the pool. 0 once the results
    /// are taken.
    passes: usize,
    /// The number of queries for each timestamp of that frame.
    per_timestamp: usize,
    /// Each query's value, and whether it was written.
    results: Vec<[u64; 2]>,
}

impl Timers {
    /// Returns reset queries for `passes` passes, none of which has more than `views` views.
    ///
    /// # Safety
    /// The last frame that wrote to the pool has finished.
    pub unsafe fn prepare(
        &mut self,
        context: &Context,
        passes: usize,
        views: u8,
    ) -> Result<TimerQueries> {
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
        let per_timestamp = views.max(1);
        let one_for_each_pass = passes * usize::from(per_timestamp);
        let first_spare = 2 * one_for_each_pass;
        let queries =
            first_spare + usize::from(device.quirks.defers_timestamps) * one_for_each_pass;
        let (pool, capacity) = match self
            .pool
            .take()
            .filter(|(_, capacity)| *capacity >= queries)
        {
            Some(pool) => pool,
            None => {
                context.retirement.dropped.add_all();
                let capacity = queries.next_power_of_two().max(128);
                let info = vk::QueryPoolCreateInfo::default()
                    .query_type(vk::QueryType::TIMESTAMP)
                    .query_count(capacity as u32);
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
        unsafe { device.reset_query_pool(*pool, 0, capacity as u32) };
        self.passes = passes;
        self.per_timestamp = per_timestamp.into();
        Ok(TimerQueries {
            pool: *self.pool.insert((pool, capacity)).0,
            per_timestamp: per_timestamp.into(),
            first_spare: first_spare as u32,
        })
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
        let per_pass = 2 * self.per_timestamp.max(1);
        self.results.clear();
        self.results
            .resize(per_pass * std::mem::take(&mut self.passes), [0; 2]);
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
        let time = move |ticks: u64| Duration::from_nanos((ticks as f64 * period) as u64);
        let passes = self.results.chunks(per_pass);
        Ok(passes.map(move |queries| elapsed_ticks(queries).map(time)))
    }
}

/// The ticks from a pass's first start to its last end. The first half of `queries` is for the start.
///
/// Under multiview, a driver writes either a timestamp for each view, or one timestamp and then zeros.
/// The views' times are not added up, because a driver may draw all views at once and repeat the
/// timestamp.
fn elapsed_ticks(queries: &[[u64; 2]]) -> Option<u64> {
    /// `timestampValidBits` is at least 36, so differences are taken modulo 2^36.
    const VALID_BITS: u64 = (1 << 36) - 1;
    let value = |&[value, is_written]: &[u64; 2]| (is_written != 0).then_some(value);
    let (starts, ends) = queries.split_at(queries.len() / 2);
    let start = value(&starts[0])?;
    let of_other_views = ends[1..].iter().filter_map(value).filter(|&end| end != 0);
    let ends = of_other_views.chain([value(&ends[0])?]);
    ends.map(|end| end.wrapping_sub(start) & VALID_BITS).max()
}

#[cfg(test)]
mod tests {
    use super::elapsed_ticks;

    #[test]
    fn each_way_of_writing_the_timestamps_of_two_views_gives_the_whole_time() {
        let written = |values: [u64; 4]| elapsed_ticks(&values.map(|value| [value, 1]));
        assert_eq!(written([100, 0, 130, 0]), Some(30));
        assert_eq!(written([100, 100, 130, 130]), Some(30));
        assert_eq!(written([100, 115, 115, 130]), Some(30));
        assert_eq!(
            elapsed_ticks(&[[100, 1], [7, 0], [130, 1], [7, 0]]),
            Some(30)
        );
        assert_eq!(elapsed_ticks(&[[0, 0]; 4]), None);
    }
}

//! Pipeline statistics queries.
//!
//! A pass may be spread over any number of secondaries, and each part gets a query that begins and ends
//! in its own command buffer. So each recording thread has pools of its own, and lists the queries that
//! it has issued. An unchanged pass has a thread context to itself, and so its own pools and list.
//! After recording, the lists are joined and their queries are reset on the host. Once the frame has
//! finished, the parts of each pass are summed.

use std::sync::Arc;

use ash::vk::{self, QueryPipelineStatisticFlags as Counter};

use super::pass_statistics::{COUNTERS, PassStatistics};
use crate::device::{Device, Owned, Status};
use crate::error::{Error, Result};

/// The queries in one pool. A view mask has 32 bits, so the queries of any one part fit.
const POOL_QUERIES: u32 = 64;

/// The query of one part of a pass. Under multiview it takes one slot for each view.
#[derive(Clone, Copy)]
pub(in crate::record) struct IssuedQuery {
    pub pass: usize,
    pub pool: vk::QueryPool,
    pub first: u32,
    slots: u32,
    counters: Counter,
}

/// The pools of one thread in one frame in flight.
pub(in crate::record) struct StatisticsPools {
    device: Arc<Device>,
    lists: Vec<PoolList>,
    issued: Vec<IssuedQuery>,
    /// A pool could not be created, which fails the frame when the lists are joined.
    failure: Option<Error>,
}

/// The pools that were created with one set of counters.
struct PoolList {
    counters: Counter,
    pools: Vec<Owned<vk::QueryPool>>,
    /// The next free slot, counted through all the pools.
    next: u32,
}

impl StatisticsPools {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: device.clone(),
            lists: Vec::new(),
            issued: Vec::new(),
            failure: None,
        }
    }

    /// Makes every query free again.
    #[inline]
    pub fn clear(&mut self) {
        if !self.lists.is_empty() {
            self.lists.iter_mut().for_each(|list| list.next = 0);
            self.issued.clear();
            self.failure = None;
        }
    }

    /// Takes `slots` consecutive queries for a part of `pass`. The device has the features of `counters`.
    pub fn issue(&mut self, pass: usize, counters: Counter, slots: u32) -> Option<IssuedQuery> {
        let known = self.lists.iter().position(|list| list.counters == counters);
        let index = known.unwrap_or_else(|| {
            self.lists.push(PoolList {
                counters,
                pools: Vec::new(),
                next: 0,
            });
            self.lists.len() - 1
        });
        let taken = self.lists[index].take(&self.device, slots);
        let (pool, first) = taken.map_err(|error| self.failure = Some(error)).ok()?;
        let query = IssuedQuery {
            pass,
            pool,
            first,
            slots,
            counters,
        };
        self.issued.push(query);
        Some(query)
    }

    /// The queries that were issued since the last [`clear`](Self::clear).
    pub fn issued(&mut self) -> Result<&[IssuedQuery]> {
        self.failure.take().map_or(Ok(&self.issued), Err)
    }
}

impl PoolList {
    fn take(&mut self, device: &Arc<Device>, slots: u32) -> Result<(vk::QueryPool, u32)> {
        if self.next % POOL_QUERIES + slots > POOL_QUERIES {
            self.next = self.next.next_multiple_of(POOL_QUERIES);
        }
        let index = (self.next / POOL_QUERIES) as usize;
        if index == self.pools.len() {
            let info = vk::QueryPoolCreateInfo::default()
                .query_type(vk::QueryType::PIPELINE_STATISTICS)
                .pipeline_statistics(self.counters)
                .query_count(POOL_QUERIES);
            // SAFETY: the features were checked before the frame was recorded.
            let created = unsafe { device.create_query_pool(&info, None) };
            let pool = Owned::new(device, created, "create statistics queries")?;
            self.pools.push(pool);
        }
        let first = self.next % POOL_QUERIES;
        self.next += slots;
        Ok((*self.pools[index], first))
    }
}

/// The statistics queries of all threads in one frame in flight.
#[derive(Default)]
pub(crate) struct FrameStatistics {
    issued: Vec<IssuedQuery>,
    /// The number of passes of the frame. `None` unless the frame was recorded with statistics.
    passes: Option<usize>,
    /// For each pass in the order declared, its counters without its name.
    sums: Vec<Option<PassStatistics>>,
    /// For each slot of a query, its counters and then whether they are available.
    results: Vec<[u64; COUNTERS + 1]>,
}

impl FrameStatistics {
    /// Discards the queries of the last frame.
    #[inline]
    pub fn forget(&mut self) {
        self.passes = None;
    }

    pub fn has_results(&self) -> bool {
        self.passes.is_some()
    }

    pub(in crate::record) fn begin(&mut self, passes: usize) {
        self.issued.clear();
        self.passes = Some(passes);
    }

    /// Adds a query to the frame, and resets it.
    ///
    /// # Safety
    /// The device has `hostQueryReset`, and no submitted command uses the query. Its pool lives until
    /// [`forget`](Self::forget) is called.
    pub(in crate::record) unsafe fn add(&mut self, device: &Device, query: IssuedQuery) {
        // SAFETY: the caller's promise.
        unsafe { device.reset_query_pool(query.pool, query.first, query.slots) };
        self.issued.push(query);
    }

    /// Reads the counters of each pass, in the order declared. A pass that did not run, or that is not
    /// counted, has `None`. Nothing is waited for, since a host may have discarded the frame.
    pub fn read(&mut self, device: &Device) -> Result<&[Option<PassStatistics>]> {
        self.sums.clear();
        let Some(passes) = self.passes else {
            return Ok(&[]);
        };
        self.sums.resize(passes, None);
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY;
        for query in &self.issued {
            self.results.clear();
            self.results.resize(query.slots as usize, [0; COUNTERS + 1]);
            // SAFETY: `add` has reset the query, and its pool is alive.
            match unsafe {
                device.get_query_pool_results(query.pool, query.first, &mut self.results, flags)
            } {
                Err(vk::Result::NOT_READY) => {}
                result => result
                    .doing("read the pipeline statistics")
                    .map_err(|error| device.note_if_lost(error))?,
            }
            let availability = query.counters.as_raw().count_ones() as usize;
            for slot in self.results.iter().filter(|slot| slot[availability] != 0) {
                let sum = self.sums[query.pass].get_or_insert_default();
                sum.add(query.counters, slot);
            }
        }
        Ok(&self.sums)
    }

    /// Replaces `named` with the counters of each pass that has any. The strings of `named` are reused.
    pub fn read_named<'n>(
        &mut self,
        device: &Device,
        names: impl Iterator<Item = &'n str>,
        named: &mut Vec<PassStatistics>,
    ) -> Result<()> {
        let sums = self.read(device)?;
        named.resize_with(sums.iter().flatten().count(), PassStatistics::default);
        let counted = names
            .zip(sums)
            .filter_map(|(name, sum)| Some((name, sum.as_ref()?)));
        for (entry, (name, sum)) in named.iter_mut().zip(counted) {
            *entry = PassStatistics {
                name: std::mem::take(&mut entry.name),
                ..*sum
            };
            name.clone_into(&mut entry.name);
        }
        Ok(())
    }
}

//! Keeps the table entries of a device's top levels apart, so that one trace can bind several.
//!
//! Each asset leases a range of entries, and a frame's top levels follow the last range.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::lock::Lock;

#[derive(Default)]
pub(crate) struct HitRanges {
    /// In ascending order.
    leased: Lock<Vec<Range<u32>>>,
    /// The end of the last range, which frames read without the lock.
    end: AtomicU32,
}

/// A range of entries, which is free again when the lease is dropped.
pub(crate) struct HitLease {
    owner: Arc<HitRanges>,
    pub entries: Range<u32>,
}

impl HitRanges {
    pub fn end(&self) -> u32 {
        self.end.load(Relaxed)
    }

    /// Leases the first gap of `count` entries.
    pub fn lease(self: &Arc<Self>, count: u32) -> HitLease {
        let mut leased = self.leased.lock();
        let mut start = 0;
        let mut position = 0;
        while let Some(next) = leased.get(position).filter(|it| it.start - start < count) {
            start = next.end;
            position += 1;
        }
        let entries = start..start.saturating_add(count);
        leased.insert(position, entries.clone());
        self.end.fetch_max(entries.end, Relaxed);
        HitLease {
            owner: self.clone(),
            entries,
        }
    }
}

impl Drop for HitLease {
    fn drop(&mut self) {
        let mut leased = self.owner.leased.lock();
        leased.retain(|entries| *entries != self.entries);
        let end = leased.last().map_or(0, |last| last.end);
        self.owner.end.store(end, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_takes_the_first_gap_that_fits_and_gives_it_back() {
        let ranges = Arc::new(HitRanges::default());
        let [first, second, third] = [10, 20, 30].map(|count| ranges.lease(count));
        drop(second);
        let long = ranges.lease(21);
        assert_eq!(long.entries, 60..81);
        assert_eq!(ranges.lease(20).entries, 10..30);
        drop((long, third));
        assert_eq!(ranges.end(), first.entries.end);
    }
}

//! Finds offsets in one heap for allocations with lifetimes. Three methods are tried, from the
//! cheapest on, until one is close enough to the peak of live bytes, which no placement can beat.
//!
//! 1. A pool of slots for each size. That is optimal when sizes are alike. Its offsets also recur
//!    when a frame changes a little, so the images that were created at those offsets serve again.
//! 2. A best-fit sweep in order of first use.
//! 3. If the frame is small enough, a search over other orders of placement.

use std::cmp::Reverse;
use std::ops::Range;

use super::lifetimes::{Lifetime, peak};

/// Limits the search to about this many comparisons of two allocations.
const SEARCH_EFFORT: usize = 2_000_000;
const SEARCH_ROUNDS: usize = 48;
/// With more sizes than this, pools are not tried.
const MAX_POOLS: usize = 16;
/// A placement is tight if it wastes at most one byte in this many.
const TIGHT: u64 = 200;
/// In haste, a placement may waste one byte in this many.
const LOOSE: u64 = 4;

/// The memory that one transient needs, and when. Lists of these are sorted by first use.
pub(super) struct Allocation {
    pub resource: usize,
    pub size: u64,
    pub alignment: u64,
    pub lifetime: Lifetime,
}

pub(super) struct Packing {
    /// One for each allocation.
    pub offsets: Vec<u64>,
    /// Haste has cut the work short, so a tighter placement may exist.
    pub is_loose: bool,
}

fn heap_size(allocations: &[Allocation], offsets: &[u64]) -> u64 {
    allocations
        .iter()
        .zip(offsets)
        .map(|(allocation, offset)| offset + allocation.size)
        .fold(0, u64::max)
}

/// Places the allocations one after another.
pub(super) fn without_aliasing(allocations: &[Allocation]) -> Packing {
    let mut top: u64 = 0;
    let place = |allocation: &Allocation| {
        let offset = top.next_multiple_of(allocation.alignment);
        top = offset + allocation.size;
        offset
    };
    Packing {
        offsets: allocations.iter().map(place).collect(),
        is_loose: false,
    }
}

/// Lets allocations whose lifetimes do not overlap share memory.
pub(super) fn pack(allocations: &[Allocation], is_hasty: bool) -> Packing {
    let lifetimes = allocations.iter().map(|each| (each.lifetime, each.size));
    let peak = peak(lifetimes);
    let tight = peak + peak / TIGHT;
    let good_enough = if is_hasty { peak + peak / LOOSE } else { tight };
    let by_end = by_last_use(allocations);

    let is_good = |offsets: &Vec<u64>| heap_size(allocations, offsets) <= good_enough;
    let offsets = pools(allocations, &by_end)
        .filter(is_good)
        .unwrap_or_else(|| search(allocations, sweep(allocations, &by_end), good_enough));
    Packing {
        is_loose: is_hasty && heap_size(allocations, &offsets) > tight,
        offsets,
    }
}

/// The indices of the allocations, in the order of their last steps. It is a counting sort.
fn by_last_use(allocations: &[Allocation]) -> Vec<usize> {
    let last_steps = allocations.iter().map(|each| each.lifetime.last);
    let mut positions = vec![0; last_steps.clone().max().unwrap_or(0) + 1];
    last_steps.clone().for_each(|step| positions[step] += 1);
    let mut total = 0;
    for position in &mut positions {
        total += std::mem::replace(position, total);
    }
    let mut sorted = vec![0; allocations.len()];
    for (index, step) in last_steps.enumerate() {
        sorted[positions[step]] = index;
        positions[step] += 1;
    }
    sorted
}

/// The slots for the allocations of one size.
struct Pool {
    /// The size, rounded up to the alignment.
    stride: u64,
    alignment: u64,
    slots: u64,
    free_slots: Vec<u64>,
    start: u64,
}

/// Gives each allocation a slot in the pool for its size. `None` if there are too many sizes.
fn pools(allocations: &[Allocation], by_end: &[usize]) -> Option<Vec<u64>> {
    let mut by_end = by_end.iter().peekable();
    let mut pools: Vec<Pool> = Vec::new();
    // For each allocation, its pool and its slot.
    let mut places: Vec<(usize, u64)> = Vec::with_capacity(allocations.len());
    for allocation in allocations {
        while let Some(&ended) =
            by_end.next_if(|&&other| allocations[other].lifetime.last < allocation.lifetime.first)
        {
            let (pool, slot) = places[ended];
            pools[pool].free_slots.push(slot);
        }
        let alignment = allocation.alignment;
        let stride = allocation.size.next_multiple_of(alignment);
        let fits = |pool: &Pool| pool.stride == stride && pool.alignment == alignment;
        let index = pools.iter().position(fits).unwrap_or(pools.len());
        if index == MAX_POOLS {
            return None;
        } else if index == pools.len() {
            pools.push(Pool {
                stride,
                alignment,
                slots: 0,
                free_slots: Vec::new(),
                start: 0,
            });
        }
        let pool = &mut pools[index];
        let slot = pool.free_slots.pop().unwrap_or(pool.slots);
        pool.slots = pool.slots.max(slot + 1);
        places.push((index, slot));
    }

    // A pool starts at a multiple of its stride. So when an earlier pool grows, most slots keep an
    // offset that some slot had before.
    let mut largest_first: Vec<&mut Pool> = pools.iter_mut().collect();
    largest_first.sort_by_key(|pool| Reverse(pool.stride));
    let mut end: u64 = 0;
    for pool in largest_first {
        pool.start = end.next_multiple_of(pool.stride);
        end = pool.start + pool.slots * pool.stride;
    }
    let offset = |&(pool, slot): &(usize, u64)| pools[pool].start + slot * pools[pool].stride;
    Some(places.iter().map(offset).collect())
}

/// Tries to improve on the offsets `best`, until the heap's size is `good_enough`.
fn search(allocations: &[Allocation], mut best: Vec<u64>, good_enough: u64) -> Vec<u64> {
    if heap_size(allocations, &best) <= good_enough {
        return best;
    }
    let mut order: Vec<usize> = (0..allocations.len()).collect();
    order.sort_by_key(|&allocation| Reverse(allocations[allocation].size));
    for _ in 0..SEARCH_ROUNDS.min(SEARCH_EFFORT / allocations.len().pow(2)) {
        let offsets = first_fit(allocations, &order);
        // The allocations that ended above the target size are placed first in the next round.
        order.sort_by_key(|&allocation| {
            offsets[allocation] + allocations[allocation].size <= good_enough
        });
        if heap_size(allocations, &offsets) < heap_size(allocations, &best) {
            best = offsets;
        }
        if heap_size(allocations, &best) <= good_enough {
            break;
        }
    }
    best
}

/// Places each allocation in the smallest gap that fits. `by_end` has their indices by last use.
fn sweep(allocations: &[Allocation], by_end: &[usize]) -> Vec<u64> {
    let mut by_end = by_end.iter().copied().peekable();
    let mut free_ranges = FreeRanges::new();
    let mut offsets: Vec<u64> = Vec::with_capacity(allocations.len());
    for allocation in allocations {
        while let Some(ended) =
            by_end.next_if(|&b| allocations[b].lifetime.last < allocation.lifetime.first)
        {
            free_ranges.free(offsets[ended]..offsets[ended] + allocations[ended].size);
        }
        offsets.push(free_ranges.allocate(allocation));
    }
    offsets
}

/// The gaps between live allocations, sorted by offset. The last gap is unbounded.
struct FreeRanges(Vec<Range<u64>>);

impl FreeRanges {
    fn new() -> Self {
        Self(std::iter::once(0..u64::MAX).collect())
    }

    fn allocate(&mut self, allocation: &Allocation) -> u64 {
        let start_in = |gap: &Range<u64>| gap.start.next_multiple_of(allocation.alignment);
        let index = (0..self.0.len())
            .filter(|&index| start_in(&self.0[index]) + allocation.size <= self.0[index].end)
            .min_by_key(|&index| self.0[index].end - self.0[index].start)
            .unwrap_or(self.0.len() - 1);
        let gap = self.0[index].clone();
        let start = start_in(&gap);
        self.0[index].start = start + allocation.size;
        if self.0[index].is_empty() {
            self.0.remove(index);
        }
        if gap.start < start {
            self.0.insert(index, gap.start..start);
        }
        start
    }

    fn free(&mut self, freed: Range<u64>) {
        let next = self.0.partition_point(|gap| gap.start < freed.start);
        if self.0[next].start == freed.end {
            self.0[next].start = freed.start;
        } else {
            self.0.insert(next, freed);
        }
        if next > 0 && self.0[next - 1].end == self.0[next].start {
            self.0[next - 1].end = self.0.remove(next).end;
        }
    }
}

/// Places the allocations in `order`, each at the lowest offset that avoids the allocations already
/// placed whose lifetimes it overlaps.
fn first_fit(allocations: &[Allocation], order: &[usize]) -> Vec<u64> {
    let mut offsets = vec![0; allocations.len()];
    let mut by_offset: Vec<usize> = Vec::with_capacity(allocations.len());
    for &index in order {
        let allocation = &allocations[index];
        let mut offset = 0;
        for &other in by_offset
            .iter()
            .filter(|&&other| allocations[other].lifetime.overlaps(allocation.lifetime))
        {
            if offset + allocation.size <= offsets[other] {
                break;
            }
            offset = offset.max(
                (offsets[other] + allocations[other].size).next_multiple_of(allocation.alignment),
            );
        }
        offsets[index] = offset;
        by_offset.insert(
            by_offset.partition_point(|&other| offsets[other] < offset),
            index,
        );
    }
    offsets
}

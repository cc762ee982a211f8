//! Gives each transient an offset in a heap, so that transients whose lifetimes overlap do not
//! overlap in memory.
//!
//! A best-fit sweep in order of first use is fast, and optimal when sizes are alike. If the sweep
//! wastes memory and the frame is small enough, a search tries other orders of placement. The
//! transients that end past the largest allowed heap are packed again, into a further heap.

use std::cmp::Reverse;
use std::ops::Range;

use super::Settings;
use super::lifetimes::{Lifetime, peak};
use crate::plan::{Heap, HeapId, Placement, Requirement};

/// Limits the search to about this many comparisons of two allocations.
const SEARCH_EFFORT: usize = 2_000_000;
const SEARCH_ROUNDS: usize = 48;

/// The memory that one transient needs, and when.
struct Allocation {
    resource: usize,
    size: u64,
    alignment: u64,
    lifetime: Lifetime,
}

/// Returns the placement of each resource, and the heaps of each memory class. A resource whose
/// requirement has size 0 gets no placement.
pub(super) fn place(
    requirements: &[Requirement],
    lifetimes: &[Lifetime],
    settings: &Settings,
) -> (Vec<Option<Placement>>, Vec<Heap>) {
    let mut live: Vec<usize> = (0..requirements.len())
        .filter(|&r| requirements[r].size > 0)
        .collect();
    live.sort_by_key(|&r| {
        (
            requirements[r].class,
            lifetimes[r].first,
            Reverse(requirements[r].size),
        )
    });

    let mut placements = vec![None; requirements.len()];
    let mut heaps = Vec::new();
    for class in live.chunk_by(|&a, &b| requirements[a].class == requirements[b].class) {
        let mut allocations: Vec<Allocation> = class
            .iter()
            .map(|&resource| {
                let Requirement {
                    size, alignment, ..
                } = requirements[resource];
                Allocation {
                    resource,
                    size,
                    alignment,
                    lifetime: lifetimes[resource],
                }
            })
            .collect();
        let mut id = HeapId {
            class: requirements[class[0]].class,
            part: 0,
        };
        while !allocations.is_empty() {
            let offsets = if settings.aliasing {
                pack(&allocations)
            } else {
                without_aliasing(&allocations)
            };
            let mut heap = Heap {
                id,
                size: 0,
                alignment: 1,
            };
            let mut overflow = Vec::new();
            for (allocation, offset) in allocations.into_iter().zip(offsets) {
                // Some allocation always has the offset 0, so each heap takes at least one.
                if offset > 0 && offset + allocation.size > settings.max_heap_bytes {
                    overflow.push(allocation);
                    continue;
                }
                heap.size = heap.size.max(offset + allocation.size);
                heap.alignment = heap.alignment.max(allocation.alignment);
                placements[allocation.resource] = Some(Placement {
                    requirement: requirements[allocation.resource],
                    part: id.part,
                    offset,
                });
            }
            heaps.push(heap);
            allocations = overflow;
            id.part += 1;
        }
    }
    (placements, heaps)
}

fn heap_size(allocations: &[Allocation], offsets: &[u64]) -> u64 {
    allocations
        .iter()
        .zip(offsets)
        .map(|(allocation, offset)| offset + allocation.size)
        .fold(0, u64::max)
}

/// Places the allocations one after another.
fn without_aliasing(allocations: &[Allocation]) -> Vec<u64> {
    let mut top: u64 = 0;
    let place = |allocation: &Allocation| {
        let offset = top.next_multiple_of(allocation.alignment);
        top = offset + allocation.size;
        offset
    };
    allocations.iter().map(place).collect()
}

/// Returns an offset for each allocation. The search stops within 0.5% of the peak of live bytes,
/// which no placement can beat.
fn pack(allocations: &[Allocation]) -> Vec<u64> {
    let peak = peak(
        allocations
            .iter()
            .map(|allocation| (allocation.lifetime, allocation.size)),
    );
    let good_enough = peak + peak / 200;
    let mut best = sweep(allocations);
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

/// Places each allocation in the smallest gap that fits. `allocations` is sorted by first use.
fn sweep(allocations: &[Allocation]) -> Vec<u64> {
    let mut by_end: Vec<usize> = (0..allocations.len()).collect();
    by_end.sort_by_key(|&allocation| allocations[allocation].lifetime.last);
    let mut by_end = by_end.into_iter().peekable();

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

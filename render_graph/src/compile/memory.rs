//! Gives each transient an offset in a heap, so that those that are live together lie apart.
//!
//! A sweep through time is fast, and perfect when sizes are alike. Where it leaves gaps, and the
//! frame is small enough, a search over the order of placement tries to do better.

use std::cmp::Reverse;
use std::ops::Range;

use super::Settings;
use super::lifetimes::{Lifetime, peak};
use crate::plan::{Heap, Placement, Requirement};

/// The search makes about this many comparisons of two blocks, at the most.
const SEARCH_EFFORT: usize = 2_000_000;
const SEARCH_ROUNDS: usize = 48;

struct Allocation {
    resource: usize,
    size: u64,
    alignment: u64,
    lifetime: Lifetime,
}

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
        let blocks: Vec<Allocation> = class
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
        let offsets = if settings.aliasing {
            pack(&blocks)
        } else {
            stack(&blocks)
        };
        heaps.push(Heap {
            class: requirements[class[0]].class,
            size: height(&blocks, &offsets),
            alignment: blocks.iter().map(|block| block.alignment).fold(1, u64::max),
        });
        for (block, offset) in blocks.iter().zip(offsets) {
            let requirement = requirements[block.resource];
            placements[block.resource] = Some(Placement {
                requirement,
                offset,
            });
        }
    }
    (placements, heaps)
}

fn height(blocks: &[Allocation], offsets: &[u64]) -> u64 {
    blocks
        .iter()
        .zip(offsets)
        .map(|(block, offset)| offset + block.size)
        .fold(0, u64::max)
}

fn stack(blocks: &[Allocation]) -> Vec<u64> {
    let mut top: u64 = 0;
    let place = |block: &Allocation| {
        let offset = top.next_multiple_of(block.alignment);
        top = offset + block.size;
        offset
    };
    blocks.iter().map(place).collect()
}

fn pack(blocks: &[Allocation]) -> Vec<u64> {
    let peak = peak(blocks.iter().map(|block| (block.lifetime, block.size)));
    let good_enough = peak + peak / 200;
    let mut best = sweep(blocks);
    if height(blocks, &best) <= good_enough {
        return best;
    }
    let mut order: Vec<usize> = (0..blocks.len()).collect();
    order.sort_by_key(|&block| Reverse(blocks[block].size));
    for _ in 0..SEARCH_ROUNDS.min(SEARCH_EFFORT / blocks.len().pow(2)) {
        let offsets = first_fit(blocks, &order);
        // What stuck out goes first in the next round.
        order.sort_by_key(|&block| offsets[block] + blocks[block].size <= good_enough);
        if height(blocks, &offsets) < height(blocks, &best) {
            best = offsets;
        }
        if height(blocks, &best) <= good_enough {
            break;
        }
    }
    best
}

/// Places blocks as they are born, each in the smallest gap that holds it.
fn sweep(blocks: &[Allocation]) -> Vec<u64> {
    let mut by_end: Vec<usize> = (0..blocks.len()).collect();
    by_end.sort_by_key(|&block| blocks[block].lifetime.last);
    let mut by_end = by_end.into_iter().peekable();

    let mut gaps = Gaps::new();
    let mut offsets: Vec<u64> = Vec::with_capacity(blocks.len());
    for block in blocks {
        while let Some(ended) = by_end.next_if(|&b| blocks[b].lifetime.last < block.lifetime.first)
        {
            gaps.give_back(offsets[ended]..offsets[ended] + blocks[ended].size);
        }
        offsets.push(gaps.take(block));
    }
    offsets
}

/// Free memory in the order of its addresses. The last gap has no end.
struct Gaps(Vec<Range<u64>>);

impl Gaps {
    fn new() -> Self {
        Self(std::iter::once(0..u64::MAX).collect())
    }

    fn take(&mut self, block: &Allocation) -> u64 {
        let start_in = |gap: &Range<u64>| gap.start.next_multiple_of(block.alignment);
        let index = (0..self.0.len())
            .filter(|&index| start_in(&self.0[index]) + block.size <= self.0[index].end)
            .min_by_key(|&index| self.0[index].end - self.0[index].start)
            .unwrap_or(self.0.len() - 1);
        let gap = self.0[index].clone();
        let start = start_in(&gap);
        self.0[index].start = start + block.size;
        if self.0[index].is_empty() {
            self.0.remove(index);
        }
        if gap.start < start {
            self.0.insert(index, gap.start..start);
        }
        start
    }

    fn give_back(&mut self, freed: Range<u64>) {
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

/// Places blocks in `order`, each as low as those before it allow.
fn first_fit(blocks: &[Allocation], order: &[usize]) -> Vec<u64> {
    let mut offsets = vec![0; blocks.len()];
    let mut by_offset: Vec<usize> = Vec::with_capacity(blocks.len());
    for &index in order {
        let block = &blocks[index];
        let mut offset = 0;
        for &other in by_offset
            .iter()
            .filter(|&&other| blocks[other].lifetime.overlaps(block.lifetime))
        {
            if offset + block.size <= offsets[other] {
                break;
            }
            offset =
                offset.max((offsets[other] + blocks[other].size).next_multiple_of(block.alignment));
        }
        offsets[index] = offset;
        by_offset.insert(
            by_offset.partition_point(|&other| offsets[other] < offset),
            index,
        );
    }
    offsets
}

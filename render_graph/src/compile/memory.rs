//! Gives each transient an offset in a heap, so that transients whose lifetimes overlap do not
//! overlap in memory.
//!
//! `packing.rs` finds the offsets. The transients that end past the largest allowed heap are packed
//! again, into a further heap.

use std::cmp::Reverse;

use super::Settings;
use super::lifetimes::Lifetime;
use super::packing::{Allocation, pack, without_aliasing};
use crate::plan::{Heap, HeapId, Placement, Requirement};

pub(super) struct MemoryPlan {
    /// One for each resource. A resource whose requirement has size 0 gets no placement.
    pub placements: Vec<Option<Placement>>,
    pub heaps: Vec<Heap>,
    pub is_loosely_packed: bool,
}

pub(super) fn place(
    requirements: &[Requirement],
    lifetimes: &[Lifetime],
    settings: &Settings,
) -> MemoryPlan {
    let mut live = Vec::with_capacity(requirements.len());
    live.extend((0..requirements.len()).filter(|&r| requirements[r].size > 0));
    live.sort_by_key(|&r| {
        (
            requirements[r].class,
            lifetimes[r].first,
            Reverse(requirements[r].size),
        )
    });

    let mut placements = vec![None; requirements.len()];
    let mut heaps = Vec::new();
    let mut is_loosely_packed = false;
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
            let packing = if settings.aliasing {
                pack(&allocations, settings.packs_in_haste)
            } else {
                without_aliasing(&allocations)
            };
            is_loosely_packed |= packing.is_loose;
            let mut heap = Heap {
                id,
                size: 0,
                alignment: 1,
            };
            let mut overflow = Vec::new();
            for (allocation, offset) in allocations.into_iter().zip(packing.offsets) {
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
    MemoryPlan {
        placements,
        heaps,
        is_loosely_packed,
    }
}

//! Finds the transients that occupied each transient's memory before it. The first use of a
//! transient must wait for them.

use std::ops::Range;

use super::lifetimes::Lifetime;
use crate::plan::{HeapId, Placement};

pub(super) struct Aliases {
    /// For each resource, its range in `occupants`.
    ranges: Vec<Range<usize>>,
    occupants: Vec<Occupant>,
    /// The transients that are the frame's last occupant of at least one byte. The next frame must
    /// wait for them.
    pub last_occupants: Vec<u32>,
}

/// A transient of this frame, or `None` for whatever earlier frames did.
type Occupant = Option<u32>;

impl Aliases {
    /// The most recent earlier occupant of each part of the memory of `resource`.
    pub fn predecessors(&self, resource: u32) -> &[Occupant] {
        &self.occupants[self.ranges[resource as usize].clone()]
    }
}

/// A heap and an offset in the heap, as one number for fast comparisons.
type Address = u128;

fn address(heap: HeapId, offset: u64) -> Address {
    Address::from(heap.class) << 96 | Address::from(heap.part) << 64 | Address::from(offset)
}

pub(super) fn find(placements: &[Option<Placement>], lifetimes: &[Lifetime]) -> Aliases {
    let mut by_first_use: Vec<(usize, &Placement)> = Vec::with_capacity(placements.len());
    let indexed = placements.iter().enumerate();
    by_first_use.extend(indexed.filter_map(|(index, placed)| Some((index, placed.as_ref()?))));
    by_first_use.sort_by_key(|&(resource, _)| lifetimes[resource].first);

    let mut aliases = Aliases {
        ranges: vec![0..0; placements.len()],
        occupants: Vec::with_capacity(by_first_use.len()),
        last_occupants: Vec::new(),
    };
    // The current occupants, sorted by address. Each entry extends to the address of the next
    // entry.
    let mut map: Vec<(Address, Occupant)> = Vec::with_capacity(by_first_use.len() + 2);
    map.push((Address::default(), None));
    for (resource, placement) in by_first_use {
        let from = address(placement.heap(), placement.offset);
        let to = from + Address::from(placement.requirement.size);
        let first = map.partition_point(|&(start, _)| start < from);
        split(&mut map, first, from);
        let end = first
            + map[first..]
                .iter()
                .take_while(|(start, _)| *start < to)
                .count();
        split(&mut map, end, to);
        let start = aliases.occupants.len();
        for &(_, occupant) in &map[first..end] {
            aliases.occupants.push(occupant);
        }
        aliases.ranges[resource] = start..aliases.occupants.len();
        map[first].1 = Some(resource as u32);
        if end > first + 1 {
            map.drain(first + 1..end);
        }
    }
    aliases.last_occupants = map
        .into_iter()
        .filter_map(|(_, occupant)| occupant)
        .collect();
    aliases
}

/// Makes the entry at `index` start at `address`, splitting the previous entry if necessary.
#[inline]
fn split(map: &mut Vec<(Address, Occupant)>, index: usize, address: Address) {
    if map.get(index).is_none_or(|&(start, _)| start != address) {
        map.insert(index, (address, map[index - 1].1));
    }
}

//! Finds out whose memory each transient takes over.

use std::ops::Range;

use super::lifetimes::Lifetime;
use crate::plan::Placement;

#[derive(Default)]
pub(super) struct Aliases {
    /// For each resource, its range in `occupants`.
    ranges: Vec<Range<usize>>,
    occupants: Vec<Occupant>,
    /// The transients that are the last in this frame on some byte.
    pub survivors: Vec<u32>,
}

/// A transient of this frame, or `None` for whatever earlier frames did.
type Occupant = Option<u32>;

impl Aliases {
    /// The last occupants of the bytes of `resource` before it.
    pub fn predecessors(&self, resource: u32) -> &[Occupant] {
        &self.occupants[self.ranges[resource as usize].clone()]
    }
}

/// An address: the class of a heap, and an offset in it.
type Address = (u32, u64);

pub(super) fn find(placements: &[Option<Placement>], lifetimes: &[Lifetime]) -> Aliases {
    let mut births: Vec<(usize, &Placement)> = placements
        .iter()
        .enumerate()
        .filter_map(|(index, placed)| Some((index, placed.as_ref()?)))
        .collect();
    births.sort_by_key(|&(resource, _)| lifetimes[resource].first);

    let mut aliases = Aliases {
        ranges: vec![0..0; placements.len()],
        ..Aliases::default()
    };
    // Each entry holds from its address up to that of the next.
    let mut map: Vec<(Address, Occupant)> = vec![((0, 0), None)];
    for (
        resource,
        Placement {
            requirement,
            offset,
        },
    ) in births
    {
        let first = split(&mut map, (requirement.class, *offset));
        let end = split(&mut map, (requirement.class, offset + requirement.size));
        let start = aliases.occupants.len();
        aliases
            .occupants
            .extend(map[first..end].iter().map(|&(_, occupant)| occupant));
        aliases.ranges[resource] = start..aliases.occupants.len();
        map[first].1 = Some(resource as u32);
        map.drain(first + 1..end);
    }
    aliases.survivors = map
        .into_iter()
        .filter_map(|(_, occupant)| occupant)
        .collect();
    aliases
}

/// The index of the entry that starts at `address`, which is made if there is none.
fn split(map: &mut Vec<(Address, Occupant)>, address: Address) -> usize {
    map.binary_search_by_key(&address, |&(start, _)| start)
        .unwrap_or_else(|index| {
            map.insert(index, (address, map[index - 1].1));
            index
        })
}

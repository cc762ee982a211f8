//! Merges adjacent regions that have equal values, so that one barrier covers many cells.

use crate::declaration::Region;

/// A value, such as a transition or a state, that applies to a region of a resource.
#[derive(Clone, Copy, Debug)]
pub(super) struct RegionValue<T> {
    pub resource: u32,
    pub region: Region,
    pub value: T,
}

/// Merges along the layers or bytes, then the mips, then the aspects. The regions must not overlap.
pub(super) fn coalesce<T: PartialEq>(parts: &mut Vec<RegionValue<T>>) {
    parts.sort_unstable_by_key(|part| part.resource);
    if parts
        .windows(2)
        .all(|pair| pair[0].resource != pair[1].resource)
    {
        return;
    }
    merge_neighbours(
        parts,
        |r| (r.aspects, r.mips, r.start),
        |a, b| {
            ((a.aspects, a.mips, a.end) == (b.aspects, b.mips, b.start))
                .then_some(Region { end: b.end, ..a })
        },
    );
    merge_neighbours(
        parts,
        |r| (r.aspects, r.start, r.end, r.mips),
        |a, b| {
            let adjacent = (a.mips << 1) & b.mips != 0;
            (adjacent && Region { mips: a.mips, ..b } == a).then_some(Region {
                mips: a.mips | b.mips,
                ..a
            })
        },
    );
    merge_neighbours(
        parts,
        |r| (r.mips, r.start, r.end, r.aspects),
        |mut a, b| {
            let alike = Region {
                aspects: a.aspects,
                ..b
            } == a;
            a.aspects.0 |= b.aspects.0;
            alike.then_some(a)
        },
    );
}

/// Sorts the parts by `order`, and merges each pair of neighbours that has equal values and a
/// `union`.
fn merge_neighbours<T: PartialEq, K: Ord>(
    parts: &mut Vec<RegionValue<T>>,
    order: impl Fn(Region) -> K,
    union: impl Fn(Region, Region) -> Option<Region>,
) {
    parts.sort_unstable_by_key(|part| (part.resource, order(part.region)));
    parts.dedup_by(|next, previous| {
        let alike = next.resource == previous.resource && next.value == previous.value;
        let joined = union(previous.region, next.region).filter(|_| alike);
        previous.region = joined.unwrap_or(previous.region);
        joined.is_some()
    });
}

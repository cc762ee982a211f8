//! Joins neighbouring regions about which the same is said.

use crate::declaration::Region;

/// Something that is said about a region of a resource.
#[derive(Clone, Copy, Debug)]
pub(super) struct RegionValue<T> {
    pub resource: u32,
    pub region: Region,
    pub value: T,
}

/// Joins along the layers or bytes, then the mips, then the aspects. Regions must not overlap.
pub(super) fn coalesce<T: PartialEq>(parts: &mut Vec<RegionValue<T>>) {
    parts.sort_unstable_by_key(|part| part.resource);
    if parts
        .windows(2)
        .all(|pair| pair[0].resource != pair[1].resource)
    {
        return;
    }
    join(
        parts,
        |r| (r.aspects, r.mips, r.start),
        |a, b| {
            ((a.aspects, a.mips, a.end) == (b.aspects, b.mips, b.start))
                .then_some(Region { end: b.end, ..a })
        },
    );
    join(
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
    join(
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

fn join<T: PartialEq, K: Ord>(
    parts: &mut Vec<RegionValue<T>>,
    order: impl Fn(Region) -> K,
    union: impl Fn(Region, Region) -> Option<Region>,
) {
    parts.sort_unstable_by_key(|part| (part.resource, order(part.region)));
    parts.dedup_by(|next, kept| {
        let alike = next.resource == kept.resource && next.value == kept.value;
        let joined = union(kept.region, next.region).filter(|_| alike);
        kept.region = joined.unwrap_or(kept.region);
        joined.is_some()
    });
}

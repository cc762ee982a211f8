//! An index of the tracked resources that one pass has declared.
//!
//! A closure looks up each tracked resource that it uses. Searching the pass's uses for each would
//! take as long as their number squared.
#![forbid(unsafe_code)]

use crate::access::Access;
use crate::declaration::{Declaration, Region, Use};

/// The ways in which a closure can ask for a buffer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum BufferRead {
    Vertices,
    Indices,
    Arguments,
    /// A raw pass may have declared any access.
    Raw,
}

impl BufferRead {
    pub const OF_DRAWS: &[Self] = &[Self::Vertices, Self::Indices, Self::Arguments];

    fn is_allowed_by(self, used: &Use) -> bool {
        match self {
            Self::Vertices => used.access.intersects(Access::VERTEX),
            Self::Indices => used.access.intersects(Access::INDEX),
            Self::Arguments => used.access.intersects(Access::INDIRECT),
            Self::Raw => true,
        }
    }
}

/// A recording thread's index. It is built when a pass first needs it.
#[derive(Default)]
pub(super) struct DeclaredUses {
    /// The pass of the open frame that the lists are of.
    pass: Option<usize>,
    /// Each use's place, and the use's index in the declaration. It is sorted.
    by_place: Vec<(UsePlace, usize)>,
    /// The pass whose buffers `ranges` has.
    pass_of_ranges: Option<usize>,
    /// It is sorted.
    ranges: Vec<DeclaredRange>,
}

/// A resource, and the start, the end and the mips of a region.
type UsePlace = (u32, u64, u64, u16);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct DeclaredRange {
    read: BufferRead,
    resource: u32,
    start: u64,
    /// The greatest end of this range, and of the earlier ones with the same resource and read.
    furthest_end: u64,
}

impl DeclaredUses {
    /// Call this before the index is used with another frame.
    #[inline]
    pub fn forget(&mut self) {
        self.pass = None;
        self.pass_of_ranges = None;
    }

    /// Prepares for [`uses_at`](Self::uses_at).
    pub fn index_places(&mut self, declaration: &Declaration, pass: usize) {
        if self.pass.replace(pass) == Some(pass) {
            return;
        }
        let entry = |index: usize| {
            let used = &declaration.uses[index];
            (place(used.resource, used.region()), index)
        };
        self.by_place.clear();
        self.by_place.extend(declaration.use_range(pass).map(entry));
        self.by_place.sort_unstable();
    }

    /// The indices of the pass's uses that have `region` of `resource`, in any of its aspects.
    pub fn uses_at(&self, resource: u32, region: Region) -> impl Iterator<Item = usize> {
        let wanted = place(resource, region);
        let first = self.by_place.partition_point(|&(place, _)| place < wanted);
        self.by_place[first..]
            .iter()
            .take_while(move |&&(place, _)| place == wanted)
            .map(|&(_, index)| index)
    }

    /// Prepares for [`has_range`](Self::has_range) with any of `reads`, which must be the same in
    /// each call for one pass.
    pub fn index_ranges(&mut self, declaration: &Declaration, pass: usize, reads: &[BufferRead]) {
        if self.pass_of_ranges.replace(pass) == Some(pass) {
            return;
        }
        self.ranges.clear();
        // Uses are mostly declared in order, and the sort then finds nothing to do.
        for &read in reads {
            let uses = declaration.uses_of(pass).iter();
            let ranges = uses
                .filter(|used| read.is_allowed_by(used))
                .map(|used| DeclaredRange {
                    read,
                    resource: used.resource,
                    start: used.region().start,
                    furthest_end: used.region().end,
                });
            self.ranges.extend(ranges);
        }
        self.ranges.sort_unstable();
        for index in 1..self.ranges.len() {
            let previous = self.ranges[index - 1];
            let range = &mut self.ranges[index];
            if previous.resource == range.resource && previous.read == range.read {
                range.furthest_end = range.furthest_end.max(previous.furthest_end);
            }
        }
    }

    /// Whether one use of the pass allows `read` of all of `region`.
    pub fn has_range(&self, resource: u32, region: Region, read: BufferRead) -> bool {
        let count = self.ranges.partition_point(|range| {
            (range.read, range.resource, range.start) <= (read, resource, region.start)
        });
        self.ranges[..count].last().is_some_and(|range| {
            range.resource == resource && range.read == read && range.furthest_end >= region.end
        })
    }
}

fn place(resource: u32, region: Region) -> UsePlace {
    (resource, region.start, region.end, region.mips)
}

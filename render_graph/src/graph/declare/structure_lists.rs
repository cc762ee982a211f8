//! What a frame remembers of its acceleration structures while it is declared.
#![forbid(unsafe_code)]

use std::ops::Range;

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::lists::Caller;

pub(crate) struct StructureLists<'a> {
    /// In the order declared. A `Tlas` has its position here.
    pub top_levels: ArenaVec<'a, DeclaredTopLevel<'a>>,
    /// The builds that are declared now ask for the compute queue.
    pub asks_for_compute_queue: bool,
}

pub(crate) struct DeclaredTopLevel<'a> {
    /// The resources of the tracked bottom levels, in ascending order. Each use of the top level also
    /// reads them.
    pub bottom_levels: &'a [u32],
    /// The first of those that has been refitted or rebuilt since, and the line that did so.
    pub outdated_by: Option<(u32, Caller)>,
    /// The top level's part of the frame's hit blocks.
    pub hit_blocks: Range<usize>,
}

impl<'a> StructureLists<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Self {
            top_levels: ArenaVec::new_in(arena),
            asks_for_compute_queue: false,
        }
    }

    /// Notes that `caller` changes a bottom level, whose old bounds the earlier top levels have.
    pub fn outdate(&mut self, bottom_level: u32, caller: Caller) {
        for top_level in &mut self.top_levels {
            if top_level.bottom_levels.binary_search(&bottom_level).is_ok() {
                top_level.outdated_by.get_or_insert((bottom_level, caller));
            }
        }
    }
}

//! The user's closures of one frame. They live in the frame's arena, and run while it is recorded.

use std::ops::Range;

use bumpalo::Bump;
use bumpalo::boxed::Box;
use bumpalo::collections::Vec as ArenaVec;

use super::{DrawCommands, RawCommands};

/// The items and the closure of a raster pass, with their types erased.
pub(crate) trait DrawItems: Sync {
    fn record(&self, commands: &mut DrawCommands<'_>, items: Range<usize>);
}

struct EachItem<'a, T, F> {
    items: Box<'a, [T]>,
    draw: F,
}

impl<T: Clone + Sync, F: Fn(&mut DrawCommands<'_>, T) + Sync> DrawItems for EachItem<'_, T, F> {
    fn record(&self, commands: &mut DrawCommands<'_>, items: Range<usize>) {
        for item in &self.items[items] {
            commands.begin_item();
            (self.draw)(commands, item.clone());
        }
    }
}

/// Moves `items` into the arena.
#[inline]
pub(crate) fn collect_items<T>(items: impl IntoIterator<Item = T>, arena: &Bump) -> Box<'_, [T]> {
    let mut items = items.into_iter();
    let (least, _) = items.size_hint();
    let mut list = ArenaVec::<T>::with_capacity_in(least, arena);
    // This loop has no check for room, and so is vectorized, unlike the arena's `extend`.
    let start = list.as_mut_ptr();
    let mut count = 0;
    for item in items.by_ref().take(least) {
        // SAFETY: `count` is below `least`, for which the list has room.
        unsafe { start.add(count).write(item) };
        count += 1;
    }
    // SAFETY: the first `count` elements have been written.
    unsafe { list.set_len(count) };
    if count == least {
        items.for_each(|item| list.push(item));
    }
    list.into_boxed_slice()
}

type DrawClosure<'a> = Box<'a, dyn DrawItems + 'a>;
type RawClosure<'a> = Box<'a, dyn Fn(&RawCommands<'_>) + Sync + 'a>;

/// Owns the closures while the frame is open.
pub(crate) struct Closures<'a> {
    draws: ArenaVec<'a, DrawClosure<'a>>,
    raws: ArenaVec<'a, RawClosure<'a>>,
}

/// Lends the closures to the recording threads, which may not touch the arena.
#[derive(Clone, Copy)]
pub(crate) struct SharedClosures<'c> {
    pub draws: &'c [DrawClosure<'c>],
    pub raws: &'c [RawClosure<'c>],
}

impl<'a> Closures<'a> {
    pub fn with_capacity(draws: usize, arena: &'a Bump) -> Self {
        Self {
            draws: ArenaVec::with_capacity_in(draws, arena),
            raws: ArenaVec::new_in(arena),
        }
    }

    /// Returns the index for [`RasterWork::closure`](super::RasterWork::closure).
    pub fn add_draw<T, F>(&mut self, items: Box<'a, [T]>, draw: F) -> usize
    where
        T: Clone + Sync + 'a,
        F: Fn(&mut DrawCommands<'_>, T) + Sync + 'a,
    {
        let closure: &mut (dyn DrawItems + 'a) = self.draws.bump().alloc(EachItem { items, draw });
        // SAFETY: the closure lies in the arena, and nothing else refers to it.
        self.draws.push(unsafe { Box::from_raw(closure) });
        self.draws.len() - 1
    }

    /// Returns the index for [`Work::Raw`](super::Work::Raw).
    pub fn add_raw(&mut self, record: impl Fn(&RawCommands<'_>) + Sync + 'a) -> usize {
        let closure: &mut (dyn Fn(&RawCommands<'_>) + Sync + 'a) = self.raws.bump().alloc(record);
        // SAFETY: the closure lies in the arena, and nothing else refers to it.
        self.raws.push(unsafe { Box::from_raw(closure) });
        self.raws.len() - 1
    }

    pub fn share(&self) -> SharedClosures<'_> {
        SharedClosures {
            draws: &self.draws,
            raws: &self.raws,
        }
    }
}

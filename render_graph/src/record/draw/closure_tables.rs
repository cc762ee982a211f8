//! What a recording thread keeps for the closures that it runs, so that no frame allocates it anew.
#![forbid(unsafe_code)]

use bumpalo::Bump;
use rustc_hash::FxHashSet;

use super::viewports::ViewportLists;
use crate::lock::Lock;
use crate::record::declared_uses::DeclaredUses;

#[derive(Default)]
pub(in crate::record) struct ClosureTables {
    pub declared: DeclaredUses,
    /// The handles that the draws of an unchanged pass refer to. Some of the numbers are offsets,
    /// which at worst have the pass recorded again for nothing.
    pub baked_handles: FxHashSet<u64>,
    /// The viewports and scissors that an item has last set, once one has.
    pub viewports: Option<Box<ViewportLists>>,
    /// Room for the arguments of builds, from the first build on. The lock only makes the arena `Sync`.
    pub build_arena: Option<Box<Lock<Bump>>>,
}

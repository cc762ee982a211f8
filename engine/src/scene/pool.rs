//! A collection whose items keep their ids.
//!
//! An id is a slot and a version. Each pool numbers its versions from a different start, so that the one
//! comparison which refuses the id of a removed item also refuses an id of another pool.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use slotmap::{DefaultKey, Key, KeyData};

/// The versions of slotmap's keys are odd.
const VERSION_STEP: u32 = 2;
/// The number of versions divided by the golden ratio. Its multiples lie as far apart as any can.
const VERSIONS_BETWEEN_POOLS: u32 = 0x4f1b_bcdd;
const INVALID_ID: &str =
    "the id's item was removed, or the id is of another scene or pool; `get` tests an id";

/// A handle to an item of a [`Pool`]. It becomes invalid when the item is removed, and the default
/// id is never valid. An id is invalid in any other pool, except in a clone that was made with the item.
pub struct Id<T>(pub(crate) DefaultKey, PhantomData<fn() -> T>);

impl<T> Id<T> {
    /// The key has slotmap's type, so that it can index a `SecondaryMap`.
    fn new(slot: usize, version: u32) -> Self {
        let bits = u64::from(version) << u32::BITS | slot as u64;
        Self(KeyData::from_ffi(bits).into(), PhantomData)
    }

    /// An id that is valid in no pool, and differs from all others.
    pub(crate) fn unique() -> Self {
        Self::new(0, Revision::of_new_pool().first_version())
    }

    /// The item's place in its pool. Iteration follows this order.
    #[inline]
    pub(crate) fn slot(self) -> usize {
        self.0.data().as_ffi() as u32 as usize
    }

    #[inline]
    fn version(self) -> u32 {
        (self.0.data().as_ffi() >> u32::BITS) as u32
    }
}

/// A collection whose items keep their [`Id`]s when other items are added or removed.
///
/// ```
/// let mut pool = pushgraph_engine::Pool::default();
/// let id = pool.add("lamp");
/// assert_eq!(pool.remove(id), Some("lamp"));
/// assert_eq!(pool.get(id), None);
/// ```
///
/// # Panics
///
/// Indexing panics if the id is invalid. [`get`](Self::get) returns `None` instead.
pub struct Pool<T> {
    slots: Vec<PoolSlot<T>>,
    /// The empty slots. The last one is filled first.
    free: Vec<usize>,
    revision: Revision,
    next_version: u32,
    /// Whether the pool also honours ids that it did not make.
    is_clone: bool,
    foreign_id_warning: Once,
}

#[derive(Clone)]
struct PoolSlot<T> {
    version: u32,
    item: Option<T>,
}

/// Two equal revisions are of one pool, whose items have not been added to or borrowed mutably between.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Revision {
    pool: u64,
    edits: u64,
}

impl Revision {
    fn of_new_pool() -> Self {
        static POOLS: AtomicU64 = AtomicU64::new(1);
        Self {
            pool: POOLS.fetch_add(1, Relaxed),
            edits: 0,
        }
    }

    fn first_version(self) -> u32 {
        let versions_before = (self.pool as u32).wrapping_mul(VERSIONS_BETWEEN_POOLS);
        versions_before.wrapping_mul(VERSION_STEP) + 1
    }
}

impl<T> Pool<T> {
    /// Adds an item, and returns its id.
    pub fn add(&mut self, item: T) -> Id<T> {
        self.revision.edits += 1;
        let version = self.next_version;
        self.next_version = version.wrapping_add(VERSION_STEP);
        let filled = PoolSlot {
            version,
            item: Some(item),
        };
        let Some(slot) = self.free.pop() else {
            self.slots.push(filled);
            return Id::new(self.slots.len() - 1, version);
        };
        self.slots[slot] = filled;
        Id::new(slot, version)
    }

    /// Removes and returns an item; `None` if `id` is invalid.
    pub fn remove(&mut self, id: Id<T>) -> Option<T> {
        let slot = self.slots.get_mut(id.slot())?;
        let item = slot.item.take_if(|_| slot.version == id.version())?;
        self.free.push(id.slot());
        Some(item)
    }

    /// Removes every item.
    pub fn clear(&mut self) {
        let slots = self.slots.iter_mut().enumerate();
        let emptied = slots.filter_map(|(index, slot)| slot.item.take().map(|_| index));
        self.free.extend(emptied);
    }

    /// The item with this id; `None` if `id` is invalid.
    pub fn get(&self, id: Id<T>) -> Option<&T> {
        let slot = self.slots.get(id.slot())?;
        slot.item.as_ref().filter(|_| slot.version == id.version())
    }

    /// The item with this id, mutably; `None` if `id` is invalid.
    pub fn get_mut(&mut self, id: Id<T>) -> Option<&mut T> {
        self.revision.edits += 1;
        let slot = self.slots.get_mut(id.slot())?;
        slot.item.as_mut().filter(|_| slot.version == id.version())
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// Whether the pool has no items.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each item with its id, in an order that is the same on every run.
    pub fn iter(&self) -> impl Iterator<Item = (Id<T>, &T)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| Some((Id::new(index, slot.version), slot.item.as_ref()?)))
    }

    /// Iterates over the items.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().filter_map(|slot| slot.item.as_ref())
    }

    /// Iterates over the items, mutably.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.revision.edits += 1;
        self.slots.iter_mut().filter_map(|slot| slot.item.as_mut())
    }

    pub(crate) fn revision(&self) -> Revision {
        self.revision
    }

    /// Like [`get`](Self::get), for a use that skips an invalid id.
    #[inline]
    pub(crate) fn get_or_warn(&self, id: Id<T>) -> Option<&T> {
        let item = self.get(id);
        if item.is_none() {
            self.warn_if_foreign(id);
        }
        item
    }

    /// Like [`get_mut`](Self::get_mut), for a use that skips an invalid id.
    #[inline]
    pub(crate) fn get_mut_or_warn(&mut self, id: Id<T>) -> Option<&mut T> {
        self.get_or_warn(id)?;
        self.get_mut(id)
    }

    /// Programs remove items on purpose, but an id of another pool is always a mistake.
    #[cold]
    pub(crate) fn warn_if_foreign(&self, id: Id<T>) {
        if !self.is_foreign(id) {
            return;
        }
        self.foreign_id_warning.call_once(|| {
            let kind = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
            let message = format_args!(
                "an Id<{kind}> of another scene is ignored; an id, a model and its copies work only with \
                 the scene that they were added to or loaded into"
            );
            pushgraph::give_warning(module_path!(), message);
        });
    }

    /// Whether `id` is certainly of another pool, rather than of an item that was removed.
    fn is_foreign(&self, id: Id<T>) -> bool {
        let since_first = |version: u32| version.wrapping_sub(self.revision.first_version());
        !self.is_clone
            && id != Id::default()
            && since_first(id.version()) >= since_first(self.next_version)
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        let revision = Revision::of_new_pool();
        Self {
            slots: Vec::new(),
            free: Vec::new(),
            revision,
            next_version: revision.first_version(),
            is_clone: false,
            foreign_id_warning: Once::new(),
        }
    }
}

/// The items keep their ids. An item that is added later to either pool has an id of that pool alone.
impl<T: Clone> Clone for Pool<T> {
    fn clone(&self) -> Self {
        Self {
            slots: self.slots.clone(),
            free: self.free.clone(),
            is_clone: true,
            ..Self::default()
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

impl<T> Index<Id<T>> for Pool<T> {
    type Output = T;

    #[track_caller]
    fn index(&self, id: Id<T>) -> &T {
        self.get(id).expect(INVALID_ID)
    }
}

impl<T> IndexMut<Id<T>> for Pool<T> {
    #[track_caller]
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        self.get_mut(id).expect(INVALID_ID)
    }
}

// These are written out because a derive would require `T` to implement each trait too.
impl<T> Copy for Id<T> {}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Default for Id<T> {
    fn default() -> Self {
        Self(DefaultKey::default(), PhantomData)
    }
}

impl<T> Eq for Id<T> {}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Hash for Id<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Id({:?})", self.0.data())
    }
}

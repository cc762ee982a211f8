//! A collection whose items keep their ids.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use slotmap::{DefaultKey, SlotMap};

/// A handle to an item of a [`Pool`]. It becomes invalid when the item is removed, and the default
/// id is never valid.
pub struct Id<T>(pub(crate) DefaultKey, PhantomData<fn() -> T>);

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
#[derive(Clone, Debug)]
pub struct Pool<T>(SlotMap<DefaultKey, T>);

impl<T> Pool<T> {
    /// Adds an item, and returns its id.
    pub fn add(&mut self, item: T) -> Id<T> {
        Id(self.0.insert(item), PhantomData)
    }

    /// Removes and returns an item; `None` if `id` is invalid.
    pub fn remove(&mut self, id: Id<T>) -> Option<T> {
        self.0.remove(id.0)
    }

    /// Removes every item.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The item with this id; `None` if `id` is invalid.
    pub fn get(&self, id: Id<T>) -> Option<&T> {
        self.0.get(id.0)
    }

    /// The item with this id, mutably; `None` if `id` is invalid.
    pub fn get_mut(&mut self, id: Id<T>) -> Option<&mut T> {
        self.0.get_mut(id.0)
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether the pool has no items.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each item with its id, in an order that is the same on every run.
    pub fn iter(&self) -> impl Iterator<Item = (Id<T>, &T)> {
        self.0
            .iter()
            .map(|(key, item)| (Id(key, PhantomData), item))
    }

    /// Iterates over the items.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.0.values()
    }

    /// Iterates over the items, mutably.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.values_mut()
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(SlotMap::new())
    }
}

impl<T> Index<Id<T>> for Pool<T> {
    type Output = T;

    fn index(&self, id: Id<T>) -> &T {
        &self.0[id.0]
    }
}

impl<T> IndexMut<Id<T>> for Pool<T> {
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        &mut self.0[id.0]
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
        write!(f, "Id({:?})", slotmap::Key::data(&self.0))
    }
}

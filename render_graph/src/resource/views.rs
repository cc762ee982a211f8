//! The image views of one image, or the texel views of one buffer.
#![forbid(unsafe_code)]

use std::hash::Hash;
use std::sync::OnceLock;

use ash::vk::Handle;
use rustc_hash::FxHashMap;

use crate::device::{DeviceObject, HasHandles, Owned, Retirement};
use crate::error::Result;
use crate::lock::Lock;

/// A resource keeps this many views, whether or not they are used.
pub(crate) const SPARE_VIEWS: usize = 64;
/// Beyond those, a view is released once it has gone unused for this many epochs, or up to twice as many.
const IDLE_EPOCHS: u64 = 32;

/// How long the caller keeps a view.
#[derive(Clone, Copy)]
pub(crate) enum ViewLifetime<'r> {
    /// As long as the resource lives. A texture and a cached plan do that.
    Resource,
    /// For the open frame only, so the views that no recent frame has asked for may be released.
    /// Every view of the resource must be asked for in this way.
    Frame(&'r Retirement),
}

/// Most resources have no more views than this.
const FIRST_VIEWS: usize = 4;

pub(super) struct ViewCache<K, V: DeviceObject> {
    /// The views that were created first. They are found without a lock or a hash, and never released.
    first: [OnceLock<(K, Owned<V>)>; FIRST_VIEWS],
    others: Lock<CachedViews<K, V>>,
}

struct CachedViews<K, V: DeviceObject> {
    by_key: FxHashMap<K, CachedView<V>>,
    /// The number of the epoch in which the idle views were last released.
    swept_in: u64,
}

struct CachedView<V: DeviceObject> {
    view: Owned<V>,
    is_used_since_sweep: bool,
}

impl<K: Eq + Hash, V: DeviceObject + Handle + Send + 'static> ViewCache<K, V> {
    pub fn new() -> Self {
        Self {
            first: Default::default(),
            others: Lock::new(CachedViews {
                by_key: FxHashMap::default(),
                swept_in: 0,
            }),
        }
    }

    pub fn count(&self) -> usize {
        self.first_views().count() + self.others.lock().by_key.len()
    }

    #[inline]
    fn first_views(&self) -> impl Iterator<Item = &(K, Owned<V>)> {
        self.first.iter().map_while(OnceLock::get)
    }

    #[inline]
    fn find_among_first(&self, key: &K) -> Option<V> {
        let mut views = self.first_views();
        views.find_map(|(known, view)| (known == key).then_some(**view))
    }

    #[inline]
    pub fn get_or_create(
        &self,
        key: K,
        lifetime: ViewLifetime<'_>,
        create: impl FnOnce() -> Result<Owned<V>>,
    ) -> Result<V> {
        match self.find_among_first(&key) {
            Some(view) => Ok(view),
            None => self.get_or_create_locked(key, lifetime, create),
        }
    }

    #[inline(never)]
    fn get_or_create_locked(
        &self,
        key: K,
        lifetime: ViewLifetime<'_>,
        create: impl FnOnce() -> Result<Owned<V>>,
    ) -> Result<V> {
        let mut views = self.others.lock();
        // Another thread may have created the view while this one waited for the lock.
        if let Some(view) = self.find_among_first(&key) {
            return Ok(view);
        }
        if let Some(vacant) = self.first.iter().find(|entry| entry.get().is_none()) {
            let view = create()?;
            return Ok(*vacant.get_or_init(|| (key, view)).1);
        }
        if let Some(cached) = views.by_key.get_mut(&key) {
            cached.is_used_since_sweep = true;
            return Ok(*cached.view);
        }
        if let ViewLifetime::Frame(retirement) = lifetime
            && FIRST_VIEWS + views.by_key.len() >= SPARE_VIEWS
        {
            views.release_idle(retirement);
        }
        let view = create()?;
        let raw = *view;
        let cached = CachedView {
            view,
            is_used_since_sweep: true,
        };
        views.by_key.insert(key, cached);
        Ok(raw)
    }

    pub fn handles(&self, note: &mut dyn FnMut(u64)) {
        self.first_views().for_each(|(_, view)| note(view.as_raw()));
        let views = self.others.lock();
        views
            .by_key
            .values()
            .for_each(|cached| cached.handles(note));
    }
}

impl<K, V: DeviceObject + Handle + Send + 'static> CachedViews<K, V> {
    fn release_idle(&mut self, retirement: &Retirement) {
        let now = retirement.last_epoch();
        if now < self.swept_in + IDLE_EPOCHS {
            return;
        }
        self.swept_in = now;
        let idle = self
            .by_key
            .extract_if(|_, cached| !std::mem::take(&mut cached.is_used_since_sweep));
        let idle = Vec::from_iter(idle.map(|(_, cached)| cached));
        if !idle.is_empty() {
            retirement.defer_destroy(idle);
        }
    }
}

impl<V: DeviceObject + Handle + Send + 'static> HasHandles for CachedView<V> {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        note(self.view.as_raw());
    }
}

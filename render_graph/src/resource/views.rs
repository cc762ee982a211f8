//! The image views of one image, or the texel views of one buffer.
#![forbid(unsafe_code)]

use std::hash::Hash;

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

pub(super) struct ViewCache<K, V: DeviceObject>(Lock<CachedViews<K, V>>);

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
        Self(Lock::new(CachedViews {
            by_key: FxHashMap::default(),
            swept_in: 0,
        }))
    }

    pub fn count(&self) -> usize {
        self.0.lock().by_key.len()
    }

    pub fn get_or_create(
        &self,
        key: K,
        lifetime: ViewLifetime<'_>,
        create: impl FnOnce() -> Result<Owned<V>>,
    ) -> Result<V> {
        let mut views = self.0.lock();
        if let Some(cached) = views.by_key.get_mut(&key) {
            cached.is_used_since_sweep = true;
            return Ok(*cached.view);
        }
        if let ViewLifetime::Frame(retirement) = lifetime
            && views.by_key.len() >= SPARE_VIEWS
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
        let views = self.0.lock();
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

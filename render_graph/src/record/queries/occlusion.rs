//! A pool of occlusion queries that grows on demand.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Owned};
use crate::error::Result;

const MIN_CAPACITY: u32 = 16;

#[derive(Default)]
pub(crate) struct OcclusionPool {
    raw: Option<Owned<vk::QueryPool>>,
    capacity: u32,
}

impl OcclusionPool {
    /// Whether [`reserve`](Self::reserve) would leave the pool as it is.
    pub fn has_room(&self, queries: u32) -> bool {
        queries <= self.capacity
    }

    /// Returns a pool with at least `queries`. The handle may be null if there are none.
    ///
    /// # Safety
    /// No command buffer that was recorded with an earlier result is running, or will run again, unless
    /// the pool [has room](Self::has_room).
    pub unsafe fn reserve(&mut self, device: &Arc<Device>, queries: u32) -> Result<vk::QueryPool> {
        if !self.has_room(queries) {
            let capacity = queries.next_power_of_two().max(MIN_CAPACITY);
            let info = vk::QueryPoolCreateInfo::default()
                .query_type(vk::QueryType::OCCLUSION)
                .query_count(capacity);
            // SAFETY: every device has occlusion queries.
            let created = unsafe { device.create_query_pool(&info, None) };
            self.raw = Some(Owned::new(device, created, "create occlusion queries")?);
            self.capacity = capacity;
        }
        Ok(self.raw.as_deref().copied().unwrap_or_default())
    }
}

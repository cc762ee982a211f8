//! What one thread records with during one frame in flight.

use std::sync::Arc;

use crate::device::{CommandPool, Device};
use crate::error::Result;
use crate::plan::QueueKind;
use crate::record::descriptors::PushState;
use crate::record::draw::ClosureTables;
use crate::record::queries::StatisticsPools;
use crate::resource::Ring;

/// It has cache lines of its own, since other threads write its neighbours.
#[repr(align(128))]
pub(in crate::record) struct ThreadContext {
    pub pushed: PushState,
    /// Takes the uniforms of single draws.
    pub ring: Ring,
    pub tables: ClosureTables,
    pub statistics: StatisticsPools,
    graphics_pool: CommandPool,
    /// `None` on a device without a compute queue.
    compute_pool: Option<CommandPool>,
}

impl ThreadContext {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            pushed: PushState::new(device),
            ring: Ring::new(device),
            tables: ClosureTables::default(),
            statistics: StatisticsPools::new(device),
            graphics_pool: CommandPool::new(device, device.graphics.family),
            compute_pool: device
                .compute
                .as_ref()
                .map(|queue| CommandPool::new(device, queue.family)),
        }
    }

    /// The context of one unchanged pass.
    pub fn for_one_secondary(device: &Arc<Device>) -> Self {
        Self {
            graphics_pool: CommandPool::for_one_secondary(device, device.graphics.family),
            ..Self::new(device)
        }
    }

    /// A plan uses the compute queue only on a device that has one.
    pub fn pool(&mut self, queue: QueueKind) -> &mut CommandPool {
        match (queue, &mut self.compute_pool) {
            (QueueKind::Compute, Some(pool)) => pool,
            (QueueKind::Graphics, _) | (QueueKind::Compute, None) => &mut self.graphics_pool,
        }
    }

    /// # Safety
    /// Nothing that was recorded with this context is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        self.tables.declared.forget();
        self.statistics.clear();
        // SAFETY: the caller's promise.
        unsafe {
            self.graphics_pool.reset()?;
            if let Some(pool) = &mut self.compute_pool {
                pool.reset()?;
            }
            self.ring.reset();
            self.pushed.reset_pools()
        }
    }
}

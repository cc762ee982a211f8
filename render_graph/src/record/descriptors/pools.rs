//! Descriptor pools, for the slots that are not pushed.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Owned, Status};
use crate::error::Result;
use crate::layout::bits;
use crate::pipeline::PipelineLayout;
use crate::reflect::DescriptorKind;

const SETS_PER_POOL: u32 = 256;
/// A pool has at least this many descriptors of each type.
const DESCRIPTORS_PER_POOL: u32 = 1024;

/// Numbers of sets, and of descriptors of each of [`DescriptorKind::SUPPORTED`].
#[derive(Clone, Copy, Default)]
struct PoolCounts {
    sets: u32,
    descriptors: [u32; DescriptorKind::SUPPORTED.len()],
}

impl PoolCounts {
    fn plus(self, other: Self) -> Self {
        Self {
            sets: self.sets + other.sets,
            descriptors: std::array::from_fn(|kind| {
                self.descriptors[kind] + other.descriptors[kind]
            }),
        }
    }

    fn fits_in(self, capacity: &Self) -> bool {
        let mut pairs = self.descriptors.iter().zip(&capacity.descriptors);
        self.sets <= capacity.sets && pairs.all(|(count, most)| count <= most)
    }
}

/// Pools that are filled one after another, and reset together. Their room is counted here, since a
/// driver need not report that a pool is full.
#[derive(Default)]
pub(super) struct DescriptorPools {
    /// Each pool, with its capacity.
    pools: Vec<(Owned<vk::DescriptorPool>, PoolCounts)>,
    current: usize,
    /// What has been taken from the current pool.
    used: PoolCounts,
}

impl DescriptorPools {
    /// # Safety
    /// No frame that uses a set from these pools is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        if self.current == 0 && self.used.sets == 0 {
            return Ok(());
        }
        for (pool, _) in self.pools.iter().take(self.current + 1) {
            // SAFETY: the caller's promise.
            unsafe {
                pool.device
                    .reset_descriptor_pool(**pool, Default::default())
            }
            .doing("reset a descriptor pool")?;
        }
        self.current = 0;
        self.used = PoolCounts::default();
        Ok(())
    }

    /// Allocates a set of `set_layout`, which is the pooled set of `layout`.
    pub fn allocate(
        &mut self,
        layout: &PipelineLayout,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet> {
        let mut needed = PoolCounts {
            sets: 1,
            ..PoolCounts::default()
        };
        for binding in bits(layout.derived.pooled).map(|slot| &layout.derived.descriptors[slot]) {
            needed.descriptors[binding.kind.index()] += binding.count;
        }
        self.take(&layout.raw.device, set_layout, needed)
    }

    /// Allocates a set of `set_layout`, which has one sampled image and one storage image.
    pub fn allocate_mip_set(
        &mut self,
        device: &Arc<Device>,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet> {
        let mut needed = PoolCounts {
            sets: 1,
            ..PoolCounts::default()
        };
        for kind in [DescriptorKind::SampledImage, DescriptorKind::StorageImage] {
            needed.descriptors[kind.index()] = 1;
        }
        self.take(device, set_layout, needed)
    }

    fn take(
        &mut self,
        device: &Arc<Device>,
        set_layout: vk::DescriptorSetLayout,
        needed: PoolCounts,
    ) -> Result<vk::DescriptorSet> {
        loop {
            match self.pools.get(self.current) {
                Some((_, capacity)) if self.used.plus(needed).fits_in(capacity) => break,
                Some(_) => {
                    self.current += 1;
                    self.used = PoolCounts::default();
                }
                None => self.pools.push(new_pool(device, needed)?),
            }
        }
        self.used = self.used.plus(needed);
        let set_layouts = [set_layout];
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(*self.pools[self.current].0)
            .set_layouts(&set_layouts);
        let mut set = vk::DescriptorSet::null();
        // SAFETY: `&mut self` synchronizes the pool. ash's wrapper is avoided since it allocates a `Vec`.
        let result = unsafe {
            (device.fp_v1_0().allocate_descriptor_sets)(device.handle(), &info, &mut set)
        };
        result
            .result_with_success(set)
            .doing("allocate a descriptor set")
    }
}

/// Creates a pool with room for at least four sets like `needed`.
fn new_pool(
    device: &Arc<Device>,
    needed: PoolCounts,
) -> Result<(Owned<vk::DescriptorPool>, PoolCounts)> {
    let capacity = PoolCounts {
        sets: SETS_PER_POOL,
        descriptors: needed
            .descriptors
            .map(|count| (4 * count).max(DESCRIPTORS_PER_POOL)),
    };
    let kinds = DescriptorKind::SUPPORTED.into_iter().filter(|&kind| {
        kind != DescriptorKind::AccelerationStructure || device.info.has_acceleration_structures
    });
    let sizes = Vec::from_iter(kinds.map(|kind| vk::DescriptorPoolSize {
        ty: kind.vk(),
        descriptor_count: capacity.descriptors[kind.index()],
    }));
    let info = vk::DescriptorPoolCreateInfo::default()
        .max_sets(capacity.sets)
        .pool_sizes(&sizes);
    // SAFETY: the device has each of these descriptor types.
    let created = unsafe { device.create_descriptor_pool(&info, None) };
    Ok((
        Owned::new(device, created, "create a descriptor pool")?,
        capacity,
    ))
}

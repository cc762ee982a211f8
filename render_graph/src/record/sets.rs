//! Classic descriptor sets, for what is not pushed.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Owned, Status};
use crate::error::Result;
use crate::layout::bits;
use crate::pipeline::PipelineLayout;
use crate::reflect::DescriptorKind;

const SETS: u32 = 256;
const DESCRIPTORS: u32 = 1024;

/// The number of descriptors of each type that a pipeline can have, and last, of sets.
type Counts = [u32; 9];

/// Pools that are filled in turn, and reset together. Room is counted here, since a driver need
/// not say when a pool is full.
#[derive(Default)]
pub(super) struct Sets {
    pools: Vec<(Owned<vk::DescriptorPool>, Counts)>,
    current: usize,
    used: Counts,
}

impl Sets {
    /// # Safety
    /// No frame that uses its sets is still running.
    #[inline]
    pub unsafe fn reset(&mut self) -> Result<()> {
        if (self.current, self.used[8]) == (0, 0) {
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
        (self.current, self.used) = (0, Counts::default());
        Ok(())
    }

    pub fn allocate(
        &mut self,
        layout: &PipelineLayout,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet> {
        let (device, mut needed) = (&layout.raw.device, [0, 0, 0, 0, 0, 0, 0, 0, 1]);
        for descriptor in bits(layout.derived.pooled).map(|slot| &layout.derived.descriptors[slot])
        {
            needed[descriptor.kind.index()] += descriptor.count;
        }
        loop {
            match self.pools.get(self.current) {
                Some((_, room))
                    if (0..needed.len())
                        .all(|kind| self.used[kind] + needed[kind] <= room[kind]) =>
                {
                    break;
                }
                Some(_) => (self.current, self.used) = (self.current + 1, Counts::default()),
                None => self.pools.push(new_pool(device, needed)?),
            }
        }
        self.used = std::array::from_fn(|kind| self.used[kind] + needed[kind]);
        let (set_layouts, mut set) = ([set_layout], vk::DescriptorSet::null());
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(*self.pools[self.current].0)
            .set_layouts(&set_layouts);
        // SAFETY: `&mut self` has the pool. ash's wrapper would allocate a `Vec`.
        let result = unsafe {
            (device.fp_v1_0().allocate_descriptor_sets)(device.handle(), &info, &mut set)
        };
        result
            .result_with_success(set)
            .doing("allocate a descriptor set")
    }
}

fn new_pool(device: &Arc<Device>, needed: Counts) -> Result<(Owned<vk::DescriptorPool>, Counts)> {
    let mut room = needed.map(|count| (4 * count).max(DESCRIPTORS));
    room[8] = SETS;
    let sizes: [_; 8] = std::array::from_fn(|kind| vk::DescriptorPoolSize {
        ty: DescriptorKind::ALL[kind].vk(),
        descriptor_count: room[kind],
    });
    let info = vk::DescriptorPoolCreateInfo::default()
        .max_sets(SETS)
        .pool_sizes(&sizes);
    // SAFETY: these are the descriptor types of Vulkan 1.0.
    Ok((
        Owned::new(
            device,
            unsafe { device.create_descriptor_pool(&info, None) },
            "create a descriptor pool",
        )?,
        room,
    ))
}

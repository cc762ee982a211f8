//! The bindless set: one update-after-bind descriptor set with an array for each kind of asset. The
//! public API calls it the bindless table.
//!
//! An asset owns its index, and frees the index when the asset is destroyed. Destruction is
//! deferred until no frame can use the asset, so the element can be rewritten while other frames
//! are in flight (`UPDATE_UNUSED_WHILE_PENDING`).

use std::sync::{Arc, OnceLock};

use ash::vk;

use super::DescriptorData;
use crate::device::{BindlessCapacity, Device, Owned, Status};
use crate::error::{Result, bail, error};
use crate::layout::BINDLESS_KINDS;
use crate::lock::Lock;
use crate::reflect::DescriptorKind;

/// The arrays of the bindless set. Each array has indices of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DescriptorArray {
    Textures,
    Buffers,
    Samplers,
}

impl DescriptorArray {
    const ALL: [Self; 3] = [Self::Textures, Self::Buffers, Self::Samplers];

    fn name(self) -> &'static str {
        match self {
            Self::Textures => "textures",
            Self::Buffers => "buffers",
            Self::Samplers => "samplers",
        }
    }

    fn capacity(self, capacity: BindlessCapacity) -> u32 {
        match self {
            Self::Textures => capacity.textures,
            Self::Buffers => capacity.buffers,
            Self::Samplers => capacity.samplers,
        }
    }

    /// The number and type of each binding that the array fills. A texture has the same index in
    /// two bindings, so that shaders can take it with or without a sampler.
    fn bindings(self) -> impl Iterator<Item = (u32, vk::DescriptorType)> {
        let kinds: &[DescriptorKind] = match self {
            Self::Textures => &[
                DescriptorKind::SampledImage,
                DescriptorKind::CombinedImageSampler,
            ],
            Self::Buffers => &[DescriptorKind::StorageBuffer],
            Self::Samplers => &[DescriptorKind::Sampler],
        };
        (0..)
            .zip(BINDLESS_KINDS)
            .filter(|(_, kind)| kinds.contains(kind))
            .map(|(binding, kind)| (binding, kind.vk()))
    }
}

/// Allocates the indices of one descriptor array.
#[derive(Default)]
struct FreeList {
    /// This index and all higher ones have never been allocated.
    first_unused: u32,
    freed: Vec<u32>,
}

impl FreeList {
    /// An index below `capacity`, or `None` if all are in use.
    fn allocate(&mut self, capacity: u32) -> Option<u32> {
        self.freed.pop().or_else(|| {
            let index = (self.first_unused..capacity).next()?;
            self.first_unused += 1;
            Some(index)
        })
    }

    fn free(&mut self, index: u32) {
        self.freed.push(index);
    }
}

#[derive(Default)]
struct FreeLists {
    textures: FreeList,
    buffers: FreeList,
    samplers: FreeList,
}

impl FreeLists {
    fn of(&mut self, array: DescriptorArray) -> &mut FreeList {
        match array {
            DescriptorArray::Textures => &mut self.textures,
            DescriptorArray::Buffers => &mut self.buffers,
            DescriptorArray::Samplers => &mut self.samplers,
        }
    }
}

pub(crate) struct BindlessSet {
    pub set: vk::DescriptorSet,
    capacity: BindlessCapacity,
    /// The lock also provides the external synchronization that updating the set needs.
    free_lists: Lock<FreeLists>,
    pool: Owned<vk::DescriptorPool>,
    pub layout: Owned<vk::DescriptorSetLayout>,
}

impl BindlessSet {
    pub(super) fn new(device: &Arc<Device>) -> Result<Self> {
        let Some(capacity) = device.abilities.bindless.filter(|_| device.limits.bindless) else {
            bail!(
                Unsupported,
                "the bindless table needs descriptor indexing with room for it, which the device lacks"
            );
        };
        let mut bindings = Vec::new();
        let mut sizes = Vec::new();
        for array in DescriptorArray::ALL {
            let count = array.capacity(capacity);
            for (binding, ty) in array.bindings() {
                bindings.push(
                    vk::DescriptorSetLayoutBinding::default()
                        .binding(binding)
                        .stage_flags(vk::ShaderStageFlags::ALL)
                        .descriptor_type(ty)
                        .descriptor_count(count),
                );
                sizes.push(
                    vk::DescriptorPoolSize::default()
                        .ty(ty)
                        .descriptor_count(count),
                );
            }
        }
        use vk::DescriptorBindingFlags as B;
        let flags = [B::PARTIALLY_BOUND | B::UPDATE_AFTER_BIND | B::UPDATE_UNUSED_WHILE_PENDING;
            BINDLESS_KINDS.len()];
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        let layout = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL)
            .bindings(&bindings)
            .push_next(&mut flags);
        let pool = vk::DescriptorPoolCreateInfo::default()
            .flags(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND)
            .max_sets(1)
            .pool_sizes(&sizes);
        // SAFETY: the features that these flags need are on, and the pool has room for the one set.
        unsafe {
            let layout = Owned::new(
                device,
                device.create_descriptor_set_layout(&layout, None),
                "create the bindless table",
            )?;
            let pool = Owned::new(
                device,
                device.create_descriptor_pool(&pool, None),
                "create the bindless table",
            )?;
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(*pool)
                .set_layouts(std::slice::from_ref(&layout));
            let set = device
                .allocate_descriptor_sets(&info)
                .doing("allocate the bindless table")?[0];
            Ok(Self {
                set,
                capacity,
                free_lists: Lock::default(),
                pool,
                layout,
            })
        }
    }
}

/// Owns one element of a descriptor array, and frees the element when dropped.
pub(super) struct BindlessIndex {
    set: Arc<BindlessSet>,
    array: DescriptorArray,
    index: u32,
}

impl BindlessIndex {
    /// Allocates an element of `array`, and writes `descriptor` to it.
    pub fn new(
        set: Arc<BindlessSet>,
        array: DescriptorArray,
        descriptor: DescriptorData,
    ) -> Result<Self> {
        let mut free_lists = set.free_lists.lock();
        let capacity = array.capacity(set.capacity);
        let index = free_lists.of(array).allocate(capacity).ok_or_else(|| {
            error!(
                Limit,
                "the bindless table is full: its limit is {capacity} {}",
                array.name()
            )
        })?;
        for (binding, descriptor_type) in array.bindings() {
            let write = vk::WriteDescriptorSet {
                dst_set: set.set,
                dst_binding: binding,
                dst_array_element: index,
                descriptor_count: 1,
                descriptor_type,
                p_image_info: std::ptr::from_ref(&descriptor).cast(),
                p_buffer_info: std::ptr::from_ref(&descriptor).cast(),
                ..Default::default()
            };
            // SAFETY: the descriptor is of the binding's type, no frame in flight uses the element,
            // and the lock is held.
            unsafe { set.pool.device.update_descriptor_sets(&[write], &[]) };
        }
        drop(free_lists);
        Ok(Self { set, array, index })
    }
}

impl Drop for BindlessIndex {
    fn drop(&mut self) {
        self.set.free_lists.lock().of(self.array).free(self.index);
    }
}

/// A bindless index that is allocated when first asked for.
#[derive(Default)]
pub(super) struct LazyBindlessIndex(OnceLock<BindlessIndex>);

impl LazyBindlessIndex {
    pub fn is_allocated(&self) -> bool {
        self.0.get().is_some()
    }

    /// If two threads race, both may call `allocate`; the loser's index is freed at once.
    pub fn get_or_allocate(&self, allocate: impl FnOnce() -> Result<BindlessIndex>) -> Result<u32> {
        let owner = match self.0.get() {
            Some(owner) => owner,
            None => allocate().map(|owner| self.0.get_or_init(|| owner))?,
        };
        Ok(owner.index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn freed_indices_are_reused_before_new_ones() {
        let mut list = FreeList::default();
        assert_eq!(
            [(); 3].map(|()| list.allocate(4)),
            [Some(0), Some(1), Some(2)]
        );
        list.free(0);
        list.free(1);
        assert_eq!(
            [(); 4].map(|()| list.allocate(4)),
            [Some(1), Some(0), Some(3), None]
        );
    }

    #[test]
    fn live_indices_are_distinct_and_below_the_capacity() {
        const CAPACITY: u32 = 8;
        let mut random = fastrand::Rng::with_seed(1);
        let mut list = FreeList::default();
        let mut live = Vec::new();
        for _ in 0..10_000 {
            if random.bool() && !live.is_empty() {
                list.free(live.swap_remove(random.usize(..live.len())));
            } else if let Some(index) = list.allocate(CAPACITY) {
                assert!(index < CAPACITY && !live.contains(&index));
                live.push(index);
            } else {
                assert_eq!(live.len(), CAPACITY as usize);
            }
        }
    }

    #[test]
    fn each_binding_belongs_to_one_array() {
        let bindings = DescriptorArray::ALL
            .into_iter()
            .flat_map(DescriptorArray::bindings);
        assert!(bindings.eq((0..).zip(BINDLESS_KINDS.map(DescriptorKind::vk))));
    }
}

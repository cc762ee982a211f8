//! The bindless table: one descriptor set with an array for each kind of asset.
//!
//! A place is leased to an asset, and given back when the asset is freed. No frame uses it by then,
//! so it can be written again while others are in flight.

use std::sync::{Arc, OnceLock};

use ash::vk;
use slotmap::{DefaultKey, Key, SlotMap};

use super::{Context, DescriptorData};
use crate::device::{Device, Owned, Status};
use crate::error::{Result, bail, ensure};
use crate::layout::TABLE_KINDS;
use crate::lock::Lock;

/// An array of places, and the bindings of [`TABLE_KINDS`] that it fills.
struct DescriptorArray {
    index: usize,
    name: &'static str,
    bindings: &'static [usize],
}

/// In the order of the device's numbers of places.
const SHELVES: [DescriptorArray; 3] = [
    DescriptorArray {
        index: 0,
        name: "textures",
        bindings: &[0, 1],
    },
    DescriptorArray {
        index: 1,
        name: "buffers",
        bindings: &[2],
    },
    DescriptorArray {
        index: 2,
        name: "samplers",
        bindings: &[3],
    },
];

pub(crate) struct BindlessSet {
    pub set: vk::DescriptorSet,
    places: [u32; 3],
    /// Also the lock that writing to the set needs.
    taken: Lock<[SlotMap<DefaultKey, ()>; 3]>,
    pool: Owned<vk::DescriptorPool>,
    pub layout: Owned<vk::DescriptorSetLayout>,
}

impl Context {
    /// It is created when first needed.
    pub fn table(&self) -> Result<Arc<BindlessSet>> {
        match &mut *self.table.lock() {
            Some(table) => Ok(table.clone()),
            none => Ok(none
                .insert(Arc::new(BindlessSet::new(&self.device)?))
                .clone()),
        }
    }
}

impl BindlessSet {
    fn new(device: &Arc<Device>) -> Result<Self> {
        let Some(places) = device.abilities.table.filter(|_| device.limits.bindless) else {
            bail!(
                Unsupported,
                "the bindless table needs descriptor indexing with room for it, which the device lacks"
            );
        };
        let arrays = SHELVES.iter().flat_map(|shelf| {
            shelf
                .bindings
                .iter()
                .map(|&binding| (binding, places[shelf.index]))
        });
        let (bindings, sizes): (Vec<_>, Vec<_>) = arrays
            .map(|(binding, count)| {
                let ty = TABLE_KINDS[binding].vk();
                let binding = vk::DescriptorSetLayoutBinding::default()
                    .binding(binding as u32)
                    .stage_flags(vk::ShaderStageFlags::ALL);
                (
                    binding.descriptor_type(ty).descriptor_count(count),
                    vk::DescriptorPoolSize {
                        ty,
                        descriptor_count: count,
                    },
                )
            })
            .unzip();
        use vk::DescriptorBindingFlags as B;
        let flags = [B::PARTIALLY_BOUND | B::UPDATE_AFTER_BIND | B::UPDATE_UNUSED_WHILE_PENDING;
            TABLE_KINDS.len()];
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
                places,
                taken: Lock::default(),
                pool,
                layout,
            })
        }
    }
}

pub(super) struct BindlessIndex {
    table: Arc<BindlessSet>,
    shelf: usize,
    key: DefaultKey,
}

impl BindlessIndex {
    pub fn texture(table: Arc<BindlessSet>, record: DescriptorData) -> Result<Self> {
        Self::new(table, &SHELVES[0], record)
    }

    pub fn buffer(table: Arc<BindlessSet>, record: DescriptorData) -> Result<Self> {
        Self::new(table, &SHELVES[1], record)
    }

    pub fn sampler(table: Arc<BindlessSet>, record: DescriptorData) -> Result<Self> {
        Self::new(table, &SHELVES[2], record)
    }

    fn new(
        table: Arc<BindlessSet>,
        shelf: &DescriptorArray,
        record: DescriptorData,
    ) -> Result<Self> {
        let mut taken = table.taken.lock();
        let (name, places) = (shelf.name, table.places[shelf.index]);
        ensure!(
            taken[shelf.index].len() < places as usize,
            Limit,
            "the bindless table is full: its limit is {places} {name}"
        );
        let key = taken[shelf.index].insert(());
        for &binding in shelf.bindings {
            let write = vk::WriteDescriptorSet {
                dst_set: table.set,
                dst_binding: binding as u32,
                dst_array_element: place(key),
                descriptor_count: 1,
                descriptor_type: TABLE_KINDS[binding].vk(),
                p_image_info: std::ptr::from_ref(&record).cast(),
                p_buffer_info: std::ptr::from_ref(&record).cast(),
                ..Default::default()
            };
            // SAFETY: the record is of this binding's kind, no frame uses the place, and the lock is held.
            unsafe { table.pool.device.update_descriptor_sets(&[write], &[]) };
        }
        drop(taken);
        Ok(Self {
            table,
            shelf: shelf.index,
            key,
        })
    }
}

/// A slot map reuses its slots, and counts them from 1 in the low half of a key.
fn place(key: DefaultKey) -> u32 {
    key.data().as_ffi() as u32 - 1
}

impl Drop for BindlessIndex {
    fn drop(&mut self) {
        self.table.taken.lock()[self.shelf].remove(self.key);
    }
}

/// A lease that is taken when first asked for.
#[derive(Default)]
pub(super) struct LazyBindlessIndex(OnceLock<BindlessIndex>);

impl LazyBindlessIndex {
    pub fn index(&self, take: impl FnOnce() -> Result<BindlessIndex>) -> Result<u32> {
        let lease = match self.0.get() {
            Some(lease) => lease,
            None => take().map(|lease| self.0.get_or_init(|| lease))?,
        };
        Ok(place(lease.key))
    }
}

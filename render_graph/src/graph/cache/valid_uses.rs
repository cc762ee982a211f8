//! Remembers uses that were found valid, since a frame's passes are often alike.

use bytemuck::bytes_of;

use crate::declaration::{Resource, Use};

const ENTRIES: usize = 64;

/// All that the validity of a use depends on.
#[derive(Clone, Copy)]
pub(super) struct UseInContext {
    /// The interface of the pipeline whose descriptor the use fills, or 0.
    interface: u32,
    resource: Resource,
    /// Its `resource` is 0, and its `index` counts from the pipeline's first descriptor.
    used: Use,
}

/// A direct-mapped set.
pub(super) struct ValidUses([Option<UseInContext>; ENTRIES]);

impl UseInContext {
    #[inline(always)]
    pub fn new(interface: u32, first_descriptor: u32, resource: &Resource, used: &Use) -> Self {
        let mut used = *used;
        used.resource = 0;
        used.index -= first_descriptor;
        Self {
            interface,
            resource: *resource,
            used,
        }
    }

    #[inline(always)]
    fn bucket(&self) -> usize {
        let width = self.resource.image.extent[0];
        let mixed = (width ^ self.interface << 16).wrapping_mul(0x9e37_79b9) >> 24;
        mixed.wrapping_add(self.used.index) as usize % ENTRIES
    }
}

impl ValidUses {
    pub fn new() -> Self {
        Self([None; ENTRIES])
    }

    /// Adds `new`, and says whether the set lacked it.
    #[inline(always)]
    pub fn insert(&mut self, new: UseInContext) -> bool {
        let entry = &mut self.0[new.bucket()];
        let is_known = entry.as_ref().is_some_and(|known| {
            known.interface == new.interface
                && words(&known.used).eq(words(&new.used))
                && words(&known.resource).eq(words(&new.resource))
        });
        if !is_known {
            *entry = Some(new);
        }
        !is_known
    }
}

/// Comparing a few words is faster than comparing many small fields, or calling `memcmp`.
#[inline(always)]
fn words<T: bytemuck::NoUninit>(value: &T) -> impl Iterator<Item = u64> {
    const { assert!(size_of::<T>().is_multiple_of(size_of::<u64>())) };
    let (words, _) = bytes_of(value).as_chunks();
    words.iter().map(|&word| u64::from_ne_bytes(word))
}

//! The feature structures of extensions, for a `pNext` chain that is put together at run time.
//!
//! Every `VkPhysicalDevice…Features` structure is an `sType` and a `pNext` followed by nothing but
//! `VkBool32`s, so one Rust type can stand for all of them.

use std::ffi::c_void;
use std::mem::offset_of;

use ash::vk;

/// More members than any extension's feature structure has.
const MAX_MEMBERS: usize = 64;

/// One `VkBool32` of an extension's feature structure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeatureMember {
    s_type: vk::StructureType,
    index: usize,
}

impl FeatureMember {
    /// The member that lies `offset` bytes into the feature structure `T`.
    pub const fn new<T>(offset: usize) -> Self
    where
        T: vk::TaggedStructure + vk::ExtendsPhysicalDeviceFeatures2 + vk::ExtendsDeviceCreateInfo,
    {
        assert!(size_of::<T>() <= size_of::<FeatureStructure>());
        Self {
            s_type: T::STRUCTURE_TYPE,
            index: (offset - offset_of!(FeatureStructure, members)) / size_of::<vk::Bool32>(),
        }
    }
}

/// Any feature structure. Vulkan touches only as many members as `s_type` implies.
#[repr(C)]
pub(super) struct FeatureStructure {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    members: [vk::Bool32; MAX_MEMBERS],
}

// SAFETY: `FeatureMember::new` takes only structures that extend this one and fit in the layout.
unsafe impl vk::ExtendsDeviceCreateInfo for FeatureStructure {}
// SAFETY: `FeatureMember::new` takes only structures that extend this one and fit in the layout.
unsafe impl vk::ExtendsPhysicalDeviceFeatures2 for FeatureStructure {}

/// Feature structures of distinct types (VUID-VkDeviceCreateInfo-sType-unique).
pub(super) struct FeatureChain(Vec<FeatureStructure>);

impl FeatureChain {
    /// The structures that have `members`, with those members true and all others false.
    pub fn enabling<'m>(members: impl Iterator<Item = &'m FeatureMember>) -> Self {
        Self::with(members, vk::TRUE)
    }

    /// The structures that have `members`, all false, for the driver to fill in.
    pub fn querying<'m>(members: impl Iterator<Item = &'m FeatureMember>) -> Self {
        Self::with(members, vk::FALSE)
    }

    fn with<'m>(members: impl Iterator<Item = &'m FeatureMember>, value: vk::Bool32) -> Self {
        let mut structures: Vec<FeatureStructure> = Vec::new();
        for member in members {
            let structure = match structures
                .iter()
                .position(|each| each.s_type == member.s_type)
            {
                Some(known) => &mut structures[known],
                None => structures.push_mut(FeatureStructure {
                    s_type: member.s_type,
                    p_next: std::ptr::null_mut(),
                    members: [vk::FALSE; MAX_MEMBERS],
                }),
            };
            structure.members[member.index] = value;
        }
        Self(structures)
    }

    /// Removes the structure of a type, and says whether there was one.
    pub fn remove(&mut self, s_type: vk::StructureType) -> bool {
        let count = self.0.len();
        self.0.retain(|each| each.s_type != s_type);
        self.0.len() < count
    }

    /// The structures, to be pushed onto one `pNext` chain.
    pub fn structures(&mut self) -> &mut [FeatureStructure] {
        &mut self.0
    }

    pub fn is_set(&self, member: &FeatureMember) -> bool {
        self.0
            .iter()
            .any(|each| each.s_type == member.s_type && each.members[member.index] != vk::FALSE)
    }
}

//! Samplers. A `Gpu` creates one `VkSampler` for each description, and never destroys it early.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use super::Tag;
use super::bindless::LazyBindlessIndex;
use crate::append_list::AppendList;
use crate::describe::SamplerDesc;
use crate::device::{Device, Owned};
use crate::error::{Result, ensure};

/// A sampler of one `Gpu`, from [`Gpu::sampler`](crate::Gpu::sampler). A [`SamplerDesc`] can be
/// bound directly too, for a few instructions more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sampler {
    pub(crate) tag: Tag,
    pub(crate) raw: vk::Sampler,
}

/// Finds a sampler without a lock. Each list has the descriptions of one [`SamplerDesc::family`].
#[derive(Default)]
pub(super) struct KnownSamplers([AppendList<(SamplerDesc, Sampler)>; SamplerDesc::FAMILIES]);

impl KnownSamplers {
    #[inline(always)]
    pub fn find(&self, desc: SamplerDesc) -> Option<Sampler> {
        let mut family = self.0[desc.family()].iter();
        family.find_map(|&(known, sampler)| (known == desc).then_some(sampler))
    }

    pub fn add(&self, desc: SamplerDesc, sampler: Sampler) {
        self.0[desc.family()].push((desc, sampler));
    }
}

#[derive(Default)]
pub(super) struct SamplerCache(FxHashMap<SamplerDesc, (LazyBindlessIndex, Owned<vk::Sampler>)>);

impl SamplerCache {
    pub fn get_or_create(&mut self, device: &Arc<Device>, desc: SamplerDesc) -> Result<Sampler> {
        let samplers = &mut self.0;
        let tag = Tag::sampler(device.id);
        if let Some((_, sampler)) = samplers.get(&desc) {
            return Ok(Sampler {
                tag,
                raw: **sampler,
            });
        }
        let limits = &device.properties.limits;
        let most = limits.max_sampler_allocation_count;
        ensure!(
            samplers.len() < most as usize,
            Limit,
            "there are {most} samplers, which is maxSamplerAllocationCount"
        );
        let anisotropy = if device.setup.v10.sampler_anisotropy == vk::FALSE {
            1.0
        } else {
            limits.max_sampler_anisotropy
        };
        // SAFETY: the description is valid by construction, and within the limit.
        let sampler = Owned::new(
            device,
            unsafe { device.create_sampler(&desc.vk(anisotropy), None) },
            "create a sampler",
        )?;
        let raw = *sampler;
        samplers.insert(desc, (LazyBindlessIndex::default(), sampler));
        Ok(Sampler { tag, raw })
    }

    /// The sampler for `desc` must have been created.
    pub fn bindless_index(&self, desc: SamplerDesc) -> &LazyBindlessIndex {
        let (index, _) = &self.0[&desc];
        index
    }
}

//! Samplers. A `Gpu` creates one `VkSampler` for each description, and never destroys it early.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use super::Tag;
use super::bindless::LazyBindlessIndex;
use crate::append_list::AppendList;
use crate::describe::{Reduction, SamplerDesc, SamplerKey};
use crate::device::{Device, DeviceSetup, Owned};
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
pub(super) struct KnownSamplers([AppendList<(SamplerKey, Sampler)>; SamplerDesc::FAMILIES]);

impl KnownSamplers {
    #[inline(always)]
    pub fn find(&self, desc: SamplerDesc) -> Option<Sampler> {
        let key = desc.key();
        let mut family = self.0[desc.family()].iter();
        family.find_map(|&(known, sampler)| (known == key).then_some(sampler))
    }

    pub fn add(&self, desc: SamplerDesc, sampler: Sampler) {
        self.0[desc.family()].push((desc.key(), sampler));
    }
}

#[derive(Default)]
pub(super) struct SamplerCache(FxHashMap<SamplerDesc, (LazyBindlessIndex, Owned<vk::Sampler>)>);

impl SamplerCache {
    pub fn get_or_create(&mut self, device: &Arc<Device>, desc: SamplerDesc) -> Result<Sampler> {
        let samplers = &mut self.0;
        let tag = if desc.reduces() {
            Tag::reducing_sampler(device.id)
        } else {
            Tag::sampler(device.id)
        };
        if let Some((_, sampler)) = samplers.get(&desc) {
            return Ok(Sampler {
                tag,
                raw: **sampler,
            });
        }
        check(device, &desc)?;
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
        let mut info = desc.vk(anisotropy);
        let mut reduction = vk::SamplerReductionModeCreateInfo::default()
            .reduction_mode(desc.reduction.sampler_mode());
        if desc.reduction != Reduction::Average {
            info = info.push_next(&mut reduction);
        }
        // SAFETY: the description has been checked, and the number of samplers is within the limit.
        let sampler = Owned::new(
            device,
            unsafe { device.create_sampler(&info, None) },
            "create a sampler",
        )?;
        let doubts = desc.doubts();
        if !doubts.is_empty() {
            log::warn!("a sampler: {}", doubts.join(". Also, "));
        }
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

fn check(device: &Device, desc: &SamplerDesc) -> Result<()> {
    let bias = desc.lod_bias.get();
    let limit = device.properties.limits.max_sampler_lod_bias;
    // VUID-VkSamplerCreateInfo-mipLodBias-01069 and samplerMipLodBias-04467
    ensure!(
        bias.abs() <= limit,
        Limit,
        "the sampler's level-of-detail bias is {bias}, and maxSamplerLodBias is {limit}"
    );
    if let Some(subset) = device.setup.portability.filter(|_| bias != 0.0) {
        let enabled = subset.sampler_mip_lod_bias;
        DeviceSetup::require(enabled, "samplerMipLodBias", "a level-of-detail bias")?;
    }
    // VUID-VkSamplerCreateInfo-maxLod-01973
    let [min, max] = desc.lod_range.map(|lod| lod.get());
    ensure!(
        min.is_finite() && min <= max,
        Invalid,
        "the sampler's levels of detail are {min} to {max}; the first must be finite, and at most the second"
    );
    ensure!(
        !desc.has_range_without_mips(),
        Invalid,
        "the sampler has a `lod_range` and no mipmap filter, so it reads only the first mip level; give `filters` a mipmap filter"
    );
    if desc.reduction != Reduction::Average {
        // VUID-VkSamplerCreateInfo-compareEnable-01423 and pNext-06726
        ensure!(
            desc.compare.is_none(),
            Invalid,
            "a comparison sampler cannot have a min or max reduction"
        );
        let enabled = device.setup.v12.sampler_filter_minmax;
        DeviceSetup::require(
            enabled,
            "samplerFilterMinmax",
            "a sampler's min or max reduction",
        )?;
    }
    Ok(())
}

//! Samplers. There is one for each description, which lives as long as the `Gpu`.

use ash::vk;
use rustc_hash::FxHashMap;

use super::bindless::{BindlessIndex, LazyBindlessIndex};
use super::{Context, DescriptorData, Tag};
use crate::describe::SamplerDesc;
use crate::device::{DeviceSetup, Owned};
use crate::error::{Result, ensure};

/// A sampler of one `Gpu`. A [`SamplerDesc`] can be bound too; this saves looking it up in each draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sampler {
    pub(crate) tag: Tag,
    pub(crate) raw: vk::Sampler,
}

pub(super) type Samplers = FxHashMap<SamplerDesc, (LazyBindlessIndex, Owned<vk::Sampler>)>;

impl Context {
    pub fn sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        if let Some(subset) = desc.compare.and(self.device.setup.portability.as_ref()) {
            DeviceSetup::require(
                subset.mutable_comparison_samplers,
                "mutableComparisonSamplers",
                "a comparing sampler that is not immutable",
            )?;
        }
        self.immutable_sampler(desc)
    }

    pub fn immutable_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        let (device, mut samplers) = (&self.device, self.samplers.lock());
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

    pub fn sampler_index(&self, desc: SamplerDesc) -> Result<u32> {
        let (record, table) = (
            DescriptorData::default().with_sampler(self.sampler(desc)?.raw),
            self.table()?,
        );
        self.samplers.lock()[&desc]
            .0
            .index(|| BindlessIndex::sampler(table, record))
    }
}

//! The state that all resources of one `Gpu` share.

use std::any::Any;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use super::acceleration::hit_ranges::HitRanges;
use super::bindless::{BindlessIndex, DescriptorArray};
use super::sampler::{KnownSamplers, SamplerCache};
use super::{BindlessSet, DescriptorData, MipFilter, MipKernel, Sampler};
use crate::describe::{SamplerDesc, Shape};
use crate::device::{Device, DeviceSetup, HasHandles, Retired, Retirement};
use crate::error::Result;
use crate::lock::Lock;

/// A device with its deletion queue, its samplers and its bindless set.
pub(crate) struct Context {
    pub hit_ranges: Arc<HitRanges>,
    /// A pipeline that prints has been built. Until then, no frame looks for one.
    pub has_printing_pipeline: AtomicBool,
    samplers: Retired<Lock<SamplerCache>>,
    /// The samplers that may be written to descriptors, for finding them without the lock.
    known_samplers: KnownSamplers,
    bindless: Retired<Lock<Option<Arc<BindlessSet>>>>,
    mip_filters: Retired<Lock<Vec<MipFilter>>>,
    /// The asset of each texture, for a tool that has only a descriptor. Some may have been dropped.
    pub(super) textures: Lock<Vec<Weak<dyn Any + Send + Sync>>>,
    pub retirement: Arc<Retirement>,
    pub device: Arc<Device>,
}

/// The samplers, the bindless set and the mip filters are dropped with the context, after every graph.
impl HasHandles for Lock<SamplerCache> {
    fn handles(&self, _: &mut dyn FnMut(u64)) {}
}

impl HasHandles for Lock<Option<Arc<BindlessSet>>> {
    fn handles(&self, _: &mut dyn FnMut(u64)) {}
}

impl HasHandles for Lock<Vec<MipFilter>> {
    fn handles(&self, _: &mut dyn FnMut(u64)) {}
}

impl Context {
    pub fn new(device: Device) -> Arc<Self> {
        let retirement = Arc::default();
        Arc::new(Self {
            samplers: Retired::new(&retirement, Lock::default()),
            known_samplers: KnownSamplers::default(),
            bindless: Retired::new(&retirement, Lock::default()),
            mip_filters: Retired::new(&retirement, Lock::default()),
            textures: Lock::default(),
            hit_ranges: Arc::default(),
            has_printing_pipeline: AtomicBool::new(false),
            retirement,
            device: Arc::new(device),
        })
    }

    /// Whether a frame may have a shader that prints.
    #[inline]
    pub fn may_print(&self) -> bool {
        self.has_printing_pipeline.load(Ordering::Relaxed)
    }

    /// Wraps `value`, so that dropping it waits for the frames that may use it.
    pub fn retired<T: HasHandles>(&self, value: T) -> Retired<T> {
        Retired::new(&self.retirement, value)
    }

    /// The bindless set, which is created by the first call.
    pub fn bindless_set(&self) -> Result<Arc<BindlessSet>> {
        match &mut *self.bindless.lock() {
            Some(set) => Ok(set.clone()),
            none => Ok(none
                .insert(Arc::new(BindlessSet::new(&self.device)?))
                .clone()),
        }
    }

    /// The pipeline that averages mips through views of `shape`, which is created by the first call.
    pub fn mip_kernel(&self, shape: Shape) -> Result<MipKernel> {
        let mut filters = self.mip_filters.lock();
        match filters.iter().find(|filter| filter.shape == shape) {
            Some(filter) => Ok(filter.kernel()),
            None => Ok(filters
                .push_mut(MipFilter::new(&self.device, shape)?)
                .kernel()),
        }
    }

    /// The sampler for `desc`, to be written to a descriptor.
    pub fn sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        if let Some(known) = self.known_samplers.find(desc) {
            return Ok(known);
        }
        if let Some(subset) = desc.compare.and(self.device.setup.portability.as_ref()) {
            DeviceSetup::require(
                subset.mutable_comparison_samplers,
                "mutableComparisonSamplers",
                "a comparing sampler that is not immutable",
            )?;
        }
        let sampler = self.immutable_sampler(desc)?;
        self.known_samplers.add(desc, sampler);
        Ok(sampler)
    }

    /// The sampler for `desc`, if [`sampler`](Self::sampler) has given it before.
    #[inline(always)]
    pub fn known_sampler(&self, desc: SamplerDesc) -> Option<Sampler> {
        self.known_samplers.find(desc)
    }

    /// The sampler for `desc`, to be part of a descriptor set layout.
    pub fn immutable_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        match self.known_samplers.find(desc) {
            Some(known) => Ok(known),
            None => self.samplers.lock().get_or_create(&self.device, desc),
        }
    }

    /// The index of the sampler for `desc` in the bindless set.
    pub fn sampler_index(&self, desc: SamplerDesc) -> Result<u32> {
        let descriptor = DescriptorData::default().with_sampler(self.sampler(desc)?.raw);
        let set = self.bindless_set()?;
        self.samplers
            .lock()
            .bindless_index(desc)
            .get_or_allocate(|| BindlessIndex::new(set, DescriptorArray::Samplers, descriptor))
    }
}

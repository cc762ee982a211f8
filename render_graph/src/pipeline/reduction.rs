//! Finds the images that a pipeline filters with a min or max reduction. Their formats need
//! `SAMPLED_IMAGE_FILTER_MINMAX`: VUID-vkCmdDispatch-magFilter-09598 and mipmapMode-09599.
//!
//! | The sampler is | A tracked image is checked | A texture is checked |
//! | --- | --- | --- |
//! | bound in a pair with the image | when bound | when bound |
//! | immutable | at submit | when bound |
//! | bound by itself, by the pass | at submit | never: the frame keeps only the texture's view |
#![forbid(unsafe_code)]

use ash::vk::FormatFeatureFlags2 as Feature;

use crate::describe::Format;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::layout::{Layout, Mask};
use crate::reflect::{Count, EntryPoint, Rewrite};

/// For each sampler slot that the shaders combine with an image: its index, and the image's slot.
pub(crate) struct SampledPairs(Vec<(usize, Mask)>);

impl SampledPairs {
    pub(super) fn of<'e>(stages: impl Iterator<Item = (&'e EntryPoint, &'e Rewrite)>) -> Self {
        let mut pairs = Vec::new();
        for (entry, rewrite) in stages {
            // A slot's index is its binding number. An array without a size may be the bindless set's.
            let slot = |variable: u32| {
                let mut bindings = entry.bindings.iter();
                bindings
                    .find(|each| each.variable == variable && each.count != Count::Unbounded)?;
                let &(_, binding) = rewrite.slots.get(&variable)?;
                Some(binding as usize)
            };
            let slots = |&[image, sampler]: &[u32; 2]| Some((slot(sampler)?, 1 << slot(image)?));
            pairs.extend(entry.sampled_pairs.iter().filter_map(slots));
        }
        Self(pairs)
    }

    /// The image slots that are sampled through the slot `sampler`.
    pub fn images_of(&self, sampler: usize) -> Mask {
        let pairs = self.0.iter().filter(|&&(slot, _)| slot == sampler);
        pairs.fold(0, |all, (_, image)| all | image)
    }

    /// The slots that an immutable sampler of `layout` reduces, among them the sampler's own.
    pub(super) fn reduced_by_immutable(&self, layout: &Layout) -> Mask {
        let slots = layout.descriptors.iter().enumerate();
        slots
            .filter(|(_, slot)| slot.immutable_sampler.is_some_and(|desc| desc.reduces()))
            .fold(0, |all, (index, _)| {
                all | 1 << index | self.images_of(index)
            })
    }
}

pub(crate) fn require_reducible(device: &Device, format: Format) -> Result<()> {
    let features = device.format_features(format);
    ensure!(
        features.contains(Feature::SAMPLED_IMAGE_FILTER_MINMAX),
        Unsupported,
        "it is sampled with a min or max reduction, and on this device {format:?} lacks the format \
         feature SAMPLED_IMAGE_FILTER_MINMAX; choose a format for which `Gpu::can_reduce` is true"
    );
    Ok(())
}

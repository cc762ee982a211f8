//! Finds or creates the `VkPipeline` of a compiled pipeline for a set of attachment formats.
#![forbid(unsafe_code)]

use ash::vk;

use super::{AttachmentFormats, CompiledPipeline};
use crate::error::Result;

impl CompiledPipeline {
    /// The pipeline for `targets`. Only the first call for these formats takes a lock.
    #[inline]
    pub fn variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        match self.variants.find_in_use(targets) {
            Some(pipeline) => Ok(pipeline),
            None => self.first_use_of_variant(targets),
        }
    }

    #[cold]
    fn first_use_of_variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        let Some(raster) = &self.raster else {
            return Ok(self.pipeline);
        };
        let entry = self.variants.entry(targets);
        let pipeline = entry.get_or_create(|| {
            let pipeline = raster
                .create(&self.layout, targets)
                .map_err(|error| error.about(&self.name))?;
            pipeline.device.name(*pipeline, &self.name);
            Ok(pipeline)
        })?;
        entry.mark_in_use(pipeline);
        Ok(pipeline)
    }
}

//! Finds or creates the `VkPipeline` of a compiled pipeline for a set of attachment formats.
#![forbid(unsafe_code)]

use ash::vk;

use super::{AttachmentFormats, CompiledPipeline};
use crate::error::Result;

impl CompiledPipeline {
    /// The pipeline for `targets`, which is created when first needed.
    pub fn variant(&self, targets: &AttachmentFormats) -> Result<vk::Pipeline> {
        let Some(raster) = &self.raster else {
            return Ok(self.pipeline);
        };
        if let Some((_, pipeline)) = raster
            .variants
            .lock()
            .iter()
            .find(|(known, _)| known == targets)
        {
            return Ok(**pipeline);
        }
        // The lock is released during creation, so that a thread in `prepare` never stalls a frame.
        let pipeline = raster
            .create(&self.layout, targets)
            .map_err(|error| error.about(&self.name))?;
        pipeline.device.name(*pipeline, &self.name);
        Ok(*raster.variants.lock().push_mut((*targets, pipeline)).1)
    }
}

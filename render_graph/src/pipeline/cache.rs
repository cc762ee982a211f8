//! The driver's pipeline cache, and its file.

use std::path::PathBuf;
use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Owned, Status};
use crate::error::Result;
use crate::store::{self, Envelope};

/// Adds a length and a checksum to the file. The driver's data has neither, and truncated data must
/// never reach the driver.
const ENVELOPE: Envelope = Envelope {
    magic: *b"PGPC",
    version: 1,
};

pub(super) struct Cache {
    pub raw: Owned<vk::PipelineCache>,
    file: Option<PathBuf>,
    /// The hash of the data that was loaded, so that an unchanged cache is not written again.
    loaded_hash: u64,
}

impl Cache {
    /// Creates the cache from its file. A file that is damaged or from another driver is ignored.
    pub fn open(device: &Arc<Device>) -> Result<Self> {
        let vk::PhysicalDeviceProperties {
            vendor_id,
            device_id,
            pipeline_cache_uuid: uuid,
            ..
        } = device.properties;
        // The driver's data begins with a `VkPipelineCacheHeaderVersionOne`, in little-endian order.
        let header_bytes = size_of::<vk::PipelineCacheHeaderVersionOne>() as u32;
        let header_version = vk::PipelineCacheHeaderVersion::ONE.as_raw() as u32;
        let header = [
            &[header_bytes, header_version, vendor_id, device_id]
                .map(u32::to_le_bytes)
                .concat()[..],
            &uuid,
        ]
        .concat();
        let name = format!("{:016x}.pipelines", store::hash(&header));
        let file = device
            .options
            .cache_dir
            .as_ref()
            .map(|folder| folder.join(name));
        let bytes = file
            .as_ref()
            .and_then(|file| std::fs::read(file).ok())
            .unwrap_or_default();
        let data = ENVELOPE
            .open(&bytes)
            .map(|reader| reader.0)
            .ok()
            .filter(|data| data.starts_with(&header))
            .unwrap_or_default();
        // SAFETY: the data is empty, or exactly what this driver once returned.
        let created = unsafe {
            device.create_pipeline_cache(
                &vk::PipelineCacheCreateInfo::default().initial_data(data),
                None,
            )
        };
        Ok(Self {
            raw: Owned::new(device, created, "create the pipeline cache")?,
            file,
            loaded_hash: store::hash(data),
        })
    }

    pub fn save(&self) -> Result<()> {
        let Some(file) = &self.file else {
            return Ok(());
        };
        // SAFETY: a pipeline cache is internally synchronized.
        let data = unsafe { self.raw.device.get_pipeline_cache_data(*self.raw) }
            .doing("read the pipeline cache")?;
        if store::hash(&data) == self.loaded_hash {
            Ok(())
        } else {
            store::write(file, &ENVELOPE.seal(&data))
        }
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        if let Err(error) = self.save() {
            log::warn!("{error}");
        }
    }
}

//! The driver's pipeline cache, and its file.

use std::path::PathBuf;
use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Owned, Status};
use crate::error::Result;
use crate::store::{self, Envelope};

/// The driver's data has no length or checksum of its own, and must never be given cut short.
const ENVELOPE: Envelope = Envelope {
    magic: *b"PGPC",
    version: 1,
};

pub(super) struct Cache {
    pub raw: Owned<vk::PipelineCache>,
    file: Option<PathBuf>,
    /// The checksum of what the file held.
    loaded: u64,
}

impl Cache {
    /// A file that is damaged, or is from another driver, counts as none.
    pub fn open(device: &Arc<Device>) -> Result<Self> {
        let vk::PhysicalDeviceProperties {
            vendor_id,
            device_id,
            pipeline_cache_uuid: uuid,
            ..
        } = device.properties;
        let header = [
            &[32, 1, vendor_id, device_id].map(u32::to_le_bytes).concat()[..],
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
        // SAFETY: the data is whole, as this driver gave it.
        let created = unsafe {
            device.create_pipeline_cache(
                &vk::PipelineCacheCreateInfo::default().initial_data(data),
                None,
            )
        };
        Ok(Self {
            raw: Owned::new(device, created, "create the pipeline cache")?,
            file,
            loaded: store::hash(data),
        })
    }

    pub fn save(&self) -> Result<()> {
        let Some(file) = &self.file else {
            return Ok(());
        };
        // SAFETY: a cache synchronizes itself.
        let data = unsafe { self.raw.device.get_pipeline_cache_data(*self.raw) }
            .doing("read the pipeline cache")?;
        if store::hash(&data) == self.loaded {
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

//! The driver's pipeline cache and its file. The other files of the cache folder are saved and
//! trimmed at the same times.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ash::vk;

use super::variant_history::VariantHistory;
use crate::cache_folder::{CacheFolder, VARIANTS_FILE};
use crate::device::{Device, Owned, Status};
use crate::error::Result;
use crate::store::{self, Envelope};
use crate::warning::warning;

/// Adds a length and a checksum to the file. The driver's data has neither, and truncated data must
/// never reach the driver.
const ENVELOPE: Envelope = Envelope {
    magic: *b"PGPC",
    version: 1,
};

const DEFAULT_MAX_CACHE_BYTES: u64 = 512 << 20;

pub(super) struct Cache {
    pub raw: Owned<vk::PipelineCache>,
    pub folder: Option<CacheFolder>,
    pub history: Option<Arc<VariantHistory>>,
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
        let options = &device.options;
        let limit = options.max_cache_bytes.unwrap_or(DEFAULT_MAX_CACHE_BYTES);
        let folder = (options.cache_dir.as_ref()).map(|path| CacheFolder::new(path, limit));
        let file = folder.as_ref().map(|folder| folder.path.join(name));
        let history = (folder.as_ref())
            .map(|folder| Arc::new(VariantHistory::open(folder.path.join(VARIANTS_FILE))));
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
        if let Some(file) = &file {
            store::mark_used(file);
        }
        Ok(Self {
            folder,
            history,
            raw: Owned::new(device, created, "create the pipeline cache")?,
            file,
            loaded_hash: store::hash(data),
        })
    }

    /// Only a failure with the driver's cache is an error.
    pub fn save(&self) -> Result<()> {
        let (Some(folder), Some(file)) = (&self.folder, &self.file) else {
            return Ok(());
        };
        let saved = self.save_driver_data(file, folder.limit);
        if let Some(history) = &self.history
            && let Err(error) = history.save()
        {
            warning!("{error}");
        }
        folder.trim();
        saved
    }

    fn save_driver_data(&self, file: &Path, limit: u64) -> Result<()> {
        // SAFETY: a pipeline cache is internally synchronized.
        let data = unsafe { self.raw.device.get_pipeline_cache_data(*self.raw) }
            .doing("read the pipeline cache")?;
        if store::hash(&data) == self.loaded_hash {
            store::mark_used(file);
            return Ok(());
        }
        // A driver never drops an entry, so its data only grows. Once the trim has deleted the
        // file, the next run stores only the pipelines that are still in use.
        if data.len() as u64 > limit {
            warning!(
                "the pipeline cache has {} bytes and is not kept, because max_cache_bytes is {limit}",
                data.len()
            );
        }
        store::write(file, &ENVELOPE.seal(&data))
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        if let Err(error) = self.save() {
            warning!("{error}");
        }
    }
}

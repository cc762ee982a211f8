//! What the search for the first NaN keeps between frames, and the reading of a frame's results.
#![forbid(unsafe_code)]

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::device::{Epoch, Retired};
use crate::error::{Error, Result};
use crate::nan::{FrameChecks, NanOrigin, NanOrigins, ScanHits};
use crate::resource::{Context, External, FrameId, ReadbackBuffer};
use crate::warning::warning;

/// The results of each run are bound by themselves, so that no scan waits for another. No device
/// needs a larger alignment.
pub(super) const SLOT_BYTES: u64 = 256;
/// The slots in one buffer of results.
pub(super) const PAGE_SLOTS: usize = 256;

type WeakExternal = Weak<Retired<External>>;

#[derive(Default)]
pub(super) struct NanSearch {
    /// The last frame that was given its scans.
    pub scanned_frame: Option<FrameId>,
    /// The resources of `exempting_frame` that may have NaNs.
    exempt: FxHashSet<u32>,
    exempting_frame: Option<FrameId>,
    /// The frames whose results have not been read, oldest first.
    pub pending: Vec<ScannedFrame>,
    /// What earlier frames know of the NaNs in external resources, by their addresses. The weak
    /// reference keeps an address from being reused.
    origins: FxHashMap<usize, (WeakExternal, NanOrigin)>,
    warnings: FxHashSet<String>,
}

pub(super) struct ScannedFrame {
    pub epoch: Epoch,
    pub checks: FrameChecks,
    /// There is at least one.
    pub pages: Vec<Arc<ReadbackBuffer>>,
    pub externals: Vec<(u32, WeakExternal)>,
}

impl NanSearch {
    pub fn exempt(&mut self, frame: FrameId, resource: u32) {
        if self.exempting_frame.replace(frame) != Some(frame) {
            self.exempt.clear();
        }
        self.exempt.insert(resource);
    }

    pub fn is_exempt(&self, frame: FrameId, resource: u32) -> bool {
        self.exempting_frame == Some(frame) && self.exempt.contains(&resource)
    }

    pub fn warn_once(&mut self, message: String) {
        if !self.warnings.contains(&message) {
            warning!("{message}");
            self.warnings.insert(message);
        }
    }

    /// Waits for the frame of `epoch`, which has just been submitted, and fails if that wrote a NaN.
    #[cold]
    pub fn wait_and_judge(&mut self, context: &Context, epoch: Epoch) -> Result<()> {
        let Some(frame) = self.pending.pop_if(|frame| frame.epoch == epoch) else {
            return Ok(());
        };
        context.retirement.wait(epoch)?;
        context.device.ensure_not_lost()?;
        self.judge(&frame)
    }

    /// Reads the results of the frames that have finished, up to the first that wrote a NaN.
    #[cold]
    pub fn judge_finished(&mut self, context: &Context) -> Result<()> {
        while (self.pending.first()).is_some_and(|frame| context.retirement.is_over(frame.epoch)) {
            let frame = self.pending.remove(0);
            // Work on a lost device counts as over.
            context.device.ensure_not_lost()?;
            if frame.pages[0].is_submitted.load(Ordering::Acquire) {
                self.judge(&frame)?;
            }
        }
        Ok(())
    }

    fn judge(&mut self, frame: &ScannedFrame) -> Result<()> {
        let mut origins = NanOrigins::default();
        for (resource, external) in &frame.externals {
            let earlier = self.origins.get(&external.as_ptr().addr());
            origins.insert(
                *resource,
                NanOrigin::on_arrival(earlier.map(|(_, origin)| origin)),
            );
        }
        let finding = frame.checks.verdict(&mut origins, |slot| {
            let page = frame.pages[slot / PAGE_SLOTS].buffer.bytes();
            let bytes = &page[slot % PAGE_SLOTS * SLOT_BYTES as usize..];
            let tallies: [[u32; 2]; 2] =
                bytemuck::pod_read_unaligned(&bytes[..size_of::<[u32; 4]>()]);
            tallies.map(|[count, key]| ScanHits { count, key })
        });
        self.origins
            .retain(|_, (external, _)| external.strong_count() > 0);
        for (resource, external) in &frame.externals {
            let origin = origins.remove(resource);
            self.origins.extend(
                origin.map(|origin| (external.as_ptr().addr(), (external.clone(), origin))),
            );
        }
        finding.map_or(Ok(()), |finding| Err(Error::from_first_nan(finding)))
    }
}

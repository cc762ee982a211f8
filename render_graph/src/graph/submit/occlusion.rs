//! Gives each pass that counts its samples a range of an occlusion query pool.
//!
//! The passes of a frame share one pool. An unchanged pass has its queries baked into its secondary,
//! so it has a pool of its own, where no other pass can move them.

use ash::vk;

use crate::error::{Result, error};
use crate::graph::Frame;
use crate::record::Work;

const MAX_QUERIES: u64 = 1 << 22;

impl Frame<'_> {
    /// Call this when the unchanged passes have been declared.
    #[inline(never)]
    pub(super) fn prepare_sample_counts(&mut self) -> Result<()> {
        let state = &mut *self.state;
        let device = &state.context.device;
        let recording = &mut state.gpu.frames[state.frame_index].recording;
        let mut total = 0;
        let mut shared = 0;
        for index in 0..self.lists.brackets().len() {
            let brackets = self.lists.brackets()[index];
            let work = self.lists.passes()[brackets.pass].work;
            let (Some(mut samples), Work::Raster(raster)) = (brackets.samples, work) else {
                continue;
            };
            let raster = &self.lists.rasters()[raster];
            let queries = raster.items as u64 * u64::from(raster.queries_per_use());
            total += queries;
            if total > MAX_QUERIES {
                let error = error!(
                    Limit,
                    "it brings the frame's occlusion queries to {total}, and the limit is {MAX_QUERIES}"
                );
                return Err(self.lists.blame(brackets.pass, error));
            }
            if raster.unchanged_key.is_some() {
                let unchanged = &mut recording.unchanged;
                samples.pool =
                    unchanged.reserve_occlusion(device, brackets.pass, queries as u32)?;
            } else {
                samples.first_query = shared;
                shared += queries as u32;
            }
            self.lists.brackets_mut()[index].samples = Some(samples);
        }
        // SAFETY: the last frame of this context has finished, and no reused secondary has this pool.
        let pool = unsafe { recording.occlusion.reserve(device, shared) }?;
        let counting = self.lists.brackets_mut().iter_mut();
        for samples in counting.filter_map(|brackets| brackets.samples.as_mut()) {
            if samples.pool == vk::QueryPool::null() {
                samples.pool = pool;
            }
        }
        Ok(())
    }
}

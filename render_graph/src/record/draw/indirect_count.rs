//! Indirect draws whose number the GPU reads from a buffer.

use ash::vk::{self, Handle};

use super::DrawCommands;
use super::calls::IndirectDraws;
use crate::device::DeviceSetup;
use crate::error::{Result, ensure};
use crate::record::declared_uses::BufferRead;
use crate::resource::{Bindable, Elements};

const COUNT_BYTES: u64 = size_of::<u32>() as u64;

/// Where the number of draws lies.
pub(super) struct DrawCount {
    pub buffer: vk::Buffer,
    pub offset: u64,
}

impl DrawCommands<'_> {
    /// As [`draw_indirect`](Self::draw_indirect), but the GPU reads the number of draws from the first
    /// `u32` of `count`. No more draws are made than `arguments` holds.
    ///
    /// A tracked buffer must also be named on the pass, with
    /// [`may_draw_from`](crate::Pass::may_draw_from). The device must have
    /// [`has_indirect_count`](crate::DeviceInfo::has_indirect_count).
    #[track_caller]
    pub fn draw_indirect_count(&mut self, arguments: impl Bindable, count: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndirectCommand>() as u32;
        if let Some((draws, count)) = self.prepare_counted(&arguments, STRIDE, &count) {
            // SAFETY: as in `draw_indirect`. The feature is enabled, and the count lies in its buffer.
            unsafe {
                self.device.cmd_draw_indirect_count(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    count.buffer,
                    count.offset,
                    draws.count,
                    STRIDE,
                )
            };
        }
    }

    /// As [`draw_indexed_indirect`](Self::draw_indexed_indirect), but the GPU reads the number of draws
    /// from the first `u32` of `count`. No more draws are made than `arguments` holds.
    ///
    /// A tracked buffer must also be named on the pass, with
    /// [`may_draw_from`](crate::Pass::may_draw_from). The device must have
    /// [`has_indirect_count`](crate::DeviceInfo::has_indirect_count).
    #[track_caller]
    pub fn draw_indexed_indirect_count(&mut self, arguments: impl Bindable, count: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndexedIndirectCommand>() as u32;
        if let Some((draws, count)) = self.prepare_counted(&arguments, STRIDE, &count)
            && self.prepare_indirect_indices()
        {
            // SAFETY: as in `draw_indirect_count`.
            unsafe {
                self.device.cmd_draw_indexed_indirect_count(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    count.buffer,
                    count.offset,
                    draws.count,
                    STRIDE,
                )
            };
        }
    }

    /// `None` if the draws may not go ahead, or if `arguments` holds none. A count of 1 would need a
    /// command in the buffer even then (VUID-vkCmdDrawIndirectCount-countBuffer-03121).
    #[track_caller]
    fn prepare_counted(
        &mut self,
        arguments: &dyn Elements,
        stride: u32,
        count: &dyn Elements,
    ) -> Option<(IndirectDraws, DrawCount)> {
        let count = self.prepare_count(count)?;
        let draws = self.prepare_indirect(arguments, stride)?;
        (draws.count > 0).then_some((draws, count))
    }

    /// Finds the count of any indirect draw that has one. `None` if the draws may not go ahead.
    #[track_caller]
    pub(super) fn prepare_count(&mut self, count: &dyn Elements) -> Option<DrawCount> {
        match self.draw_count(count) {
            Ok(count) => Some(count),
            Err(error) => {
                self.fail(error);
                None
            }
        }
    }

    fn draw_count(&mut self, count: &dyn Elements) -> Result<DrawCount> {
        // VUID-vkCmdDrawIndirectCount-None-04445
        DeviceSetup::require(
            self.device.setup.v12.draw_indirect_count,
            "drawIndirectCount",
            "an indirect draw with a count",
        )?;
        // VUID-vkCmdDrawIndirectCount-countBufferOffset-02716 and 04129
        let count = self
            .buffer(count, BufferRead::Arguments)
            .and_then(|count| count.aligned(COUNT_BYTES))
            .map_err(|error| error.about("the count"))?;
        ensure!(
            count.size >= COUNT_BYTES,
            Binding,
            "the count's buffer has {} bytes, and a count takes {COUNT_BYTES}",
            count.size
        );
        let buffer = self.job.handle::<vk::Buffer>(count.resource);
        if self.is_unchanged() {
            self.tables.baked_handles.insert(buffer.as_raw());
        }
        Ok(DrawCount {
            buffer,
            offset: count.offset,
        })
    }
}

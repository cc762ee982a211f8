//! What belongs to one frame in flight, and is used again when that frame has finished.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Epoch, Fence, InFlightPassNames, Owned, Status};
use crate::error::Result;
use crate::lock::Lock;
use crate::record::{PassTimes, Workspace};
use crate::resource::Ring;

pub(super) const MAX_FLIGHTS: usize = 8;

pub(super) struct Flight {
    pub workspace: Workspace,
    /// For what is written while the frame is declared.
    pub ring: Ring,
    fence: Option<Fence>,
    /// Of the last frame that was sent, until it has been waited for.
    pub epoch: Option<Epoch>,
    /// That frame went into a host's command buffer, so only its ticket says when it is over.
    pub is_hosts: bool,
    pub pass_names: Arc<Lock<InFlightPassNames>>,
}

impl Flight {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            workspace: Workspace::new(device, threads),
            ring: Ring::new(device),
            fence: None,
            epoch: None,
            is_hosts: false,
            pass_names: device.pass_names(),
        }
    }

    /// A fence that someone else may still wait on is left to them.
    pub fn reset_fence(&mut self, device: &Arc<Device>) -> Result<()> {
        let fence = match self
            .fence
            .take()
            .filter(|fence| Arc::strong_count(fence) == 1)
        {
            Some(fence) => {
                // SAFETY: its frame has finished, and nobody else has it.
                unsafe { device.reset_fences(std::slice::from_ref::<vk::Fence>(&fence)) }
                    .doing("reset a fence")?;
                fence
            }
            None => Owned::fence(device)?,
        };
        self.fence = Some(fence);
        Ok(())
    }

    /// That of the open frame, which is not signalled.
    pub fn fence(&self) -> &Fence {
        self.fence
            .as_ref()
            .unwrap_or_else(|| unreachable!("it was reset when the frame began"))
    }

    /// Once its frame has finished.
    pub fn land(&mut self, times: &mut PassTimes) -> Result<()> {
        self.epoch = None;
        let read = self.read_times(times);
        self.pass_names.lock().starts.clear();
        read
    }

    /// Replaces `times` if the frame that has just finished was timed.
    fn read_times(&mut self, times: &mut PassTimes) -> Result<()> {
        if !self.workspace.timers.has_results() {
            return Ok(());
        }
        let results = self.workspace.timers.take()?;
        let pass_names = self.pass_names.lock();
        let passes = pass_names.passes().zip(results);
        times.replace(passes.filter_map(|(name, gpu)| Some((name, gpu?))));
        Ok(())
    }
}

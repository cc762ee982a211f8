//! What belongs to one frame in flight, and is used again when that frame has finished.

use std::sync::Arc;

use ash::vk;

use crate::device::{Device, Epoch, Fence, Owned, Status};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::record::{PassTime, Workspace};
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
    /// That frame's names, and where each of its passes' starts.
    pub names: String,
    pub pass_names: Vec<usize>,
}

impl Flight {
    pub fn new(device: &Arc<Device>, threads: usize) -> Self {
        Self {
            workspace: Workspace::new(device, threads),
            ring: Ring::new(device),
            fence: None,
            epoch: None,
            is_hosts: false,
            names: String::new(),
            pass_names: Vec::new(),
        }
    }

    /// One that is not signalled. A fence that someone else may still wait on is left to them.
    pub fn fresh_fence(&mut self, device: &Arc<Device>) -> Result<&Fence> {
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
        Ok(self.fence.insert(fence))
    }

    fn passes(&self) -> impl Iterator<Item = &str> {
        self.pass_names
            .iter()
            .map(|&start| self.names[start..].split('\0').next().unwrap_or_default())
    }

    /// Replaces `times` if the frame that has just finished was timed. Their strings are reused.
    pub fn read_times(&mut self, times: &mut Vec<PassTime>) -> Result<()> {
        if !self.workspace.timers.has_results() {
            return Ok(());
        }
        let names = self
            .pass_names
            .iter()
            .map(|&start| self.names[start..].split('\0').next().unwrap_or_default());
        let mut count = 0;
        for (name, gpu) in names
            .zip(self.workspace.timers.take()?)
            .filter_map(|(name, gpu)| Some((name, gpu?)))
        {
            times.resize_with(times.len().max(count + 1), PassTime::default);
            name.clone_into(&mut times[count].name);
            times[count].gpu = gpu;
            count += 1;
        }
        times.truncate(count);
        Ok(())
    }
}

/// Adds the passes that were in flight to an error that says that the device is lost.
#[cold]
pub(super) fn name_suspects<'n>(
    error: Error,
    flights: &'n [Flight],
    current: impl Iterator<Item = &'n str>,
) -> Error {
    let running = flights
        .iter()
        .filter(|flight| flight.epoch.is_some())
        .flat_map(Flight::passes);
    let mut seen = rustc_hash::FxHashSet::default();
    let names: Vec<&str> = running
        .chain(current)
        .filter(|name| seen.insert(*name))
        .collect();
    match error.kind() {
        ErrorKind::DeviceLost if !names.is_empty() => {
            error.with_note(format_args!("the passes in flight were {}", quoted(names)))
        }
        _ => error,
    }
}

//! What a graph keeps from frame to frame.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use ash::vk;

use super::draft::Draft;
use super::flight::{Flight, MAX_FLIGHTS};
use super::plans::Plans;
use super::send::Timelines;
use super::{FrameStats, GraphOptions};
use crate::device::{Epoch, Location, Retired};
use crate::error::{Result, ensure};
use crate::record::{PassTimes, Recorder};
use crate::resource::{BufferObject, Context, FrameId, ReadbackBuffer};

/// How often what has gone unused is looked for, in frames.
const SWEEP_INTERVAL: u64 = 16;
/// How long a plan, a transient's image or a read-back's buffer is kept unused, in frames.
pub(super) const IDLE_FRAMES: u64 = 64;

pub(crate) struct Core {
    pub options: GraphOptions,
    pub draft: Draft,
    pub(super) recorder: Recorder,
    pub(super) gpu: Retired<GpuSide>,
    /// The flight of the next frame.
    pub(super) turn: usize,
    /// The epoch of the frame that is open. It is here, and not in the frame, which can be forgotten.
    pub open: Option<Epoch>,
    /// The frames that have been submitted.
    pub(super) frames: u64,
    /// Each with the frame in which it was last taken.
    mailboxes: Vec<(Arc<ReadbackBuffer>, u64)>,
    /// Alive while a ticket has been marked neither submitted nor discarded.
    pub(super) undecided_ticket: Weak<()>,
    pub(super) stats: FrameStats,
    pub(super) times: PassTimes,
    pub context: Arc<Context>,
}

/// All that frames in flight use.
#[derive(Default)]
pub(super) struct GpuSide {
    pub flights: Vec<Flight>,
    pub plans: Plans,
    pub timelines: Timelines,
}

impl Core {
    pub(super) fn new(context: Arc<Context>, options: GraphOptions) -> Self {
        let recorder = Recorder::new(
            options.recording,
            options.thread_count(),
            options.jobs.clone(),
        );
        let flights = (0..options.frames_in_flight)
            .map(|_| Flight::new(&context.device, recorder.threads))
            .collect();
        Self {
            gpu: context.retired(GpuSide {
                flights,
                ..GpuSide::default()
            }),
            draft: Draft::default(),
            turn: 0,
            open: None,
            frames: 0,
            mailboxes: Vec::new(),
            undecided_ticket: Weak::new(),
            stats: FrameStats::default(),
            times: PassTimes::default(),
            options,
            recorder,
            context,
        }
    }

    pub(super) fn begin(&mut self) -> Result<FrameId> {
        self.abandon();
        ensure!(
            self.undecided_ticket.strong_count() == 0,
            Invalid,
            "the last frame's ticket is marked neither submitted nor discarded"
        );
        self.land()?;
        let flight = &mut self.gpu.flights[self.turn];
        // SAFETY: `land` has seen the flight's last frame finish, and will see the next before it is reset again.
        unsafe {
            flight.workspace.reset()?;
            if flight.ring.reset() {
                self.context.retirement.invalidate_handles();
            }
        }
        flight.reset_fence(&self.context.device)?;
        flight.workspace.handle_generation = self.context.retirement.handle_generation();
        let (epoch, number) = self.context.retirement.begin();
        self.open = Some(epoch);
        Ok(FrameId::new(self.context.device.id, number))
    }

    /// Waits until the flight of the next frame is free.
    fn land(&mut self) -> Result<()> {
        profiling::scope!("wait for a frame");
        let (device, retirement, flights) = (
            &self.context.device,
            &self.context.retirement,
            &mut self.gpu.flights,
        );
        device.ensure_not_lost()?;
        let Some(epoch) = flights[self.turn].epoch else {
            return Ok(());
        };
        // There is no waiting for a host, but a host that runs further ahead can have more flights.
        if flights[self.turn].is_hosts && !retirement.is_over(epoch) {
            ensure!(
                flights.len() < MAX_FLIGHTS,
                Limit,
                "{MAX_FLIGHTS} frames are in flight, which is the limit; mark their tickets finished"
            );
            flights.insert(self.turn, Flight::new(device, self.recorder.threads));
            return Ok(());
        }
        retirement.wait(epoch)?;
        device.ensure_not_lost()?;
        flights[self.turn].land(&mut self.times)
    }

    /// Lets go of the open frame, if there is one.
    pub(super) fn abandon(&mut self) {
        self.draft.clear();
        if let Some(epoch) = self.open.take() {
            self.context.retirement.end(epoch);
        }
    }

    /// Moves on from a frame that was sent.
    pub(super) fn advance(&mut self) {
        self.turn = (self.turn + 1) % self.gpu.flights.len();
        self.frames += 1;
        if self.frames.is_multiple_of(SWEEP_INTERVAL) {
            self.gpu.plans.sweep(&self.context, self.frames);
            self.mailboxes
                .retain(|&(_, taken)| self.frames - taken < IDLE_FRAMES);
        }
    }

    /// A buffer of at least `bytes` for the host to read after the open frame.
    pub fn mailbox(&mut self, bytes: u64) -> Result<Arc<ReadbackBuffer>> {
        let (context, epoch) = (&self.context, self.open.unwrap_or_default());
        let size = bytes
            .checked_next_power_of_two()
            .filter(|&size| size < 1 << 20)
            .unwrap_or(bytes)
            .max(256);
        for (mailbox, taken) in &mut self.mailboxes {
            if let Some(free) = Arc::get_mut(mailbox)
                .filter(|free| free.buffer.size == size && context.retirement.is_over(free.epoch))
            {
                (free.epoch, *taken) = (epoch, self.frames);
                free.is_sent.store(false, Ordering::Relaxed);
                return Ok(self.draft.mailboxes.push_mut(mailbox.clone()).clone());
            }
        }
        let buffer = BufferObject::new(
            &context.device,
            size,
            vk::BufferUsageFlags::TRANSFER_DST,
            Location::GpuToCpu,
            true,
        )?;
        let mailbox = Arc::new(ReadbackBuffer {
            buffer: context.retired(buffer),
            epoch,
            is_sent: AtomicBool::new(false),
        });
        self.mailboxes.push((mailbox.clone(), self.frames));
        Ok(self.draft.mailboxes.push_mut(mailbox).clone())
    }
}

#[cfg(feature = "inspect")]
impl Core {
    /// Waits for the frame that was just sent, and gives the GPU's time for each of its passes.
    pub fn wait_for_last(&mut self) -> Result<Vec<Option<std::time::Duration>>> {
        let flights = &mut self.gpu.flights;
        let last = (self.turn + flights.len() - 1) % flights.len();
        self.context
            .retirement
            .wait(flights[last].epoch.unwrap_or_default())?;
        self.context.device.ensure_not_lost()?;
        Ok(flights[last].workspace.timers.take()?.collect())
    }

    pub fn last_plan(&self) -> (&crate::plan::Plan, FrameStats) {
        (self.gpu.plans.last(), self.stats)
    }
}

impl Drop for Core {
    /// Waits for its frames, so that its memory is free when it is gone. Should a wait fail, what
    /// they use is still only buried.
    fn drop(&mut self) {
        self.abandon();
        for epoch in self.gpu.flights.iter().filter_map(|flight| flight.epoch) {
            _ = self.context.retirement.wait(epoch);
        }
    }
}

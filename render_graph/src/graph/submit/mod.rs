//! The way from a declared frame to the queue. `phases` lists its steps.

mod externals;
mod in_flight;
mod lints;
mod local_scopes;
mod markers;
mod messages;
mod occlusion;
mod phases;
mod queues;
#[cfg(feature = "hot-reload")]
mod reloads;

#[cfg(feature = "ash-0-38")]
pub(crate) use externals::HostSubmission;
pub(super) use in_flight::FrameInFlight;
pub(super) use messages::{MessageLog, keep_passes_that_only_print};
#[cfg(any(feature = "ash-0-38", feature = "inspect"))]
pub(crate) use phases::Destination;
#[cfg(any(feature = "ash-0-38", feature = "inspect"))]
pub(crate) use queues::HostSemaphores;
pub(super) use queues::QueueTimelines;

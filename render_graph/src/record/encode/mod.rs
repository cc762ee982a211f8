//! Turns the commands of a list into Vulkan calls, for one command buffer.
//!
//! `encoder` has the type, and `passes` its loop over the commands. Each other file adds the methods
//! for one kind of command.

mod brackets;
mod builds;
mod encoder;
mod instrumentation;
mod local_barriers;
mod markers;
mod passes;
mod probes;
mod rate_image;
mod raw;
mod rendering;
mod statistics;
mod timers;
mod trace;
mod transfer;

pub(super) use encoder::{Encoder, RecordingSite};
pub use raw::RawCommands;
pub use timers::PassTime;
pub(crate) use timers::{PassTimes, Timers};

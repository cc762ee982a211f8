//! The recorder: a plan and a frame's handles go in, and command buffers come out.
//!
//! A plan is flattened to [`Node`]s. Each frame cuts them into small tasks. A thread records the
//! tasks that it claims into secondary command buffers, one for each unbroken stretch, and a primary
//! executes those in order. So the picture never depends on the number of threads. Work too small to
//! repay a secondary goes straight into the primary.
#![expect(unsafe_code, reason = "calls Vulkan, and holds the thread pool")]

mod binder;
mod claims;
mod draw_inputs;
mod draw_state;
mod draws;
mod encoder;
mod job;
mod kept;
mod probes;
mod raw;
mod recorder;
mod rendering;
mod script;
mod secondaries;
mod sets;
mod tasks;
mod timers;
mod transfer;
mod trial;
mod work;
mod workers;
mod workspace;
mod writes;

pub use draws::DrawCommands;
pub(crate) use job::Job;
pub(crate) use probes::Instrumentation;
#[cfg(feature = "inspect")]
pub(crate) use probes::{Capture, PassTrace};
pub use raw::RawCommands;
pub(crate) use recorder::Recorder;
pub(crate) use script::{Node, Script};
pub use tasks::Recording;
pub use timers::PassTime;
pub(crate) use timers::PassTimes;
pub(crate) use transfer::Transfer;
pub(crate) use work::{
    Body, BufferPlace, DynamicState, Each, INDEX_BUFFER, Inputs, PassWork, Place, Program,
    RasterWork, RawBody, Work,
};
pub use workers::JobSystem;
pub(crate) use workspace::Workspace;

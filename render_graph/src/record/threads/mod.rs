//! Which thread records what.
//!
//! `tasks` cuts a frame into tasks, and `tuner` says whether a frame of middling size is worth
//! sharing. `pool` wakes the threads, `ranges` deals out the tasks, and `secondaries` is what each
//! thread then does. `unchanged` reuses the secondaries of passes that have not changed. The two
//! contexts own the command pools.

mod frame_context;
mod mode;
mod pool;
mod ranges;
mod secondaries;
mod tasks;
mod thread_context;
mod tuner;
mod unchanged;

pub(crate) use frame_context::FrameContext;
pub use mode::Recording;
pub use pool::JobSystem;
pub(super) use pool::WorkerPool;
pub(super) use ranges::TaskRanges;
pub(super) use secondaries::RecordingBatch;
pub(super) use tasks::{FrameSplit, Segment, TaskKind};
pub(super) use thread_context::ThreadContext;
pub(super) use tuner::ThreadingTuner;

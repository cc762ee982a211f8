//! What a graph reuses from frame to frame: plans, the objects of transients, and read-back buffers.
//! `validate` has the checks that need to run only when a frame is compiled.
#![forbid(unsafe_code)]

mod plans;
mod readbacks;
mod reductions;
mod transients;
mod valid_uses;
mod validate;

pub(super) use plans::{PlanCache, PlanOptions, PlanRequest};
pub(super) use readbacks::ReadbackPool;
pub(super) use reductions::validate_reductions;
pub(super) use validate::validate_externals;

/// How many frames a plan or a read-back buffer may go unused before it is released.
const IDLE_FRAMES: u64 = 64;

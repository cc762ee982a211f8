//! How descriptors and push constants reach a command buffer.
//!
//! `state` decides what must be sent, and is the only code that knows what was. `paths` makes the
//! Vulkan calls of the chosen binding path, with `writes` and `pools` for the paths without templates.

mod paths;
mod pools;
mod state;
mod writes;

pub(super) use state::PushState;

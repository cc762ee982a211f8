//! The meshlet sample.

mod calls;
mod culling;
mod program;
mod rig;
mod surfaces;

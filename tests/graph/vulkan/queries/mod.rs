//! Draws that the GPU decides on, and what the GPU counts.

mod indirect_count;
mod rig;

//! Draws that the GPU decides on, and what the GPU counts.

mod conditions;
mod indirect_count;
mod meshes;
mod multiview;
mod occlusion;
mod rig;
mod statistics;

//! Acceleration structures and ray queries.

mod bottom_levels;
mod builds;
mod caster;
mod mistakes;
mod queries;
mod random_scenes;
pub mod rig;
mod sources;

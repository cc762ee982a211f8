//! Acceleration structures and ray queries.

mod caster;
mod random_scenes;
pub mod rig;

//! Checks the graph's Vulkan calls against the specification, through the test layer.

mod abilities;
mod background;
pub mod barrier_masks;
mod changing_frames;
mod command_stream;
mod constants;
mod devices;
mod draw_state;
mod embedding;
mod exhaustion;
pub mod fixture;
mod formats;
mod host;
mod image_creation;
mod memory;
mod misuse;
mod oracles;
mod piles;
mod pushing;
mod random_draws;
mod random_pipelines;
mod remembered_variants;
mod scene;
mod sets;
mod stage_rules;
mod transitions;
mod windows;

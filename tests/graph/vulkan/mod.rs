//! The graph's Vulkan calls, held against the specification through the seam.

mod abilities;
mod constants;
mod devices;
mod embedding;
mod exhaustion;
mod host;
mod judges;
mod misuse;
mod pushing;
mod random_draws;
mod rig;
mod scene;
mod sets;
mod transitions;
mod windows;

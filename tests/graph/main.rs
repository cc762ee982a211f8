//! The graph, through its public API and under full synchronization validation.

mod first_nan;
mod first_steps;
mod frames;
mod meshes;
mod printing;
mod shaders;
mod structures;
mod traces;
mod vulkan;

//! A Vulkan render graph whose binding model is push descriptors.

mod access;
mod check;
mod compile;
mod declaration;
mod describe;
mod explain;
mod plan;
#[cfg(test)]
mod proof;

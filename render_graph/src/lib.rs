//! A Vulkan render graph whose binding model is push descriptors.
#![allow(dead_code, unused_imports)]
mod access;
mod compile;
mod declaration;
mod describe;
mod device;
mod error;
mod gpu;
mod pipeline;
mod resource;
mod layout;
mod lock;
mod plan;
mod reflect;
mod shader;
mod store;

//! Swapchains.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod chain;
mod surface;
mod swapchain;

pub use swapchain::Swapchain;

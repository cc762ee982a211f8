//! Swapchains.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod chain;
mod surface;
mod swapchain;
#[cfg(feature = "window")]
mod xlib;

pub use swapchain::Swapchain;

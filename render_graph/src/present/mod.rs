//! Swapchains.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod chain;
#[cfg(feature = "window")]
mod display;
mod surface;
mod swapchain;
#[cfg(feature = "window")]
mod xlib;

pub use swapchain::Swapchain;

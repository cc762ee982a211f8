//! For a program that owns its Vulkan instance, device and frame loop.
//!
//! This is the only module whose API has [`ash`] types, and it needs the feature `ash-0-38`. Its
//! functions are `unsafe`, because the graph cannot verify what the host says about its objects.
//!
//! 1. Ask [`DeviceSetup::wanted`] before creating the device, and then [`Gpu::adopt`](crate::Gpu::adopt) it.
//! 2. Wrap the host's images and buffers once, with [`Gpu::wrap_image`](crate::Gpu::wrap_image).
//! 3. In each frame, [`borrow_image`](crate::Frame::borrow_image) with its layout before and after.
//! 4. Either [`submit_with`](crate::Frame::submit_with) the host's semaphores, or
//!    [`record_into`](crate::Frame::record_into) the host's command buffer.
//!
//! A [raw pass](crate::Frame::raw) gives a bare command buffer, for whatever the API lacks.
//!
//! ```no_run
//! # use pushgraph::embed::ash::vk::{self, ImageLayout};
//! # use pushgraph::*;
//! # fn render(graph: &mut RenderGraph, wrapped: &PersistentImage, commands: vk::CommandBuffer) -> Result<()> { unsafe {
//! let mut frame = graph.frame()?;
//! let target = frame.borrow_image(wrapped, ImageLayout::UNDEFINED, ImageLayout::GENERAL);
//! frame.clear(target, 0.5);
//! let mut ticket = frame.record_into(commands)?;
//! ticket.submitted(); // when the host has submitted `commands`
//! ticket.finished();  // when its fence has been signalled
//! # Ok(()) } }
//! ```
#![expect(unsafe_code, reason = "takes a host's Vulkan objects")]

mod host;
mod raw;
mod ticket;

pub use ash;
pub use host::Host;
pub use raw::{RawAccess, RawPass};
pub use ticket::Ticket;

pub use crate::device::DeviceSetup;
pub use crate::record::RawCommands;

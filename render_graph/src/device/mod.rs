//! The Vulkan instance and device, and the owners of their objects.
//!
//! Every Vulkan object has one owner, which keeps the [`Device`] alive and destroys the object in
//! its `Drop`. An owner whose object the GPU may still be using is wrapped in [`Retired`], which
//! defers that drop.
//!
//! A device is created in three steps. `choose.rs` picks the physical device. `wanted.rs` and
//! `optional.rs` fill in a [`DeviceSetup`]. `logical.rs` creates the `VkDevice`, or adopts a
//! host's.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod abilities;
mod acceleration;
mod addresses;
mod budget;
mod capabilities;
mod choose;
mod commands;
mod conditions;
mod dropped;
mod fault;
mod feature_chain;
mod input_limits;
mod instance;
mod limits;
mod local_read;
mod logical;
mod loss;
mod memory;
mod memory_types;
mod mesh_shading;
pub(crate) mod optional;
mod options;
mod owned;
mod progress;
mod push;
mod queue;
mod quirks;
mod raster_abilities;
mod ray_pipelines;
mod retire;
mod setup;
mod status;
mod submit;
mod transfer;
mod validation;
mod wanted;

use abilities::Abilities;
pub(crate) use abilities::BindlessCapacity;
pub(crate) use acceleration::AccelerationCommands;
pub use choose::DeviceInfo;
pub(crate) use commands::{CommandPool, LayoutChange, image_barriers, memory_barrier};
pub(crate) use dropped::{DroppedHandles, HasHandles, LogPosition, REACHED_INDIRECTLY};
pub(crate) use instance::Instance;
pub(crate) use logical::Device;
#[cfg(feature = "ash-0-38")]
pub(crate) use logical::Logical;
pub(crate) use loss::InFlightPassNames;
pub use memory::MemoryUse;
pub(crate) use memory::{HeapChoice, Memory};
pub(crate) use memory_types::Location;
pub(crate) use mesh_shading::MeshShading;
pub use options::{BindingPath, GpuOptions};
pub(crate) use owned::{DeviceObject, Owned};
pub(crate) use progress::{MarkedFrame, MarkedPass, PassProgress};
pub(crate) use push::PushCommands;
pub(crate) use queue::Queue;
pub(crate) use quirks::Quirks;
pub(crate) use ray_pipelines::TableLimits;
pub(crate) use retire::{Epoch, Fence, Retired, Retirement};
pub use setup::DeviceSetup;
pub(crate) use status::Status;
pub(crate) use transfer::color_of;
pub use validation::ValidationLog;

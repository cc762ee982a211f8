//! Pipelines: shaders, reflected and fitted to a layout, as Vulkan objects.
//!
//! A pipeline is a handle to its current [`CompiledPipeline`]. A reload compiles a new one and
//! retires the old one, which a frame that has already seen it goes on using.
#![expect(unsafe_code, reason = "calls Vulkan")]

mod attachment_formats;
mod binding;
mod binding_slot;
mod build_threads;
#[cfg(feature = "hot-reload")]
mod builds;
mod cache;
mod compiled;
#[cfg(feature = "hot-reload")]
mod contract;
mod debug_name;
mod derivatives;
mod desc;
mod extra_desc;
mod extra_dynamic;
mod extra_rules;
mod factory;
mod handle;
mod layering;
mod layout;
mod mesh_limits;
mod mesh_rules;
mod name;
mod name_cache;
mod pending;
mod placed_fields;
mod prints;
mod public;
mod raster;
mod reduction;
#[cfg(feature = "hot-reload")]
mod reload;
mod routing;
mod rules;
mod scope_interface;
mod scope_mapping;
#[cfg(all(test, feature = "dxc"))]
mod small_device;
mod stage_limits;
mod stage_module;
mod targets;
mod trace;
mod trace_desc;
#[cfg(feature = "hot-reload")]
mod trials;
mod values;
mod variant;
mod variant_history;
mod variant_list;
#[cfg(feature = "hot-reload")]
mod watcher;

pub(crate) use crate::describe::MAX_COLORS;
pub(crate) use attachment_formats::{AttachmentFormats, PassRates};
pub(crate) use binding::{BindTarget, FastBinding};
pub(crate) use binding_slot::BindingSlot;
pub(crate) use build_threads::BuildThreadsGuard;
pub(crate) use compiled::{BINDLESS_SET, CompiledPipeline};
pub use desc::{ComputeDesc, RasterDesc, SharedLayout};
pub(crate) use extra_dynamic::ExtraDynamic;
pub(crate) use extra_rules::check_shading_rate;
pub(crate) use factory::Factory;
pub(crate) use handle::PipelineHandle;
pub(crate) use values::Provided;

pub(crate) use layering::{LayerChoice, MAX_VIEWPORTS, viewport_limit};
pub(crate) use layout::PipelineLayout;
pub(crate) use name::Keyed;
pub use name::{Name, Slot};
pub use pending::PendingPipeline;
pub(crate) use prints::PipelinePrints;
pub use public::{ComputePipeline, RasterPipeline, TracePipeline};
pub(crate) use raster::RasterVariants;
pub(crate) use reduction::require_reducible;
pub(crate) use routing::{Given, Portion};
pub(crate) use rules::MAX_VERTEX_BUFFERS;
pub(crate) use scope_mapping::ScopeMapping;
pub(crate) use trace::{GivenRecord, TableChoices, TableContents, TraceProgram, TracedScene};
pub use trace_desc::TraceDesc;
#[cfg(feature = "hot-reload")]
pub(crate) use trials::Trials;
#[cfg(feature = "hot-reload")]
pub(crate) use watcher::Watcher;

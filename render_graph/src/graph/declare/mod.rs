//! What users call to declare a frame.
//!
//! Every call ends in a method of `lists`, which keeps the frame's lists consistent. Nothing here
//! records a command, and no mistake is returned: `frame` keeps the first one for `submit`.

mod append;
mod attachments;
mod bindings;
mod blits;
mod builds;
mod compute;
mod conditions;
mod depth_resolve;
mod extra_state;
mod frame;
mod history_usage;
mod indirect_count;
mod inputs;
mod layers;
mod lists;
mod meshes;
mod nan;
mod occlusion;
mod pass;
mod raster;
mod rate_image;
mod resources;
mod snapshot;
mod structure_lists;
mod top_levels;
mod trace;
mod traced_scenes;
mod transfer;
mod uploads;
mod viewports;
#[cfg(feature = "inspect")]
mod written_reads;

pub use compute::{Compute, Extent};
pub use frame::Frame;
pub(crate) use lists::{DescriptorWrite, FrameEffects, FrameLists, ListStorage};
pub use pass::{Pass, PassKind};
pub use raster::Raster;
pub use snapshot::Written;
pub use trace::Trace;
#[cfg(feature = "inspect")]
pub(crate) use written_reads::PartSource;

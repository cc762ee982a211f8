//! Acceleration structures.
//!
//! | Kind | Level | Built | Tracked |
//! | --- | --- | --- | --- |
//! | [`Blas`] | bottom | once, and compacted | no |
//! | [`PersistentBlas`] | bottom | once, and then refitted or rebuilt by frames | yes, as an external resource |
//! | [`Tlas`] | top | by its frame | yes, as a transient |
//! | [`TlasAsset`] | top | once | no |
//!
//! `desc` has what users say of a bottom level, and `parts` checks that. `build` fills in Vulkan's
//! structures for every build, and `build_now` submits the builds that belong to no frame.
//! `hit_blocks` and `hit_ranges` give each instance its place in the binding tables of traces.

mod bottom_level;
mod build;
mod build_now;
mod desc;
#[cfg(feature = "glam-0-34")]
mod glam_transforms;
mod hit_blocks;
pub(super) mod hit_ranges;
mod inputs;
mod instance;
mod instance_hits;
mod matrix;
mod object;
mod parts;
mod top_level;

pub use bottom_level::{Blas, PersistentBlas};
pub(crate) use bottom_level::{RefittedPart, about_bottom_level};
pub(crate) use build::{BuildBatch, BuildKind, PartAddresses, PartLayout, top_level_sizes};
pub use desc::{BlasDesc, BuildInput};
pub(crate) use hit_blocks::{HitBlock, HitBlocks, MAX_RAY_KINDS, PlainBlock};
pub(crate) use inputs::HeldBuffer;
pub(crate) use instance::InstanceRecord;
pub use instance::{BlasInstance, InstanceTransform};
pub(crate) use object::StructureObject;
pub use top_level::{Tlas, TlasAsset};

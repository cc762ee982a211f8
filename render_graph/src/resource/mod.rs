//! Images, buffers, samplers and acceleration structures, and the handles by which a frame knows them.
//!
//! | Kind | Lives | Tracked |
//! | --- | --- | --- |
//! | Transient | one frame, as an [`Image`] or [`Buffer`] | yes, and shares memory |
//! | External: persistent, history, imported, swapchain | across frames | yes, and its state is carried over |
//! | Asset: [`Texture`], [`BufferAsset`] | uploaded once, then read-only | no |
#![expect(unsafe_code, reason = "calls Vulkan")]

mod acceleration;
mod asset;
mod bindable;
mod bindless;
mod buffer;
mod context;
mod descriptor;
mod external;
mod filtered_mips;
mod geometry;
mod handle;
mod history;
mod history_image;
mod image;
mod mip_filter;
mod read_back;
mod ring;
mod sampler;
mod upload;
mod usages;
mod views;

pub use acceleration::{
    Blas, BlasDesc, BlasInstance, BuildInput, InstanceTransform, PersistentBlas, Tlas, TlasAsset,
};
pub(crate) use acceleration::{
    BuildBatch, BuildKind, HeldBuffer, InstanceRecord, PartAddresses, PartLayout, RefittedPart,
    StructureObject, about_bottom_level, top_level_sizes,
};
pub(crate) use acceleration::{HitBlock, HitBlocks, MAX_RAY_KINDS, PlainBlock};
pub(crate) use asset::Asset;
pub use asset::{BufferAsset, BufferRange, Texture};
pub use bindable::Bindable;
pub(crate) use bindable::{Bound, Element, Elements, Tracked};
pub(crate) use bindless::BindlessSet;
pub(crate) use buffer::BufferObject;
pub(crate) use context::Context;
pub(crate) use descriptor::{DescriptorData, Tag};
pub(crate) use external::{External, ExternalRef, Object};
pub use external::{PersistentBuffer, PersistentImage};
pub use geometry::Geometry;
pub use handle::{Attachment, Buffer, FrameData, Image};
pub(crate) use handle::{FrameId, Load};
pub use history::{History, HistoryPair};
pub(crate) use image::{ASSET_LAYOUT, ImageObject, ViewKey, require_features, sample_count_flag};
pub(crate) use mip_filter::{MipFilter, MipKernel};
pub use read_back::ReadBack;
pub(crate) use read_back::{ReadbackBuffer, ReadbackInfo};
pub(crate) use ring::{Ring, Span};
pub use sampler::Sampler;
pub use usages::Usages;
pub(crate) use views::{SPARE_VIEWS, ViewLifetime};

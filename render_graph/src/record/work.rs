//! What a frame says of each pass besides its structure: constants, counts and clear values.
//!
//! None of this is in the declaration, so it may change from frame to frame under one plan.
#![forbid(unsafe_code)]

use std::panic::Location;

use ash::vk;
use bumpalo::Bump;

use super::{BufferRef, DynamicState, ExtraValues, ResourceRef, VertexInputs, ViewportLists};
use crate::declaration::Region;
use crate::describe::ImageDesc;
use crate::pipeline::{AttachmentFormats, CompiledPipeline, MAX_COLORS, Provided};
use crate::resource::{BuildKind, MipKernel, PartLayout};

/// The name that starts at `start` among a frame's names, each of which ends in a NUL.
pub(crate) fn name_at(names: &str, start: usize) -> &str {
    names[start..].split('\0').next().unwrap_or_default()
}

pub(crate) struct PassWork<'a> {
    /// Where the pass's name starts, for [`name_at`].
    pub name: usize,
    pub location: &'static Location<'static>,
    pub work: Work<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    /// The pass's builder was dropped before the call that ends it.
    Unfinished,
    Dispatch([u32; 3]),
    DispatchIndirect(&'a BufferRef),
    /// An index into the frame's raster passes.
    Raster(usize),
    Transfer(&'a Transfer<'a>),
    Build(&'a Build<'a>),
    /// An index into the frame's raw closures.
    Raw(usize),
    Trace(&'a TraceWork),
}

/// The arguments of one `vkCmdTraceRaysKHR` or `vkCmdTraceRaysIndirectKHR`.
#[derive(Clone, Copy)]
pub(crate) struct TraceWork {
    /// The generation, miss, hit and callable region of the shader binding table.
    pub regions: [vk::StridedDeviceAddressRegionKHR; 4],
    pub size: TraceSize,
}

#[derive(Clone, Copy)]
pub(crate) enum TraceSize {
    Direct([u32; 3]),
    Indirect(BufferRef),
}

/// One pipeline of one pass, and what the pass has given it.
pub(crate) struct PassPipeline<'a> {
    pub provided: Provided,
    pub compiled: &'a CompiledPipeline,
    /// The push constants and uniform blocks, as `pipeline/values.rs` lays them out. While the pass
    /// is open, it is empty until a value is set.
    pub values: &'a mut [u8],
    /// Where the pipeline's descriptors start in the frame's array.
    pub first_descriptor: u32,
}

const SMALL_VALUE_BYTES: usize = 64;

impl<'a> PassPipeline<'a> {
    /// The values, which start as zeros.
    #[inline(always)]
    pub fn values_mut(&mut self, arena: &'a Bump) -> &mut [u8] {
        if self.values.is_empty() {
            let len = self.compiled.value_bytes();
            // Zeros of a constant size take a few stores, where any other size takes a call.
            self.values = if len <= SMALL_VALUE_BYTES {
                &mut arena.alloc([0; SMALL_VALUE_BYTES])[..len]
            } else {
                arena.alloc_slice_fill_copy(len, 0)
            };
        }
        self.values
    }
}

/// The index of the depth attachment's clear value, which follows those of the colour attachments.
pub(crate) const DEPTH_CLEAR: usize = MAX_COLORS;

pub(crate) struct RasterWork<'a> {
    /// The index of the pass among all the frame's passes.
    pub pass: usize,
    pub targets: AttachmentFormats,
    pub size: [u32; 2],
    /// The number of layers of each attachment, whether those are views or the shaders choose one.
    pub layers: u32,
    pub clears: [vk::ClearValue; DEPTH_CLEAR + 1],
    /// One for each of the pass's pipelines.
    pub variants: &'a mut [RasterVariant],
    pub state: DynamicState,
    /// `None` until the pass sets a list of viewports or scissors.
    pub viewports: Option<&'a mut ViewportLists>,
    /// `None` until the pass sets one of them.
    pub extra_values: Option<&'a mut ExtraValues>,
    /// `None` until the pass sets a vertex or index buffer.
    pub inputs: Option<&'a mut VertexInputs>,
    /// The key of an `unchanged` pass.
    pub unchanged_key: Option<u64>,
    /// The uniforms of an `unchanged` pass, which go into a buffer of the pass's own.
    pub uniforms: &'a [UniformCopy<'a>],
    /// The number of items to draw.
    pub items: usize,
    /// An index into the frame's draw closures.
    pub closure: usize,
}

impl RasterWork<'_> {
    /// How many consecutive queries one `vkCmdBeginQuery` takes in this pass: one for each view.
    pub fn queries_per_use(&self) -> u32 {
        self.targets.views.max(1).into()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RasterVariant {
    /// Identifies the user's `RasterPipeline`.
    pub id: u64,
    /// That pipeline, compiled for the pass's attachment formats.
    pub raw: vk::Pipeline,
}

/// Bytes that are yet to be copied into a buffer, and the descriptor that will point to them.
#[derive(Clone, Copy)]
pub(crate) struct UniformCopy<'a> {
    pub descriptor: u32,
    pub bytes: &'a [u8],
}

/// The build of one acceleration structure.
#[derive(Clone, Copy)]
pub(crate) struct Build<'a> {
    pub kind: BuildKind,
    pub parts: &'a [BuildPart],
}

#[derive(Clone, Copy)]
pub(crate) struct BuildPart {
    pub layout: PartLayout,
    /// The positions, the boxes or the instances.
    pub data: BufferRef,
    pub indices: Option<BufferRef>,
}

/// One transfer command. Of two resources, the first is the source and the second the target.
pub(crate) enum Transfer<'a> {
    /// An upload of no bytes. It is a pass all the same, so that the frame's structure stays.
    Nothing,
    BufferToBuffer([ResourceRef; 2], vk::BufferCopy),
    BufferToImage([ResourceRef; 2], vk::BufferImageCopy),
    ImageToBuffer([ResourceRef; 2], vk::BufferImageCopy),
    ImageToImage([ResourceRef; 2], &'a [vk::ImageCopy]),
    Blit([ResourceRef; 2], vk::ImageBlit, vk::Filter),
    Clear(ResourceRef, Region, vk::ClearValue),
    Fill(ResourceRef, Region, u32),
    /// A dispatch that averages the pass's first use into its second, which has this description.
    FilterMip(MipKernel, ImageDesc),
}

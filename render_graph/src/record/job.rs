//! All that the recording threads read of one frame, apart from its closures.
#![forbid(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;

use super::print_blocks::PrintSet;
use super::{
    CommandList, CoverageProbe, PassBrackets, PassPipeline, PassWork, RasterWork, ResourceRef,
    Work, name_at,
};
use crate::declaration::Declaration;
use crate::error::{Error, Result, error};
use crate::plan::Plan;
use crate::resource::{Bound, Context, DescriptorData, FrameId, Tracked};

pub(crate) struct Job<'j> {
    pub context: &'j Context,
    pub frame: FrameId,
    pub declaration: &'j Declaration,
    pub plan: &'j Plan,
    pub list: &'j CommandList,
    /// One for each of the declaration's passes.
    pub passes: &'j [PassWork<'j>],
    /// One for each of the declaration's pipelines.
    pub pipelines: &'j [PassPipeline<'j>],
    pub rasters: &'j [RasterWork<'j>],
    /// Sorted by pass. Most frames have none.
    pub brackets: &'j [PassBrackets],
    /// One for each of the declaration's pipelines, or none if no shader prints.
    pub print_sets: &'j [PrintSet],
    pub names: &'j str,
    /// The index in the declaration of each external resource, by the resource's address.
    pub external_indices: &'j FxHashMap<usize, u32>,
    pub instrumentation: Instrumentation<'j>,
}

/// What a frame records besides its passes, for debuggers, timers and reports.
#[derive(Clone, Copy, Default)]
pub(crate) struct Instrumentation<'i> {
    /// Each pass gets a debug label, timestamps, statistics or a trace.
    pub marks_passes: bool,
    /// Each compute and raster pass gets pipeline statistics queries.
    pub has_statistics: bool,
    /// The passes whose coverage is measured for the lints.
    pub probes: &'i [CoverageProbe],
    pub timers: Option<TimerQueries>,
    pub markers: Option<MarkerBuffer>,
    /// One for each pass, or none.
    pub traces: &'i [PassTrace],
    /// Sorted by pass.
    pub captures: &'i [Capture<'i>],
}

/// The queries for two timestamps of each pass.
#[derive(Clone, Copy)]
pub(crate) struct TimerQueries {
    pub pool: vk::QueryPool,
    /// Under multiview, a timestamp takes a query for each view
    /// (VUID-vkCmdWriteTimestamp2-query-03865). Every timestamp has room for the frame's most views.
    pub per_timestamp: u32,
    /// The first of the queries for the quirk `defers_timestamps`, whose results are never read.
    pub first_spare: u32,
}

impl TimerQueries {
    pub(super) fn start_of(self, pass: usize) -> u32 {
        2 * pass as u32 * self.per_timestamp
    }

    pub(super) fn end_of(self, pass: usize) -> u32 {
        self.start_of(pass) + self.per_timestamp
    }

    pub(super) fn spare_of(self, pass: usize) -> u32 {
        self.first_spare + pass as u32 * self.per_timestamp
    }
}

/// Host memory with a word for each edge of each pass, which is 0 until the GPU has passed the edge.
#[derive(Clone, Copy)]
pub(crate) struct MarkerBuffer {
    pub raw: vk::Buffer,
    /// Tells the buffer from an earlier one with the same handle.
    pub generation: u64,
}

#[derive(Clone, Copy)]
pub(crate) enum PassEdge {
    Begin,
    End,
}

impl PassEdge {
    /// The offset of this edge of `pass` in a [`MarkerBuffer`].
    pub fn offset(self, pass: usize) -> u64 {
        let word = match self {
            Self::Begin => 2 * pass,
            Self::End => 2 * pass + 1,
        };
        (word * size_of::<u32>()) as u64
    }
}

/// How a pass was recorded.
#[derive(Debug, Default)]
pub(crate) struct PassTrace {
    pub nanoseconds: AtomicU64,
    /// A bit for each thread that recorded a part of the pass.
    pub threads: AtomicU64,
    pub secondaries: AtomicUsize,
    /// The index of the pass's first secondary. While the threads record, it is that of its first task.
    pub first_secondary: AtomicUsize,
}

/// Asks for a copy of what a pass writes through one use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capture<'c> {
    pub pass: u32,
    pub used: usize,
    pub buffer: vk::Buffer,
    /// The layers to copy from an image. Empty for a buffer.
    pub copies: &'c [vk::BufferImageCopy],
    /// The number of bytes to copy from a buffer, from the start of the use.
    pub bytes: u64,
}

impl<'j> Job<'j> {
    #[inline]
    pub(super) fn handle<H: Handle>(&self, resource: ResourceRef) -> H {
        H::from_raw(match resource {
            ResourceRef::Tracked(resource) => self.list.handles[resource as usize],
            ResourceRef::Raw(raw) => raw,
        })
    }

    pub(super) fn pass_name(&self, pass: usize) -> &'j str {
        name_at(self.names, self.passes[pass].name)
    }

    #[inline]
    pub(super) fn raster(&self, pass: usize) -> &'j RasterWork<'j> {
        match self.passes[pass].work {
            Work::Raster(index) => &self.rasters[index],
            _ => unreachable!("a rendering scope holds raster passes only"),
        }
    }

    #[inline(always)]
    pub(super) fn brackets_of(&self, pass: usize) -> Option<&'j PassBrackets> {
        if self.brackets.is_empty() {
            return None;
        }
        PassBrackets::find(self.brackets, pass)
    }

    /// Whether a shader of `pass` prints.
    #[inline]
    pub(super) fn prints_in(&self, pass: usize) -> bool {
        !self.print_sets.is_empty()
            && (self.pipelines[self.declaration.pipeline_range(pass)].iter())
                .any(|pipeline| pipeline.compiled.prints.is_some())
    }

    /// The descriptors that the pass has given one of the declaration's pipelines.
    pub(super) fn descriptors(&self, pipeline: usize) -> &'j [DescriptorData] {
        self.list.descriptors_of(&self.plan.pushes[pipeline])
    }

    /// Adds the pass's name and line to `error`.
    #[cold]
    pub(super) fn blame(&self, pass: usize, error: Error) -> Error {
        error.in_pass(self.pass_name(pass), self.passes[pass].location)
    }

    /// The frame's handle of `bound`, or `None` if the graph does not track it. `remedy` is the method
    /// of `Pass` that would have declared it.
    pub(super) fn tracked(&self, bound: Bound<'_>, remedy: &str) -> Result<Option<Tracked>> {
        bound.tracked(self.frame, |external| {
            self.external_indices
                .get(&Arc::as_ptr(external).addr())
                .copied()
                .ok_or_else(|| undeclared(remedy))
        })
    }
}

/// The error for a tracked resource that a closure uses and its pass did not declare.
#[cold]
pub(super) fn undeclared(remedy: &str) -> Error {
    error!(
        Binding,
        "the closure uses a tracked resource that its pass did not name for this; closures run after the barriers \
         are planned, so add `{remedy}` to the pass"
    )
}

//! What a layout is derived from: the shader stages, and the device's limits.

use crate::describe::{Format, Stage};
use crate::reflect::EntryPoint;

/// One shader stage that contributes to a layout. It belongs to the pipeline that is being built,
/// or to another pipeline that shares the layout.
#[derive(Clone, Copy)]
pub(crate) struct Input<'e> {
    pub stage: Stage,
    pub entry: &'e EntryPoint,
    /// Equal for the stages that come from one file, string or module.
    pub source: usize,
    /// Whether the stage belongs to the pipeline that is being built.
    pub is_own: bool,
}

/// Whether two stages could belong to one pipeline. Unlike `Input::is_own`, this is the same for all
/// pipelines that share a layout.
pub(super) fn can_share_pipeline(a: Stage, b: Stage) -> bool {
    a != b && is_graphics(a) && is_graphics(b) || a.is_ray_tracing() && b.is_ray_tracing()
}

/// Whether `stage` is part of a graphics pipeline, rather than of a compute or ray-tracing one.
pub(crate) fn is_graphics(stage: Stage) -> bool {
    match stage {
        Stage::Vertex
        | Stage::TessellationControl
        | Stage::TessellationEvaluation
        | Stage::Geometry
        | Stage::Task
        | Stage::Mesh
        | Stage::Fragment => true,
        Stage::Compute
        | Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => false,
    }
}

/// The limits and features of the device that a layout depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub push_descriptors: u32,
    /// Whether a shader can ask for the length of a storage buffer that was pushed.
    pub pushes_buffer_lengths: bool,
    pub push_constant_bytes: u32,
    /// The `maxPerStageDescriptor…` limits on samplers, sampled images, storage images, uniform
    /// buffers and storage buffers, in that order.
    pub per_stage: [u32; 5],
    /// The `maxDescriptorSet…` limits on all stages together, in the order of `per_stage`.
    pub per_layout: [u32; 5],
    /// `maxPerStageResources`, which counts all descriptors except plain samplers.
    pub stage_resources: u32,
    /// `maxPerStageDescriptorAccelerationStructures`.
    pub stage_structures: u32,
    /// `maxDescriptorSetAccelerationStructures`.
    pub layout_structures: u32,
    /// Whether the device has the descriptor indexing that arrays without a size need.
    pub bindless: bool,
    pub storage_images: FormatsToDeclare,
    pub storage_texel_buffers: FormatsToDeclare,
}

impl Limits {
    /// The limits under which a shader loses every storage format that it can lose on this device.
    pub fn without_declared_formats(&self) -> Self {
        Self {
            storage_images: self.storage_images.unavoidable(),
            storage_texel_buffers: self.storage_texel_buffers.unavoidable(),
            ..*self
        }
    }

    /// A common desktop device.
    #[cfg(any(feature = "inspect", all(test, feature = "dxc")))]
    pub const TYPICAL: Self = Self {
        push_descriptors: 32,
        pushes_buffer_lengths: true,
        push_constant_bytes: 256,
        per_stage: [u32::MAX; 5],
        per_layout: [u32::MAX; 5],
        stage_resources: u32::MAX,
        stage_structures: 16,
        layout_structures: 16,
        bindless: true,
        storage_images: FormatsToDeclare::NONE,
        storage_texel_buffers: FormatsToDeclare::NONE,
    };
}

/// The formats that a shader can read or write only if it declares them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FormatsToDeclare {
    pub for_reads: FormatSet,
    pub for_writes: FormatSet,
}

impl FormatsToDeclare {
    /// Keeps only the kinds of access that the device can do to no format without a declaration.
    fn unavoidable(self) -> Self {
        let all_or_none = |set: FormatSet| {
            if Format::all().all(|format| set.contains(format)) {
                set
            } else {
                FormatSet::EMPTY
            }
        };
        Self {
            for_reads: all_or_none(self.for_reads),
            for_writes: all_or_none(self.for_writes),
        }
    }

    #[cfg(any(feature = "inspect", all(test, feature = "dxc")))]
    pub const NONE: Self = Self {
        for_reads: FormatSet::EMPTY,
        for_writes: FormatSet::EMPTY,
    };
}

/// One bit for each value of `Format::index`, which is below 256.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FormatSet([u64; 4]);

impl FormatSet {
    const EMPTY: Self = Self([0; 4]);

    pub fn contains(&self, format: Format) -> bool {
        self.0[format.index() / 64] >> (format.index() % 64) & 1 != 0
    }
}

impl FromIterator<Format> for FormatSet {
    fn from_iter<I: IntoIterator<Item = Format>>(formats: I) -> Self {
        let mut set = Self::EMPTY;
        for format in formats {
            set.0[format.index() / 64] |= 1 << (format.index() % 64);
        }
        set
    }
}

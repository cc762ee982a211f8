//! What a layout is derived from: the shader stages, and the device's limits.

use crate::describe::Stage;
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

/// Whether `stage` is part of a graphics pipeline, rather than a pipeline by itself.
pub(crate) fn is_graphics(stage: Stage) -> bool {
    match stage {
        Stage::Vertex
        | Stage::TessellationControl
        | Stage::TessellationEvaluation
        | Stage::Geometry
        | Stage::Fragment => true,
        Stage::Compute => false,
    }
}

/// The limits and features of the device that a layout depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub push_descriptors: u32,
    pub push_constant_bytes: u32,
    /// The `maxPerStageDescriptor…` limits on samplers, sampled images, storage images, uniform
    /// buffers and storage buffers, in that order.
    pub per_stage: [u32; 5],
    /// `maxPerStageResources`, which counts all descriptors except plain samplers.
    pub stage_resources: u32,
    /// Whether the device has the descriptor indexing that arrays without a size need.
    pub bindless: bool,
    /// Whether a shader can write a storage image that declares no format.
    pub open_formats: bool,
    /// Whether a shader can read a storage image that declares no format.
    pub open_reads: bool,
}

impl Limits {
    /// A common desktop device.
    #[cfg(any(feature = "inspect", all(test, feature = "dxc")))]
    pub const TYPICAL: Self = Self {
        push_descriptors: 32,
        push_constant_bytes: 256,
        per_stage: [u32::MAX; 5],
        stage_resources: u32::MAX,
        bindless: true,
        open_formats: true,
        open_reads: true,
    };
}

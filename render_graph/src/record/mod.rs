//! The recorder: a plan and a frame's handles go in, and command buffers come out.
//!
//! A plan is instantiated as a [`CommandList`], once. Each frame cuts that list into small tasks. A
//! thread records each unbroken range of its tasks into a secondary command buffer, and a primary
//! executes those in order. So the picture never depends on the number of threads. Work too small to
//! repay a secondary goes straight into the primary.
//!
//! | Part | Job |
//! | --- | --- |
//! | `recorder` | Records one frame: first the secondaries, and then the primaries |
//! | `job`, `work`, `brackets`, `closures`, `probe`, `resource_ref` | What the recording threads read of the frame |
//! | `declared_uses` | Finds what a closure uses among what its pass declared |
//! | `commands` | The plan with its Vulkan handles filled in |
//! | `threads/` | Which thread records what |
//! | `encode/` | Turns commands into Vulkan calls |
//! | `draw/` | What a draw closure is given |
//! | `queries/` | The pools of occlusion and statistics queries |
//! | `print_blocks` | The buffers that shaders print into |
//! | `descriptors/` | What each command buffer has been pushed, and the calls that push |
#![expect(unsafe_code, reason = "calls Vulkan, and holds the thread pool")]

mod brackets;
mod closures;
mod commands;
mod declared_uses;
mod descriptors;
mod draw;
mod encode;
mod job;
mod print_blocks;
mod probe;
mod queries;
mod recorder;
mod resource_ref;
mod threads;
mod work;

pub(crate) use brackets::{Condition, ConditionKind, PassBrackets, SampleCounts, WORD_BYTES};
pub(crate) use closures::{Closures, collect_items};
pub(crate) use commands::CommandList;
pub use draw::DrawCommands;
pub(crate) use draw::{DynamicState, ListOwner, VertexInputs, ViewportLists};
pub(crate) use draw::{ExtraSource, ExtraValues, check_blend_constant, check_depth_bias};
pub(crate) use encode::PassTimes;
pub use encode::{PassTime, RawCommands};
#[cfg(feature = "inspect")]
pub(crate) use job::{Capture, PassTrace};
pub(crate) use job::{Instrumentation, Job, MarkerBuffer, PassEdge};
pub(crate) use print_blocks::{PrintBlocks, PrintingPass};
pub(crate) use probe::{CoverageProbe, PROBE_BACKGROUNDS, ProbeImage};
pub use queries::PassStatistics;
pub(crate) use recorder::Recorder;
pub(crate) use resource_ref::{BufferRef, ResourceRef};
pub(crate) use threads::FrameContext;
pub use threads::{JobSystem, Recording};
pub(crate) use work::{
    Build, BuildPart, DEPTH_CLEAR, PassPipeline, PassWork, RasterVariant, RasterWork, TraceSize,
    TraceWork, Transfer, UniformCopy, Work, name_at,
};

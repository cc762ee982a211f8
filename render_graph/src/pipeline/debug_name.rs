//! The names that debuggers such as RenderDoc show for pipelines.
#![forbid(unsafe_code)]

use super::desc::PipelineDesc;
use crate::describe::Stage;
use crate::shader::Loaded;

/// A ray-tracing pipeline may have hundreds of entry points. Only this many are named.
const MAX_ENTRIES: usize = 6;

/// The entry points in the order of their stages, and then the file: `vs_main + ps_sky (sky.hlsl)`. The
/// file alone would give all pipelines of one file the same name.
pub(super) fn debug_name(desc: &PipelineDesc, stages: &[(Stage, &Loaded)]) -> String {
    let entries = stages.iter().map(|(_, loaded)| loaded.entry.name.as_str());
    let more = (stages.len() > MAX_ENTRIES).then_some("…");
    let entries = Vec::from_iter(entries.take(MAX_ENTRIES).chain(more));
    format!("{} ({})", entries.join(" + "), desc.name())
}

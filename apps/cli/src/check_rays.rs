//! The ray-tracing pipeline that `pushgraph check` builds.

use std::path::Path;

use pushgraph::{Shader, Stage, TraceDesc};
use serde_json::Value;

/// Vulkan's largest record stride, which has room for any record offset.
const MOST_RAY_KINDS: u32 = 15;
/// The least depth at which hit and miss shaders may trace.
const NESTED_RECURSION: u32 = 2;

/// One ray-tracing entry point of one of the files.
pub struct RayEntry<'e> {
    pub file: &'e Path,
    pub name: &'e str,
    pub stage: Stage,
    /// The shader, which names the entry point.
    pub shader: &'e Shader,
    /// The entry point's part of the shader's report.
    pub report: &'e Value,
}

pub fn is_ray_tracing(stage: Stage) -> bool {
    matches!(
        stage,
        Stage::RayGeneration
            | Stage::Intersection
            | Stage::AnyHit
            | Stage::ClosestHit
            | Stage::Miss
            | Stage::Callable
    )
}

/// Describes a pipeline of `entries`, of which there is at least one. What only a program can know,
/// the recursion and the kinds of ray, is made up where the code leaves it open.
///
/// `library` gives the shader of a file without an entry point, if the pipeline takes all of each file.
pub fn describe(entries: &[RayEntry<'_>], library: impl Fn(&Path) -> Option<Shader>) -> TraceDesc {
    let is_repeated = |index: usize| {
        let mut earlier = entries[..index].iter();
        earlier.any(|other| other.pipeline_name() == entries[index].pipeline_name())
    };
    let has_repeats = (0..entries.len()).any(is_repeated);
    let mut desc: Option<TraceDesc> = None;
    for (index, entry) in entries.iter().enumerate() {
        // A library is compiled once, where each entry point by itself would compile it again.
        let shader = match library(entry.file).filter(|_| !has_repeats) {
            Some(_) if index > 0 && entries[index - 1].file == entry.file => continue,
            Some(library) => library,
            None => entry.shader.clone(),
        };
        desc = Some(match desc {
            None => TraceDesc::new(shader),
            Some(desc) if is_repeated(index) => {
                desc.named_shader(&format!("{} #{index}", entry.name), shader)
            }
            Some(desc) => desc.shader(shader),
        });
    }
    let mut desc = desc.expect("there is an entry point");
    for entry in entries {
        for ray in entry.report["rays"].as_array().into_iter().flatten() {
            if entry.stage != Stage::RayGeneration {
                desc = desc.recursion(NESTED_RECURSION);
            }
            if ray["record_offset"].is_null() {
                desc = desc.ray_kinds(MOST_RAY_KINDS);
            }
        }
    }
    desc
}

impl RayEntry<'_> {
    /// The name by which a pipeline knows the shader, with the stage.
    fn pipeline_name(&self) -> (&str, Stage) {
        let file = self.file.file_name().and_then(|name| name.to_str());
        (
            file.filter(|_| self.name == "main").unwrap_or(self.name),
            self.stage,
        )
    }
}

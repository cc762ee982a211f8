//! The stages that a source can declare, and what each language calls them.
#![forbid(unsafe_code)]

use std::fmt;
use std::path::Path;

use crate::describe::Stage;
use crate::error::{Error, error};

/// A stage of an entry point in a source. Only `Pipeline` stages can be built; the others can be
/// reflected, and are refused by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SourceStage {
    Pipeline(Stage),
    Task,
    Mesh,
    RayGeneration,
    Intersection,
    AnyHit,
    ClosestHit,
    Miss,
    Callable,
}

/// What the languages call one stage.
pub(super) struct StageSpellings {
    pub stage: SourceStage,
    /// The name in messages and reports, which is also the name of WGSL's attribute.
    pub name: &'static str,
    /// The name in `[shader("…")]`, and for `slangc -stage`.
    pub tag: &'static str,
    pub glsl_ending: &'static str,
    /// The name in glslc's `#pragma shader_stage(…)`.
    pub glsl_pragma: &'static str,
    /// The macro that glslang defines while it compiles the stage.
    pub glsl_macro: &'static str,
}

macro_rules! spellings {
    ($($stage:expr, $name:literal, $tag:literal, $ending:literal, $pragma:literal, $macro:literal;)*) => {
        &[$(StageSpellings {
            stage: $stage,
            name: $name,
            tag: $tag,
            glsl_ending: $ending,
            glsl_pragma: $pragma,
            glsl_macro: $macro,
        }),*]
    };
}

/// The columns are the fields of `StageSpellings`.
pub(super) const SPELLINGS: &[StageSpellings] = spellings! {
    SourceStage::Pipeline(Stage::Vertex), "vertex", "vertex", "vert", "vertex", "GL_VERTEX_SHADER";
    SourceStage::Pipeline(Stage::TessellationControl), "tessellation_control", "hull", "tesc", "tesscontrol", "GL_TESSELLATION_CONTROL_SHADER";
    SourceStage::Pipeline(Stage::TessellationEvaluation), "tessellation_evaluation", "domain", "tese", "tesseval", "GL_TESSELLATION_EVALUATION_SHADER";
    SourceStage::Pipeline(Stage::Geometry), "geometry", "geometry", "geom", "geometry", "GL_GEOMETRY_SHADER";
    SourceStage::Pipeline(Stage::Fragment), "fragment", "fragment", "frag", "fragment", "GL_FRAGMENT_SHADER";
    SourceStage::Pipeline(Stage::Compute), "compute", "compute", "comp", "compute", "GL_COMPUTE_SHADER";
    SourceStage::Task, "task", "amplification", "task", "task", "GL_TASK_SHADER_EXT";
    SourceStage::Mesh, "mesh", "mesh", "mesh", "mesh", "GL_MESH_SHADER_EXT";
    SourceStage::RayGeneration, "ray_generation", "raygeneration", "rgen", "raygen", "GL_RAY_GENERATION_SHADER_EXT";
    SourceStage::Intersection, "intersection", "intersection", "rint", "intersect", "GL_INTERSECTION_SHADER_EXT";
    SourceStage::AnyHit, "any_hit", "anyhit", "rahit", "anyhit", "GL_ANY_HIT_SHADER_EXT";
    SourceStage::ClosestHit, "closest_hit", "closesthit", "rchit", "closest", "GL_CLOSEST_HIT_SHADER_EXT";
    SourceStage::Miss, "miss", "miss", "rmiss", "miss", "GL_MISS_SHADER_EXT";
    SourceStage::Callable, "callable", "callable", "rcall", "callable", "GL_CALLABLE_SHADER_EXT";
};

impl SourceStage {
    pub fn find(is_wanted: impl Fn(&StageSpellings) -> bool) -> Option<Self> {
        let row = SPELLINGS.iter().find(|row| is_wanted(row))?;
        Some(row.stage)
    }

    /// The stage of `[shader("tag")]`.
    pub fn of_tag(tag: &str) -> Option<Self> {
        Self::find(|row| [row.tag, row.name].contains(&tag))
            .or_else(|| tag.parse().ok().map(Self::Pipeline))
    }

    /// The stage that a file's name gives, as `sky.frag` and `sky.frag.glsl` do.
    pub fn of_glsl_file(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (_, ending) = name.trim_end_matches(".glsl").rsplit_once('.')?;
        Self::find(|row| row.glsl_ending == ending)
    }

    pub fn spellings(self) -> &'static StageSpellings {
        let row = SPELLINGS.iter().find(|row| row.stage == self);
        row.expect("`SPELLINGS` has a row for each stage")
    }

    pub fn in_pipeline(self) -> Option<Stage> {
        match self {
            Self::Pipeline(stage) => Some(stage),
            _ => None,
        }
    }

    pub fn is_ray_tracing(self) -> bool {
        !matches!(self, Self::Pipeline(_) | Self::Task | Self::Mesh)
    }

    /// The error for the entry point `entry`, whose stage no pipeline can have.
    pub fn unsupported(self, entry: &str) -> Error {
        let family = if self.is_ray_tracing() {
            "ray tracing"
        } else {
            "mesh"
        };
        error!(
            Unsupported,
            "{entry:?} is a {self} shader, and {family} stages are not supported yet"
        )
    }
}

impl fmt::Display for SourceStage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.spellings().name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stage_of_a_pipeline_has_a_row_with_its_name() {
        for &stage in Stage::ALL {
            assert_eq!(SourceStage::Pipeline(stage).spellings().name, stage.name());
        }
    }
}

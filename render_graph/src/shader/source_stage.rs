//! What each shading language calls the stages.
#![forbid(unsafe_code)]

use std::path::Path;

use crate::describe::Stage;

/// What the languages call one stage.
pub(super) struct StageSpellings {
    pub stage: Stage,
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
    Stage::Vertex, "vertex", "vertex", "vert", "vertex", "GL_VERTEX_SHADER";
    Stage::TessellationControl, "tessellation_control", "hull", "tesc", "tesscontrol", "GL_TESSELLATION_CONTROL_SHADER";
    Stage::TessellationEvaluation, "tessellation_evaluation", "domain", "tese", "tesseval", "GL_TESSELLATION_EVALUATION_SHADER";
    Stage::Geometry, "geometry", "geometry", "geom", "geometry", "GL_GEOMETRY_SHADER";
    Stage::Fragment, "fragment", "fragment", "frag", "fragment", "GL_FRAGMENT_SHADER";
    Stage::Compute, "compute", "compute", "comp", "compute", "GL_COMPUTE_SHADER";
    Stage::Task, "task", "amplification", "task", "task", "GL_TASK_SHADER_EXT";
    Stage::Mesh, "mesh", "mesh", "mesh", "mesh", "GL_MESH_SHADER_EXT";
    Stage::RayGeneration, "ray_generation", "raygeneration", "rgen", "raygen", "GL_RAY_GENERATION_SHADER_EXT";
    Stage::Intersection, "intersection", "intersection", "rint", "intersect", "GL_INTERSECTION_SHADER_EXT";
    Stage::AnyHit, "any_hit", "anyhit", "rahit", "anyhit", "GL_ANY_HIT_SHADER_EXT";
    Stage::ClosestHit, "closest_hit", "closesthit", "rchit", "closest", "GL_CLOSEST_HIT_SHADER_EXT";
    Stage::Miss, "miss", "miss", "rmiss", "miss", "GL_MISS_SHADER_EXT";
    Stage::Callable, "callable", "callable", "rcall", "callable", "GL_CALLABLE_SHADER_EXT";
};

impl Stage {
    pub(super) fn spelled(is_wanted: impl Fn(&StageSpellings) -> bool) -> Option<Self> {
        let row = SPELLINGS.iter().find(|row| is_wanted(row))?;
        Some(row.stage)
    }

    /// The stage of `[shader("tag")]`.
    pub(super) fn of_tag(tag: &str) -> Option<Self> {
        Self::spelled(|row| [row.tag, row.name].contains(&tag)).or_else(|| tag.parse().ok())
    }

    /// The stage that a file's name gives, as `sky.frag` and `sky.frag.glsl` do.
    pub(super) fn of_glsl_file(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (_, ending) = name.trim_end_matches(".glsl").rsplit_once('.')?;
        Self::spelled(|row| row.glsl_ending == ending)
    }

    #[cfg(any(test, feature = "slang"))]
    pub(super) fn spellings(self) -> &'static StageSpellings {
        let row = SPELLINGS.iter().find(|row| row.stage == self);
        row.expect("`SPELLINGS` has a row for each stage")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stage_of_a_pipeline_has_a_row_with_its_name() {
        for &stage in Stage::ALL {
            assert_eq!(stage.spellings().name, stage.name());
        }
    }
}

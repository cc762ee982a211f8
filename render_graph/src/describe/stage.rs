//! Shader stages.

use std::fmt;
use std::str::FromStr;

use ash::vk::ShaderStageFlags;

use crate::error::{Error, error, suggest};

/// What Vulkan, SPIR-V and HLSL call one stage.
struct StageInfo {
    vk: ShaderStageFlags,
    execution_model: u32,
    /// Stages of one pipeline run in ascending order of this. It has gaps, since a new stage must be
    /// the last variant wherever it runs.
    order: u8,
    name: &'static str,
    hlsl_name: &'static str,
    hlsl_profile: &'static str,
}

/// Defines [`Stage`], its list and its table from one set of rows, so that none can lack a stage.
macro_rules! stages {
    ($($(#[$doc:meta])* $stage:ident: $vk:ident, $model:literal, $order:literal, $name:literal, $hlsl:literal, $profile:literal;)*) => {
        /// A stage that a pipeline can have. It parses from, and prints as, its name in snake case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Stage {
            $($(#[$doc])* $stage,)*
        }

        impl Stage {
            pub(crate) const ALL: &[Self] = &[$(Self::$stage),*];

            const fn info(self) -> StageInfo {
                match self {
                    $(Self::$stage => StageInfo {
                        vk: ShaderStageFlags::$vk,
                        execution_model: $model,
                        order: $order,
                        name: $name,
                        hlsl_name: $hlsl,
                        hlsl_profile: $profile,
                    },)*
                }
            }
        }
    };
}

// The columns are the fields of `StageInfo`.
stages! {
    /// The vertex shader.
    Vertex: VERTEX, 0, 10, "vertex", "vertex", "vs";
    /// HLSL's hull shader.
    TessellationControl: TESSELLATION_CONTROL, 1, 20, "tessellation_control", "hull", "hs";
    /// HLSL's domain shader.
    TessellationEvaluation: TESSELLATION_EVALUATION, 2, 30, "tessellation_evaluation", "domain", "ds";
    /// The geometry shader.
    Geometry: GEOMETRY, 3, 40, "geometry", "geometry", "gs";
    /// HLSL's pixel shader.
    Fragment: FRAGMENT, 4, 50, "fragment", "pixel", "ps";
    /// The compute shader.
    Compute: COMPUTE, 5, 60, "compute", "compute", "cs";
    /// HLSL's amplification shader, which launches mesh shaders.
    Task: TASK_EXT, 5364, 42, "task", "amplification", "as";
    /// The mesh shader.
    Mesh: MESH_EXT, 5365, 44, "mesh", "mesh", "ms";
    /// The ray generation shader, with which a trace begins.
    RayGeneration: RAYGEN_KHR, 5313, 70, "ray_generation", "raygeneration", "lib";
    /// The shader that intersects a ray with the shape inside a box.
    Intersection: INTERSECTION_KHR, 5314, 71, "intersection", "intersection", "lib";
    /// The shader that accepts or ignores a hit on geometry that is not opaque.
    AnyHit: ANY_HIT_KHR, 5315, 72, "any_hit", "anyhit", "lib";
    /// The shader that runs for a ray's nearest hit.
    ClosestHit: CLOSEST_HIT_KHR, 5316, 73, "closest_hit", "closesthit", "lib";
    /// The shader that runs for a ray that hits nothing.
    Miss: MISS_KHR, 5317, 74, "miss", "miss", "lib";
    /// A shader that other ray-tracing shaders call by its index.
    Callable: CALLABLE_KHR, 5318, 75, "callable", "callable", "lib";
}

impl Stage {
    pub(crate) fn from_execution_model(model: u32) -> Option<Self> {
        Self::find(|info| info.execution_model == model)
    }

    pub(crate) fn name(self) -> &'static str {
        self.info().name
    }

    /// Whether this is a stage of a ray-tracing pipeline.
    pub(crate) const fn is_ray_tracing(self) -> bool {
        self.info().order >= Self::RayGeneration.info().order
    }

    /// Whether this is the task or the mesh stage.
    pub(crate) const fn is_mesh_shading(self) -> bool {
        matches!(self, Self::Task | Self::Mesh)
    }

    /// A key that sorts the stages of one pipeline into the order in which they run.
    pub(crate) fn pipeline_order(self) -> u8 {
        self.info().order
    }

    /// The prefix of DXC's target profile, as in `ps_6_6`.
    pub(crate) fn profile(self) -> &'static str {
        self.info().hlsl_profile
    }

    pub(crate) const fn vk(self) -> ShaderStageFlags {
        self.info().vk
    }

    fn find(is_wanted: impl Fn(StageInfo) -> bool) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|stage| is_wanted(stage.info()))
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Stage {
    type Err = Error;

    /// Also takes HLSL's names and profiles, such as `pixel` and `ps`.
    fn from_str(name: &str) -> Result<Self, Error> {
        // All ray-tracing stages have the profile `lib`, so that names none of them.
        let found = Self::find(|info| {
            [info.name, info.hlsl_name, info.hlsl_profile].contains(&name) && name != "lib"
        });
        found.ok_or_else(|| {
            let hint = suggest(name, Self::ALL.iter().map(|stage| stage.name()));
            error!(Unsupported, "a pipeline has no stage {name:?}; {hint}")
        })
    }
}

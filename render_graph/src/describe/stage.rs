//! Shader stages.

use std::fmt;
use std::str::FromStr;

use ash::vk::ShaderStageFlags;

use crate::error::{Error, error, suggest};

/// A stage that a pipeline can have. It parses from, and prints as, its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// The vertex shader.
    Vertex,
    /// HLSL's hull shader.
    TessellationControl,
    /// HLSL's domain shader.
    TessellationEvaluation,
    /// The geometry shader.
    Geometry,
    /// HLSL's pixel shader.
    Fragment,
    /// The compute shader.
    Compute,
}

/// Vulkan's name, HLSL's name and HLSL's profile, in the order of SPIR-V's execution models.
const NAMES: [(Stage, [&str; 3]); 6] = [
    (Stage::Vertex, ["vertex", "vertex", "vs"]),
    (
        Stage::TessellationControl,
        ["tessellation_control", "hull", "hs"],
    ),
    (
        Stage::TessellationEvaluation,
        ["tessellation_evaluation", "domain", "ds"],
    ),
    (Stage::Geometry, ["geometry", "geometry", "gs"]),
    (Stage::Fragment, ["fragment", "pixel", "ps"]),
    (Stage::Compute, ["compute", "compute", "cs"]),
];

impl Stage {
    pub(crate) fn from_execution_model(model: u32) -> Option<Self> {
        NAMES.get(model as usize).map(|&(stage, _)| stage)
    }

    pub(crate) fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }

    pub(crate) fn profile(self) -> &'static str {
        NAMES[self as usize].1[2]
    }

    pub(crate) fn vk(self) -> ShaderStageFlags {
        ShaderStageFlags::from_raw(1 << self as u32)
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
        let found = NAMES.iter().find(|(_, names)| names.contains(&name));
        found.map(|&(stage, _)| stage).ok_or_else(|| {
            let hint = suggest(name, NAMES.iter().map(|(_, names)| names[0]));
            error!(Unsupported, "a pipeline has no stage {name:?}; {hint}")
        })
    }
}

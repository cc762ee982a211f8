//! The shading languages, and how a file's language is told.
#![forbid(unsafe_code)]

use std::fmt;
use std::path::Path;

use super::tokens;

/// The flags of every compilation of HLSL. Unused bindings and inputs are preserved, so that
/// binding or setting an unused name is no error, and so that an unused vertex input keeps its
/// place in the vertex.
const DXC_FLAGS: &[&str] = &[
    "-spirv",
    "-fspv-target-env=vulkan1.3",
    "-fspv-preserve-bindings",
    "-fspv-preserve-interface",
    "-O3",
];

/// The flags of every compilation of Slang. Some packages of `slangc` lack the optimizer, and fail
/// without `-O0`. The two disabled warnings are about `register`s, which pushgraph renumbers. The
/// warning that becomes an error is about an entry point that is tagged with another stage.
const SLANGC_FLAGS: &[&str] = &[
    "-target",
    "spirv",
    "-O0",
    "-fvk-use-entrypoint-name",
    "-warnings-disable",
    "39001,39029",
    "-warnings-as-errors",
    "38006",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Language {
    Hlsl,
    Glsl,
    Slang,
    Wgsl,
}

impl Language {
    /// The language of a source file.
    ///
    /// HLSL is also kept in files that end in `.vert` or `.frag`, so those endings decide nothing.
    /// GLSL for Vulkan always starts with `#version`, which is an error in HLSL.
    pub fn of_file(path: &Path, text: &str) -> Self {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        match ending.to_str() {
            Some("glsl") => Self::Glsl,
            Some("slang") => Self::Slang,
            Some("wgsl") => Self::Wgsl,
            _ if tokens::version_directive(text).is_some() => Self::Glsl,
            _ => Self::Hlsl,
        }
    }

    /// The compiler's options. Baked files record them, so a change here makes every bake of the
    /// language stale. glslang and naga have no command line, and their rows describe the options.
    pub fn flags(self) -> &'static [&'static str] {
        match self {
            Self::Hlsl => DXC_FLAGS,
            Self::Glsl => &["glslang-0.9", "vulkan1.3", "spirv1.6"],
            Self::Slang => SLANGC_FLAGS,
            Self::Wgsl => &["naga-31", "spirv1.5"],
        }
    }

    /// Whether a baked file with these flags was compiled from WGSL, by any version of naga.
    pub fn are_flags_of_wgsl(flags: &str) -> bool {
        flags.starts_with("naga-")
    }

    /// The Cargo feature that compiles the language.
    pub fn feature(self) -> &'static str {
        match self {
            Self::Hlsl => "dxc",
            Self::Glsl => "glsl",
            Self::Slang => "slang",
            Self::Wgsl => "wgsl",
        }
    }

    /// Whether this build of the library has the language's feature.
    pub fn is_enabled(self) -> bool {
        match self {
            Self::Hlsl => cfg!(feature = "dxc"),
            Self::Glsl => cfg!(feature = "glsl"),
            Self::Slang => cfg!(feature = "slang"),
            Self::Wgsl => cfg!(feature = "wgsl"),
        }
    }

    /// A note for a file that has one of GLSL's endings, and that failed to compile as HLSL.
    #[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
    pub fn note_on_ending(self, path: &Path) -> Option<&'static str> {
        (self == Self::Hlsl && crate::describe::Stage::of_glsl_file(path).is_some())
            .then_some("; it is taken for HLSL, since GLSL starts with #version")
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Hlsl => "HLSL",
            Self::Glsl => "GLSL",
            Self::Slang => "Slang",
            Self::Wgsl => "WGSL",
        })
    }
}

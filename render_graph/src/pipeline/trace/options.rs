//! What the description of a ray-tracing pipeline says besides its samplers.
#![forbid(unsafe_code)]

use crate::shader::Shader;

#[derive(Clone, Debug, Default)]
pub(in crate::pipeline) struct TraceOptions {
    /// There is at least one.
    pub libraries: Vec<LibraryDesc>,
    pub hit_groups: Vec<HitGroupDesc>,
    pub recursion: Option<u32>,
    pub ray_kinds: Option<u32>,
}

/// A source or a module, of which the pipeline takes the ray-tracing entry points.
#[derive(Clone, Debug)]
pub(in crate::pipeline) struct LibraryDesc {
    pub shader: Shader,
    /// The name that replaces the name of the only entry point.
    pub name: Option<String>,
}

#[derive(Clone, Debug)]
pub(in crate::pipeline) struct HitGroupDesc {
    pub name: String,
    /// `None` for every kind of ray that has no group of this name.
    pub kind: Option<u32>,
    pub members: Vec<String>,
}

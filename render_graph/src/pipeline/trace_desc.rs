//! The description of a ray-tracing pipeline.
#![forbid(unsafe_code)]

use super::desc::PipelineDesc;
use super::trace::{HitGroupDesc, LibraryDesc, TraceOptions};
use crate::describe::SamplerDesc;
use crate::shader::Shader;

/// The description of a ray-tracing pipeline. A [`Shader`] or a path converts into one.
///
/// The pipeline has every ray-tracing entry point of its shaders. A shader's *name* is the name of
/// its entry point, or of its file if the entry point is `main`. Miss shaders and callable shaders
/// are numbered from 0, in the order of the shaders and of their source.
///
/// Hit groups follow from the names. `glass_closest_hit`, `glass_any_hit` and `glass_intersection`
/// form the group `glass`, and so do the files `glass.rchit`, `glass.rahit` and `glass.rint`.
/// `glass_any_hit_1` is in the group that `glass` has for rays of kind 1, which are those with the
/// record offset 1. Any other hit shader is a group by itself, under its own name.
///
/// ```
/// use pushgraph::TraceDesc;
///
/// let library = TraceDesc::new("shaders/paths.hlsl").recursion(2);
/// let separate = TraceDesc::new("shaders/camera.rgen")
///     .shader("shaders/sky.rmiss")
///     .shader("shaders/shade.rchit")
///     .shader("shaders/alpha.rahit")
///     .hit_group("solid", &["shade.rchit"])
///     .hit_group("leaves", &["shade.rchit", "alpha.rahit"]);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TraceDesc(pub(super) PipelineDesc);

impl TraceDesc {
    /// Starts with the ray-tracing entry points of `shader`: all of them, or the one that
    /// [`Shader::entry`] names.
    pub fn new(shader: impl Into<Shader>) -> Self {
        Self(PipelineDesc::default()).shader(shader)
    }

    /// Adds the ray-tracing entry points of another source or module.
    pub fn shader(self, shader: impl Into<Shader>) -> Self {
        self.library(shader.into(), None)
    }

    /// Adds one entry point under `name`, which then counts in place of the entry point's name. One
    /// function can so be added several times, with other defines or specialization constants.
    pub fn named_shader(self, name: &str, shader: impl Into<Shader>) -> Self {
        self.library(shader.into(), Some(name.to_owned()))
    }

    /// Makes the hit group `name` of the shaders that `members` names: at most one closest-hit, one
    /// any-hit and one intersection shader. A shader may be in several groups, and a group without
    /// members runs no shader.
    ///
    /// The group serves every kind of ray for which `name` has no other group.
    pub fn hit_group(self, name: &str, members: &[&str]) -> Self {
        self.group(name, None, members)
    }

    /// As [`hit_group`](Self::hit_group), for the rays whose record offset is `kind`. If `members`
    /// has no intersection shader, the group has the one that `name` has for the other kinds.
    pub fn hit_group_for(self, kind: u32, name: &str, members: &[&str]) -> Self {
        self.group(name, Some(kind), members)
    }

    /// States how deeply rays nest: `maxPipelineRayRecursionDepth`. A ray of the generation shader
    /// has the depth 1. The shaders are trusted to go no deeper.
    ///
    /// This is needed only if a miss shader traces, or a closest-hit shader traces a ray that may run
    /// a closest-hit shader. Otherwise the depth follows from the code.
    pub fn recursion(mut self, depth: u32) -> Self {
        self.options().recursion = Some(depth);
        self
    }

    /// States the number of kinds of ray, from 1 to 15. The shaders are trusted to keep each record
    /// offset below it.
    ///
    /// This is needed only if a shader computes a ray's record offset, and gives no constant stride
    /// above 1.
    pub fn ray_kinds(mut self, count: u32) -> Self {
        self.options().ray_kinds = Some(count);
        self
    }

    /// Makes the binding `name` an immutable sampler, so that no pass has to bind it.
    pub fn sampler(mut self, name: &str, sampler: SamplerDesc) -> Self {
        self.0.samplers.push((name.to_owned(), sampler));
        self
    }

    fn library(mut self, shader: Shader, name: Option<String>) -> Self {
        self.options().libraries.push(LibraryDesc { shader, name });
        self
    }

    fn group(mut self, name: &str, kind: Option<u32>, members: &[&str]) -> Self {
        self.options().hit_groups.push(HitGroupDesc {
            name: name.to_owned(),
            kind,
            members: members.iter().map(|&member| member.to_owned()).collect(),
        });
        self
    }

    fn options(&mut self) -> &mut TraceOptions {
        self.0.trace.get_or_insert_default()
    }
}

impl<S: Into<Shader>> From<S> for TraceDesc {
    fn from(shader: S) -> Self {
        Self::new(shader)
    }
}

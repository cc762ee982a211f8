//! The resources of `pushgraph/lighting.hlsli`, for the renderer's passes and for a user's.

use pushgraph::{Buffer, Compare, FrameData, Image, Pass, PassKind, SamplerDesc};

use super::shader_data::LightingUniform;
use super::sky::SkyFilter;
use super::traced_scene::TracedScene;

const SHADOW_SAMPLER: SamplerDesc = SamplerDesc::LINEAR.compare(Compare::GreaterOrEqual);

/// One view's lights, shadows and sky, for a pass of your own.
/// [`View::scene_lighting`](crate::View::scene_lighting) returns it, and a shader reads it through
/// `pushgraph/lighting.hlsli`.
#[derive(Clone, Copy)]
pub struct SceneLighting<'a> {
    pub(super) view: FrameData,
    pub(super) uniform: LightingUniform,
    pub(super) clustered: ClusteredLights,
    pub(super) shadow_map: Image,
    pub(super) local_shadows: Option<LocalShadows>,
    pub(super) sky: &'a SkyFilter,
    /// The scene for a shader that also traces rays. It is bound too, and has the same lights.
    pub(super) traced: Option<TracedScene<'a>>,
}

/// The frame's lights, and the bit masks that say which of them reach each cluster.
#[derive(Clone, Copy)]
pub(super) struct ClusteredLights {
    pub lights: FrameData,
    pub count: u32,
    pub clusters: Buffer,
}

/// The shadows of the spot and point lights.
#[derive(Clone, Copy)]
pub(super) struct LocalShadows {
    pub maps: Image,
    /// A `PgLocalShadow` for each of the frame's lights.
    pub of_lights: FrameData,
}

impl<'a> SceneLighting<'a> {
    /// Makes [`bind`](Self::bind) bind `scene` too, for a shader that also includes `pushgraph/rays.hlsli`.
    /// Both includes declare `pg_scene_lights`, which a pass may bind only once.
    #[must_use]
    pub fn with_traced_scene(self, scene: TracedScene<'a>) -> Self {
        Self {
            traced: Some(scene),
            ..self
        }
    }

    /// Binds all that `pushgraph/lighting.hlsli` needs, including `view`.
    #[track_caller]
    pub fn bind<'f, K: PassKind>(&self, pass: Pass<'f, 'a, K>) -> Pass<'f, 'a, K> {
        let pass = match self.traced {
            Some(scene) => scene.bind(pass),
            None => pass.bind("pg_scene_lights", self.clustered.lights),
        };
        // Without these shadows the shader ignores their bindings, but something must be bound.
        let local = self.local_shadows.unwrap_or(LocalShadows {
            maps: self.shadow_map,
            of_lights: self.clustered.lights,
        });
        pass.bind("view", self.view)
            .uniform("pg_lighting", &self.uniform)
            .bind("pg_clusters", self.clustered.clusters)
            .bind("pg_shadow_map", self.shadow_map)
            .bind("pg_local_shadows", local.of_lights)
            .bind("pg_local_shadow_maps", local.maps)
            .bind("pg_shadow_sampler", SHADOW_SAMPLER)
            .bind("pg_sky_specular", &self.sky.specular)
            .bind("pg_sky_diffuse", &self.sky.diffuse)
            .bind("pg_reflectance", &self.sky.reflectance)
            .bind("pg_linear_sampler", SamplerDesc::LINEAR)
    }
}

impl std::fmt::Debug for SceneLighting<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SceneLighting").finish_non_exhaustive()
    }
}

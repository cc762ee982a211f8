//! The steps of ambient occlusion, light clustering and deferred lighting.

use pushgraph::{Format, Frame, Image};

use super::formats::DEPTH_FORMAT;
use super::scene_lighting::{ClusteredLights, SceneLighting};
use super::shader_data::{LightingUniform, NO_SUN, PackedLights};
use super::shadows::is_sun;
use super::view::View;

/// The side of a cluster on the screen, in pixels. It must match `PG_TILE` in `clusters.hlsli`.
const TILE: u32 = 16;
/// The number of clusters in depth. It must match `PG_SLICES` in `clusters.hlsli`.
const SLICES: u32 = 64;

impl<'a> View<'a> {
    /// Computes screen-space ambient occlusion from the G-buffer, for [`lighting`](Self::lighting) to use.
    pub fn occlusion(&mut self, frame: &mut Frame<'a>) {
        if !self.renderer.effects.occlusion {
            return;
        }
        let pipelines = &self.renderer.lighting;
        let depth = self.gbuffer.depth;
        let [noisy, smooth] = ["noisy occlusion", "occlusion"]
            .map(|name| frame.image(name, self.size, Format::R32_SFLOAT));
        frame
            .compute("occlusion", &pipelines.occlusion)
            .bind("view", self.uniform())
            .bind("depth", depth)
            .bind("normal", self.gbuffer.normal)
            .bind("target", noisy)
            .dispatch_over(noisy);
        frame
            .compute("occlusion blur", &pipelines.occlusion_blur)
            .bind("view", self.uniform())
            .bind("depth", depth)
            .bind("noisy", noisy)
            .bind("target", smooth)
            .dispatch_over(smooth);
        self.occlusion = Some(smooth);
    }

    /// Shades the G-buffer into [`light`](Self::light), and draws the sky where there is no surface.
    ///
    /// Materials with [`Lobes`](crate::Lobes) get further passes here. Those that transmit are not in the
    /// G-buffer until this step adds their depth.
    pub fn lighting(&mut self, frame: &mut Frame<'a>) {
        let inputs = self.lighting_inputs(frame);
        let gbuffer = self.gbuffer;
        let pipeline = self
            .ray_shadows
            .map_or(&self.renderer.lighting.lighting, |rays| {
                &rays.pipelines.lighting
            });
        let pass = frame.compute("lighting", pipeline);
        // Without occlusion the shader ignores that binding, but some image must still be bound.
        inputs
            .bind(pass)
            .bind("albedo", gbuffer.albedo)
            .bind("normal", gbuffer.normal)
            .bind("emissive", gbuffer.emissive)
            .bind("depth", gbuffer.depth)
            .bind("occlusion", self.occlusion.unwrap_or(gbuffer.depth))
            .bind("sky", &self.renderer.sky.cube)
            .bind("target", self.light)
            .dispatch_over(self.light);
        if self.instances.has_lobes {
            self.shade_lobes(frame);
        }
    }

    /// Returns the lights, shadows and sky for a pass of your own, whose shader includes
    /// `pushgraph/lighting.hlsli`. Call it after [`shadows`](Self::shadows), or the lights cast none.
    ///
    /// With [`Effects::ray_shadows`](crate::Effects::ray_shadows) the pass still reads shadow maps, which
    /// are then drawn for it.
    ///
    /// ```no_run
    /// # use pushgraph::*; use pushgraph_engine::*;
    /// # fn haze<'a>(view: &mut View<'a>, haze: &ComputePipeline, frame: &mut Frame<'a>) {
    /// let lighting = view.scene_lighting(frame);
    /// lighting.bind(frame.compute("haze", haze))
    ///     .bind("depth", view.gbuffer.depth)
    ///     .bind("target", view.light)
    ///     .dispatch_over(view.light);
    /// # }
    /// ```
    pub fn scene_lighting(&mut self, frame: &mut Frame<'a>) -> SceneLighting<'a> {
        self.draw_maps_beside_rays(frame);
        SceneLighting {
            traced: None,
            ..self.lighting_inputs(frame)
        }
    }

    /// Returns the resources of `shade.hlsli`. The first call in a frame declares the passes that
    /// sort the lights into clusters and, if the sky has changed, filter the sky.
    pub(super) fn lighting_inputs(&mut self, frame: &mut Frame<'a>) -> SceneLighting<'a> {
        self.update_sky(frame);
        let clustered = self
            .clustered_lights
            .unwrap_or_else(|| self.cluster_lights(frame));
        self.clustered_lights = Some(clustered);
        SceneLighting {
            view: self.uniform(),
            uniform: self.lighting_uniform(clustered.count),
            clustered,
            shadow_map: match self.shadows {
                Some(shadows) => shadows.map,
                None => *self
                    .no_shadows
                    .get_or_insert_with(|| placeholder_shadow_map(frame)),
            },
            local_shadows: self.local_shadows,
            sky: &self.renderer.sky,
            traced: self.ray_shadows.map(|rays| rays.scene),
        }
    }

    fn lighting_uniform(&self, light_count: u32) -> LightingUniform {
        LightingUniform {
            world_to_shadow: self
                .shadows
                .map(|shadows| shadows.world_to_shadow)
                .unwrap_or_default(),
            shadow_texels: self
                .shadows
                .map(|shadows| shadows.texel_sizes)
                .unwrap_or_default(),
            light_count,
            sun: self
                .shadows
                .and_then(|_| self.scene.used_lights().position(is_sun))
                .map_or(NO_SUN, |index| index as u32),
            sky_light: self.renderer.effects.sky_light.into(),
            has_occlusion: self.occlusion.is_some().into(),
            has_local_shadows: self.local_shadows.is_some().into(),
            _pad: [0; 3],
        }
    }

    fn cluster_lights(&mut self, frame: &mut Frame<'a>) -> ClusteredLights {
        let PackedLights { lights, count } = self.packed_lights(frame);
        // The cluster buffer has a bit mask of lights for each tile column, tile row and depth slice.
        let words = count.div_ceil(u32::BITS);
        let rows = self.size[0].div_ceil(TILE) + self.size[1].div_ceil(TILE) + SLICES;
        // The graph compiles a new plan whenever a transient's size changes. Rounding up to a power of
        // two keeps the plan when a few lights are added.
        let cluster_words = u64::from(words.next_power_of_two() * rows);
        let clusters = frame.buffer("clusters", size_of::<u32>() as u64 * cluster_words);
        frame
            .compute("light clusters", &self.renderer.lighting.clusters)
            .uniform("view", &self.uniform_values)
            .uniform("pg_lighting", &self.lighting_uniform(count))
            .bind("pg_scene_lights", lights)
            .bind("clusters", clusters)
            .dispatch_over([words, rows]);
        ClusteredLights {
            lights,
            count,
            clusters,
        }
    }
}

/// A placeholder shadow map. The shader's binding needs a depth image even if it is never sampled.
fn placeholder_shadow_map(frame: &mut Frame<'_>) -> Image {
    let map = frame.image("no shadows", [1, 1], DEPTH_FORMAT);
    frame.clear(map, 0.0);
    map
}

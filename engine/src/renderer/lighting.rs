//! Ambient occlusion, the clusters of lights, and the lighting of the G-buffer.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::{
    Buffer, Compare, ComputeDesc, ComputePipeline, Format, Frame, FrameData, Gpu, Image, Pass,
    PassKind, Result, SamplerDesc, ShaderData,
};

use super::View;
use super::shadows::is_sun;
use super::view::DEPTH_FORMAT;
use crate::scene::{Light, LightKind};

pub(super) const LINEAR: SamplerDesc = SamplerDesc::LINEAR;
pub(super) const SHADOW_SAMPLER: SamplerDesc = SamplerDesc::LINEAR.compare(Compare::GreaterOrEqual);

const MAX_LIGHTS: usize = 1 << 16;
/// As in `lights.hlsli`.
const TILE: u32 = 16;
const SLICES: u32 = 64;

/// `Light` in `lights.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct PackedLight {
    position: Vec3,
    range: f32,
    color: Vec3,
    cone_scale: f32,
    direction: Vec3,
    cone_offset: f32,
}

/// `Lighting` in `lights.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Uniform {
    world_to_shadow: [Mat4; 3],
    shadow_texels: Vec4,
    light_count: u32,
    sun: u32,
    sky_light: f32,
    has_occlusion: u32,
}

/// All that `shade.hlsli` binds.
#[derive(Clone, Copy)]
pub(super) struct Lit {
    uniform: Uniform,
    lights: FrameData,
    clusters: Buffer,
    shadow_map: Image,
}

pub(super) struct Pipelines {
    gather: ComputePipeline,
    blur: ComputePipeline,
    clusters: ComputePipeline,
    lighting: ComputePipeline,
}

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let lighting = ComputeDesc::new(pushgraph_shaders::lighting())
            .sampler("linear_sampler", LINEAR)
            .sampler("shadow_sampler", SHADOW_SAMPLER);
        let pipelines = Self {
            gather: gpu.compute_pipeline(pushgraph_shaders::occlusion().entry("gather"))?,
            blur: gpu.compute_pipeline(pushgraph_shaders::occlusion().entry("blur"))?,
            clusters: gpu.compute_pipeline(pushgraph_shaders::clusters())?,
            lighting: gpu.compute_pipeline(lighting)?,
        };
        pipelines.lighting.check_buffer::<PackedLight>("lights")?;
        Ok(pipelines)
    }
}

impl<'a> View<'a> {
    /// Finds, from the G-buffer, how much of the sky each pixel sees.
    pub fn occlusion(&mut self, frame: &mut Frame<'a>) {
        if !self.renderer.effects.occlusion {
            return;
        }
        let (pipelines, depth) = (&self.renderer.lighting, self.gbuffer.depth);
        let [noisy, smooth] = ["noisy occlusion", "occlusion"]
            .map(|name| frame.image(name, self.size, Format::R32_SFLOAT));
        let gather = frame
            .compute("occlusion", &pipelines.gather)
            .bind("view", self.uniform())
            .bind("depth", depth);
        gather
            .bind("normal", self.gbuffer.normal)
            .bind("target", noisy)
            .dispatch_over(noisy);
        let blur = frame
            .compute("occlusion blur", &pipelines.blur)
            .bind("view", self.uniform())
            .bind("depth", depth);
        blur.bind("noisy", noisy)
            .bind("target", smooth)
            .dispatch_over(smooth);
        self.occlusion = Some(smooth);
    }

    /// Lights the G-buffer into [`light`](Self::light), with the sky behind it.
    pub fn lighting(&mut self, frame: &mut Frame<'a>) {
        let (lit, gbuffer) = (self.lit(frame), self.gbuffer);
        lit.bind(
            frame.compute("lighting", &self.renderer.lighting.lighting),
            self,
        )
        .bind("albedo", gbuffer.albedo)
        .bind("normal", gbuffer.normal)
        .bind("emissive", gbuffer.emissive)
        .bind("depth", gbuffer.depth)
        .bind("occlusion", self.occlusion.unwrap_or(gbuffer.depth))
        .bind("sky", &self.renderer.sky.cube)
        .bind("target", self.light)
        .dispatch_over(self.light);
    }

    /// Its first call in a frame sorts the lights into clusters, and brings the sky up to date.
    pub(super) fn lit(&mut self, frame: &mut Frame<'a>) -> Lit {
        if let Some(lit) = self.lit {
            return lit;
        }
        self.renderer.update_sky(frame, &self.scene.sky);
        let visible = || {
            self.scene
                .lights
                .values()
                .filter(|light| light.is_visible && light.range > 0.0)
                .take(MAX_LIGHTS)
        };
        let lights = frame.collect(visible().map(pack));
        let uniform = Uniform {
            world_to_shadow: self
                .shadows
                .map(|shadows| shadows.world_to_shadow)
                .unwrap_or_default(),
            shadow_texels: self
                .shadows
                .map(|shadows| shadows.texels)
                .unwrap_or_default(),
            light_count: lights.len() as u32,
            sun: self
                .shadows
                .and(visible().position(is_sun))
                .map_or(u32::MAX, |index| index as u32),
            sky_light: self.renderer.effects.sky_light.into(),
            has_occlusion: self.occlusion.is_some().into(),
        };
        let (words, rows) = (
            uniform.light_count.div_ceil(32),
            self.size[0].div_ceil(TILE) + self.size[1].div_ceil(TILE) + SLICES,
        );
        // A buffer's size is structure, so it grows in steps, and most new lights need no new plan.
        let (lights, clusters) = (
            frame.data(lights),
            frame.buffer("clusters", 4 * u64::from(words.next_power_of_two() * rows)),
        );
        let pass = frame
            .compute("light clusters", &self.renderer.lighting.clusters)
            .uniform("view", &self.values)
            .uniform("lighting", &uniform);
        pass.bind("lights", lights)
            .bind("clusters", clusters)
            .dispatch_over([words, rows]);
        let shadow_map = self
            .shadows
            .map_or_else(|| no_shadows(frame), |shadows| shadows.map);
        *self.lit.insert(Lit {
            uniform,
            lights,
            clusters,
            shadow_map,
        })
    }
}

impl Lit {
    pub fn bind<'f, 'a, K: PassKind>(
        &self,
        pass: Pass<'f, 'a, K>,
        view: &View<'a>,
    ) -> Pass<'f, 'a, K> {
        let sky = &view.renderer.sky;
        pass.bind("view", view.uniform())
            .uniform("lighting", &self.uniform)
            .bind("lights", self.lights)
            .bind("clusters", self.clusters)
            .bind("shadow_map", self.shadow_map)
            .bind("sky_specular", &sky.specular)
            .bind("sky_diffuse", &sky.diffuse)
            .bind("reflectance", &sky.reflectance)
    }
}

/// A comparison sampler needs a depth image, even where it is never used.
fn no_shadows(frame: &mut Frame<'_>) -> Image {
    let map = frame.image("no shadows", [1, 1], DEPTH_FORMAT);
    frame.clear(map, 0.0);
    map
}

fn pack(light: &Light) -> PackedLight {
    let (cone_scale, cone_offset) = match light.kind {
        LightKind::Spot { inner, outer } => {
            let scale = 1.0 / (inner.cos() - outer.cos()).max(1e-3);
            (scale, -outer.cos() * scale)
        }
        _ => (0.0, 1.0),
    };
    let range = match light.kind {
        LightKind::Directional => -1.0,
        _ if light.range.is_finite() => light.range,
        _ => 0.0,
    };
    PackedLight {
        position: light.position,
        range,
        color: light.color,
        cone_scale,
        direction: light.direction.normalize_or(Vec3::NEG_Y),
        cone_offset,
    }
}

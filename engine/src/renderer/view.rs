//! One frame's view of a scene: its camera, its images, and the order of its steps.

use glam::{Mat4, Vec2, Vec3};
use pushgraph::{Format, Frame, FrameData, Image, ShaderData};

use super::Renderer;
use super::draws::Draws;
use super::lighting::Lit;
use super::shadows::Shadows;
use crate::camera::{Camera, Projection, pixels};
use crate::scene::Scene;

pub(super) const LIGHT_FORMAT: Format = Format::R16G16B16A16_SFLOAT;
pub(super) const DEPTH_FORMAT: Format = Format::D32_SFLOAT;

/// `View` in `view.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct Uniform {
    pub world_to_clip: Mat4,
    pub clip_to_world: Mat4,
    position: Vec3,
    time: f32,
    forward: Vec3,
    near: f32,
    size: Vec2,
    jitter: Vec2,
    frame: u32,
    is_orthographic: u32,
    _pad: [u32; 2],
}

/// The images that describe the nearest opaque surface at each pixel.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct GBuffer {
    /// The base colour; in alpha, metallic.
    pub albedo: Image,
    /// The normal in the world; in alpha, roughness.
    pub normal: Image,
    /// The light given off; in alpha, the material's occlusion, or −1 where it is unlit.
    pub emissive: Image,
    /// Reversed: 1 is near, and 0 is where nothing was drawn.
    pub depth: Image,
}

/// One frame of a [`Renderer`]. Each step declares some passes, and does nothing if its effect is off.
///
/// The steps go in this order: [`shadows`](Self::shadows), [`opaque`](Self::opaque),
/// [`occlusion`](Self::occlusion), [`lighting`](Self::lighting), [`transparency`](Self::transparency),
/// [`antialias`](Self::antialias), [`bloom`](Self::bloom), [`tone_map`](Self::tone_map),
/// [`lines`](Self::lines). A pass of your own goes between any two, and may replace an image.
///
/// ```no_run
/// # use pushgraph::*; use pushgraph_engine::*;
/// # fn render<'a>(renderer: &'a Renderer, scene: &'a Scene, camera: Camera, fog: &ComputePipeline, frame: &mut Frame<'a>, screen: Image) {
/// let mut view = renderer.begin(frame, scene, camera, screen.size());
/// view.draw_scene(frame);
/// frame.compute("fog", fog)
///     .bind("view", view.uniform())
///     .bind("depth", view.gbuffer.depth)
///     .bind("light", view.light)
///     .dispatch_over(view.light);
/// view.finish(frame, screen);
/// # }
/// ```
pub struct View<'a> {
    /// What [`opaque`](Self::opaque) writes.
    pub gbuffer: GBuffer,
    /// The picture so far, as linear light in half floats. [`lighting`](Self::lighting) starts it.
    pub light: Image,
    pub(super) renderer: &'a Renderer,
    pub(super) scene: &'a Scene,
    pub(super) camera: Camera,
    pub(super) size: [u32; 2],
    pub(super) values: Uniform,
    data: FrameData,
    pub(super) last_world_to_clip: Mat4,
    pub(super) draws: Draws<'a>,
    pub(super) shadows: Option<Shadows>,
    pub(super) occlusion: Option<Image>,
    pub(super) lit: Option<Lit>,
    pub(super) bloom: Option<Image>,
}

impl<'a> View<'a> {
    pub(super) fn new(
        renderer: &'a Renderer,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        camera: Camera,
        size: [u32; 2],
    ) -> Self {
        let (number, last_world_to_clip) = {
            let past = renderer.past();
            (past.frames, past.world_to_clip)
        };
        let jitter = if renderer.effects.antialiasing {
            jitter(number) * 2.0 / pixels(size)
        } else {
            Vec2::ZERO
        };
        let (lens, steady) = (
            Mat4::from_translation(jitter.extend(0.0)) * camera.lens(size),
            camera.world_to_clip(size),
        );
        let pose = Mat4::from_rotation_translation(camera.rotation, camera.position);
        frame.when_submitted(move || {
            let mut past = renderer.past();
            (past.frames, past.world_to_clip) = (number.wrapping_add(1), steady);
        });
        let values = Uniform {
            world_to_clip: lens * pose.inverse(),
            clip_to_world: pose * lens.inverse(),
            position: camera.position,
            time: scene.time,
            forward: camera.forward(),
            near: camera.near().max(1e-6),
            size: pixels(size),
            jitter,
            frame: number,
            is_orthographic: matches!(camera.projection, Projection::Orthographic { .. }).into(),
            _pad: [0; 2],
        };
        let gbuffer = GBuffer {
            albedo: frame.image("albedo", size, Format::R8G8B8A8_SRGB),
            normal: frame.image("normal", size, LIGHT_FORMAT),
            emissive: frame.image("emissive", size, LIGHT_FORMAT),
            depth: frame.image("depth", size, DEPTH_FORMAT),
        };
        let (light, data, draws) = (
            frame.image("light", size, LIGHT_FORMAT),
            frame.data(&[values]),
            Draws::gather(renderer, frame, scene),
        );
        let (shadows, occlusion, lit, bloom) = Default::default();
        Self {
            gbuffer,
            light,
            renderer,
            scene,
            camera,
            size,
            values,
            data,
            last_world_to_clip,
            draws,
            shadows,
            occlusion,
            lit,
            bloom,
        }
    }

    /// What to bind to `view`, which `pushgraph/view.hlsli` declares.
    pub fn uniform(&self) -> FrameData {
        self.data
    }

    /// The camera's matrix, with this frame's jitter.
    pub fn world_to_clip(&self) -> Mat4 {
        self.values.world_to_clip
    }

    /// The steps from [`shadows`](Self::shadows) to [`transparency`](Self::transparency).
    pub fn draw_scene(&mut self, frame: &mut Frame<'a>) {
        self.shadows(frame);
        self.opaque(frame);
        self.occlusion(frame);
        self.lighting(frame);
        self.transparency(frame);
    }

    /// The steps from [`antialias`](Self::antialias) to [`lines`](Self::lines).
    pub fn finish(&mut self, frame: &mut Frame<'a>, screen: Image) {
        self.antialias(frame);
        self.bloom(frame);
        self.tone_map(frame, screen);
        self.lines(frame, screen);
    }
}

impl Uniform {
    /// Of the same frame, as a light sees it.
    pub fn seen_through(self, world_to_clip: Mat4) -> Self {
        Self {
            world_to_clip,
            ..self
        }
    }
}

/// Eight places in a pixel, of which no two share a row or a column. The first is its centre.
fn jitter(frame: u32) -> Vec2 {
    let step = (frame % 8) as f32 / 8.0;
    (Vec2::new(step * 3.0, step * 7.0) + 0.5).fract() - 0.5
}

impl std::fmt::Debug for View<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("View")
            .field("camera", &self.camera)
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}

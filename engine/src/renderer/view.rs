//! One frame's view of a scene: the camera, and the resources that the steps hand to each other.

use glam::{Mat4, Vec2, Vec4};
use pushgraph::{Frame, FrameData, Image};

use super::cameras::{CameraClaim, ViewIdentity};
use super::formats::{ALBEDO_FORMAT, DEPTH_FORMAT, LIGHT_FORMAT};
use super::instances::FrameInstances;
use super::pipelines::RayShadowPipelines;
use super::scene_lighting::{ClusteredLights, LocalShadows};
use super::shader_data::{CASCADE_COUNT, PackedLight, PackedLights, ViewUniform};
use super::state::Renderer;
use super::traced_scene::TracedScene;
use crate::camera::{Camera, Projection, size_as_vec2};
use crate::scene::Scene;

/// The images that describe the nearest opaque surface at each pixel.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct GBuffer {
    /// The base colour in RGB, and metallic in alpha.
    pub albedo: Image,
    /// The world-space normal in RGB, and roughness in alpha.
    pub normal: Image,
    /// The emitted light in RGB. Alpha is the material's occlusion, or −1 for an unlit surface.
    pub emissive: Image,
    /// Reversed depth: 1 at the near plane, and 0 where nothing was drawn.
    pub depth: Image,
}

/// One frame of a [`Renderer`]. Each step declares some passes, and does nothing if its effect is off.
///
/// The steps go in this order: [`shadows`](Self::shadows), [`opaque`](Self::opaque),
/// [`occlusion`](Self::occlusion), [`lighting`](Self::lighting), [`transparency`](Self::transparency),
/// [`antialias`](Self::antialias), [`bloom`](Self::bloom), [`tone_map`](Self::tone_map),
/// [`lines`](Self::lines). Your own passes can go between any two steps, and may replace the images
/// in [`gbuffer`](Self::gbuffer) and [`light`](Self::light).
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
    /// The G-buffer, which [`opaque`](Self::opaque) writes.
    pub gbuffer: GBuffer,
    /// The HDR image so far: linear colour in half floats. [`lighting`](Self::lighting) writes it first.
    pub light: Image,
    pub(super) renderer: &'a Renderer,
    pub(super) scene: &'a Scene,
    pub(super) camera: Camera,
    pub(super) claim: CameraClaim,
    pub(super) size: [u32; 2],
    pub(super) uniform_values: ViewUniform,
    /// The uploaded copy of `uniform_values`.
    uniform: FrameData,
    pub(super) previous_world_to_clip: Mat4,
    pub(super) instances: FrameInstances<'a>,
    // The results of the steps that have run so far.
    pub(super) shadows: Option<Shadows>,
    pub(super) local_shadows: Option<LocalShadows>,
    /// Whether the shadow maps have been declared, or found to be needless.
    pub(super) has_shadow_maps: bool,
    pub(super) ray_shadows: Option<RayShadows<'a>>,
    pub(super) traced_scene: Option<TracedScene<'a>>,
    pub(super) occlusion: Option<Image>,
    pub(super) clustered_lights: Option<ClusteredLights>,
    /// The image that is bound in place of a shadow map that was not drawn.
    pub(super) no_shadows: Option<Image>,
    /// What lies behind the surfaces that transmit, with mips.
    pub(super) backdrop: Option<Image>,
    pub(super) bloom: Option<Image>,
    pub(super) motion: Option<FrameMotion>,
    packed_lights: Option<PackedLights>,
}

/// The result of comparing the instances with the previous frame's.
#[derive(Clone, Copy)]
pub(super) struct FrameMotion {
    pub has_past: bool,
    /// The vectors of the instances that have moved, if any is in view.
    pub drawn: Option<Image>,
    /// The vectors of all pixels, once a user's pass has asked for them.
    pub resolved: Option<Image>,
}

/// The result of the shadow step.
#[derive(Clone, Copy)]
pub(super) struct Shadows {
    /// One layer for each cascade.
    pub map: Image,
    pub world_to_shadow: [Mat4; CASCADE_COUNT],
    /// The world-space size of a texel, for each cascade.
    pub texel_sizes: Vec4,
}

/// The result of the shadow step, if the shadows are traced.
#[derive(Clone, Copy)]
pub(super) struct RayShadows<'a> {
    pub scene: TracedScene<'a>,
    pub pipelines: &'a RayShadowPipelines,
}

impl<'a> View<'a> {
    pub(super) fn new(
        renderer: &'a Renderer,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        camera: Camera,
        size: [u32; 2],
    ) -> Self {
        let identity = ViewIdentity {
            camera,
            size,
            scene_address: std::ptr::from_ref(scene).addr(),
        };
        let claim = renderer.cameras.claim(frame, identity);
        let memory = claim.memory.clone();
        let frame_index = memory.previous_frame().frames;
        let previous_world_to_clip = memory.previous_frame().world_to_clip;
        let jitter = if renderer.effects.antialiasing {
            jitter(frame_index) * 2.0 / size_as_vec2(size)
        } else {
            Vec2::ZERO
        };
        let view_to_clip = Mat4::from_translation(jitter.extend(0.0)) * camera.view_to_clip(size);
        let unjittered = camera.world_to_clip(size);
        let view_to_world = Mat4::from_rotation_translation(camera.rotation, camera.position);
        frame.when_submitted(move || {
            let mut previous_frame = memory.previous_frame();
            previous_frame.frames = frame_index.wrapping_add(1);
            previous_frame.world_to_clip = unjittered;
            previous_frame.time = scene.time;
        });
        let uniform_values = ViewUniform {
            world_to_clip: view_to_clip * view_to_world.inverse(),
            clip_to_world: view_to_world * view_to_clip.inverse(),
            position: camera.position,
            time: scene.time,
            forward: camera.forward(),
            near: camera.near().max(1e-6),
            size: size_as_vec2(size),
            jitter,
            frame: frame_index,
            is_orthographic: matches!(camera.projection, Projection::Orthographic { .. }).into(),
            _pad: [0; 2],
        };
        let gbuffer = GBuffer {
            albedo: frame.image("albedo", size, ALBEDO_FORMAT),
            normal: frame.image("normal", size, LIGHT_FORMAT),
            emissive: frame.image("emissive", size, LIGHT_FORMAT),
            depth: frame.image("depth", size, DEPTH_FORMAT),
        };
        let light = frame.image("light", size, LIGHT_FORMAT);
        let uniform = frame.data(&[uniform_values]);
        let instances = FrameInstances::gather(renderer, frame, scene);
        Self {
            gbuffer,
            light,
            renderer,
            scene,
            camera,
            claim,
            size,
            uniform_values,
            uniform,
            previous_world_to_clip,
            instances,
            shadows: None,
            local_shadows: None,
            has_shadow_maps: false,
            ray_shadows: None,
            traced_scene: None,
            occlusion: None,
            clustered_lights: None,
            no_shadows: None,
            backdrop: None,
            bloom: None,
            motion: None,
            packed_lights: None,
        }
    }

    /// Declares the passes that filter the sky, if the filtered images hold another.
    pub(super) fn update_sky(&self, frame: &mut Frame<'a>) {
        self.renderer.update_sky(frame, &self.scene.sky);
    }

    /// The scene's lights, which the first call in a frame uploads.
    pub(super) fn packed_lights(&mut self, frame: &mut Frame<'a>) -> PackedLights {
        *self.packed_lights.get_or_insert_with(|| {
            let lights = frame.collect(self.scene.used_lights().map(PackedLight::new));
            PackedLights {
                count: lights.len() as u32,
                lights: frame.data(lights),
            }
        })
    }

    /// The transform from this frame's clip space to the previous frame's, without that frame's jitter.
    pub(super) fn reprojection(&self) -> Mat4 {
        self.previous_world_to_clip * self.uniform_values.clip_to_world
    }

    /// The uniform buffer to bind as `view` in a shader that includes `pushgraph/view.hlsli`.
    pub fn uniform(&self) -> FrameData {
        self.uniform
    }

    /// The camera's view-projection matrix, including this frame's antialiasing jitter.
    pub fn world_to_clip(&self) -> Mat4 {
        self.uniform_values.world_to_clip
    }
}

/// The subpixel offset of a frame for temporal antialiasing, in pixels. The pattern has eight
/// positions, of which no two share a row or a column, and starts at the pixel's centre.
fn jitter(frame: u32) -> Vec2 {
    const POSITIONS: u32 = 8;
    let step = (frame % POSITIONS) as f32 / POSITIONS as f32;
    // 3 and 7 are coprime with 8, so each axis visits every eighth of the pixel once.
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

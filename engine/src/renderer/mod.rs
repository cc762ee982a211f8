//! The deferred renderer, as steps between which a program can put passes of its own.

mod draws;
mod lighting;
mod meshes;
mod post;
mod shadows;
mod sky;
mod view;

use std::sync::Mutex;

use glam::Mat4;
use pushgraph::{Frame, Gpu, History, Image, Texture};

pub use view::{GBuffer, View};

use crate::camera::Camera;
use crate::error::Result;
use crate::scene::{Scene, Sky};
use crate::textures;

/// Which effects are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects {
    /// What is outside the view is not drawn. It changes no pixel.
    pub culling: bool,
    /// The sun's cascaded shadow map.
    pub shadows: bool,
    /// Ambient occlusion in screen space.
    pub occlusion: bool,
    /// Image-based light from the sky.
    pub sky_light: bool,
    /// Blended materials. Without it they are not drawn.
    pub transparency: bool,
    /// Temporal antialiasing.
    pub antialiasing: bool,
    /// The glow around what is bright.
    pub bloom: bool,
    /// The curve that bright light goes through. Without it, light is clipped at 1.
    pub tone_mapping: bool,
}

impl Effects {
    /// Every one that is listed here. One that a later release adds is off, so that pictures stay.
    pub const DEFAULT: Self = Self::all(true);
    /// None of them: lights alone.
    pub const NONE: Self = Self::all(false);

    const fn all(on: bool) -> Self {
        Self {
            culling: on,
            shadows: on,
            occlusion: on,
            sky_light: on,
            transparency: on,
            antialiasing: on,
            bloom: on,
            tone_mapping: on,
        }
    }

    /// The name and the switch of each, as for a menu.
    pub fn switches(&mut self) -> impl Iterator<Item = (&'static str, &mut bool)> {
        let Self {
            culling,
            shadows,
            occlusion,
            sky_light,
            transparency,
            antialiasing,
            bloom,
            tone_mapping,
        } = self;
        let names = [
            "culling",
            "shadows",
            "occlusion",
            "sky-light",
            "transparency",
            "antialiasing",
            "bloom",
            "tone-mapping",
        ];
        names.into_iter().zip([
            culling,
            shadows,
            occlusion,
            sky_light,
            transparency,
            antialiasing,
            bloom,
            tone_mapping,
        ])
    }
}

impl Default for Effects {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Draws a [`Scene`]. It remembers the last frame, so each camera needs one of its own.
pub struct Renderer {
    /// Which effects are on.
    pub effects: Effects,
    /// What light is multiplied by before it is shown.
    pub exposure: f32,
    /// How much of the picture is its bloom.
    pub bloom_strength: f32,
    /// How far from the camera there are shadows. The shorter, the sharper they are.
    pub shadow_distance: f32,
    meshes: meshes::Pipelines,
    lighting: lighting::Pipelines,
    post: post::Pipelines,
    sky: sky::Filter,
    gpu: Gpu,
    white: Texture,
    history: History,
    past: Mutex<Past>,
}

/// What the last frame that was submitted has left.
#[derive(Clone, Default)]
struct Past {
    frames: u32,
    /// How many frames the antialiased image is made of.
    mixed: f32,
    /// Without its jitter.
    world_to_clip: Mat4,
    /// The one that the sky's images hold.
    sky: Option<Sky>,
}

impl Renderer {
    /// Builds its pipelines, from baked shaders.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            effects: Effects::DEFAULT,
            exposure: 1.0,
            bloom_strength: 0.05,
            shadow_distance: f32::INFINITY,
            meshes: meshes::Pipelines::new(gpu)?,
            lighting: lighting::Pipelines::new(gpu)?,
            post: post::Pipelines::new(gpu)?,
            sky: sky::Filter::new(gpu)?,
            gpu: gpu.clone(),
            white: textures::white(gpu)?,
            history: History::new("antialiased"),
            past: Mutex::default(),
        })
    }

    /// Declares all its passes, from `scene` to `screen`.
    pub fn render<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        camera: Camera,
        screen: Image,
    ) {
        let mut view = self.begin(frame, scene, camera, screen.size());
        view.draw_scene(frame);
        view.finish(frame, screen);
    }

    /// Culls the scene, and gives the view whose steps declare the passes.
    pub fn begin<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        camera: Camera,
        size: [u32; 2],
    ) -> View<'a> {
        View::new(self, frame, scene, camera, size)
    }

    /// Forgets the last frame, as after a cut of the camera.
    pub fn reset(&self) {
        self.history.reset();
    }

    fn past(&self) -> std::sync::MutexGuard<'_, Past> {
        self.past
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Renderer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Renderer")
            .field("effects", &self.effects)
            .finish_non_exhaustive()
    }
}

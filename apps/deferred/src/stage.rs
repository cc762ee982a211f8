//! What the viewer shows: copies of a model, or the built-in scene.

use std::path::Path;

use pushgraph_assets::{Fireflies, Rotunda};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3};
use pushgraph_engine::pushgraph::Gpu;
use pushgraph_engine::{
    Bounds, Camera, ColorSpace, Error, Light, Model, OrbitCamera, Playing, Result, Scene, Sky,
    Spawned, egui, load_texture,
};

use crate::clips;
use crate::settings::Settings;

/// The default number of drifting lights in the built-in scene.
const ROTUNDA_LIGHTS: u32 = 96;

enum Subject {
    Rotunda(Rotunda),
    Copies(Model, Vec<Spawned>),
}

/// The scene that a viewer shows, with its cameras and animations.
pub struct Stage {
    /// The scene.
    pub scene: Scene,
    /// The camera, unless one of the model's is chosen.
    pub orbit: OrbitCamera,
    subject: Subject,
    fireflies: Fireflies,
    /// The index of the model's camera to look through; `None` for the orbit camera.
    camera: Option<usize>,
    /// The index of the model's animation to play; `None` for all at once.
    animation: Option<usize>,
}

impl Stage {
    /// Loads the scene that `settings` names, and frames it for a screen of `size`.
    ///
    /// # Errors
    ///
    /// If the model or the sky cannot be loaded, or the model lacks the chosen camera or variant.
    pub fn new(gpu: &Gpu, settings: &Settings, size: [u32; 2]) -> Result<Self> {
        let mut scene = Scene::default();
        let (subject, orbit, light_volume, lights) = match &settings.scene {
            None => (
                Subject::Rotunda(Rotunda::new(gpu, &mut scene)?),
                Rotunda::camera(),
                Rotunda::AIR,
                ROTUNDA_LIGHTS,
            ),
            Some(path) => {
                let subject = copies(gpu, &mut scene, path, settings, size)?;
                let bounds = scene.bounds();
                let orbit = OrbitCamera::framing(bounds, size);
                let margin = Vec3::splat(orbit.distance * 0.1);
                (
                    subject,
                    orbit,
                    bounds.union(Bounds {
                        min: orbit.target - margin,
                        max: orbit.target + margin,
                    }),
                    0,
                )
            }
        };
        if let Some(path) = &settings.sky {
            scene.sky = Sky::panorama(load_texture(gpu, path, ColorSpace::Srgb)?);
        }
        let plays_all = matches!(&subject, Subject::Copies(model, copies)
            if clips::are_independent(model, &mut scene, &copies[0]));
        let fireflies = Fireflies::new(
            gpu,
            &mut scene,
            settings.lights.unwrap_or(lights),
            light_volume,
        )?;
        Ok(Self {
            scene,
            orbit,
            subject,
            fireflies,
            camera: settings.camera,
            animation: (!plays_all).then_some(0),
        })
    }

    /// Whether anything in the scene moves with time.
    pub fn is_animated(&self) -> bool {
        match &self.subject {
            Subject::Rotunda(_) => true,
            Subject::Copies(model, _) => {
                !model.animations().is_empty() || !self.fireflies.is_empty()
            }
        }
    }

    /// Moves the scene on by `seconds`.
    pub fn advance(&mut self, seconds: f32) {
        self.scene.time += seconds;
        self.fireflies.update(&mut self.scene);
        match &mut self.subject {
            Subject::Rotunda(rotunda) => rotunda.update(&mut self.scene),
            Subject::Copies(model, _) if model.animations().is_empty() => {}
            Subject::Copies(model, copies) => {
                for copy in copies {
                    let time = self.scene.time;
                    match self.animation {
                        Some(index) => copy.animation = Some(Playing::new(index, time)),
                        None => clips::play_all(model, copy, |_| time),
                    }
                    model.update(&mut self.scene, copy);
                }
            }
        }
    }

    /// The camera that is chosen.
    pub fn camera(&self) -> Camera {
        match (&self.subject, self.camera) {
            (Subject::Copies(model, copies), Some(index)) => model.cameras(&copies[0])[index],
            _ => self.orbit.camera(),
        }
    }

    /// Adds buttons for the model's cameras and animations.
    pub fn widgets(&mut self, ui: &mut egui::Ui) {
        let Subject::Copies(model, copies) = &mut self.subject else {
            return;
        };
        ui.horizontal_wrapped(|ui| {
            ui.selectable_value(&mut self.camera, None, "orbit");
            for index in 0..model.cameras(&copies[0]).len() {
                ui.selectable_value(&mut self.camera, Some(index), format!("camera {index}"));
            }
        });
        ui.horizontal_wrapped(|ui| {
            let before = self.animation;
            if model.animations().len() > 1 {
                ui.selectable_value(&mut self.animation, None, "play all");
            }
            for (index, animation) in model.animations().iter().enumerate() {
                ui.selectable_value(
                    &mut self.animation,
                    Some(index),
                    format!("play {index} {}", animation.name()),
                );
            }
            if self.animation != before {
                copies.iter_mut().for_each(|copy| copy.stop(0.0));
            }
        });
    }
}

/// Loads a model and spawns its copies, in a vertical grid with the screen's aspect ratio so that
/// none hides another.
fn copies(
    gpu: &Gpu,
    scene: &mut Scene,
    path: &Path,
    settings: &Settings,
    [width, height]: [u32; 2],
) -> Result<Subject> {
    let model = Model::load(gpu, scene, path)?;
    let count = settings.copies.unwrap_or(1);
    let first = model.spawn(scene, Mat4::IDENTITY);
    let cameras = model.cameras(&first).len();
    if let Some(index) = settings.camera.filter(|&index| index >= cameras) {
        return Err(Error::other(format!(
            "{} has no camera {index}; it has {cameras}",
            path.display()
        )));
    }
    if scene.lights.is_empty() {
        scene
            .lights
            .add(Light::sun(-scene.sky.toward_glow, Vec3::new(1.9, 1.8, 1.6)));
    } else {
        scene.sky.intensity = 0.4;
    }
    let size = scene.bounds().size();
    let cell = Vec2::new(size.x.max(size.z), size.y)
        .max(Vec2::splat(size.max_element() * 0.2).max(Vec2::splat(1e-6)))
        * 1.2;
    let columns = ((count as f32 * width as f32 / height as f32 * cell.y / cell.x)
        .sqrt()
        .round() as u32)
        .clamp(1, count);
    let columns = count.div_ceil(count.div_ceil(columns));
    let place = |index: u32| {
        Mat4::from_translation(
            (Vec2::new((index % columns) as f32, (index / columns) as f32) * cell).extend(0.0),
        )
    };
    let copies: Vec<Spawned> = [first]
        .into_iter()
        .chain((1..count).map(|index| model.spawn(scene, place(index))))
        .collect();
    for copy in &copies {
        model.select_variant(scene, copy, settings.variant.as_deref())?;
    }
    Ok(Subject::Copies(model, copies))
}

//! A glTF viewer that traces paths. It shows the deferred sample's scenes, so the two can be compared.

mod tracer;

use std::cell::Cell;
use std::path::PathBuf;

use clap::value_parser;
use pushgraph::{Frame, Gpu, Image};
use pushgraph_deferred::Stage;
use pushgraph_engine::{App, Key, Renderer, Result, Tick, egui};

pub use tracer::{PathTracer, Rays};

/// The default number of drifting lights in the built-in scene.
const ROTUNDA_LIGHTS: u32 = 24;

// Each field's comment is also its line in `--help`.
/// The viewer's command-line settings.
#[derive(Clone, clap::Parser)]
#[command(about = None)]
pub struct Settings {
    /// A .gltf or .glb file
    pub scene: Option<PathBuf>,
    /// How rays are traced
    #[arg(long, value_enum, default_value_t)]
    pub rays: Rays,
    /// The paths that each frame adds to each pixel
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=4096))]
    pub samples: u32,
    /// The most times that a path is scattered; 0 leaves direct light only
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = value_parser!(u32).range(..=64))]
    pub bounces: u32,
    /// Drifting point lights; by default 24 in the sample's own scene, and none around a file
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=1000))]
    pub lights: Option<u32>,
    /// Light the scene with this equirectangular picture
    #[arg(long, value_name = "FILE.hdr")]
    pub sky: Option<PathBuf>,
    /// Look through the file's camera with this index
    #[arg(long, value_name = "N", requires = "scene")]
    pub camera: Option<usize>,
    /// Turn effects off
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = ["bloom", "tone-mapping"])]
    pub without: Vec<String>,
    /// Start with the animation paused, so that the picture converges
    #[arg(long)]
    pub paused: bool,
}

/// The viewer, as an [`App`].
pub struct PathViewer {
    stage: Stage,
    renderer: Renderer,
    tracer: PathTracer,
    is_paused: bool,
    /// Whether a tick has moved the scene since the last frame.
    has_scene_changed: Cell<bool>,
}

impl PathViewer {
    /// Loads the scene that `settings` names, and frames it for a screen of `size`.
    ///
    /// # Errors
    ///
    /// If the device cannot trace rays, or the model or the sky cannot be loaded.
    pub fn new(gpu: &Gpu, settings: Settings, size: [u32; 2]) -> Result<Self> {
        let tracer = PathTracer::new(gpu, settings.rays, settings.samples, settings.bounces)?;
        let shown = pushgraph_deferred::Settings {
            lights: settings
                .lights
                .or(settings.scene.is_none().then_some(ROTUNDA_LIGHTS)),
            scene: settings.scene,
            sky: settings.sky,
            camera: settings.camera,
            ..Default::default()
        };
        let stage = Stage::new(gpu, &shown, size)?;
        let mut renderer = Renderer::new(gpu)?;
        for (name, is_on) in renderer.effects.switches() {
            *is_on = !settings.without.iter().any(|off| off == name);
        }
        // The paths start all over each pixel, so the camera needs no jitter.
        renderer.effects.antialiasing = false;
        renderer.prepare_rays(&stage.scene)?;
        Ok(Self {
            stage,
            renderer,
            tracer,
            is_paused: settings.paused,
            has_scene_changed: Cell::new(false),
        })
    }
}

impl App for PathViewer {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        self.stage.orbit.update(tick.input);
        self.is_paused ^= tick.input.was_pressed(Key::Space);
        self.stage
            .advance(if self.is_paused { 0.0 } else { tick.delta });
        *self.has_scene_changed.get_mut() |= !self.is_paused && self.stage.is_animated();
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let mut view =
            self.renderer
                .begin(frame, &self.stage.scene, self.stage.camera(), screen.size());
        self.tracer
            .trace(frame, &mut view, self.has_scene_changed.take());
        view.bloom(frame);
        view.tone_map(frame, screen);
    }

    fn widgets(&mut self, ui: &mut egui::Ui) {
        ui.checkbox(&mut self.is_paused, "Pause (Space)");
        ui.add(
            egui::Slider::new(&mut self.tracer.samples, 1..=64)
                .clamping(egui::SliderClamping::Edits)
                .text("samples"),
        );
        let bounces = egui::Slider::new(&mut self.tracer.bounces, 0..=64).text("bounces");
        if ui.add(bounces).changed() {
            self.tracer.reset();
        }
        let exposure = egui::Slider::new(&mut self.renderer.exposure, 0.01..=100.0);
        ui.add(exposure.logarithmic(true).text("exposure"));
        ui.label(
            "Drag to turn or pan, and scroll to zoom. The picture converges while nothing moves.",
        );
    }
}

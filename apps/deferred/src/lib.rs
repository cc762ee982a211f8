//! A glTF viewer on the engine's deferred renderer.

mod stage;

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use clap::value_parser;
use pushgraph_engine::pushgraph::{Frame, Gpu, Image};
use pushgraph_engine::{
    App, Camera, ColorSpace, Effects, FlyCamera, Key, Renderer, Result, Sky, Tick, egui,
    load_texture,
};

use stage::Stage;

// Each field's comment is also its line in `--help`.
/// What is shown.
#[derive(Clone, Default, clap::Args)]
#[command(about = None)]
pub struct Settings {
    /// A .gltf or .glb file
    pub scene: Option<PathBuf>,
    /// Drifting point lights; by default 96 in the sample's own scene, and none around a file
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=60_000))]
    pub lights: Option<u32>,
    /// Repeat the file's model, one draw each
    #[arg(long, value_name = "N", requires = "scene", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub copies: Option<u32>,
    /// Light the scene with this equirectangular picture
    #[arg(long, value_name = "FILE.hdr")]
    pub sky: Option<PathBuf>,
    /// Look through the file's camera with this index
    #[arg(long, value_name = "N", requires = "scene")]
    pub camera: Option<usize>,
    /// Turn effects off
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = effect_names())]
    pub without: Vec<String>,
}

fn effect_names() -> PossibleValuesParser {
    PossibleValuesParser::new(Effects::default().switches().map(|(name, _)| name))
}

/// The program.
pub struct Viewer {
    /// Its renderer.
    pub renderer: Renderer,
    /// What it shows.
    pub stage: Stage,
    settings: Settings,
    flight: Option<FlyCamera>,
    is_paused: bool,
    /// Why the last file that was dropped did not open.
    complaint: Option<String>,
}

impl Viewer {
    /// It frames a model for a picture of `size`.
    pub fn new(gpu: &Gpu, settings: Settings, size: [u32; 2]) -> Result<Self> {
        let (stage, renderer) = (Stage::new(gpu, &settings, size)?, Renderer::new(gpu)?);
        let mut viewer = Self {
            renderer,
            stage,
            settings,
            flight: None,
            is_paused: false,
            complaint: None,
        };
        for (name, is_on) in viewer.renderer.effects.switches() {
            *is_on = !viewer.settings.without.iter().any(|off| off == name);
        }
        Ok(viewer)
    }

    /// Shows a model, or takes an HDR file as the sky. After an error, all is as it was.
    pub fn open(&mut self, gpu: &Gpu, path: &Path, size: [u32; 2]) -> Result<()> {
        if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("hdr"))
        {
            self.stage.scene.sky = Sky::panorama(load_texture(gpu, path, ColorSpace::Srgb)?);
            return Ok(());
        }
        let settings = Settings {
            scene: Some(path.to_owned()),
            camera: None,
            sky: None,
            ..self.settings.clone()
        };
        let mut stage = Stage::new(gpu, &settings, size)?;
        if self.stage.scene.sky.panorama.is_some() {
            stage.scene.sky = self.stage.scene.sky.clone();
        }
        (self.stage, self.settings, self.flight) = (stage, settings, None);
        self.renderer.reset();
        Ok(())
    }

    fn camera(&self) -> Camera {
        self.flight
            .map_or_else(|| self.stage.camera(), |flight| flight.camera)
    }
}

impl App for Viewer {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        for path in tick.dropped_files {
            self.complaint = self
                .open(tick.gpu, path, tick.size)
                .err()
                .map(|error| error.to_string())
                .inspect(|error| eprintln!("error: {error}"));
        }
        if tick.input.was_pressed(Key::F)
            || (self.flight.is_some() && tick.input.was_pressed(Key::Escape))
        {
            self.flight = self.flight.xor(Some(FlyCamera::new(
                self.camera(),
                self.stage.orbit.distance * 0.4,
            )));
        } else if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        tick.grab_cursor(self.flight.is_some());
        match &mut self.flight {
            Some(flight) => flight.update(tick.input),
            None => self.stage.orbit.update(tick.input),
        }
        self.is_paused ^= tick.input.was_pressed(Key::Space);
        self.stage
            .advance(if self.is_paused { 0.0 } else { tick.delta });
        self.renderer.shadow_distance = self.stage.orbit.distance * 3.0;
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        self.renderer
            .render(frame, &self.stage.scene, self.camera(), screen);
    }

    fn widgets(&mut self, ui: &mut egui::Ui) {
        if let Some(complaint) = &self.complaint {
            ui.colored_label(egui::Color32::LIGHT_RED, complaint);
        }
        ui.horizontal_wrapped(|ui| {
            self.renderer
                .effects
                .switches()
                .for_each(|(name, is_on)| _ = ui.checkbox(is_on, name))
        });
        ui.add(
            egui::Slider::new(&mut self.renderer.exposure, 0.01..=100.0)
                .logarithmic(true)
                .text("exposure"),
        );
        self.stage.widgets(ui);
        ui.label("Drag to turn or pan, and scroll to zoom. F flies, with W, A, S, D, Q and E. Space pauses. Drop a glTF or HDR file to open it.");
    }
}

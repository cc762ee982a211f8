//! A glTF viewer on the engine's deferred renderer.

mod clips;
mod settings;
mod stage;

use std::path::Path;

use pushgraph_engine::pushgraph::{Frame, Gpu, Image};
use pushgraph_engine::{
    App, Camera, ColorSpace, FlyCamera, Key, Renderer, Result, Sky, Tick, egui, load_texture,
};

pub use settings::{Settings, ShadowMethod};
pub use stage::Stage;

/// The viewer, as an [`App`].
pub struct Viewer {
    /// The renderer.
    pub renderer: Renderer,
    /// The scene that is shown, with its orbit camera.
    pub stage: Stage,
    settings: Settings,
    /// The fly camera, while it replaces the orbit camera.
    fly_camera: Option<FlyCamera>,
    is_paused: bool,
    has_ray_queries: bool,
    /// Why the last file that was dropped did not open.
    open_error: Option<String>,
}

impl Viewer {
    /// Loads the scene that `settings` names, and frames it for a screen of `size`.
    ///
    /// # Errors
    ///
    /// If the model or the sky cannot be loaded, or the model lacks the chosen camera, or the device
    /// cannot trace the shadows that were asked for.
    pub fn new(gpu: &Gpu, settings: Settings, size: [u32; 2]) -> Result<Self> {
        let stage = Stage::new(gpu, &settings, size)?;
        let renderer = Renderer::new(gpu)?;
        let mut viewer = Self {
            renderer,
            stage,
            settings,
            fly_camera: None,
            is_paused: false,
            has_ray_queries: gpu.info().has_ray_queries,
            open_error: None,
        };
        for (name, is_on) in viewer.renderer.effects.switches() {
            *is_on = !viewer.settings.without.iter().any(|off| off == name);
        }
        viewer.renderer.instancing = !viewer.settings.no_instancing;
        if viewer.settings.shadows == ShadowMethod::Rays {
            viewer.renderer.effects.ray_shadows = true;
            viewer.renderer.prepare_rays(&viewer.stage.scene)?;
        }
        Ok(viewer)
    }

    /// Shows the model in `path`, or uses an HDR or EXR file as the sky.
    ///
    /// # Errors
    ///
    /// If the file cannot be loaded. The viewer is then unchanged.
    pub fn open(&mut self, gpu: &Gpu, path: &Path, size: [u32; 2]) -> Result<()> {
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("hdr") || extension.eq_ignore_ascii_case("exr") {
            self.stage.scene.sky = Sky::panorama(load_texture(gpu, path, ColorSpace::Srgb)?);
            return Ok(());
        }
        let settings = Settings {
            scene: Some(path.to_owned()),
            camera: None,
            variant: None,
            sky: None,
            ..self.settings.clone()
        };
        let mut stage = Stage::new(gpu, &settings, size)?;
        if self.stage.scene.sky.panorama.is_some() {
            stage.scene.sky = self.stage.scene.sky.clone();
        }
        self.stage = stage;
        self.settings = settings;
        self.fly_camera = None;
        self.renderer.reset();
        Ok(())
    }

    fn camera(&self) -> Camera {
        self.fly_camera
            .map_or_else(|| self.stage.camera(), |fly_camera| fly_camera.camera)
    }
}

impl App for Viewer {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        for path in tick.dropped_files {
            self.open_error = self
                .open(tick.gpu, path, tick.size)
                .err()
                .map(|error| error.to_string())
                .inspect(|error| eprintln!("error: {error}"));
        }
        if tick.input.was_pressed(Key::F)
            || (self.fly_camera.is_some() && tick.input.was_pressed(Key::Escape))
        {
            self.fly_camera = self.fly_camera.xor(Some(FlyCamera::new(
                self.camera(),
                self.stage.orbit.distance * 0.4,
            )));
        } else if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        tick.grab_cursor(self.fly_camera.is_some());
        match &mut self.fly_camera {
            Some(fly_camera) => fly_camera.update(tick.input),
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
        if let Some(open_error) = &self.open_error {
            ui.colored_label(egui::Color32::LIGHT_RED, open_error);
        }
        ui.horizontal_wrapped(|ui| {
            self.renderer
                .effects
                .switches()
                .for_each(|(name, is_on)| _ = ui.checkbox(is_on, name));
            if self.has_ray_queries {
                ui.checkbox(&mut self.renderer.effects.ray_shadows, "ray shadows");
            }
            ui.checkbox(&mut self.renderer.instancing, "instancing");
        });
        ui.add(
            egui::Slider::new(&mut self.renderer.exposure, 0.01..=100.0)
                .logarithmic(true)
                .text("exposure"),
        );
        self.stage.widgets(ui);
        ui.label("Drag to turn or pan, and scroll to zoom. F flies, with W, A, S, D, Q and E. Space pauses. Drop a glTF, HDR or EXR file to open it.");
    }
}

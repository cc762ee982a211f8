//! GPU-driven drawing: a scene of meshlets, which the GPU culls and draws into the engine's G-buffer.
//!
//! At the start, `stage` loads the scene, `meshlets` cuts its meshes, and `world` uploads the result.
//! Each frame is then the passes of `passes`, followed by the engine's lighting.

mod draw_list;
mod hud;
mod material;
mod meshlets;
mod passes;
mod settings;
mod stage;
mod world;

use std::cell::RefCell;
use std::collections::VecDeque;

use clap::ValueEnum;
use pushgraph::{Frame, Gpu, Image, ReadBack};
use pushgraph_engine::{App, Hud, Key, OrbitCamera, Renderer, Result, Scene, Tick, egui};

pub use passes::{Counts, MeshletPasses};
pub use settings::{Culling, DrawPath, Settings};
pub use stage::Stage;
pub use world::World;

/// How fast the camera circles the scene, in radians per second.
const TURN_SPEED: f32 = 0.08;

/// The sample, as an [`App`].
pub struct Viewer {
    passes: MeshletPasses,
    renderer: Renderer,
    lighting: Scene,
    orbit: OrbitCamera,
    is_turning: bool,
    /// Whether the last visible set is kept, so that the camera can look at what was culled.
    is_frozen: bool,
    hud: Option<Hud>,
    /// The [`Counts`] of the latest frames, oldest first.
    counts: RefCell<VecDeque<ReadBack>>,
}

impl Viewer {
    /// Loads the scene that `settings` names, and frames it for a screen of `size`.
    ///
    /// # Errors
    ///
    /// If [`Stage::new`] or [`MeshletPasses::new`] fails, or the device is out of memory or lost.
    pub fn new(gpu: &Gpu, settings: &Settings, size: [u32; 2]) -> Result<Self> {
        let stage = Stage::new(gpu, settings, size)?;
        let mut passes = MeshletPasses::new(gpu, stage.world, settings.path)?;
        passes.without = settings.without.clone();
        passes.shows_meshlets = settings.show_meshlets;
        Ok(Self {
            passes,
            renderer: Renderer::new(gpu)?,
            lighting: stage.lighting,
            orbit: stage.orbit,
            is_turning: true,
            is_frozen: false,
            hud: (!settings.no_hud).then(|| Hud::new(gpu)).transpose()?,
            counts: RefCell::default(),
        })
    }
}

impl App for Viewer {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.is_turning ^= tick.input.was_pressed(Key::Space);
        self.is_frozen ^= tick.input.was_pressed(Key::F);
        self.passes.shows_meshlets ^= tick.input.was_pressed(Key::M);
        if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        self.orbit.update(tick.input);
        if self.is_turning {
            self.orbit.yaw += TURN_SPEED * tick.delta;
        }
        // The HUD shows the frame before the last, which the next frame would wait for anyway. Asking
        // `is_ready` instead would make the picture depend on the GPU's speed.
        let counts = self.counts.get_mut();
        counts.drain(..counts.len().saturating_sub(2));
        if let Some(hud) = &mut self.hud
            && counts.len() == 2
        {
            hud::show(hud, counts[0].to_vec()?[0], tick.size);
        }
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let mut view =
            self.renderer
                .begin(frame, &self.lighting, self.orbit.camera(), screen.size());
        self.passes.draw_occluders(frame, &view);
        if !self.is_frozen {
            let counts = self.passes.cull(frame, &view);
            let counts = frame.read_back(counts);
            frame.when_submitted(move || self.counts.borrow_mut().push_back(counts.clone()));
        }
        self.passes.draw_visible(frame, &view);
        view.occlusion(frame);
        view.lighting(frame);
        view.finish(frame, screen);
        if let Some(hud) = &self.hud {
            hud.draw(frame, screen);
        }
    }

    fn widgets(&mut self, ui: &mut egui::Ui) {
        ui.label(if self.passes.uses_mesh_shaders() {
            "Drawn by task and mesh shaders"
        } else {
            "Drawn by indirect draws"
        });
        for &kind in Culling::value_variants() {
            let without = &mut self.passes.without;
            let mut is_on = !without.contains(&kind);
            ui.checkbox(&mut is_on, format!("{kind:?} culling"));
            without.retain(|&other| other != kind);
            without.extend((!is_on).then_some(kind));
        }
        ui.checkbox(&mut self.is_frozen, "Freeze the culling (F)");
        ui.checkbox(&mut self.passes.shows_meshlets, "Colour the meshlets (M)");
        ui.checkbox(&mut self.is_turning, "Turn (Space)");
    }
}

//! A disc of particles around dark planets, drawn between the steps of the deferred renderer.

mod simulation;

use std::cell::Cell;

use pushgraph::{Blend, Compare, Format, Frame, Gpu, Image, RasterDesc, RasterPipeline};
use pushgraph_engine::glam::{Vec3, vec3};
use pushgraph_engine::{
    App, Instance, Key, Light, Material, Mesh, MeshData, OrbitCamera, Renderer, Result, Scene, Sky,
    Tick, egui,
};

pub use simulation::{Particle, Simulation};

/// The most simulation steps in one frame. On a slow device, catching up would make frames slower still.
const MAX_STEPS_PER_FRAME: u32 = 2;

/// The sample, as an [`App`].
pub struct Galaxy {
    simulation: Simulation,
    /// The ticks that no frame has simulated yet.
    steps_due: Cell<u32>,
    is_paused: bool,
    draw_pipeline: RasterPipeline,
    brightness: f32,
    renderer: Renderer,
    scene: Scene,
    orbit: OrbitCamera,
}

impl Galaxy {
    /// Creates the sample with room for `count` particles. The same `seed` gives the same picture.
    ///
    /// # Errors
    ///
    /// If a pipeline or buffer cannot be created, as when `count` needs more memory than the device has.
    pub fn new(gpu: &Gpu, count: u32, seed: u64) -> Result<Self> {
        let draw_pipeline = RasterDesc::new(pushgraph_shaders::particles_draw())
            .depth_read_only(Compare::Greater)
            .blend(Blend::ADD)
            .prepare_for(&[Format::R16G16B16A16_SFLOAT], Some(Format::D32_SFLOAT), 1);
        let mut orbit = OrbitCamera::new(vec3(0.0, -0.55, 0.0), 9.0);
        orbit.pitch = -0.5;
        Ok(Self {
            simulation: Simulation::new(gpu, count, seed)?,
            steps_due: Cell::new(0),
            is_paused: false,
            draw_pipeline: gpu.raster_pipeline(draw_pipeline)?,
            brightness: 1.0,
            renderer: Renderer::new(gpu)?,
            scene: planets(gpu)?,
            orbit,
        })
    }
}

/// A scene of planets in the particles' path, which shows how particles fade near a surface.
fn planets(gpu: &Gpu) -> Result<Scene> {
    let mut scene = Scene::default();
    scene.sky = Sky::uniform(vec3(0.002, 0.003, 0.009));
    let stone = scene.materials.add(Material::new(Vec3::splat(0.2), 0.45));
    for (radius, place) in [
        (0.75, Vec3::ZERO),
        (0.42, vec3(2.6, 0.05, 1.5)),
        (0.3, vec3(-2.2, 0.0, 2.9)),
    ] {
        let ball = scene.meshes.add(Mesh::new(gpu, &MeshData::sphere(radius))?);
        scene.instances.add(Instance::new(ball, stone).at(place));
    }
    for turn in (0..12).map(|step| (step as f32 * 30.0).to_radians()) {
        scene.lights.add(Light::point(
            vec3(turn.cos(), 0.1, turn.sin()) * 1.5,
            vec3(1.0, 0.4, 0.16),
            6.0,
        ));
    }
    scene
        .lights
        .add(Light::sun(vec3(1.0, -0.7, 0.3), vec3(0.25, 0.45, 1.1)));
    Ok(scene)
}

impl App for Galaxy {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.orbit.update(tick.input);
        self.is_paused ^= tick.input.was_pressed(Key::Space);
        self.simulation.emits ^= tick.input.was_pressed(Key::E);
        self.steps_due
            .update(|due| (due + u32::from(!self.is_paused)).min(MAX_STEPS_PER_FRAME));
        if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        self.simulation.advance(frame, self.steps_due.take());
        let mut view = self
            .renderer
            .begin(frame, &self.scene, self.orbit.camera(), screen.size());
        view.draw_scene(frame);
        view.antialias(frame);

        // The particles are drawn after antialiasing, which would smear them. They go into a copy,
        // because the antialiased image is the next frame's history.
        let lit = frame.image("light with particles", screen.size(), view.light.format());
        frame.copy(view.light, lit);
        view.light = lit;
        // The brightness is scaled so that the total light is the same at any count and screen size.
        let height = screen.size()[1] as f32;
        let arguments = self.simulation.draw_arguments(frame);
        let radius = (height / 600.0).max(1.0);
        frame
            .raster("particles", &self.draw_pipeline)
            .color(lit)
            .depth(view.gbuffer.depth)
            .bind("depth", view.gbuffer.depth)
            .bind("view", view.uniform())
            .bind("particles", &self.simulation.particles)
            .set("radius", radius)
            .set(
                "brightness",
                self.brightness * 26.0 * (height / radius).powi(2)
                    / self.simulation.capacity as f32,
            )
            .draw_indirect(arguments);

        view.bloom(frame);
        view.tone_map(frame, screen);
    }

    fn widgets(&mut self, ui: &mut egui::Ui) {
        ui.checkbox(&mut self.simulation.emits, "Emit (E)");
        ui.checkbox(&mut self.is_paused, "Pause (Space)");
        ui.add(
            egui::Slider::new(&mut self.brightness, 0.1..=10.0)
                .logarithmic(true)
                .text("brightness"),
        );
    }
}

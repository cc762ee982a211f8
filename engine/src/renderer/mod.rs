//! The deferred renderer, as steps between which a program can put its own passes.
//!
//! `state` has what lasts between frames, and `view` what lasts for one frame. `shadows`, `meshes`,
//! `lighting`, `rays` and `post` add the steps to [`View`], and this file puts the steps in order.
//!
//! Each frame, `instances` uploads the scene's instances and sorts them into `batches`. For each pass,
//! `draws` then turns the instances of a batch that survive culling into one instanced draw. `poses` has
//! the instances' joints and deformed vertices, and `motion` compares the instances with `placements`.

mod batches;
mod bottom_levels;
mod bound_lobes;
mod cameras;
mod casters;
mod coplanar;
mod draws;
mod effects;
pub(crate) mod formats;
mod instances;
mod lighting;
mod lobe_inputs;
mod lobe_pipelines;
mod lobes;
mod local_shadow_state;
mod local_shadows;
mod maps;
mod materials;
mod meshes;
mod motion;
mod motion_pipelines;
mod own_inputs;
mod pipelines;
mod placements;
mod poses;
mod post;
mod rays;
mod scene_lighting;
mod shader_data;
mod shadows;
mod sheen_albedo;
mod sky;
mod sky_cache;
mod state;
mod traced_scene;
mod view;
mod volume_batches;

use pushgraph::{Frame, Image};

pub use effects::Effects;
pub use scene_lighting::SceneLighting;
pub use state::Renderer;
pub use traced_scene::TracedScene;
pub use view::{GBuffer, View};

use crate::camera::Camera;
use crate::scene::Scene;

impl Renderer {
    /// Declares all the passes that draw `scene` to `screen`. Call it once for each camera of a frame.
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

    /// Starts a frame of `size` pixels, and returns the [`View`] whose steps declare the passes. Use
    /// this instead of [`render`](Self::render) to put your own passes between the steps.
    pub fn begin<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        camera: Camera,
        size: [u32; 2],
    ) -> View<'a> {
        View::new(self, frame, scene, camera, size)
    }
}

impl<'a> View<'a> {
    /// Runs the steps from [`shadows`](Self::shadows) to [`transparency`](Self::transparency).
    pub fn draw_scene(&mut self, frame: &mut Frame<'a>) {
        self.shadows(frame);
        self.opaque(frame);
        self.occlusion(frame);
        self.lighting(frame);
        self.transparency(frame);
    }

    /// Runs the steps from [`antialias`](Self::antialias) to [`lines`](Self::lines). If `screen` has mips,
    /// they are generated too.
    pub fn finish(&mut self, frame: &mut Frame<'a>, screen: Image) {
        self.antialias(frame);
        self.bloom(frame);
        self.tone_map(frame, screen.mip(0));
        self.lines(frame, screen.mip(0));
        if screen.mip_count() > 1 {
            frame.generate_mips(screen);
        }
    }
}

//! The steps that draw meshes: opaque ones into the G-buffer, and blended ones over the lit image.

use pushgraph::{Frame, RasterPipeline};

use super::draws::{Draw, MaterialInputs};
use super::view::View;
use crate::scene::Alpha;

/// The step that draws an instance.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MeshStep {
    Opaque,
    Transparency,
}

impl MeshStep {
    fn of(draw: &Draw<'_>) -> Self {
        match draw.bound_material.material.alpha {
            Alpha::Opaque | Alpha::Mask(_) => Self::Opaque,
            Alpha::Blend => Self::Transparency,
        }
    }
}

impl<'a> View<'a> {
    /// Draws the opaque and alpha-masked instances into the [`gbuffer`](Self::gbuffer).
    pub fn opaque(&mut self, frame: &mut Frame<'a>) {
        let pipelines = &self.renderer.meshes;
        let gbuffer = self.gbuffer;
        frame
            .raster_with(
                "g-buffer",
                self.pipelines(&pipelines.opaque, MeshStep::Opaque),
            )
            .color(gbuffer.albedo.cleared(0.0))
            .color(gbuffer.normal.cleared(0.0))
            .color(gbuffer.emissive.cleared(0.0))
            .depth(gbuffer.depth.cleared(0.0))
            .bind("view", self.uniform())
            .bind("joints", self.draws.joints)
            .draw_each(self.visible_draws(MeshStep::Opaque), |cmd, draw| {
                draw.record(cmd, pipelines.for_draw(draw), MaterialInputs::All)
            });
    }

    /// Shades the blended instances, and draws them over [`light`](Self::light) from back to front.
    pub fn transparency(&mut self, frame: &mut Frame<'a>) {
        let pipelines = &self.renderer.meshes;
        let forward = self.camera.forward();
        if !self.renderer.effects.transparency
            || !self
                .draws
                .all
                .iter()
                .any(|draw| MeshStep::of(draw) == MeshStep::Transparency)
        {
            return;
        }
        let draws = frame.collect(self.visible_draws(MeshStep::Transparency));
        let inputs = self.lighting_inputs(frame);
        draws.sort_by(|a, b| b.center.dot(forward).total_cmp(&a.center.dot(forward)));
        let listed = self.pipelines(&pipelines.blended.triangles, MeshStep::Transparency);
        let pass = frame.raster_with("transparency", listed);
        inputs
            .bind(pass, self)
            .color(self.light)
            .depth(self.gbuffer.depth)
            .bind("joints", self.draws.joints)
            .draw_each(&*draws, |cmd, draw| {
                draw.record(cmd, pipelines.for_draw(draw), MaterialInputs::All)
            });
    }

    /// The draws of `step` that survive frustum culling.
    fn visible_draws(&self, step: MeshStep) -> impl Iterator<Item = &'a Draw<'a>> + use<'a> {
        let in_frustum = self.draws.in_frustum(
            self.uniform_values.world_to_clip,
            self.renderer.effects.culling,
        );
        in_frustum.filter(move |draw| MeshStep::of(draw) == step)
    }

    /// The pipelines that the pass of `step` may bind, starting with `first`. Culled draws count too,
    /// so that turning the camera does not change the list and make the graph compile a new plan.
    fn pipelines(&self, first: &'a RasterPipeline, step: MeshStep) -> Vec<&'a RasterPipeline> {
        let mut listed = vec![first];
        for draw in self
            .draws
            .all
            .iter()
            .filter(|draw| MeshStep::of(draw) == step)
        {
            let pipeline = self.renderer.meshes.for_draw(draw);
            if !listed.iter().any(|&known| std::ptr::eq(known, pipeline)) {
                listed.push(pipeline);
            }
        }
        listed
    }
}

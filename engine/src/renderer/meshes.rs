//! The steps that draw meshes: opaque ones into the G-buffer, and blended ones over the lit image.

use pushgraph::{Frame, RasterPipeline};

use super::batches::{Batch, MeshStep};
use super::draws::DrawList;
use super::instances::FrameInstance;
use super::materials::MaterialInputs;
use super::view::View;

impl<'a> View<'a> {
    /// Draws the opaque and alpha-masked instances into the [`gbuffer`](Self::gbuffer).
    pub fn opaque(&mut self, frame: &mut Frame<'a>) {
        let pipelines = &self.renderer.meshes;
        let gbuffer = self.gbuffer;
        let visible = frame.collect(self.visible_instances(MeshStep::Opaque));
        let list = DrawList::new(frame, &self.instances, visible);
        let pass = frame
            .raster_with(
                "g-buffer",
                self.pipelines(&pipelines.opaque, MeshStep::Opaque, |batch| {
                    pipelines.for_gbuffer(batch)
                }),
            )
            .color(gbuffer.albedo.cleared(0.0))
            .color(gbuffer.normal.cleared(0.0))
            .color(gbuffer.emissive.cleared(0.0))
            .depth(gbuffer.depth.cleared(0.0))
            .bind("view", self.uniform());
        list.draw(pass, |batch| {
            (pipelines.for_gbuffer(batch), MaterialInputs::All)
        });
    }

    /// Shades the blended instances, and draws them over [`light`](Self::light) from back to front.
    pub fn transparency(&mut self, frame: &mut Frame<'a>) {
        let pipelines = self
            .ray_shadows
            .map_or(&self.renderer.meshes.blended, |rays| {
                &rays.pipelines.blended
            });
        let pipeline_of = |batch: &Batch<'a>| pipelines.get(batch.mesh.primitives);
        let forward = self.camera.forward();
        let mut batches = self.instances.batches.iter();
        if !self.renderer.effects.transparency
            || !batches.any(|batch| batch.step == MeshStep::Transparency)
        {
            return;
        }
        let visible = frame.collect(self.visible_instances(MeshStep::Transparency));
        let inputs = self.lighting_inputs(frame);
        // The scene's order decides between equal depths. Only neighbours in this order share a draw.
        visible.sort_by(|a, b| {
            let by_depth = b.center.dot(forward).total_cmp(&a.center.dot(forward));
            by_depth.then(a.index.cmp(&b.index))
        });
        let list = DrawList::new(frame, &self.instances, visible);
        let listed = self.pipelines(&pipelines.triangles, MeshStep::Transparency, pipeline_of);
        let pass = frame.raster_with("transparency", listed);
        let pass = inputs
            .bind(pass)
            .color(self.light)
            .depth(self.gbuffer.depth);
        list.draw(pass, move |batch| (pipeline_of(batch), MaterialInputs::All));
    }

    /// The instances of `step` that survive frustum culling.
    fn visible_instances(
        &self,
        step: MeshStep,
    ) -> impl Iterator<Item = &'a FrameInstance> + use<'a> {
        let batches = self.instances.batches;
        let in_frustum = self.instances.in_frustum(
            self.uniform_values.world_to_clip,
            self.renderer.effects.culling,
        );
        in_frustum.filter(move |instance| batches[instance.batch as usize].step == step)
    }

    /// The pipelines that the pass of `step` may bind, starting with `first`. Culled batches count too,
    /// so that turning the camera does not change the list and make the graph compile a new plan.
    fn pipelines(
        &self,
        first: &'a RasterPipeline,
        step: MeshStep,
        pipeline_of: impl Fn(&Batch<'a>) -> &'a RasterPipeline,
    ) -> Vec<&'a RasterPipeline> {
        let mut listed = vec![first];
        for batch in self
            .instances
            .batches
            .iter()
            .filter(|batch| batch.step == step)
        {
            let pipeline = pipeline_of(batch);
            if !listed.iter().any(|&known| std::ptr::eq(known, pipeline)) {
                listed.push(pipeline);
            }
        }
        listed
    }
}

//! The steps that draw meshes: opaque ones into the G-buffer, and blended ones over the lit image.

use pushgraph::{Frame, Image, RasterPipeline};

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
                    pipelines.for_gbuffer(batch).0
                }),
            )
            .color(gbuffer.albedo.cleared(0.0))
            .color(gbuffer.normal.cleared(0.0))
            .color(gbuffer.emissive.cleared(0.0))
            .depth(gbuffer.depth.cleared(0.0))
            .bind("view", self.uniform());
        list.draw(pass, |batch| pipelines.for_gbuffer(batch));
    }

    /// Shades the blended instances, and draws them over [`light`](Self::light) from back to front.
    pub fn transparency(&mut self, frame: &mut Frame<'a>) {
        self.draw_blended(frame, "transparency", self.light, |_| true);
    }

    /// Draws the blended instances that `is_kept` accepts over `target`.
    pub(super) fn draw_blended(
        &mut self,
        frame: &mut Frame<'a>,
        name: &str,
        target: Image,
        is_kept: impl Fn(&FrameInstance) -> bool,
    ) {
        let pipelines = self
            .ray_shadows
            .map_or(&self.renderer.meshes.blended, |rays| {
                &rays.pipelines.blended
            });
        let forward = self.camera.forward();
        let mut batches = self.instances.batches.iter();
        if !self.renderer.effects.transparency
            || !batches.any(|batch| batch.step == MeshStep::Transparency)
        {
            return;
        }
        let lobes = self.lobe_inputs(frame, MeshStep::Transparency);
        let shading = move |batch: &Batch<'a>| {
            if let Some(program) = batch.program() {
                return (&program.surface, MaterialInputs::AllAndOwn);
            }
            let of_lobes = lobes.and_then(|lobes| lobes.shading(batch));
            of_lobes.unwrap_or((pipelines.get(batch.mesh.primitives), MaterialInputs::All))
        };
        let visible = self.visible_instances(MeshStep::Transparency);
        let visible = frame.collect(visible.filter(|each| is_kept(each)));
        if (self.instances.batches_with_shaders()).any(|batch| batch.step == MeshStep::Transparency)
        {
            self.draw_maps_beside_rays(frame);
        }
        let inputs = self.lighting_inputs(frame);
        // The scene's order decides between equal depths. Only neighbours in this order share a draw.
        visible.sort_by(|a, b| {
            let by_depth = b.center.dot(forward).total_cmp(&a.center.dot(forward));
            by_depth.then(a.index.cmp(&b.index))
        });
        let list = DrawList::new(frame, &self.instances, visible);
        let listed = self.pipelines(&pipelines.triangles, MeshStep::Transparency, |batch| {
            shading(batch).0
        });
        let mut pass = inputs.bind(frame.raster_with(name, listed));
        if let Some(lobes) = lobes {
            pass = lobes.bind(pass, self.backdrop);
        }
        list.draw(pass.color(target).depth(self.gbuffer.depth), shading);
    }

    /// The instances of `step` that survive frustum culling.
    pub(super) fn visible_instances(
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
    pub(super) fn pipelines(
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

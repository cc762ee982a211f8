//! The steps that draw meshes to the screen: opaque ones into the G-buffer, blended ones over the light.

use pushgraph::{Blend, Compare, Cull, Frame, Gpu, RasterPipeline, Result, Topology};

use super::View;
use super::draws::{Draw, MaterialUniform, Reads};
use super::lighting::{LINEAR, SHADOW_SAMPLER};
use crate::scene::{Alpha, Primitives, mesh_pipeline};

/// In the order of [`Primitives`].
const TOPOLOGIES: [Topology; 3] = [Topology::Triangles, Topology::Lines, Topology::Points];

pub(super) struct Pipelines {
    /// It never discards, so the depth test can come early.
    opaque: RasterPipeline,
    masked: Vec<RasterPipeline>,
    blended: Vec<RasterPipeline>,
    pub shadow: RasterPipeline,
    pub masked_shadow: RasterPipeline,
}

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let shaded =
            |entry: &str| mesh_pipeline().fragment(pushgraph_shaders::meshes().entry(entry));
        let blended = shaded("ps_blended")
            .depth_read_only(Compare::GreaterOrEqual)
            .blend(Blend::ALPHA);
        let blended = blended
            .sampler("linear_sampler", LINEAR)
            .sampler("shadow_sampler", SHADOW_SAMPLER);
        let each = |desc: pushgraph::RasterDesc| {
            TOPOLOGIES
                .into_iter()
                .map(|topology| gpu.raster_pipeline(desc.clone().topology(topology)))
                .collect::<Result<_>>()
        };
        let pipelines = Self {
            opaque: gpu.raster_pipeline(shaded("ps_opaque"))?,
            masked: each(shaded("ps_masked"))?,
            blended: each(blended)?,
            shadow: gpu.raster_pipeline(mesh_pipeline().cull(Cull::None).depth_bias(-1.0, -1.5))?,
            masked_shadow: gpu.raster_pipeline(
                shaded("ps_shadow_masked")
                    .cull(Cull::None)
                    .depth_bias(-1.0, -1.5),
            )?,
        };
        pipelines
            .opaque
            .check_buffer::<MaterialUniform>("material")?;
        Ok(pipelines)
    }

    fn for_draw<'a>(&'a self, draw: &Draw<'a>) -> &'a RasterPipeline {
        let (material, primitives) = (draw.look.material, draw.mesh.primitives);
        match (material.alpha, primitives, &material.shader) {
            (Alpha::Blend, ..) => &self.blended[primitives as usize],
            (_, Primitives::Triangles, Some(own)) => &own.0,
            (Alpha::Opaque, Primitives::Triangles, None) => &self.opaque,
            _ => &self.masked[primitives as usize],
        }
    }
}

impl<'a> View<'a> {
    /// Fills the [`gbuffer`](Self::gbuffer) with all that is not blended.
    pub fn opaque(&mut self, frame: &mut Frame<'a>) {
        let (pipelines, gbuffer) = (&self.renderer.meshes, self.gbuffer);
        frame
            .raster_with("g-buffer", self.pipelines(&pipelines.opaque, false))
            .color(gbuffer.albedo.cleared(0.0))
            .color(gbuffer.normal.cleared(0.0))
            .color(gbuffer.emissive.cleared(0.0))
            .depth(gbuffer.depth.cleared(0.0))
            .bind("view", self.uniform())
            .bind("joints", self.draws.joints)
            .draw_each(self.seen(false), |cmd, draw| {
                draw.record(cmd, pipelines.for_draw(draw), Reads::All)
            });
    }

    /// Lights the blended instances, and draws them over the [`light`](Self::light) from back to front.
    pub fn transparency(&mut self, frame: &mut Frame<'a>) {
        let (pipelines, forward) = (&self.renderer.meshes, self.camera.forward());
        if !self.renderer.effects.transparency
            || !self
                .draws
                .all
                .iter()
                .any(|draw| draw.look.material.alpha == Alpha::Blend)
        {
            return;
        }
        let (draws, lit) = (frame.collect(self.seen(true)), self.lit(frame));
        draws.sort_by(|a, b| b.center.dot(forward).total_cmp(&a.center.dot(forward)));
        let pass = frame.raster_with("transparency", self.pipelines(&pipelines.blended[0], true));
        lit.bind(pass, self)
            .color(self.light)
            .depth(self.gbuffer.depth)
            .bind("joints", self.draws.joints)
            .draw_each(&*draws, |cmd, draw| {
                draw.record(cmd, pipelines.for_draw(draw), Reads::All)
            });
    }

    fn seen(&self, blended: bool) -> impl Iterator<Item = &'a Draw<'a>> + use<'a> {
        let within = self
            .draws
            .within(self.values.world_to_clip, self.renderer.effects.culling);
        within.filter(move |draw| (draw.look.material.alpha == Alpha::Blend) == blended)
    }

    /// Those of all the scene, and not only of what is seen, so that the plan stays as the camera turns.
    fn pipelines(&self, first: &'a RasterPipeline, blended: bool) -> Vec<&'a RasterPipeline> {
        let mut listed = vec![first];
        for draw in self
            .draws
            .all
            .iter()
            .filter(|draw| (draw.look.material.alpha == Alpha::Blend) == blended)
        {
            let pipeline = self.renderer.meshes.for_draw(draw);
            if !listed.iter().any(|&known| std::ptr::eq(known, pipeline)) {
                listed.push(pipeline);
            }
        }
        listed
    }
}

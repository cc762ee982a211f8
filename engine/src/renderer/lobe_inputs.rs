//! What a pass needs, beyond the lights, to draw materials with lobes.

use pushgraph::{Frame, Image, Pass, Raster, RasterPipeline, Result, Texture};

use super::batches::{Batch, MeshStep};
use super::materials::MaterialInputs;
use super::state::Renderer;
use super::view::View;

#[derive(Clone, Copy)]
pub(super) struct LobeInputs<'a> {
    renderer: &'a Renderer,
    has_rays: bool,
    sheen_albedos: &'a Texture,
}

impl<'a> View<'a> {
    /// Builds what the batches of `step` need for their lobes. Returns `None` if none has lobes, or if a
    /// build fails, which fails the frame.
    pub(super) fn lobe_inputs(
        &self,
        frame: &mut Frame<'a>,
        step: MeshStep,
    ) -> Option<LobeInputs<'a>> {
        if !self.instances.has_lobes {
            return None;
        }
        self.build_lobe_inputs(step).unwrap_or_else(|error| {
            frame.fail(error);
            None
        })
    }

    fn build_lobe_inputs(&self, step: MeshStep) -> Result<Option<LobeInputs<'a>>> {
        let renderer = self.renderer;
        let mut inputs = None;
        for batch in self.instances.batches {
            let Some(lobes) = batch.bound_material.lobes.filter(|_| batch.step == step) else {
                continue;
            };
            let inputs = inputs.get_or_insert(LobeInputs {
                renderer,
                has_rays: self.ray_shadows.is_some(),
                sheen_albedos: &renderer.white,
            });
            renderer.lobes.get(&renderer.gpu, batch, inputs.has_rays)?;
            if lobes.has_sheen() {
                inputs.sheen_albedos = renderer.lobes.sheen_albedos(&renderer.gpu)?;
            }
        }
        Ok(inputs)
    }
}

impl<'a> LobeInputs<'a> {
    /// The pipeline for a batch, and what that reads of the material; `None` for a batch without lobes.
    pub fn shading(&self, batch: &Batch<'a>) -> Option<(&'a RasterPipeline, MaterialInputs)> {
        batch.bound_material.lobes?;
        let renderer = self.renderer;
        let pipeline = renderer.lobes.get(&renderer.gpu, batch, self.has_rays);
        Some((pipeline.ok()?, MaterialInputs::AllAndLobes))
    }

    /// `backdrop` may be `None` if no batch of the pass transmits.
    pub fn bind<'f>(
        &self,
        pass: Pass<'f, 'a, Raster>,
        backdrop: Option<Image>,
    ) -> Pass<'f, 'a, Raster> {
        let pass = pass.bind("sheen_albedos", self.sheen_albedos);
        match backdrop {
            Some(backdrop) => pass.bind("backdrop", backdrop),
            None => pass.bind("backdrop", &self.renderer.white),
        }
    }
}

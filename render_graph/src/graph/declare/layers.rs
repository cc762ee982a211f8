//! Raster passes whose attachments have several layers. The pass's shaders decide between multiview
//! and layered rendering.
#![forbid(unsafe_code)]

use super::Frame;
use crate::describe::Shape;
use crate::error::{Result, ensure};
use crate::pipeline::{CompiledPipeline, LayerChoice};

impl Frame<'_> {
    /// Completes the open pass, which has several layers. `first` is the index of the pass's first
    /// pipeline in the frame's list.
    #[cold]
    pub(super) fn choose_layering(&mut self, first: usize) -> Result<()> {
        let layers = self.lists.open_raster().layers;
        let device = &self.context().device;
        let mut chosen: Option<(u8, &str)> = None;
        for pipeline in &self.lists.pipelines()[first..] {
            let name = &pipeline.compiled.name;
            let views = pipeline.compiled.views_for(device, layers);
            let views = views.map_err(|error| error.about(self.describe_layers(layers)))?;
            let (first_views, first_name) = *chosen.get_or_insert((views, name));
            ensure!(
                views == first_views,
                Invalid,
                "of {first_name} and {name}, one reads the view index and the other writes the layer; a pass has \
                 either multiview or layered rendering, so give each a pass"
            );
        }
        let views = chosen.map_or(0, |(views, _)| views);
        ensure!(
            views > 0
                || !device.quirks.reads_inputs_from_first_layer
                || !self.lists.open_uses().iter().any(|used| used.is_input()),
            Unsupported,
            "under layered rendering, the driver {} reads input attachments from the first layer only; use multiview",
            device.info.driver
        );
        self.lists.open_raster().targets.views = views;
        for used in self.lists.open_uses_mut() {
            if used.role.is_attachment() || used.role.is_resolve() || used.is_input() {
                used.shape = Shape::D2Array;
                used.is_multiview = views > 0;
            }
        }
        Ok(())
    }

    /// Warns if `pipeline` chooses a layer in the open pass, and the pass has only one.
    #[inline]
    pub(super) fn check_layer_choice(&mut self, pipeline: &CompiledPipeline) {
        if let Some(raster) = &pipeline.raster
            && raster.layering.layers == LayerChoice::ByPrimitive
            && self.lists.open_raster().layers == 1
        {
            let pass = self.lists.pass_name(self.lists.passes().len() - 1);
            raster.layering.warn_of_one_layer(&pipeline.name, pass);
        }
    }

    /// Names an attachment of the open pass, for an error.
    fn describe_layers(&self, layers: u32) -> String {
        let declaration = self.lists.declaration();
        let mut backwards = declaration.uses.iter().rev();
        let Some(used) = backwards.find(|used| used.role.is_attachment()) else {
            return format!("{layers} layers");
        };
        let name = self.lists.resource_name(used.resource);
        match declaration.resource_of(used).image.shape {
            Shape::D3 => format!("{layers} slices of {name:?}"),
            _ => format!("{layers} layers of {name:?}"),
        }
    }
}

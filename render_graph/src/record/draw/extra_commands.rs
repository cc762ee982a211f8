//! The methods of [`DrawCommands`] that set the dynamic state that only some pipelines have.
#![forbid(unsafe_code)]

use super::commands::DrawCommands;
use super::extra_state::{check_blend_constant, check_depth_bias};
use crate::error::{Result, ensure};
use crate::pipeline::{ExtraDynamic, check_shading_rate};

impl DrawCommands<'_> {
    /// Sets the colour that the constant [`BlendFactor`](crate::BlendFactor)s stand for, for the rest
    /// of this item.
    #[track_caller]
    pub fn blend_constant(&mut self, color: [f32; 4]) {
        self.extra_values_mut().blend_constant = Some(color);
        self.check(check_blend_constant(self.extra_dynamic()));
    }

    /// Overrides the factors of those pipelines that have a
    /// [`depth_bias`](crate::RasterDesc::depth_bias), for the rest of this item.
    #[track_caller]
    pub fn depth_bias(&mut self, constant: f32, slope: f32) {
        self.extra_values_mut().depth_bias = Some([constant, slope]);
        self.check(check_depth_bias(self.extra_dynamic(), [constant, slope]));
    }

    /// Overrides the [pass's](crate::Pass::shading_rate) or the
    /// [pipeline's](crate::RasterDesc::shading_rate) shading rate, for the rest of this item. One of
    /// the two must have a rate, which may be `[1, 1]`.
    #[track_caller]
    pub fn shading_rate(&mut self, size: [u32; 2]) {
        self.extra_values_mut().shading_rate = Some(size);
        self.check(self.check_item_rate(size));
    }

    fn check_item_rate(&self, size: [u32; 2]) -> Result<()> {
        check_shading_rate(self.device, size)?;
        ensure!(
            self.extra_dynamic().any(|dynamic| dynamic.shading_rate),
            Invalid,
            "a draw sets a shading rate, and neither the pass nor a pipeline has one; call `shading_rate([1, 1])` on the pass"
        );
        Ok(())
    }

    fn extra_dynamic(&self) -> impl Iterator<Item = ExtraDynamic> {
        let rates = self.job.raster(self.pass).targets.rates;
        let pipelines = &self.job.pipelines[self.job.declaration.pipeline_range(self.pass)];
        let rasters = pipelines
            .iter()
            .flat_map(|pipeline| &pipeline.compiled.raster);
        rasters.map(move |raster| raster.extra_dynamic.in_pass(rates))
    }
}

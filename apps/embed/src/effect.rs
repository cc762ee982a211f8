//! The effect that the graph draws. Nothing in this file is specific to embedding.

use pushgraph::{
    Blend, ComputePipeline, Format, Frame, Gpu, History, Image, ImageDesc, RasterDesc,
    RasterPipeline, Result,
};

pub struct Aurora {
    wave: ComputePipeline,
    add: RasterPipeline,
    trail: History,
}

impl Aurora {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            wave: gpu.compute_pipeline(pushgraph_shaders::embed_aurora())?,
            add: gpu.raster_pipeline(
                RasterDesc::new(pushgraph_shaders::embed_aurora())
                    .blend(Blend::ADD)
                    .prepare_for(&[Format::R8G8B8A8_SRGB], None, 1),
            )?,
            trail: History::new("trail"),
        })
    }

    /// Declares the passes that add the aurora to the contents of `target`.
    pub fn draw(&self, frame: &mut Frame<'_>, target: Image, time: f32) {
        let trail = frame.history_image(
            &self.trail,
            ImageDesc::new(target.size(), Format::R16G16B16A16_SFLOAT),
        );
        frame
            .compute("wave", &self.wave)
            .bind("previous", trail.previous)
            .bind("current", trail.current)
            .set("time", time)
            .dispatch_over(target);
        frame
            .raster("add", &self.add)
            .color(target)
            .bind("glow", trail.current)
            .draw(0..3, 0..1);
    }
}

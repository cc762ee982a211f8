//! The steps from light to the screen.

use pushgraph::{
    Blend, Compare, ComputeDesc, ComputePipeline, Frame, Gpu, Image, ImageDesc, RasterDesc,
    RasterPipeline, Result, Topology,
};

use super::View;
use super::lighting::LINEAR;
use super::view::LIGHT_FORMAT;

/// How much of a pixel is its past, once it has enough of one.
const PERSISTENCE: f32 = 0.9;
const BLOOM_DOWN: [&str; 8] = [
    "bloom 1/2",
    "bloom 1/4",
    "bloom 1/8",
    "bloom 1/16",
    "bloom 1/32",
    "bloom 1/64",
    "bloom 1/128",
    "bloom 1/256",
];
const BLOOM_UP: [&str; 7] = [
    "bloom up 1/2",
    "bloom up 1/4",
    "bloom up 1/8",
    "bloom up 1/16",
    "bloom up 1/32",
    "bloom up 1/64",
    "bloom up 1/128",
];

pub(super) struct Pipelines {
    antialias: ComputePipeline,
    bloom_down: RasterPipeline,
    bloom_up: RasterPipeline,
    tone_map: RasterPipeline,
    lines: RasterPipeline,
}

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let bloom = |entry: &str| {
            RasterDesc::vertex(pushgraph_shaders::bloom())
                .fragment(pushgraph_shaders::bloom().entry(entry))
                .sampler("linear_sampler", LINEAR)
        };
        let lines = RasterDesc::new(pushgraph_shaders::lines())
            .topology(Topology::Lines)
            .depth_read_only(Compare::GreaterOrEqual);
        Ok(Self {
            antialias: gpu.compute_pipeline(
                ComputeDesc::new(pushgraph_shaders::antialias()).sampler("linear_sampler", LINEAR),
            )?,
            bloom_down: gpu.raster_pipeline(bloom("ps_down"))?,
            bloom_up: gpu.raster_pipeline(bloom("ps_up").blend(Blend::ALPHA))?,
            tone_map: gpu.raster_pipeline(
                RasterDesc::new(pushgraph_shaders::tone_map()).sampler("linear_sampler", LINEAR),
            )?,
            lines: gpu.raster_pipeline(lines)?,
        })
    }
}

impl<'a> View<'a> {
    /// Mixes the [`light`](Self::light) with the last frames', and replaces it with the result.
    ///
    /// The next frame reads that image, so a later pass should write a new one, and not change it.
    pub fn antialias(&mut self, frame: &mut Frame<'a>) {
        let renderer = self.renderer;
        if !renderer.effects.antialiasing {
            return renderer.history.reset();
        }
        let history =
            frame.history_image(&renderer.history, ImageDesc::new(self.size, LIGHT_FORMAT));
        let mixed = if history.is_valid {
            renderer.past().mixed
        } else {
            0.0
        };
        frame.when_submitted(move || renderer.past().mixed = mixed + 1.0);
        frame
            .compute("antialias", &renderer.post.antialias)
            .bind("view", self.uniform())
            .bind("current", self.light)
            .bind("previous", history.previous)
            .bind("depth", self.gbuffer.depth)
            .bind("target", history.current)
            .overwrites(history.current)
            .set(
                "reprojection",
                (self.last_world_to_clip * self.values.clip_to_world).to_cols_array(),
            )
            .set("weight", (mixed / (mixed + 1.0)).min(PERSISTENCE))
            .dispatch_over(self.size);
        self.light = history.current;
    }

    /// Blurs the [`light`](Self::light) down a chain of mips and up again, for the tone mapping to add.
    pub fn bloom(&mut self, frame: &mut Frame<'a>) {
        if !self.renderer.effects.bloom {
            return;
        }
        // The last mip is 4 to 8 texels high, so the glow is as wide at any size.
        let (pipelines, mips) = (
            &self.renderer.post,
            self.size[1]
                .max(16)
                .ilog2()
                .min(BLOOM_DOWN.len() as u32 + 2)
                - 2,
        );
        let chain = frame.image_with(
            "bloom",
            ImageDesc::new(self.size.map(|side| side / 2), LIGHT_FORMAT).mips(mips),
        );
        for (mip, name) in (0..chain.mip_count()).zip(BLOOM_DOWN) {
            let source = mip
                .checked_sub(1)
                .map_or(self.light, |above| chain.mip(above));
            frame
                .raster(name, &pipelines.bloom_down)
                .color(chain.mip(mip))
                .bind("source", source)
                .draw(0..3, 0..1);
        }
        for (mip, name) in (0..chain.mip_count() - 1).zip(BLOOM_UP).rev() {
            frame
                .raster(name, &pipelines.bloom_up)
                .color(chain.mip(mip))
                .bind("source", chain.mip(mip + 1))
                .draw(0..3, 0..1);
        }
        self.bloom = Some(chain.mip(0));
    }

    /// Shows the [`light`](Self::light) on `screen`, which may have another size.
    pub fn tone_map(&mut self, frame: &mut Frame<'a>, screen: Image) {
        let renderer = self.renderer;
        frame
            .raster("tone map", &renderer.post.tone_map)
            .color(screen.overwritten())
            .bind("light", self.light)
            .bind("bloom", self.bloom.unwrap_or(self.light))
            .set("exposure", renderer.exposure)
            .set(
                "bloom_strength",
                self.bloom.map_or(0.0, |_| renderer.bloom_strength),
            )
            .set("has_curve", renderer.effects.tone_mapping)
            .draw(0..3, 0..1);
    }

    /// Draws the scene's debug lines on `screen`. If that has another size than the view, nothing hides them.
    pub fn lines(&mut self, frame: &mut Frame<'a>, screen: Image) {
        if self.scene.lines.is_empty() {
            return;
        }
        let ends = self.scene.lines.iter().flat_map(|line| {
            [line.from, line.to].map(|end| {
                [
                    end.x,
                    end.y,
                    end.z,
                    line.color.x,
                    line.color.y,
                    line.color.z,
                    1.0,
                ]
            })
        });
        let ends = frame.collect(ends);
        let vertices = frame.data(ends);
        let pass = frame
            .raster("lines", &self.renderer.post.lines)
            .color(screen)
            .bind("view", self.uniform())
            .vertex_buffer(0, vertices);
        if screen.size() == self.size {
            pass.depth(self.gbuffer.depth)
        } else {
            pass
        }
        .draw(0..ends.len() as u32, 0..1);
    }
}

//! The steps after lighting: antialiasing, bloom, tone mapping and debug lines.

use std::ops::Range;

use pushgraph::{Frame, Image, ImageDesc};

use super::formats::LIGHT_FORMAT;
use super::view::View;

/// The vertices of the one triangle with which `fullscreen.hlsli` covers the target.
const FULLSCREEN_TRIANGLE: Range<u32> = 0..3;
/// The weight of the history in an antialiased pixel, once enough frames have accumulated.
const MAX_HISTORY_WEIGHT: f32 = 0.9;
/// The names of the bloom passes, one for each mip that is written.
const BLOOM_DOWN_PASSES: [&str; 8] = [
    "bloom 1/2",
    "bloom 1/4",
    "bloom 1/8",
    "bloom 1/16",
    "bloom 1/32",
    "bloom 1/64",
    "bloom 1/128",
    "bloom 1/256",
];
const BLOOM_UP_PASSES: [&str; 7] = [
    "bloom up 1/2",
    "bloom up 1/4",
    "bloom up 1/8",
    "bloom up 1/16",
    "bloom up 1/32",
    "bloom up 1/64",
    "bloom up 1/128",
];

impl<'a> View<'a> {
    /// Temporal antialiasing: blends [`light`](Self::light) with the previous frames, and replaces
    /// `light` with the result. It follows the motion of the camera and of the instances.
    ///
    /// The result is the next frame's history. A later pass should therefore write a new image and
    /// assign that to `light`, rather than change the image in place.
    pub fn antialias(&mut self, frame: &mut Frame<'a>) {
        let renderer = self.renderer;
        if !renderer.effects.antialiasing {
            // The history would be stale by the time that antialiasing is turned on again.
            return self.claim.memory.antialiased.reset();
        }
        let desc = ImageDesc::new(self.size, LIGHT_FORMAT);
        let history = self.claim.antialiased(frame, desc);
        let memory = self.claim.memory.clone();
        let accumulated_frames = if history.is_valid {
            memory.previous_frame().accumulated_frames
        } else {
            0.0
        };
        frame.when_submitted(move || {
            memory.previous_frame().accumulated_frames = accumulated_frames + 1.0
        });
        let pass = match self.instance_motion(frame).drawn {
            None => frame.raster("antialias", &renderer.post.antialias),
            Some(drawn) => match renderer.motion.antialias(&renderer.gpu) {
                Ok(pipeline) => frame
                    .raster("antialias", pipeline)
                    .bind("drawn_motion", drawn),
                Err(error) => return frame.fail(error),
            },
        };
        pass.color(history.current.overwritten())
            .bind("view", self.uniform())
            .bind("current", self.light)
            .bind("previous", history.previous)
            .bind("depth", self.gbuffer.depth)
            .set("reprojection", self.reprojection().to_cols_array())
            .set(
                "weight",
                (accumulated_frames / (accumulated_frames + 1.0)).min(MAX_HISTORY_WEIGHT),
            )
            .draw(FULLSCREEN_TRIANGLE, 0..1);
        self.light = history.current;
    }

    /// Blurs [`light`](Self::light) down a mip chain and up again, for [`tone_map`](Self::tone_map) to mix in.
    pub fn bloom(&mut self, frame: &mut Frame<'a>) {
        if !self.renderer.effects.bloom {
            return;
        }
        let pipelines = &self.renderer.post;
        // The last mip is 4 to 8 texels high, so the glow covers the same part of the screen at any size.
        const LAST_MIP_HEIGHT: u32 = 4;
        const MIN_MIPS: u32 = 2;
        let mips = (self.size[1] / LAST_MIP_HEIGHT)
            .max(1)
            .ilog2()
            .clamp(MIN_MIPS, BLOOM_DOWN_PASSES.len() as u32);
        let chain = frame.image_with(
            "bloom",
            ImageDesc::new(self.size.map(|side| side / 2), LIGHT_FORMAT).mips(mips),
        );
        for (mip, name) in (0..chain.mip_count()).zip(BLOOM_DOWN_PASSES) {
            let source = mip
                .checked_sub(1)
                .map_or(self.light, |above| chain.mip(above));
            frame
                .raster(name, &pipelines.bloom_down)
                .color(chain.mip(mip))
                .bind("source", source)
                .draw(FULLSCREEN_TRIANGLE, 0..1);
        }
        for (mip, name) in (0..chain.mip_count() - 1).zip(BLOOM_UP_PASSES).rev() {
            frame
                .raster(name, &pipelines.bloom_up)
                .color(chain.mip(mip))
                .bind("source", chain.mip(mip + 1))
                .draw(FULLSCREEN_TRIANGLE, 0..1);
        }
        self.bloom = Some(chain.mip(0));
    }

    /// Applies exposure, bloom and the tone curve to [`light`](Self::light), and writes the result to
    /// `screen`, which may differ from the view in size.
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
            .draw(FULLSCREEN_TRIANGLE, 0..1);
    }

    /// Draws the scene's debug lines on `screen`. They are depth-tested only if `screen` has the view's size.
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

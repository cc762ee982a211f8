//! Declares the random passes of optional features, and applies their effects to the CPU model.
//!
//! They read and write the same resources as the other passes, so each new kind of access meets every old one.

use pushgraph::*;

use super::author::{Author, Rect};
use super::features::{Feature, FeaturePipeline, FeaturePipelines};
use super::model::{Contents, Kind, Part, Word, mix};
use super::triangle::{MovingTriangle, corners};

const WORD_BYTES: u64 = size_of::<u32>() as u64;
/// `MISSED` in `hlsl/rays.hlsli`.
const MISSED: u32 = 7;

/// The source, the target and the salt of a pass of `hlsl/optional.hlsl`.
#[derive(Clone)]
struct Drawing {
    from: Part,
    to: Part,
    salt: u32,
}

impl<'a> Author<'_, 'a> {
    pub(super) fn feature_pass(&mut self, features: &'a FeaturePipelines) -> Option<()> {
        match self.rng.choice(&features.each)? {
            FeaturePipeline::Raster(feature, pipeline) => match feature {
                Feature::Multiview | Feature::Layers => self.draw_layers(*feature, pipeline),
                Feature::LocalRead => self.read_locally(pipeline),
                Feature::IndirectCount => self.draw_counted(features, pipeline),
                Feature::Condition => self.draw_if(features, pipeline),
                Feature::Occlusion => self.count_samples(pipeline),
                _ => self.draw_meshes(features, pipeline),
            },
            rays => self.cast_rays(features, rays),
        }
    }

    /// Writes `words` to the start of a random range of a buffer that is not `other`, in a dispatch or an upload.
    fn plant(
        &mut self,
        features: &FeaturePipelines,
        words: &[u32],
        other: Option<&Part>,
    ) -> Option<(Part, Buffer)> {
        let to = self.pick(&[Kind::Buffer], |_, part| {
            other.is_none_or(|other| !part.overlaps(other))
        })?;
        let to = Part {
            layers: to.layers.start..to.layers.start + 1,
            ..to
        };
        let buffer = self
            .handle(&to)
            .buffer()
            .slice(..WORD_BYTES * words.len() as u64);
        if self.rng.u32(..3) == 0 || self.has_receipts() {
            self.frame.upload(buffer, words);
        } else {
            let mut pass = self
                .frame
                .compute("plant", &features.plant)
                .elements("words", words)
                .bind("target", buffer);
            if self.rng.bool() {
                pass = pass.on_compute_queue();
            }
            pass.dispatch_over(words.len() as u32);
        }
        self.update(&to, |index, old| words.get(index as usize).copied().or(old));
        Some((to, buffer))
    }

    fn pick_drawing(&mut self, has_one_layer: bool) -> Option<Drawing> {
        let to = self.pick(&[Kind::Color], |_, part| {
            !has_one_layer || part.layers.len() == 1
        })?;
        let from = self.pick(&[Kind::Color], |all, part| {
            all.is_written(part) && !part.overlaps(&to)
        })?;
        Some(Drawing {
            from,
            to,
            salt: self.rng.u32(..1000),
        })
    }

    fn begin_drawing(
        &mut self,
        pipeline: &RasterPipeline,
        drawing: &Drawing,
    ) -> Pass<'_, 'a, Raster> {
        let source = self.handle(&drawing.from).image();
        let target = self.handle(&drawing.to).image();
        self.frame
            .raster("feature", pipeline)
            .color(target)
            .bind("source", source)
            .set("source_side", drawing.from.side())
            .set("source_words", drawing.from.words())
            .set("target_side", drawing.to.side())
            .set("tick", self.tick)
            .set("salt", drawing.salt)
    }

    /// Models a drawing. `source_index` gives the index that a texel passes to `mix`, or `None` if nothing covers it.
    fn model_drawing(&mut self, drawing: &Drawing, source_index: impl Fn(u32) -> Option<u32>) {
        let words = self.read(&drawing.from);
        let salt = drawing.salt + self.tick;
        self.update(&drawing.to, |index, old| {
            source_index(index).map_or(old, |index| mix(&words, index, salt))
        });
    }

    fn draw_meshes(
        &mut self,
        features: &FeaturePipelines,
        pipeline: &RasterPipeline,
    ) -> Option<()> {
        let drawing = self.pick_drawing(true)?;
        let groups = self.rng.u32(..3);
        if self.rng.bool() {
            self.begin_drawing(pipeline, &drawing)
                .draw_meshes([groups, 1, 1]);
        } else {
            let (_, command) = self.plant(features, &[groups, 1, 1], None)?;
            self.begin_drawing(pipeline, &drawing)
                .draw_meshes_indirect(command);
        }
        self.model_drawing(&drawing, |_| (groups > 0).then_some(0));
        Some(())
    }

    fn draw_layers(&mut self, feature: Feature, pipeline: &RasterPipeline) -> Option<()> {
        let mut drawing = self.pick_drawing(false)?;
        let layer_words = drawing.to.side().pow(2);
        if feature == Feature::Multiview {
            self.begin_drawing(pipeline, &drawing).draw(0..3, 0..1);
            self.model_drawing(&drawing, Some);
            return Some(());
        }
        // A shader that chooses the layer of an attachment with only one gets a warning.
        drawing = Some(drawing).filter(|drawing| drawing.to.layers.len() > 1)?;
        let drawn = self.rng.u32(1..=drawing.to.layers.len() as u32);
        self.begin_drawing(pipeline, &drawing).draw(0..3, 0..drawn);
        self.model_drawing(&drawing, |index| {
            Some(index / layer_words).filter(|&layer| layer < drawn)
        });
        Some(())
    }

    /// A chain of one or two readers, often directly after a pass that draws their first input.
    fn read_locally(&mut self, pipeline: &RasterPipeline) -> Option<()> {
        let is_one_layer =
            |all: &Contents, part: &Part| part.layers.len() == 1 && all.is_written(part);
        let mut from = self.pick(&[Kind::Color], is_one_layer)?;
        if self.rng.bool() {
            self.draw(&from, None)?;
        }
        for _ in 0..self.rng.u32(1..3) {
            let to = self.pick(&[Kind::Color], |_, to| {
                to.layers.len() == 1 && to.mip == from.mip && !to.overlaps(&from)
            })?;
            let salt = self.rng.u32(..1000) + self.tick;
            let rect = self.rect(to.side());
            let [source, target] = [&from, &to].map(|part| self.handle(part).image());
            self.frame
                .raster("local read", pipeline)
                .color(target)
                .bind("source", source)
                .set("salt", salt)
                .scissor(rect.0)
                .draw(0..3, 0..1);
            let words = self.read(&from);
            self.update(&to, |index, old| {
                let read = || Some(words[index as usize]?.wrapping_mul(3).wrapping_add(salt));
                if rect.covers(index, to.side()) {
                    read()
                } else {
                    old
                }
            });
            from = to;
        }
        Some(())
    }

    fn draw_counted(
        &mut self,
        features: &FeaturePipelines,
        pipeline: &RasterPipeline,
    ) -> Option<()> {
        const DRAWS: u32 = 3;
        let drawing = self.pick_drawing(true)?;
        let commands = Vec::from_iter((0..DRAWS).flat_map(|draw| [3, 1, 3 * draw, 0]));
        let count = (self.rng.u32(..=DRAWS) + self.tick) % (DRAWS + 2);
        let (part, commands) = self.plant(features, &commands, None)?;
        let (_, counter) = self.plant(features, &[count], Some(&part))?;
        self.begin_drawing(pipeline, &drawing)
            .draw_indirect_count(commands, counter);
        self.model_drawing(&drawing, |_| count.min(DRAWS).checked_sub(1));
        Some(())
    }

    fn draw_if(&mut self, features: &FeaturePipelines, pipeline: &RasterPipeline) -> Option<()> {
        let drawing = self.pick_drawing(true)?;
        let word = (self.rng.u32(..2) + self.tick) % 2;
        let (_, predicate) = self.plant(features, &[word], None)?;
        let is_inverted = self.rng.bool();
        let pass = self.begin_drawing(pipeline, &drawing);
        let pass = if is_inverted {
            pass.only_unless(predicate)
        } else {
            pass.only_if(predicate)
        };
        pass.draw(0..3, 0..1);
        self.model_drawing(&drawing, |_| ((word != 0) != is_inverted).then_some(0));
        Some(())
    }

    fn count_samples(&mut self, pipeline: &RasterPipeline) -> Option<()> {
        let drawing = self.pick_drawing(true)?;
        let counts = self.pick(&[Kind::Buffer], |_, part| part.layers.len() == 1)?;
        let side = drawing.to.side();
        let rects = Vec::from_iter((0..self.rng.u32(1..6)).map(|_| self.rect(side)));
        let buffer = self
            .handle(&counts)
            .buffer()
            .slice(..WORD_BYTES * rects.len() as u64);
        self.begin_drawing(pipeline, &drawing)
            .count_samples(buffer)
            .draw_each(rects.clone(), |cmd, rect| {
                cmd.scissor(rect.0);
                cmd.draw(0..3, 0..1);
            });
        self.model_drawing(&drawing, |index| {
            rects
                .iter()
                .any(|rect| rect.covers(index, side))
                .then_some(0)
        });
        self.update(&counts, |index, old| {
            rects
                .get(index as usize)
                .map(|Rect([.., width, height])| width * height)
                .or(old)
        });
        Some(())
    }

    /// Perhaps moves the triangle, builds a top level of some copies of it, and casts a ray for each word of a range.
    fn cast_rays(&mut self, features: &FeaturePipelines, pipeline: &FeaturePipeline) -> Option<()> {
        const RAYS: u32 = 4;
        let on_compute_queue = self.rng.bool();
        let MovingTriangle { level, mut depth } = self.triangle.clone()?;
        if self.rng.bool() {
            depth = self.rng.u32(..50) + self.tick;
            let (_, vertices) =
                self.plant(features, bytemuck::cast_slice(&corners(depth)), None)?;
            let refits = self.rng.bool();
            self.build(on_compute_queue, |frame| {
                if refits {
                    frame.refit(&level, vertices)
                } else {
                    frame.rebuild(&level, vertices)
                }
            });
            self.triangle.as_mut()?.depth = depth;
        }
        // Each copy lies under the ray of its index, and the copy's own depth adds to the triangle's.
        let depths = Vec::from_iter((0..self.rng.u32(..=RAYS)).map(|_| self.rng.u32(1..50)));
        let first_id = self.rng.u32(..1000) + self.tick;
        let copies = (0..).zip(&depths).map(|(index, &z)| {
            let place = [index as f32, 0.0, z as f32, 1.0];
            level
                .at([
                    [1.0, 0.0, 0.0, 0.0],
                    [0.0, 1.0, 0.0, 0.0],
                    [0.0, 0.0, 1.0, 0.0],
                    place,
                ])
                .id(first_id + index)
        });
        let scene = self.build(on_compute_queue, |frame| frame.tlas("scene", copies));

        let to = self.pick(&[Kind::Buffer], |_, part| part.layers.len() == 1)?;
        let target = self.handle(&to).buffer();
        let on_compute_queue = self.rng.bool();
        match pipeline {
            FeaturePipeline::RayQuery(pipeline) => {
                let pass = self
                    .frame
                    .compute("query", pipeline)
                    .bind("scene", scene)
                    .bind("target", target);
                if on_compute_queue {
                    pass.on_compute_queue()
                } else {
                    pass
                }
                .dispatch_over(RAYS);
            }
            FeaturePipeline::Trace(pipeline) => {
                let pass = self
                    .frame
                    .trace("trace", pipeline)
                    .bind("scene", scene)
                    .bind("target", target);
                if on_compute_queue {
                    pass.on_compute_queue()
                } else {
                    pass
                }
                .dispatch_over(RAYS);
            }
            FeaturePipeline::Raster(..) => unreachable!("a pipeline that casts rays was chosen"),
        }
        let word = |index: u32| -> Word {
            let hit = depths
                .get(index as usize)
                .map(|z| (first_id + index) * 1000 + z + depth);
            (index < RAYS).then_some(hit.unwrap_or(MISSED))
        };
        self.update(&to, |index, old| word(index).or(old));
        // The query has no receipt, so its words are always read.
        if self.has_receipts() {
            self.expect(&to);
        }
        Some(())
    }

    fn build<R>(&mut self, on_compute_queue: bool, declare: impl FnOnce(&mut Frame<'a>) -> R) -> R {
        if on_compute_queue {
            self.frame.builds_on_compute_queue(declare)
        } else {
            declare(self.frame)
        }
    }
}

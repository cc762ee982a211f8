//! Declares the pass that draws a layer.

use std::collections::HashSet;
use std::ops::Range;

use pushgraph::{Frame, Image};

use super::batches::{BatchImage, QuadBatches};
use super::camera::{Camera2d, ToPixels};
use super::layer::{Hud, LayerItem};
use super::quad::Quad;
use crate::camera::size_as_vec2;

const VERTICES_PER_QUAD: u32 = 6;

impl Hud {
    /// Declares a pass that blends the layer over the contents of `target`.
    pub fn draw<'a>(&'a self, frame: &mut Frame<'a>, target: Image) {
        self.declare(frame, ToPixels::IDENTITY, target);
    }

    /// Like [`draw`](Self::draw), for a layer whose positions and sizes are in the world that `camera`
    /// looks at. A layer can be drawn several times in a frame, and need not be filled again when the
    /// camera moves.
    pub fn draw_with_camera<'a>(&'a self, frame: &mut Frame<'a>, camera: Camera2d, target: Image) {
        self.declare(frame, camera.to_pixels(target.size()), target);
    }

    fn declare<'a>(&'a self, frame: &mut Frame<'a>, to_pixels: ToPixels, target: Image) {
        let declared = self
            .batches(frame, to_pixels, target)
            .and_then(|batches| self.declare_pass(frame, batches, target));
        if let Err(error) = declared {
            frame.fail(error);
        }
    }

    fn batches<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        to_pixels: ToPixels,
        target: Image,
    ) -> pushgraph::Result<QuadBatches<'a>> {
        let size = size_as_vec2(target.size());
        let mut batches = QuadBatches::new(size);
        #[cfg(feature = "text")]
        let mut glyphs = self.glyphs.begin_draw();
        for item in &self.items {
            let (image, quads) = match item {
                LayerItem::Plain(texture, quads) => (BatchImage::Plain(texture), quads),
                LayerItem::Sprites(texture, quads) => (BatchImage::Sprites(texture), quads),
                LayerItem::Rendered(image, quads) => {
                    (BatchImage::Tracked(frame.import_image(image)), quads)
                }
                #[cfg(feature = "text")]
                LayerItem::Text(text) => {
                    text.quads(&self.gpu, &mut glyphs, to_pixels, size, |page, quad| {
                        batches.push(BatchImage::Tracked(frame.import_image(page)), quad);
                    })?;
                    continue;
                }
                LayerItem::Failure(error) => return Err(error.clone()),
            };
            for quad in &self.quads[quads.clone()] {
                let corners = quad.corners().map(|corner| to_pixels.apply(corner));
                batches.push(image, quad.with_corners(corners));
            }
        }
        #[cfg(feature = "text")]
        self.glyphs.upload(glyphs, frame);
        batches.merge();
        Ok(batches)
    }

    fn declare_pass<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        batches: QuadBatches<'a>,
        target: Image,
    ) -> pushgraph::Result<()> {
        let QuadBatches {
            mut quads, batches, ..
        } = batches;
        // A storage buffer cannot be empty.
        if quads.is_empty() {
            quads.push(Quad::default());
        }
        let quads = frame.data(&quads);
        let mut images = batches.iter().map(|&(image, _)| image);
        let sprite_pipeline = if images.all(|image| matches!(image, BatchImage::Plain(_))) {
            &self.plain_pipeline
        } else {
            self.sprite_pipeline()?
        };
        let mut pass = frame
            .raster_with("hud", [&self.plain_pipeline, sprite_pipeline])
            .color(target)
            .bind("quads", quads)
            .constants(&target.size().map(|side| side as f32));
        let mut declared = HashSet::new();
        for &(image, _) in &batches {
            if let BatchImage::Tracked(image) = image
                && declared.insert(image)
            {
                pass = pass.may_bind("image", image);
            }
        }
        pass.draw_each(batches, move |cmd, (image, Range { start, end })| {
            if !matches!(image, BatchImage::Plain(_)) {
                cmd.pipeline(sprite_pipeline);
            }
            match image {
                BatchImage::Plain(texture) | BatchImage::Sprites(texture) => {
                    cmd.bind("image", texture);
                }
                BatchImage::Tracked(image) => cmd.bind("image", image),
            }
            let [start, end] = [start, end].map(|quad| quad as u32 * VERTICES_PER_QUAD);
            cmd.draw(start..end, 0..1);
        });
        Ok(())
    }
}

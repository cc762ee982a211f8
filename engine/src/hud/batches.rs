//! Groups the quads of a frame into few draws, without changing the picture.
//!
//! A quad may join an earlier batch of its image, unless it overlaps a quad of a later batch. Overlap
//! is judged on a coarse grid, in which each cell has the last batch that touches it.

use std::ops::Range;

use glam::{UVec2, Vec2};
use pushgraph::{Image, Texture};

use super::quad::Quad;

/// The number of cells along the longer side of the target.
const GRID_SIDE: f32 = 128.0;
/// With no more batches than this, the search for fewer costs more than it saves.
const FEW_BATCHES: usize = 8;
/// The number of images that are searched for a quad's, which bounds the time for each quad.
const SEARCHED_IMAGES: usize = 64;

/// The image of a batch, which also chooses the pipeline.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BatchImage<'a> {
    Plain(&'a Texture),
    Sprites(&'a Texture),
    /// A rendered image, or a page of glyphs.
    Tracked(Image),
}

/// Quads in pixels, and the draws that cover them in order.
pub(super) struct QuadBatches<'a> {
    size: Vec2,
    pub quads: Vec<Quad>,
    pub batches: Vec<(BatchImage<'a>, Range<usize>)>,
}

impl<'a> QuadBatches<'a> {
    /// `size` is the target's.
    pub fn new(size: Vec2) -> Self {
        Self {
            size,
            quads: Vec::new(),
            batches: Vec::new(),
        }
    }

    /// Adds a quad, unless it is outside the target.
    pub fn push(&mut self, image: BatchImage<'a>, quad: Quad) {
        let [low, high] = quad.bounds();
        if !(high.cmpgt(Vec2::ZERO) & low.cmplt(self.size)).all() {
            return;
        }
        self.quads.push(quad);
        let end = self.quads.len();
        match self.batches.last_mut() {
            Some((last, quads)) if *last == image => quads.end = end,
            _ => self.batches.push((image, end - 1..end)),
        }
    }

    pub fn merge(&mut self) {
        if self.batches.len() <= FEW_BATCHES {
            return;
        }
        let mut grid = BatchGrid::new(self.size);
        let mut merged: Vec<(BatchImage<'a>, Vec<Quad>)> = Vec::new();
        // Each image, with the indices of its batches in `merged`.
        let mut images: Vec<(BatchImage<'a>, Vec<usize>)> = Vec::new();
        for (image, quads) in self.batches.drain(..) {
            let oldest = images.len().saturating_sub(SEARCHED_IMAGES);
            let known = (oldest..images.len()).rfind(|&index| images[index].0 == image);
            let batches = match known {
                Some(index) => &mut images[index].1,
                None => &mut images.push_mut((image, Vec::new())).1,
            };
            for quad in &self.quads[quads] {
                let batch = grid.place(quad, |earliest| {
                    let found = batches.partition_point(|&batch| batch < earliest);
                    if found == batches.len() {
                        batches.push(merged.len());
                        merged.push((image, Vec::new()));
                    }
                    batches[found]
                });
                merged[batch].1.push(*quad);
            }
        }
        self.quads.clear();
        for (image, quads) in merged {
            let first = self.quads.len();
            self.quads.extend(quads);
            self.batches.push((image, first..self.quads.len()));
        }
    }
}

struct BatchGrid {
    cells_per_pixel: f32,
    size: UVec2,
    last_batches: Vec<usize>,
}

impl BatchGrid {
    fn new(pixels: Vec2) -> Self {
        let cells_per_pixel = (GRID_SIDE / pixels.max_element()).min(1.0);
        let size = (pixels * cells_per_pixel).as_uvec2() + 1;
        Self {
            cells_per_pixel,
            size,
            last_batches: vec![0; size.element_product() as usize],
        }
    }

    /// Gives `choose` the earliest batch that `quad` may join, and records the batch that it returns.
    fn place(&mut self, quad: &Quad, choose: impl FnOnce(usize) -> usize) -> usize {
        let [low, high] = quad.bounds();
        // Whole pixels keep neighbouring tiles apart, and hold every sample that the quad covers.
        let [first, last] = [low.floor(), (high.ceil() - 1.0).max(low.floor())]
            .map(|pixel| (pixel * self.cells_per_pixel).as_uvec2().min(self.size - 1));
        let rows = (first.y..=last.y).map(|y| {
            let row = y * self.size.x;
            (row + first.x) as usize..=(row + last.x) as usize
        });
        let covered = rows.clone().flat_map(|row| &self.last_batches[row]);
        let batch = choose(covered.copied().max().unwrap_or(0));
        for row in rows {
            self.last_batches[row].fill(batch);
        }
        batch
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec4;
    use pushgraph::{Format, ImageDesc};
    use pushgraph_tests::TestGpu;

    use super::*;

    #[test]
    fn thousands_of_sprites_of_alternating_textures_take_few_draws() {
        let gpu = TestGpu::new();
        let desc = ImageDesc::new([1, 1], Format::R8_UNORM);
        let textures = [0u8, 1, 2, 3].map(|texel| gpu.texture("sprite", desc, &[texel]).unwrap());
        let screen = Vec2::new(1920.0, 1080.0);
        let mut random = fastrand::Rng::with_seed(1);
        let mut batches = QuadBatches::new(screen);
        for texture in textures.iter().cycle().take(10_000) {
            let corner = Vec2::new(random.f32(), random.f32()) * screen;
            let quad = Quad::upright(corner, Vec2::splat(16.0), [Vec2::ZERO; 2], Vec4::ONE);
            batches.push(BatchImage::Sprites(texture), quad);
        }
        batches.merge();
        println!("{} draws", batches.batches.len());
        assert_eq!(batches.quads.len(), 10_000);
        assert!(batches.batches.len() < 100);
    }
}

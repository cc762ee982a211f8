//! Text that has been added to a layer, and the quads of its glyphs.

use std::sync::Arc;

use glam::{Affine2, IVec2, Mat2, Vec2, Vec4};
use pushgraph::{Gpu, PersistentImage};

use super::atlas::{AtlasPages, PAGE_SIDE, TILE_SIDE, TileKey};
use super::font::Font;
use super::layout::TextLayout;
use crate::hud::camera::ToPixels;
use crate::hud::quad::{Quad, style};

/// A glyph is rasterized for this many places within a pixel, in each direction.
const PLACES_PER_PIXEL: f32 = 4.0;
/// The number of font sizes within a pixel that are told apart.
const SIZES_PER_PIXEL: f32 = 8.0;
/// Pixel coordinates stay within this, so that their sums cannot overflow, and floats hold them exactly.
const MAX_COORDINATE: f32 = (1 << 24) as f32;

#[derive(Debug)]
pub(in crate::hud) struct PlacedText {
    pub(super) font: Font,
    pub(super) layout: Arc<TextLayout>,
    /// The transform from ems to the layer's space.
    pub(super) transform: Affine2,
    pub(super) color: Vec4,
}

impl PlacedText {
    /// Gives `push` the page and the quad of each visible tile of each glyph, in a target of `size`.
    pub fn quads(
        &self,
        gpu: &Gpu,
        atlas: &mut AtlasPages,
        to_pixels: ToPixels,
        size: Vec2,
        mut push: impl FnMut(&PersistentImage, Quad),
    ) -> pushgraph::Result<()> {
        let matrix = to_pixels.matrix * self.transform.matrix2;
        let top_left = to_pixels.apply(self.transform.translation);
        let rounded = Mat2::from_cols(
            rounded_to(matrix.x_axis, SIZES_PER_PIXEL),
            rounded_to(matrix.y_axis, SIZES_PER_PIXEL),
        );
        let is_in_range = |vector: Vec2| vector.abs().cmplt(Vec2::splat(MAX_COORDINATE)).all();
        if rounded == Mat2::ZERO || !is_in_range(rounded.x_axis) {
            return Ok(());
        }
        for glyph in &self.layout.glyphs {
            let mut on_baseline = top_left + matrix * glyph.on_baseline;
            // A level baseline between two rows of pixels keeps the feet of the letters sharp.
            if matrix.x_axis.y == 0.0 {
                on_baseline.y = on_baseline.y.round();
            }
            let origin = rounded_to(on_baseline + matrix.y_axis * glyph.drop, PLACES_PER_PIXEL);
            let face = &self.font.faces.faces[glyph.face];
            let Some(outline) = atlas
                .outline(face, glyph.id)
                .filter(|_| is_in_range(origin))
            else {
                continue;
            };
            let pixel = origin.floor().as_ivec2();
            let transform = Affine2::from_mat2_translation(rounded, origin - origin.floor());
            let [first, end] = outline.pixels(transform);
            for [first, end] in visible_tiles([first, end], [-pixel, size.as_ivec2() - pixel]) {
                let key = TileKey {
                    face: face.id,
                    glyph: glyph.id,
                    transform: transform.to_cols_array().map(f32::to_bits),
                    first,
                };
                let extent = (end - first).as_uvec2();
                let coverage = || outline.coverage(transform, first, extent);
                let (page, corner) = atlas.tile(gpu, key, extent, coverage)?;
                let texels = [corner, corner + extent];
                let uvs = texels.map(|texel| texel.as_vec2() / PAGE_SIDE as f32);
                let quad =
                    Quad::upright((pixel + first).as_vec2(), extent.as_vec2(), uvs, self.color);
                push(
                    page,
                    quad.confined(texels, style::NEAREST | style::COVERAGE),
                );
            }
        }
        Ok(())
    }
}

fn rounded_to(vector: Vec2, steps_per_unit: f32) -> Vec2 {
    (vector * steps_per_unit).round() / steps_per_unit
}

/// Cuts a rectangle into tiles from its first pixel, and returns those that reach into `visible`. Each
/// rectangle is its first pixel and its end.
fn visible_tiles(rectangle: [IVec2; 2], visible: [IVec2; 2]) -> impl Iterator<Item = [IVec2; 2]> {
    // The outlines of a font may reach far beyond their em.
    let limit = IVec2::splat(16 * MAX_COORDINATE as i32);
    let [first, end] = rectangle.map(|corner| corner.clamp(-limit, limit));
    let low = first.max(visible[0]);
    let high = end.min(visible[1]);
    let start = first + (low - first) / TILE_SIDE * TILE_SIDE;
    let stop = if low.cmplt(high).all() { high } else { start };
    let steps = |from: i32, to: i32| (from..to).step_by(TILE_SIDE as usize);
    let corners = steps(start.y, stop.y)
        .flat_map(move |y| steps(start.x, stop.x).map(move |x| IVec2::new(x, y)));
    corners.map(move |corner| [corner, (corner + TILE_SIDE).min(end)])
}

//! Turns the outline of a glyph into coverage.

use glam::{Affine2, IVec2, UVec2, Vec2};
use skrifa::outline::OutlinePen;
use vello_cpu::color::palette::css::WHITE;
use vello_cpu::kurbo::{Affine, BezPath, Point, Shape};
use vello_cpu::{Pixmap, RenderContext, RenderSettings, Resources};

use super::face::Face;

/// A glyph's outline, in ems with Y down.
pub(super) struct GlyphOutline {
    path: BezPath,
    /// The size of one of the font's units, in ems.
    unit: f32,
    /// The corners of the box around the outline.
    corners: [Vec2; 4],
}

impl GlyphOutline {
    /// `None` for a glyph with no ink, such as a space.
    pub fn new(face: &Face, glyph: u32) -> Option<Self> {
        let mut outline = Self {
            path: BezPath::new(),
            unit: face.unit,
            corners: [Vec2::ZERO; 4],
        };
        face.draw_outline(glyph, &mut outline);
        let bounds = outline.path.bounding_box();
        let [left, top, right, bottom] =
            [bounds.x0, bounds.y0, bounds.x1, bounds.y1].map(|edge| edge as f32);
        outline.corners =
            [[left, top], [right, top], [left, bottom], [right, bottom]].map(Vec2::from);
        (bounds.area() > 0.0).then_some(outline)
    }

    /// The first pixel that the outline touches under `transform`, and the end.
    pub fn pixels(&self, transform: Affine2) -> [IVec2; 2] {
        let [a, b, c, d] = self
            .corners
            .map(|corner| transform.transform_point2(corner));
        [
            a.min(b).min(c.min(d)).floor(),
            a.max(b).max(c.max(d)).ceil(),
        ]
        .map(|at| at.as_ivec2())
    }

    /// The rows of the coverage of `size` pixels from `first`.
    pub fn coverage(&self, transform: Affine2, first: IVec2, size: UVec2) -> Vec<u8> {
        let [width, height] = size.to_array().map(|side| side as u16);
        // Another crate may turn vello_cpu's threads on, which would start a pool for each glyph.
        let settings = RenderSettings {
            num_threads: 0,
            ..RenderSettings::default()
        };
        let mut context = RenderContext::new_with(width, height, settings);
        let to_first = Affine::translate((-f64::from(first.x), -f64::from(first.y)));
        context.set_transform(to_first * Affine::new(transform.to_cols_array().map(f64::from)));
        context.set_paint(WHITE);
        context.fill_path(&self.path);
        context.flush();
        let mut pixmap = Pixmap::new(width, height);
        context.render(&mut pixmap, &mut Resources::new());
        pixmap.data().iter().map(|pixel| pixel.a).collect()
    }

    fn point(&self, x: f32, y: f32) -> Point {
        Point::new((x * self.unit).into(), (-y * self.unit).into())
    }
}

impl OutlinePen for GlyphOutline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.point(x, y));
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.point(x, y));
    }

    fn quad_to(&mut self, control_x: f32, control_y: f32, x: f32, y: f32) {
        let control = self.point(control_x, control_y);
        self.path.quad_to(control, self.point(x, y));
    }

    fn curve_to(&mut self, x0: f32, y0: f32, x1: f32, y1: f32, x: f32, y: f32) {
        let [first, second] = [self.point(x0, y0), self.point(x1, y1)];
        self.path.curve_to(first, second, self.point(x, y));
    }

    fn close(&mut self) {
        self.path.close_path();
    }
}

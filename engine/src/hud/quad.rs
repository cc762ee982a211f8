//! The textured quad that `quads.hlsl` draws.

use glam::{Affine2, Mat2, UVec2, Vec2, Vec4};
use pushgraph::ShaderData;

/// The bits of [`Quad::style`].
pub(super) mod style {
    /// Reads the nearest texel of mip 0.
    pub const NEAREST: u32 = 1;
    /// Filters colours by their alpha, which an image with straight alpha needs at its edges.
    pub const WEIGHTS_BY_ALPHA: u32 = 2;
    /// The image's colours are multiplied by its alpha.
    pub const PREMULTIPLIED: u32 = 4;
    /// Antialiases the quad's four edges.
    pub const SMOOTH_EDGES: u32 = 8;
    /// The image's red is the alpha of white.
    #[cfg(feature = "text")]
    pub const COVERAGE: u32 = 16;
}

/// The corners of the unit square, in the order of [`Quad::corners`].
pub(super) const UNIT_CORNERS: [Vec2; 4] = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE];

#[derive(Clone, Copy, Debug, Default, ShaderData)]
#[repr(C)]
pub(super) struct Quad {
    /// The top left, top right, bottom left and bottom right corners, as pairs of X and Y.
    top_corners: [f32; 4],
    bottom_corners: [f32; 4],
    /// The texture coordinates of the top left and the bottom right corner.
    uvs: [f32; 4],
    color: [f32; 4],
    /// The first texel that may be read, and the end, with 16 bits for each of X and Y.
    texels: [u32; 2],
    style: u32,
    padding: u32,
}

impl Quad {
    pub fn new(corners: [Vec2; 4], [from, to]: [Vec2; 2], color: Vec4) -> Self {
        let quad = Self {
            uvs: [from.x, from.y, to.x, to.y],
            color: color.into(),
            ..Self::default()
        };
        quad.with_corners(corners)
    }

    /// An upright quad whose top left is at `corner`.
    pub fn upright(corner: Vec2, size: Vec2, uvs: [Vec2; 2], color: Vec4) -> Self {
        Self::new(UNIT_CORNERS.map(|at| corner + size * at), uvs, color)
    }

    /// Lets the quad read only the texels from `first` to `end`, as `style` says.
    pub fn confined(self, [first, end]: [UVec2; 2], style: u32) -> Self {
        Self {
            texels: [first, end].map(|texel| texel.x | texel.y << u16::BITS),
            style,
            ..self
        }
    }

    pub fn corners(&self) -> [Vec2; 4] {
        let [top, bottom] = [&self.top_corners, &self.bottom_corners];
        [&top[..2], &top[2..], &bottom[..2], &bottom[2..]].map(Vec2::from_slice)
    }

    pub fn with_corners(self, [a, b, c, d]: [Vec2; 4]) -> Self {
        Self {
            top_corners: [a.x, a.y, b.x, b.y],
            bottom_corners: [c.x, c.y, d.x, d.y],
            ..self
        }
    }

    /// The least and the greatest coordinates that the quad may draw to, if it is in pixels.
    pub fn bounds(&self) -> [Vec2; 2] {
        let [a, b, c, d] = self.corners();
        // The shader moves each smooth edge by a pixel, and so a corner by less than two.
        let margin = if self.style & style::SMOOTH_EDGES == 0 {
            0.0
        } else {
            2.0
        };
        [
            a.min(b).min(c.min(d)) - margin,
            a.max(b).max(c.max(d)) + margin,
        ]
    }
}

/// The transform of a box that is scaled and then turned about its point `pivot`, which lands at
/// `position`.
pub(super) fn placement(position: Vec2, rotation: f32, scale: Vec2, pivot: Vec2) -> Affine2 {
    let matrix = rotation_matrix(rotation) * Mat2::from_diagonal(scale);
    Affine2::from_mat2_translation(matrix, position - matrix * pivot)
}

/// A rotation that is exact for quarter turns, so that turned tiles still share their corners.
pub(super) fn rotation_matrix(angle: f32) -> Mat2 {
    const ROUNDING_ERROR: f32 = 1e-6;
    let direction = Vec2::from_angle(angle);
    let direction = if direction.abs().min_element() < ROUNDING_ERROR {
        direction.round()
    } else {
        direction
    };
    Mat2::from_cols(direction, direction.perp())
}

//! The camera of a 2D world.

use glam::{Mat2, Vec2};

use super::quad::rotation_matrix;
use crate::camera::size_as_vec2;
use crate::setters::setters;

/// A camera for [`Hud::draw_with_camera`](crate::Hud::draw_with_camera). As on the screen, X points
/// right and Y points down.
///
/// ```
/// use pushgraph_engine::Camera2d;
/// use pushgraph_engine::glam::vec2;
///
/// let camera = Camera2d::new(vec2(100.0, 50.0), 4.0);
/// assert_eq!(camera.screen_to_world(vec2(680.0, 360.0), [1280, 720]), vec2(110.0, 50.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera2d {
    /// The point of the world that is in the middle of the screen.
    pub position: Vec2,
    /// The number of pixels in a unit of the world.
    pub zoom: f32,
    /// The camera's clockwise rotation, in radians. The world appears to turn the other way.
    pub rotation: f32,
}

impl Camera2d {
    /// An upright camera that looks at `position`, with `zoom` pixels in a unit of the world.
    pub const fn new(position: Vec2, zoom: f32) -> Self {
        Self {
            position,
            zoom,
            rotation: 0.0,
        }
    }

    /// The pixel that shows `point` in an image of `size`.
    pub fn world_to_screen(&self, point: Vec2, size: [u32; 2]) -> Vec2 {
        self.to_pixels(size).apply(point)
    }

    /// The point of the world at `pixel`, such as the cursor's position, in an image of `size`.
    pub fn screen_to_world(&self, pixel: Vec2, size: [u32; 2]) -> Vec2 {
        let offset = (pixel - self.to_pixels(size).middle) / self.zoom;
        self.position + rotation_matrix(self.rotation) * offset
    }

    pub(super) fn to_pixels(self, size: [u32; 2]) -> ToPixels {
        ToPixels {
            origin: self.position,
            matrix: rotation_matrix(-self.rotation) * self.zoom,
            // On a screen of odd size, the true middle would put each texel's border on a pixel's centre.
            middle: (size_as_vec2(size) / 2.0).floor(),
        }
    }
}

setters! {
    const impl Camera2d {
        fn with_position(position: Vec2);
        fn with_zoom(zoom: f32);
        fn with_rotation(rotation: f32);
    }
}

/// The transform from a layer's space to pixels. It subtracts the camera's position first, which
/// keeps the precision far from the world's origin.
#[derive(Clone, Copy)]
pub(super) struct ToPixels {
    origin: Vec2,
    pub matrix: Mat2,
    middle: Vec2,
}

impl ToPixels {
    pub const IDENTITY: Self = Self {
        origin: Vec2::ZERO,
        matrix: Mat2::IDENTITY,
        middle: Vec2::ZERO,
    };

    pub fn apply(&self, point: Vec2) -> Vec2 {
        self.matrix * (point - self.origin) + self.middle
    }
}

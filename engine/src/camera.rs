//! Cameras, and two ways to steer one.

use std::f32::consts::FRAC_PI_2;

use glam::camera::rh::proj::directx;
use glam::{EulerRot, Mat4, Quat, Vec2, Vec3};

use crate::input::{Button, Input, Key, STEP};
use crate::scene::Bounds;

const FIELD_OF_VIEW: f32 = 0.75;
const RADIANS_PER_PIXEL: f32 = 0.005;
const STEEPEST: f32 = FRAC_PI_2 - 0.01;

/// How a camera maps space to its picture. The width follows from the picture's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Projection {
    /// With no far plane.
    #[non_exhaustive]
    Perspective {
        /// The vertical field of view, in radians.
        fov: f32,
        /// The distance of the near plane.
        near: f32,
    },
    /// With parallel rays.
    #[non_exhaustive]
    Orthographic {
        /// The height of what is seen.
        height: f32,
        /// The distance of the near plane.
        near: f32,
        /// The distance of the far plane.
        far: f32,
    },
}

impl Projection {
    /// `fov` is the vertical field of view, in radians.
    pub const fn perspective(fov: f32, near: f32) -> Self {
        Self::Perspective { fov, near }
    }

    /// `height` is that of what is seen.
    pub const fn orthographic(height: f32, near: f32, far: f32) -> Self {
        Self::Orthographic { height, near, far }
    }
}

/// A place to look from, along its own −Z.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// Where it is.
    pub position: Vec3,
    /// How it is turned.
    pub rotation: Quat,
    /// Its lens.
    pub projection: Projection,
}

impl Camera {
    /// An upright perspective camera.
    pub fn looking_at(position: Vec3, target: Vec3) -> Self {
        let to = (target - position).normalize_or(Vec3::NEG_Z);
        let rotation = turned((-to.x).atan2(-to.z), to.y.clamp(-1.0, 1.0).asin());
        let near = (position.distance(target) * 0.01).max(1e-6);
        Self {
            position,
            rotation,
            projection: Projection::Perspective {
                fov: FIELD_OF_VIEW,
                near,
            },
        }
    }

    /// Where it looks.
    pub fn forward(&self) -> Vec3 {
        self.rotation * Vec3::NEG_Z
    }

    /// Its matrix for a picture of `size`. Depth is reversed: 1 is near, and 0 is far.
    pub fn world_to_clip(&self, size: [u32; 2]) -> Mat4 {
        self.lens(size) * Mat4::from_rotation_translation(self.rotation, self.position).inverse()
    }

    /// The ray through `pixel`, such as the cursor, of a picture of `size`.
    pub fn ray(&self, pixel: Vec2, size: [u32; 2]) -> Ray {
        let (clip, lens) = (
            (pixel / pixels(size) * 2.0 - 1.0) * Vec2::new(1.0, -1.0),
            self.lens(size),
        );
        let aside = Vec3::new(clip.x / lens.x_axis.x, clip.y / lens.y_axis.y, 0.0);
        match self.projection {
            Projection::Perspective { .. } => Ray {
                origin: self.position,
                direction: self.rotation * (aside + Vec3::NEG_Z).normalize(),
            },
            Projection::Orthographic { .. } => Ray {
                origin: self.position + self.rotation * aside,
                direction: self.forward(),
            },
        }
    }

    /// The pixel at which `point` shows in a picture of `size`; `None` if it is behind the camera.
    pub fn project(&self, point: Vec3, size: [u32; 2]) -> Option<Vec2> {
        let clip = self.world_to_clip(size) * point.extend(1.0);
        let is_ahead = (point - self.position).dot(self.forward()) > 0.0;
        is_ahead.then(|| (Vec2::new(clip.x, -clip.y) / clip.w * 0.5 + 0.5) * pixels(size))
    }

    pub(crate) fn near(&self) -> f32 {
        let (Projection::Perspective { near, .. } | Projection::Orthographic { near, .. }) =
            self.projection;
        near
    }

    pub(crate) fn lens(&self, size: [u32; 2]) -> Mat4 {
        let aspect = pixels(size).x / pixels(size).y;
        match self.projection {
            Projection::Perspective { fov, near } => {
                directx::perspective_infinite_reverse(fov, aspect, near)
            }
            Projection::Orthographic { height, near, far } => {
                let (x, y) = (height * aspect / 2.0, height / 2.0);
                directx::orthographic(-x, x, -y, y, far, near)
            }
        }
    }
}

pub(crate) fn pixels([width, height]: [u32; 2]) -> Vec2 {
    Vec2::new(width as f32, height as f32).max(Vec2::ONE)
}

fn turned(yaw: f32, pitch: f32) -> Quat {
    Quat::from_euler(EulerRot::YXZ, yaw, pitch, 0.0)
}

/// A half line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ray {
    /// Where it starts.
    pub origin: Vec3,
    /// Where it goes, with length 1.
    pub direction: Vec3,
}

impl Ray {
    /// Where it meets the plane through `point` that has this `normal`.
    pub fn hit_plane(&self, point: Vec3, normal: Vec3) -> Option<Vec3> {
        let distance = (point - self.origin).dot(normal) / self.direction.dot(normal);
        (distance.is_finite() && distance >= 0.0).then(|| self.origin + self.direction * distance)
    }

    /// How far it goes before it is inside `bounds`.
    pub fn hit_bounds(&self, bounds: Bounds) -> Option<f32> {
        let (low, high) = (
            (bounds.min - self.origin) / self.direction,
            (bounds.max - self.origin) / self.direction,
        );
        let enters = low.min(high).max_element().max(0.0);
        (!bounds.is_empty() && enters <= low.max(high).min_element()).then_some(enters)
    }
}

/// Circles a target. The left button turns it, the right or middle one pans, and the wheel zooms.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OrbitCamera {
    /// What it looks at.
    pub target: Vec3,
    /// How far away it is.
    pub distance: f32,
    /// Its turn around Y, in radians. At 0 it looks along −Z.
    pub yaw: f32,
    /// How far it looks up, in radians.
    pub pitch: f32,
}

impl OrbitCamera {
    /// From the front, a little to the right and above.
    pub fn new(target: Vec3, distance: f32) -> Self {
        Self {
            target,
            distance,
            yaw: 0.35,
            pitch: -0.25,
        }
    }

    /// The same, from just far enough to see all of `bounds` in a picture of `size`.
    pub fn framing(bounds: Bounds, size: [u32; 2]) -> Self {
        let orbit = Self::new(bounds.center(), 1.0);
        let slopes = Vec2::new(pixels(size).x / pixels(size).y, 1.0) * (FIELD_OF_VIEW / 2.0).tan();
        let corners = bounds
            .corners()
            .map(|corner| orbit.camera().rotation.inverse() * (corner - orbit.target));
        let distance = corners
            .iter()
            .map(|corner| corner.z + 1.08 * (corner.truncate().abs() / slopes).max_element())
            .fold(0.0, f32::max);
        if distance.is_normal() {
            Self { distance, ..orbit }
        } else {
            Self::new(Vec3::ZERO, 1.0)
        }
    }

    /// Follows the mouse for one tick.
    pub fn update(&mut self, input: &Input) {
        let moved = input.motion() * RADIANS_PER_PIXEL;
        if input.is_down(Button::Left) {
            (self.yaw, self.pitch) = (
                self.yaw - moved.x,
                (self.pitch - moved.y).clamp(-STEEPEST, STEEPEST),
            );
        } else if input.is_down(Button::Right) || input.is_down(Button::Middle) {
            self.target +=
                self.camera().rotation * Vec3::new(-moved.x, moved.y, 0.0) * self.distance * 0.22;
        }
        self.distance = (self.distance * 0.9f32.powf(input.wheel())).clamp(1e-6, 1e9);
    }

    /// Its camera.
    pub fn camera(&self) -> Camera {
        let rotation = turned(self.yaw, self.pitch);
        let projection = Projection::Perspective {
            fov: FIELD_OF_VIEW,
            near: self.distance * 0.01,
        };
        Camera {
            position: self.target + rotation * Vec3::Z * self.distance,
            rotation,
            projection,
        }
    }
}

/// Flies with W, A, S, D, Q and E, and faster with Shift. It turns with the mouse while the cursor
/// is grabbed or the right button is down.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlyCamera {
    /// Its camera.
    pub camera: Camera,
    /// In units a second.
    pub speed: f32,
}

impl FlyCamera {
    /// Starts as `camera`.
    pub fn new(camera: Camera, speed: f32) -> Self {
        Self { camera, speed }
    }

    /// Follows the keys and the mouse for one tick.
    pub fn update(&mut self, input: &Input) {
        let camera = &mut self.camera;
        if input.is_grabbed() || input.is_down(Button::Right) {
            let ((yaw, pitch, _), moved) = (
                camera.rotation.to_euler(EulerRot::YXZ),
                input.motion() * RADIANS_PER_PIXEL * 0.5,
            );
            camera.rotation = turned(yaw - moved.x, (pitch - moved.y).clamp(-STEEPEST, STEEPEST));
        }
        let way = camera.rotation
            * Vec3::new(input.axis(Key::A, Key::D), 0.0, input.axis(Key::W, Key::S))
            + Vec3::Y * input.axis(Key::Q, Key::E);
        camera.position += way.normalize_or_zero()
            * self.speed
            * STEP
            * if input.is_down(Key::ShiftLeft) {
                4.0
            } else {
                1.0
            };
    }
}

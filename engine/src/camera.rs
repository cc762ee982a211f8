//! Cameras, picking rays, and the orbit and fly controllers.

use std::f32::consts::FRAC_PI_2;

use glam::camera::rh::proj::directx;
use glam::{EulerRot, Mat4, Quat, Vec2, Vec3};

use crate::input::{Button, Input, Key, TICK_SECONDS};
use crate::scene::Bounds;

/// The default vertical field of view, in radians.
const FIELD_OF_VIEW: f32 = 0.75;
const RADIANS_PER_PIXEL: f32 = 0.005;
/// Just short of vertical, where yaw is undefined.
const MAX_PITCH: f32 = FRAC_PI_2 - 0.01;
/// The distance of the near plane, as a fraction of the distance to the camera's target.
const NEAR_PLANE_FRACTION: f32 = 0.01;
/// A far target must not clip what is near. Reversed floating-point depth loses nothing by this limit.
const MAX_NEAR_PLANE: f32 = 0.1;
/// How much wider than the framed bounds the view of [`OrbitCamera::framing`] is.
const FRAMING_MARGIN: f32 = 1.08;
/// How far an orbit camera pans for the mouse motion that turns it by one radian, as a fraction of
/// the distance to its target.
const PAN_SPEED: f32 = 0.22;
/// The factor on an orbit camera's distance for each notch of the wheel.
const ZOOM_PER_NOTCH: f32 = 0.9;
/// A fly camera turns more slowly than an orbit camera, by this factor.
const FLY_TURN_SPEED: f32 = 0.5;
/// The factor on a fly camera's speed while Shift is held.
const FLY_BOOST: f32 = 4.0;

/// A camera's projection. The horizontal extent follows from the aspect ratio of the image.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Projection {
    /// A perspective projection with an infinite far plane.
    #[non_exhaustive]
    Perspective {
        /// The vertical field of view, in radians.
        fov: f32,
        /// The distance of the near plane.
        near: f32,
    },
    /// An orthographic projection.
    #[non_exhaustive]
    Orthographic {
        /// The height of the view volume, in world units.
        height: f32,
        /// The distance of the near plane.
        near: f32,
        /// The distance of the far plane.
        far: f32,
    },
}

impl Projection {
    /// A perspective projection. `fov` is the vertical field of view, in radians.
    pub const fn perspective(fov: f32, near: f32) -> Self {
        Self::Perspective { fov, near }
    }

    /// An orthographic projection. `height` is the height of the view volume, in world units.
    pub const fn orthographic(height: f32, near: f32, far: f32) -> Self {
        Self::Orthographic { height, near, far }
    }
}

/// A camera. It looks along its local −Z axis, with its local +Y axis up.
///
/// ```
/// use pushgraph_engine::Camera;
/// use pushgraph_engine::glam::{Vec3, vec2, vec3};
///
/// let camera = Camera::looking_at(vec3(0.0, 5.0, 5.0), Vec3::ZERO);
/// // The point of the ground under the middle of the screen is the camera's target.
/// let ray = camera.ray(vec2(640.0, 360.0), [1280, 720]);
/// assert!(ray.hit_plane(Vec3::ZERO, Vec3::Y).is_some_and(|hit| hit.length() < 1e-4));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// The position in world space.
    pub position: Vec3,
    /// The rotation from view space to world space.
    pub rotation: Quat,
    /// The projection from view space to clip space.
    pub projection: Projection,
    /// Cameras with different ids never share an antialiasing history. The default is 0.
    ///
    /// The renderer tells the cameras of one frame apart by their sizes and poses. Give ids to cameras of
    /// one size that take turns, which would otherwise look like one camera that jumps.
    pub id: u32,
}

impl Camera {
    /// A perspective camera at `position` that looks at `target`, with no roll. Its near plane is at a
    /// hundredth of the distance to `target`, and at most at 0.1.
    ///
    /// Looking straight down, it has +Z at the top of the picture. For a map with −Z at the top,
    /// set the rotation to `Quat::from_rotation_x(-FRAC_PI_2)`.
    pub fn looking_at(position: Vec3, target: Vec3) -> Self {
        let to = (target - position).normalize_or(Vec3::NEG_Z);
        let rotation = yaw_pitch_rotation((-to.x).atan2(-to.z), to.y.clamp(-1.0, 1.0).asin());
        let near = (position.distance(target) * NEAR_PLANE_FRACTION).clamp(1e-6, MAX_NEAR_PLANE);
        Self {
            position,
            rotation,
            projection: Projection::Perspective {
                fov: FIELD_OF_VIEW,
                near,
            },
            id: 0,
        }
    }

    /// The unit view direction, in world space.
    pub fn forward(&self) -> Vec3 {
        self.rotation * Vec3::NEG_Z
    }

    /// The view-projection matrix for an image of `size`. Depth is reversed: 1 is near, and 0 is far.
    pub fn world_to_clip(&self, size: [u32; 2]) -> Mat4 {
        self.view_to_clip(size)
            * Mat4::from_rotation_translation(self.rotation, self.position).inverse()
    }

    /// The world-space ray through `pixel`, such as the cursor's position, in an image of `size`.
    pub fn ray(&self, pixel: Vec2, size: [u32; 2]) -> Ray {
        let clip = (pixel / size_as_vec2(size) * 2.0 - 1.0) * Vec2::new(1.0, -1.0);
        let view_to_clip = self.view_to_clip(size);
        let view_offset = Vec3::new(
            clip.x / view_to_clip.x_axis.x,
            clip.y / view_to_clip.y_axis.y,
            0.0,
        );
        match self.projection {
            Projection::Perspective { .. } => Ray {
                origin: self.position,
                direction: self.rotation * (view_offset + Vec3::NEG_Z).normalize(),
            },
            Projection::Orthographic { .. } => Ray {
                origin: self.position + self.rotation * view_offset,
                direction: self.forward(),
            },
        }
    }

    /// The pixel that `point` projects to in an image of `size`; `None` if `point` is behind the camera.
    pub fn project(&self, point: Vec3, size: [u32; 2]) -> Option<Vec2> {
        let clip = self.world_to_clip(size) * point.extend(1.0);
        let is_ahead = (point - self.position).dot(self.forward()) > 0.0;
        is_ahead.then(|| (Vec2::new(clip.x, -clip.y) / clip.w * 0.5 + 0.5) * size_as_vec2(size))
    }

    pub(crate) fn near(&self) -> f32 {
        let (Projection::Perspective { near, .. } | Projection::Orthographic { near, .. }) =
            self.projection;
        near
    }

    pub(crate) fn view_to_clip(&self, size: [u32; 2]) -> Mat4 {
        let aspect = size_as_vec2(size).x / size_as_vec2(size).y;
        match self.projection {
            Projection::Perspective { fov, near } => {
                directx::perspective_infinite_reverse(fov, aspect, near)
            }
            Projection::Orthographic { height, near, far } => {
                let x = height * aspect / 2.0;
                let y = height / 2.0;
                directx::orthographic(-x, x, -y, y, far, near)
            }
        }
    }
}

/// An image's size as floats. Each side is at least 1, so that the result is safe to divide by.
pub(crate) fn size_as_vec2([width, height]: [u32; 2]) -> Vec2 {
    Vec2::new(width as f32, height as f32).max(Vec2::ONE)
}

fn yaw_pitch_rotation(yaw: f32, pitch: f32) -> Quat {
    Quat::from_euler(EulerRot::YXZ, yaw, pitch, 0.0)
}

/// A ray, as for picking.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ray {
    /// The starting point.
    pub origin: Vec3,
    /// The unit direction.
    pub direction: Vec3,
}

impl Ray {
    /// Where the ray hits the plane through `point` with this `normal`; `None` if it misses.
    pub fn hit_plane(&self, point: Vec3, normal: Vec3) -> Option<Vec3> {
        let distance = (point - self.origin).dot(normal) / self.direction.dot(normal);
        (distance.is_finite() && distance >= 0.0).then(|| self.origin + self.direction * distance)
    }

    /// The distance at which the ray enters `bounds`: 0 if it starts inside, and `None` if it misses.
    pub fn hit_bounds(&self, bounds: Bounds) -> Option<f32> {
        let low = (bounds.min - self.origin) / self.direction;
        let high = (bounds.max - self.origin) / self.direction;
        let entry_distance = low.min(high).max_element().max(0.0);
        (!bounds.is_empty() && entry_distance <= low.max(high).min_element())
            .then_some(entry_distance)
    }
}

/// A camera controller that orbits a target. Dragging with the left button rotates the camera,
/// dragging with the right or middle button pans, and the wheel zooms.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OrbitCamera {
    /// The point that the camera looks at.
    pub target: Vec3,
    /// The distance from the camera to the target.
    pub distance: f32,
    /// The rotation around Y, in radians. At 0 the camera looks along −Z.
    pub yaw: f32,
    /// The angle of the view direction above the horizon, in radians.
    pub pitch: f32,
}

impl OrbitCamera {
    /// Looks at `target` from the front, a little to the right and from above.
    pub fn new(target: Vec3, distance: f32) -> Self {
        Self {
            target,
            distance,
            yaw: 0.35,
            pitch: -0.25,
        }
    }

    /// Like [`new`](Self::new), from just far enough to show all of `bounds` in an image of `size`.
    pub fn framing(bounds: Bounds, size: [u32; 2]) -> Self {
        let orbit = Self::new(bounds.center(), 1.0);
        let half_fov_tangents = Vec2::new(size_as_vec2(size).x / size_as_vec2(size).y, 1.0)
            * (FIELD_OF_VIEW / 2.0).tan();
        let corners = bounds
            .corners()
            .map(|corner| orbit.camera().rotation.inverse() * (corner - orbit.target));
        let distance = corners
            .iter()
            .map(|corner| {
                corner.z
                    + FRAMING_MARGIN * (corner.truncate().abs() / half_fov_tangents).max_element()
            })
            .fold(0.0, f32::max);
        if distance.is_normal() {
            Self { distance, ..orbit }
        } else {
            Self::new(Vec3::ZERO, 1.0)
        }
    }

    /// Applies one tick's mouse input.
    pub fn update(&mut self, input: &Input) {
        let motion = input.motion() * RADIANS_PER_PIXEL;
        if input.is_down(Button::Left) {
            self.yaw -= motion.x;
            self.pitch = (self.pitch - motion.y).clamp(-MAX_PITCH, MAX_PITCH);
        } else if input.is_down(Button::Right) || input.is_down(Button::Middle) {
            self.target += self.camera().rotation
                * Vec3::new(-motion.x, motion.y, 0.0)
                * self.distance
                * PAN_SPEED;
        }
        self.distance = (self.distance * ZOOM_PER_NOTCH.powf(input.wheel())).clamp(1e-6, 1e9);
    }

    /// The camera at the current point of the orbit.
    pub fn camera(&self) -> Camera {
        let rotation = yaw_pitch_rotation(self.yaw, self.pitch);
        let projection = Projection::Perspective {
            fov: FIELD_OF_VIEW,
            near: (self.distance * NEAR_PLANE_FRACTION).min(MAX_NEAR_PLANE),
        };
        Camera {
            position: self.target + rotation * Vec3::Z * self.distance,
            rotation,
            projection,
            id: 0,
        }
    }
}

/// A camera controller that flies with W, A, S, D, Q and E, and faster with the left Shift key. The
/// mouse turns the camera while the cursor is grabbed or the right button is down.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlyCamera {
    /// The camera that is moved.
    pub camera: Camera,
    /// The speed, in world units per second.
    pub speed: f32,
}

impl FlyCamera {
    /// A controller that starts from `camera`, and moves at `speed` world units per second.
    pub fn new(camera: Camera, speed: f32) -> Self {
        Self { camera, speed }
    }

    /// Applies one tick's keyboard and mouse input.
    pub fn update(&mut self, input: &Input) {
        let camera = &mut self.camera;
        if input.is_grabbed() || input.is_down(Button::Right) {
            let (yaw, pitch, _) = camera.rotation.to_euler(EulerRot::YXZ);
            let motion = input.motion() * RADIANS_PER_PIXEL * FLY_TURN_SPEED;
            camera.rotation = yaw_pitch_rotation(
                yaw - motion.x,
                (pitch - motion.y).clamp(-MAX_PITCH, MAX_PITCH),
            );
        }
        let direction = camera.rotation
            * Vec3::new(input.axis(Key::A, Key::D), 0.0, input.axis(Key::W, Key::S))
            + Vec3::Y * input.axis(Key::Q, Key::E);
        let boost = if input.is_down(Key::ShiftLeft) {
            FLY_BOOST
        } else {
            1.0
        };
        camera.position += direction.normalize_or_zero() * self.speed * TICK_SECONDS * boost;
    }
}

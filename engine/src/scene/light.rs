//! Lights, and the sky.

use glam::Vec3;
use pushgraph::Texture;

/// The shape of a light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LightKind {
    /// Infinitely far away, with parallel rays.
    Directional,
    /// From one point, in all directions.
    Point,
    /// From one point, in a cone.
    #[non_exhaustive]
    Spot {
        /// The angle from the axis at which the light starts to fade, in radians.
        inner: f32,
        /// The angle from the axis at which the light reaches zero, in radians.
        outer: f32,
    },
}

impl LightKind {
    /// A cone that has full intensity up to `inner` radians from its axis, and fades to zero at `outer`.
    pub const fn spot(inner: f32, outer: f32) -> Self {
        Self::Spot { inner, outer }
    }
}

/// A light, as `KHR_lights_punctual` defines it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Light {
    /// Whether the light is directional, a point or a spot.
    pub kind: LightKind,
    /// The position in world space. A directional light ignores it.
    pub position: Vec3,
    /// The direction in which the light travels. A point light ignores it.
    pub direction: Vec3,
    /// The colour times the intensity. A directional light of π makes a matt white surface about white.
    pub color: Vec3,
    /// The distance at which the light reaches zero, which may be infinite. A shorter range is cheaper.
    pub range: f32,
    /// Whether the light is on.
    pub is_visible: bool,
    /// Whether a directional light casts shadows. The shadow map goes to the first visible one with this set.
    pub casts_shadow: bool,
    /// Whether a spot or point light gets shadow maps, which is off by default. A spot light costs one more
    /// drawing of what is in its range, and a point light six. The 16 nearest such lights of a view get them.
    pub casts_local_shadow: bool,
    /// Whether the light casts traced shadows, as with [`Effects::ray_shadows`](crate::Effects::ray_shadows).
    /// It is on by default. A directional light also needs `casts_shadow`.
    pub casts_ray_shadow: bool,
}

impl Light {
    /// A directional light, with shadows.
    pub fn sun(direction: Vec3, color: Vec3) -> Self {
        Self {
            kind: LightKind::Directional,
            direction,
            casts_shadow: true,
            ..Self::point(Vec3::ZERO, color, f32::INFINITY)
        }
    }

    /// A point light.
    pub fn point(position: Vec3, color: Vec3, range: f32) -> Self {
        Self {
            kind: LightKind::Point,
            position,
            direction: Vec3::NEG_Z,
            color,
            range,
            is_visible: true,
            casts_shadow: false,
            casts_local_shadow: false,
            casts_ray_shadow: true,
        }
    }

    /// A spot light that fades to zero at `angle` radians from its axis.
    pub fn spot(position: Vec3, direction: Vec3, angle: f32, color: Vec3, range: f32) -> Self {
        const INNER_CONE_FRACTION: f32 = 0.7;
        Self {
            kind: LightKind::Spot {
                inner: angle * INNER_CONE_FRACTION,
                outer: angle,
            },
            direction,
            ..Self::point(position, color, range)
        }
    }

    /// Sets whether the light casts shadows, whatever its kind, and whether they are mapped or traced. This sets
    /// [`casts_shadow`](Self::casts_shadow), [`casts_local_shadow`](Self::casts_local_shadow) and
    /// [`casts_ray_shadow`](Self::casts_ray_shadow).
    #[must_use]
    pub fn with_shadow(self, casts_shadow: bool) -> Self {
        Self {
            casts_shadow,
            casts_local_shadow: casts_shadow,
            casts_ray_shadow: casts_shadow,
            ..self
        }
    }

    pub(crate) fn has_ray_shadows(&self) -> bool {
        self.casts_ray_shadow && (self.casts_shadow || self.kind != LightKind::Directional)
    }
}

/// The background, and the environment for image-based lighting. The default is soft daylight.
///
/// The renderer prefilters the sky again in each frame in which it has changed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sky {
    /// The colour overhead.
    pub zenith: Vec3,
    /// The colour at the horizon.
    pub horizon: Vec3,
    /// The colour below the horizon.
    pub ground: Vec3,
    /// The colour of the glow around the sun. For direct sunlight, add a [`Light::sun`].
    pub glow: Vec3,
    /// The direction towards the glow.
    pub toward_glow: Vec3,
    /// An equirectangular image, which replaces the colours and the glow.
    pub panorama: Option<Texture>,
    /// The factor on all the colours, or on the panorama.
    pub intensity: f32,
}

impl Default for Sky {
    fn default() -> Self {
        Self {
            zenith: Vec3::new(0.3, 0.42, 0.66),
            horizon: Vec3::new(0.68, 0.72, 0.78),
            ground: Vec3::new(0.2, 0.19, 0.18),
            glow: Vec3::new(1.0, 0.9, 0.75),
            toward_glow: Vec3::new(1.0, 2.0, 1.5),
            panorama: None,
            intensity: 1.0,
        }
    }
}

impl Sky {
    /// A sky of one colour in every direction.
    pub fn uniform(color: Vec3) -> Self {
        Self {
            zenith: color,
            horizon: color,
            ground: color,
            glow: Vec3::ZERO,
            ..Self::default()
        }
    }

    /// A sky from an equirectangular image, such as an HDR file. The image's centre is towards −Z.
    pub fn panorama(texture: Texture) -> Self {
        Self {
            panorama: Some(texture),
            ..Self::default()
        }
    }
}

//! Lights, and the sky.

use glam::Vec3;
use pushgraph::Texture;

/// The shape of a light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LightKind {
    /// From far away, all along one direction.
    Directional,
    /// From one point, in all directions.
    Point,
    /// From one point, in a cone.
    #[non_exhaustive]
    Spot {
        /// The angle from its axis up to which it is full, in radians.
        inner: f32,
        /// The angle at which it has faded out.
        outer: f32,
    },
}

impl LightKind {
    /// A cone that is full up to `inner` radians from its axis, and has faded out at `outer`.
    pub const fn spot(inner: f32, outer: f32) -> Self {
        Self::Spot { inner, outer }
    }
}

/// A light, as `KHR_lights_punctual` defines it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Light {
    /// Its shape.
    pub kind: LightKind,
    /// Where it is.
    pub position: Vec3,
    /// Where it shines.
    pub direction: Vec3,
    /// Its colour times its intensity. A directional light of π makes a matt white surface about white.
    pub color: Vec3,
    /// The distance at which it has faded out. The shorter, the cheaper; it may be infinite.
    pub range: f32,
    /// Whether it shines.
    pub is_visible: bool,
    /// The first directional light with this has shadows. No other light has any.
    pub casts_shadow: bool,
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
        }
    }

    /// A spot light that fades out towards `angle` from its axis.
    pub fn spot(position: Vec3, direction: Vec3, angle: f32, color: Vec3, range: f32) -> Self {
        Self {
            kind: LightKind::Spot {
                inner: angle * 0.7,
                outer: angle,
            },
            direction,
            ..Self::point(position, color, range)
        }
    }
}

/// What is seen where nothing is, and what lights the scene from all around. The default is a soft day.
///
/// In a frame in which it has changed, the renderer filters it again.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sky {
    /// The colour overhead.
    pub zenith: Vec3,
    /// The colour at the horizon.
    pub horizon: Vec3,
    /// The colour below it.
    pub ground: Vec3,
    /// The colour of the glow around the sun. The sun's own light is a [`Light`].
    pub glow: Vec3,
    /// Where that glow is.
    pub toward_glow: Vec3,
    /// An equirectangular picture, which takes the place of all those.
    pub panorama: Option<Texture>,
    /// What all its colours are multiplied by.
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
    /// One colour all around.
    pub fn uniform(color: Vec3) -> Self {
        Self {
            zenith: color,
            horizon: color,
            ground: color,
            glow: Vec3::ZERO,
            ..Self::default()
        }
    }

    /// An equirectangular picture, as from an HDR file, with −Z at its middle.
    pub fn panorama(texture: Texture) -> Self {
        Self {
            panorama: Some(texture),
            ..Self::default()
        }
    }
}

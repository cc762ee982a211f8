//! Boxes along the axes.

use glam::{BVec3, Mat4, Vec3};

/// A box whose sides lie along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// Its lowest corner.
    pub min: Vec3,
    /// Its highest corner.
    pub max: Vec3,
}

impl Bounds {
    /// The box around nothing.
    pub const EMPTY: Self = Self {
        min: Vec3::INFINITY,
        max: Vec3::NEG_INFINITY,
    };

    /// The box around `points`.
    pub fn around(points: impl IntoIterator<Item = Vec3>) -> Self {
        points
            .into_iter()
            .map(|point| Self {
                min: point,
                max: point,
            })
            .fold(Self::EMPTY, Self::union)
    }

    /// Whether it is around nothing.
    pub fn is_empty(self) -> bool {
        self.min.cmpgt(self.max).any()
    }

    /// Its middle.
    pub fn center(self) -> Vec3 {
        (self.min + self.max) / 2.0
    }

    /// Its width, height and depth.
    pub fn size(self) -> Vec3 {
        (self.max - self.min).max(Vec3::ZERO)
    }

    /// The box around both.
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The box around where an affine `transform` takes this one.
    #[must_use]
    pub fn transformed(self, transform: Mat4) -> Self {
        if self.is_empty() {
            return self;
        }
        let (center, reach) = (
            transform.transform_point3(self.center()),
            transform.abs().transform_vector3(self.size() / 2.0),
        );
        Self {
            min: center - reach,
            max: center + reach,
        }
    }

    /// Bit 0 of a corner's index says that its X is the high one, and so on.
    pub(crate) fn corners(self) -> [Vec3; 8] {
        std::array::from_fn(|index| {
            Vec3::select(
                BVec3::new(index & 1 != 0, index & 2 != 0, index & 4 != 0),
                self.max,
                self.min,
            )
        })
    }
}

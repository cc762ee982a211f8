//! Axis-aligned bounding boxes.

use glam::{BVec3, Mat4, Vec3};

/// An axis-aligned bounding box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The corner with the lowest coordinates.
    pub min: Vec3,
    /// The corner with the highest coordinates.
    pub max: Vec3,
}

impl Bounds {
    /// The box that contains no point. Its union with any box is that box.
    pub const EMPTY: Self = Self {
        min: Vec3::INFINITY,
        max: Vec3::NEG_INFINITY,
    };

    /// The smallest box that contains `points`.
    pub fn around(points: impl IntoIterator<Item = Vec3>) -> Self {
        points
            .into_iter()
            .map(|point| Self {
                min: point,
                max: point,
            })
            .fold(Self::EMPTY, Self::union)
    }

    /// Whether the box contains no point.
    pub fn is_empty(self) -> bool {
        self.min.cmpgt(self.max).any()
    }

    /// The centre of the box.
    pub fn center(self) -> Vec3 {
        (self.min + self.max) / 2.0
    }

    /// The width, height and depth of the box; zero for an empty box.
    pub fn size(self) -> Vec3 {
        (self.max - self.min).max(Vec3::ZERO)
    }

    /// The smallest box that contains both boxes.
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The intersection of two boxes that contain the same points. It is not empty even if rounding has
    /// parted two flat boxes.
    pub(crate) fn narrowed_to(self, other: Self) -> Self {
        Self::around([self.min.max(other.min), self.max.min(other.max)])
    }

    /// The smallest axis-aligned box that contains this box after an affine `transform`.
    #[must_use]
    pub fn transformed(self, transform: Mat4) -> Self {
        if self.is_empty() {
            return self;
        }
        let center = transform.transform_point3(self.center());
        let half_size = transform.abs().transform_vector3(self.size() / 2.0);
        Self {
            min: center - half_size,
            max: center + half_size,
        }
    }

    /// The eight corners. Bits 0, 1 and 2 of a corner's index select the maximum in X, Y and Z.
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

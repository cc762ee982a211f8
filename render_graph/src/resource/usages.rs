//! The usages of a resource that outlives the frame.

use std::ops::BitOr;

use crate::access::Access;

/// What a persistent resource may be used for, combined with `|`.
///
/// By default a resource has every usage that its format allows. With fewer usages a driver may be
/// able to compress an image. Copies, clears and read-backs are always allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usages {
    pub(crate) access: Access,
    pub(crate) reinterpreted: bool,
}

impl Usages {
    /// A sampled image, or a read-only texel buffer.
    pub const SAMPLED: Self = Self::of(Access::SAMPLED);
    /// A storage image or buffer.
    pub const STORAGE: Self = Self::of(Access::STORAGE);
    /// A colour or depth attachment. A 3D image has this usage, for its slices, only if it is asked for.
    pub const ATTACHMENT: Self = Self::of(Access::ATTACHMENT);
    /// A [shading rate image](crate::Pass::shading_rate_image).
    pub const SHADING_RATE: Self = Self::of(Access::SHADING_RATE);
    /// An attachment that a fragment shader also reads as a `SubpassInput`. This includes
    /// [`ATTACHMENT`](Self::ATTACHMENT).
    pub const INPUT_ATTACHMENT: Self = Self::of(Access::ATTACHMENT.or(Access::INPUT_ATTACHMENT));
    /// A uniform buffer.
    pub const UNIFORM: Self = Self::of(Access::UNIFORM);
    /// Vertices, indices, and the arguments of indirect draws and dispatches.
    pub const DRAW: Self = Self::of(Access::VERTEX.or(Access::INDEX).or(Access::INDIRECT));
    /// Vertices, indices and boxes from which acceleration structures are built.
    pub const BUILD_INPUT: Self = Self::of(Access::BUILD_INPUT);
    /// The predicates of `only_if`, `only_unless` and `only_if_each`. A buffer has this usage by default
    /// only on a device with [`has_conditional_rendering`](crate::DeviceInfo::has_conditional_rendering).
    pub const PREDICATE: Self = Self::of(Access::PREDICATE);
    /// Views in another format. A compressed image has views of its blocks only if this is asked for.
    pub const REINTERPRETED: Self = Self {
        access: Access::NONE,
        reinterpreted: true,
    };

    const fn of(access: Access) -> Self {
        Self {
            access,
            reinterpreted: false,
        }
    }
}

impl BitOr for Usages {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            access: self.access | other.access,
            reinterpreted: self.reinterpreted || other.reinterpreted,
        }
    }
}

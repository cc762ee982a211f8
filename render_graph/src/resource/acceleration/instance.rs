//! The instances of a top level.
#![forbid(unsafe_code)]

use std::sync::Arc;

use ash::vk::{self, GeometryInstanceFlagsKHR as Flags};
use bytemuck::{Pod, Zeroable};

use super::bottom_level::{Blas, BottomLevel, PersistentBlas};
use super::hit_blocks::{InstanceHits, PlainBlock};
use super::matrix::{self, is_invertible, is_surely_invertible};
use crate::error::{Result, ensure};

/// An instance's id and its record offset each share a word with a byte.
const FIELD_BITS: u32 = 24;

const IDENTITY: [[f32; 4]; 3] = [
    [1.0, 0.0, 0.0, 0.0],
    [0.0, 1.0, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
];

/// An affine transform from the space of a bottom level to the space of rays.
///
/// A `[[f32; 4]; 4]` is four columns, with the translation in the last; its last row is taken to be
/// 0, 0, 0, 1. With the feature `glam-0-34`, `Mat4`, `Affine3` and `Affine3A` are transforms too.
/// A reference to a transform is one as well.
#[expect(private_bounds, reason = "sealed")]
pub trait InstanceTransform: InstanceRows {}

impl<T: InstanceRows + ?Sized> InstanceTransform for T {}

pub(crate) trait InstanceRows {
    /// The first three rows of the matrix, as in a `VkTransformMatrixKHR`.
    fn to_instance_rows(&self) -> [[f32; 4]; 3];
}

impl InstanceRows for [[f32; 4]; 4] {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        matrix::rows_of(self)
    }
}

impl<T: InstanceRows + ?Sized> InstanceRows for &T {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        T::to_instance_rows(self)
    }
}

/// One placement of a bottom level in a top level. [`Blas::at`] and [`PersistentBlas::at`] make one.
///
/// An instance whose transform is singular or not finite is inactive: no ray hits it, and the other
/// instances keep their indices.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct BlasInstance<'b> {
    rows: [[f32; 4]; 3],
    id: u32,
    mask: u8,
    flags: Flags,
    pub(crate) level: &'b Arc<BottomLevel>,
    pub(super) hits: InstanceHits<'b>,
}

impl Blas {
    /// An instance of this bottom level, with the id 0 and every bit of the mask set.
    #[inline(always)]
    pub fn at(&self, transform: impl InstanceTransform) -> BlasInstance<'_> {
        BlasInstance::new(&self.0, &transform)
    }
}

impl PersistentBlas {
    /// An instance of this bottom level, with the id 0 and every bit of the mask set.
    #[inline(always)]
    pub fn at(&self, transform: impl InstanceTransform) -> BlasInstance<'_> {
        BlasInstance::new(&self.level, &transform)
    }
}

impl<'b> BlasInstance<'b> {
    #[inline(always)]
    fn new(level: &'b Arc<BottomLevel>, transform: &impl InstanceTransform) -> Self {
        Self {
            rows: transform.to_instance_rows(),
            id: 0,
            mask: u8::MAX,
            flags: Flags::empty(),
            level,
            hits: InstanceHits::default(),
        }
    }

    /// Sets the number that shaders get as `InstanceID` in HLSL, and as the custom index in GLSL. A top
    /// level refuses an id of more than 24 bits.
    #[inline(always)]
    pub fn id(self, id: u32) -> Self {
        Self { id, ..self }
    }

    /// Sets the visibility mask. A ray meets the instance only if its own mask has one of these bits.
    #[inline(always)]
    pub fn mask(self, mask: u8) -> Self {
        Self { mask, ..self }
    }

    /// Makes every part opaque or not, whatever its [description](crate::BlasDesc::opaque) says. A
    /// ray's flags override this in turn.
    ///
    /// A ray may meet a primitive more than once, unless its part was described as not opaque.
    #[inline(always)]
    pub fn opaque(mut self, is_opaque: bool) -> Self {
        // Vulkan allows only one of the two flags.
        self.flags &= !(Flags::FORCE_OPAQUE | Flags::FORCE_NO_OPAQUE);
        self.flags |= if is_opaque {
            Flags::FORCE_OPAQUE
        } else {
            Flags::FORCE_NO_OPAQUE
        };
        self
    }

    /// Lets rays hit both faces of each triangle, even rays whose flags cull one.
    #[inline(always)]
    pub fn double_sided(mut self) -> Self {
        self.flags |= Flags::TRIANGLE_FACING_CULL_DISABLE;
        self
    }

    /// Swaps the front and the back of each triangle. By default a ray meets the front if it runs
    /// against the normal `cross(b - a, c - a)` of the corners `a`, `b` and `c`. That is decided in the
    /// space of the bottom level, so a transform that mirrors swaps nothing.
    #[inline(always)]
    pub fn flip_winding(mut self) -> Self {
        self.flags |= Flags::TRIANGLE_FLIP_FACING;
        self
    }

    /// The record of an instance that needs no further work: triangles of an asset of `device`, with a
    /// valid id and transform, which fit the table's `plain` block.
    #[inline(always)]
    pub(crate) fn to_plain_record(self, device: u64, plain: PlainBlock) -> Option<InstanceRecord> {
        let is_plain = self.level.asset_device == device
            && self.level.triangle_parts <= plain.part_count
            && self.id >> FIELD_BITS == 0
            && self.hits.are_default()
            && is_surely_invertible(&self.rows);
        is_plain.then(|| self.to_active_record(plain.offset))
    }

    /// A copy, made field by field. Passing the instance itself to a function that is not inlined would
    /// keep it in memory on every path, not just on the path of that call.
    #[inline(always)]
    pub(crate) fn copied(self) -> Self {
        Self {
            rows: self.rows,
            ..self
        }
    }

    pub(crate) fn check_id(&self) -> Result<()> {
        ensure!(
            self.id >> FIELD_BITS == 0,
            Limit,
            "its id is {}, and an id has {FIELD_BITS} bits",
            self.id
        );
        Ok(())
    }

    /// `record_offset` is the instance's offset among the hit groups of a shader binding table. It has
    /// 24 bits, as the id has.
    #[inline(always)]
    pub(crate) fn to_record(self, record_offset: u32) -> InstanceRecord {
        if !is_surely_invertible(&self.rows) && !is_invertible(self.rows) {
            return InstanceRecord::INACTIVE;
        }
        self.to_active_record(record_offset)
    }

    #[inline(always)]
    fn to_active_record(self, record_offset: u32) -> InstanceRecord {
        InstanceRecord {
            rows: self.rows,
            id_and_mask: self.id | u32::from(self.mask) << FIELD_BITS,
            offset_and_flags: record_offset | self.flags.as_raw() << FIELD_BITS,
            address: self.level.address,
        }
    }
}

/// A `VkAccelerationStructureInstanceKHR`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InstanceRecord {
    rows: [[f32; 4]; 3],
    id_and_mask: u32,
    offset_and_flags: u32,
    address: u64,
}

const _: () =
    assert!(size_of::<InstanceRecord>() == size_of::<vk::AccelerationStructureInstanceKHR>());

impl InstanceRecord {
    /// Even an instance without a bottom level needs an invertible matrix
    /// (VUID-VkTransformMatrixKHR-matrix-03799).
    pub const INACTIVE: Self = Self {
        rows: IDENTITY,
        id_and_mask: 0,
        offset_and_flags: 0,
        address: 0,
    };
}

//! The description of a bottom level.
#![forbid(unsafe_code)]

use std::fmt;
use std::ops::Range;

use bytemuck::NoUninit;

use crate::describe::{Format, IndexType};
use crate::resource::{BufferAsset, BufferRange, Geometry, PersistentBuffer};

/// A buffer from which a bottom level is first built: `&`[`BufferAsset`], [`BufferRange`] or
/// `&`[`PersistentBuffer`]. The build sees what the frames submitted so far have written to a persistent
/// buffer, and nothing of a frame that is still being declared.
#[expect(private_bounds, reason = "sealed")]
pub trait BuildInput<'d>: Into<BuildSource<'d>> {}

impl<'d> BuildInput<'d> for &'d BufferAsset {}
impl<'d> BuildInput<'d> for BufferRange<'d> {}
impl<'d> BuildInput<'d> for &'d PersistentBuffer {}

/// Where the vertices, boxes or indices of a part are.
#[derive(Clone, Copy)]
pub(super) enum BuildSource<'d> {
    Bytes(&'d [u8]),
    Asset(BufferRange<'d>),
    Persistent(&'d PersistentBuffer),
}

impl<'d> From<&'d BufferAsset> for BuildSource<'d> {
    fn from(buffer: &'d BufferAsset) -> Self {
        Self::Asset(buffer.slice(..))
    }
}

impl<'d> From<BufferRange<'d>> for BuildSource<'d> {
    fn from(range: BufferRange<'d>) -> Self {
        Self::Asset(range)
    }
}

impl<'d> From<&'d PersistentBuffer> for BuildSource<'d> {
    fn from(buffer: &'d PersistentBuffer) -> Self {
        Self::Persistent(buffer)
    }
}

/// The triangles or the boxes of a bottom-level acceleration structure, in one or several parts.
/// A `&`[`Geometry`] converts into a description of its vertices and indices, as a list of triangles.
///
/// By default a position is the first three floats of a vertex, and a part is opaque. Each setter
/// applies to all the parts that the description has.
///
/// ```no_run
/// # use pushgraph::*;
/// # fn tree(gpu: &Gpu, trunk: &Geometry, leaves: &Geometry) -> Result<Blas> {
/// gpu.blas("tree", BlasDesc::parts([trunk.into(), BlasDesc::from(leaves).opaque(false)]))
/// # }
/// ```
#[derive(Clone)]
#[must_use]
pub struct BlasDesc<'d> {
    pub(super) parts: Vec<PartDesc<'d>>,
}

#[derive(Clone)]
pub(super) struct PartDesc<'d> {
    pub has_boxes: bool,
    /// The vertices or the boxes.
    pub data: BuildSource<'d>,
    pub stride: u32,
    pub position_offset: u32,
    pub position_format: Format,
    pub vertex_range: Option<Range<u32>>,
    pub indices: Option<(BuildSource<'d>, IndexType)>,
    /// The indices are those of a geometry that has [`Geometry::RESTART_INDEX`].
    pub has_restart_index: bool,
    pub index_range: Option<Range<u32>>,
    pub is_opaque: bool,
    pub refit_stride: Option<u32>,
}

impl<'d> BlasDesc<'d> {
    /// A list of triangles. With no indices, the vertices are taken in order.
    pub fn triangles<V: NoUninit>(vertices: &'d [V], indices: &'d [u32]) -> Self {
        let bytes = BuildSource::Bytes(bytemuck::cast_slice(vertices));
        let listed = BuildSource::Bytes(bytemuck::cast_slice(indices));
        Self::of(bytes, size_of::<V>() as u32)
            .each(|part| part.indices = (!indices.is_empty()).then_some((listed, IndexType::U32)))
    }

    /// A list of triangles whose vertices lie `stride` bytes apart in a buffer. The vertices are taken
    /// in order, unless the description gets [`indices`](Self::indices).
    pub fn triangles_in(vertices: impl BuildInput<'d>, stride: u32) -> Self {
        Self::of(vertices.into(), stride)
    }

    /// Axis-aligned boxes, for shapes that a shader intersects. Each starts with six floats: the least
    /// X, Y and Z, and then the greatest. The size of `B` is a multiple of 8.
    pub fn boxes<B: NoUninit>(boxes: &'d [B]) -> Self {
        let bytes = BuildSource::Bytes(bytemuck::cast_slice(boxes));
        Self::of(bytes, size_of::<B>() as u32).each(|part| part.has_boxes = true)
    }

    /// As [`boxes`](Self::boxes), for boxes that lie `stride` bytes apart in a buffer.
    pub fn boxes_in(boxes: impl BuildInput<'d>, stride: u32) -> Self {
        Self::of(boxes.into(), stride).each(|part| part.has_boxes = true)
    }

    /// The parts of all these descriptions, which are all triangles or all boxes. A shader gets a
    /// part's position in the list as the geometry index.
    pub fn parts(parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        let parts = parts.into_iter().flat_map(|desc| desc.into().parts);
        Self {
            parts: parts.collect(),
        }
    }

    /// Takes the indices of the triangles from a buffer. Each index must be less than the number of
    /// vertices, which is not checked.
    pub fn indices(self, indices: impl BuildInput<'d>, index_type: IndexType) -> Self {
        let source = indices.into();
        self.each(|part| {
            part.indices = Some((source, index_type));
            part.has_restart_index = false;
        })
    }

    /// Uses only these vertices or boxes. The index 0 then stands for the first of them.
    pub fn vertex_range(self, vertices: Range<u32>) -> Self {
        self.each(|part| part.vertex_range = Some(vertices.clone()))
    }

    /// Uses only these indices. The first three make primitive 0.
    pub fn index_range(self, indices: Range<u32>) -> Self {
        self.each(|part| part.index_range = Some(indices.clone()))
    }

    /// Sets the offset in bytes and the format of the position within a vertex. With a format of two
    /// components, Z is 0. The corners of a box may have an offset, and are always `R32G32B32_SFLOAT`.
    pub fn position(self, offset: u32, format: Format) -> Self {
        self.each(|part| {
            part.position_offset = offset;
            part.position_format = format;
        })
    }

    /// With `false`, a ray query reports each triangle that it meets as a candidate, and a ray-tracing
    /// pipeline runs the any-hit shader, once for each primitive.
    pub fn opaque(self, is_opaque: bool) -> Self {
        self.each(|part| part.is_opaque = is_opaque)
    }

    /// Says that the buffers given to [`refit`](crate::Frame::refit) and
    /// [`rebuild`](crate::Frame::rebuild) have a position or a box every `stride` bytes, from their
    /// first byte on. By default they have the layout of the described vertices.
    pub fn refit_stride(self, stride: u32) -> Self {
        self.each(|part| part.refit_stride = Some(stride))
    }

    fn of(data: BuildSource<'d>, stride: u32) -> Self {
        Self {
            parts: vec![PartDesc {
                has_boxes: false,
                data,
                stride,
                position_offset: 0,
                position_format: Format::R32G32B32_SFLOAT,
                vertex_range: None,
                indices: None,
                has_restart_index: false,
                index_range: None,
                is_opaque: true,
                refit_stride: None,
            }],
        }
    }

    fn each(mut self, change: impl Fn(&mut PartDesc<'d>)) -> Self {
        self.parts.iter_mut().for_each(change);
        self
    }
}

impl<'d> From<&'d Geometry> for BlasDesc<'d> {
    fn from(geometry: &'d Geometry) -> Self {
        let vertex_bytes = u64::from(geometry.vertex_count) * u64::from(geometry.stride);
        let desc = Self::triangles_in(geometry.buffer.slice(..vertex_bytes), geometry.stride);
        if geometry.index_count == 0 {
            return desc;
        }
        let index_bytes = u64::from(geometry.index_count) * geometry.index_type.bytes();
        let indices =
            (geometry.buffer).slice(geometry.index_offset..geometry.index_offset + index_bytes);
        desc.indices(indices, geometry.index_type)
            .each(|part| part.has_restart_index = geometry.has_restart_index())
    }
}

impl fmt::Debug for BlasDesc<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BlasDesc({} part(s))", self.parts.len())
    }
}

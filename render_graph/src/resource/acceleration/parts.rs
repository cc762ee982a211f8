//! Checks the parts of a bottom level against Vulkan's rules, and finds where their data lies.
//!
//! A five-digit number is the end of a VUID of `vkCmdBuildAccelerationStructuresKHR` or of one of the
//! structures that it takes.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk::FormatFeatureFlags2;

use super::build::{PartLayout, Primitives};
use super::desc::{BlasDesc, BuildSource, PartDesc};
use crate::describe::{Format, IndexType};
use crate::device::Device;
use crate::error::{Result, bail, ensure};
use crate::resource::{BufferObject, Object};

/// The size of a `VkAabbPositionsKHR`.
const BOX_BYTES: u64 = 24;
/// 03545 and 03714
const BOX_ALIGNMENT: u64 = 8;

pub(super) struct CheckedPart<'d> {
    pub layout: PartLayout,
    pub data: BuildSource<'d>,
    pub place: DataPlace,
    /// The place of the data in the buffers of refits.
    pub refit_place: DataPlace,
    /// The indices, and the bytes of them that the part uses.
    pub indices: Option<(BuildSource<'d>, Range<u64>)>,
}

/// Where the positions or the boxes of a part lie in a buffer.
#[derive(Clone, Copy)]
pub(crate) struct DataPlace {
    /// The offset of the first.
    pub(super) start: u64,
    pub(super) stride: u32,
    count: u32,
    /// The size of one.
    bytes: u64,
    alignment: u64,
}

impl DataPlace {
    /// The bytes that the part reads of a buffer range, counted from the start of the whole buffer.
    pub fn within(&self, offset: u64, size: u64) -> Result<Range<u64>> {
        let Self {
            stride,
            count,
            alignment,
            ..
        } = *self;
        let end =
            (u64::from(count - 1) * u64::from(stride) + self.bytes).saturating_add(self.start);
        ensure!(
            end <= size,
            Invalid,
            "the buffer has {size} bytes, and the {count} vertices or boxes end at byte {end}"
        );
        let start = offset + self.start;
        // 03711 and 03714
        ensure!(
            start.is_multiple_of(alignment),
            Invalid,
            "the first position or box is at byte {start}, which must be a multiple of {alignment}"
        );
        Ok(start..offset + end)
    }

    /// 03735 and 03545
    fn check_stride(&self) -> Result<()> {
        let Self {
            stride, alignment, ..
        } = *self;
        ensure!(
            u64::from(stride) >= self.bytes && u64::from(stride).is_multiple_of(alignment),
            Invalid,
            "the stride is {stride}; it must be a multiple of {alignment}, and hold a position or box of {} bytes",
            self.bytes
        );
        Ok(())
    }
}

impl<'d> BlasDesc<'d> {
    pub(super) fn check(&self, device: &Device) -> Result<Vec<CheckedPart<'d>>> {
        let limits = &device.acceleration()?.limits;
        let count = self.parts.len();
        ensure!(count > 0, Invalid, "it has no parts");
        // 03792
        ensure!(
            (self.parts.iter()).all(|part| part.has_boxes == self.parts[0].has_boxes),
            Invalid,
            "it has both triangles and boxes; give each kind a bottom level of its own"
        );
        // 03793
        ensure!(
            count as u64 <= limits.max_geometry_count,
            Limit,
            "it has {count} parts, and maxGeometryCount is {}",
            limits.max_geometry_count
        );
        let check = |(index, part): (usize, &PartDesc<'d>)| {
            part.check(device).map_err(|error| match count {
                1 => error,
                _ => error.about(format_args!("part {index}")),
            })
        };
        let parts = self.parts.iter().enumerate().map(check);
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let primitives: u64 = parts.iter().map(|part| u64::from(part.layout.count)).sum();
        // 03794 and 03795
        ensure!(
            primitives <= limits.max_primitive_count,
            Limit,
            "it has {primitives} primitives, and maxPrimitiveCount is {}",
            limits.max_primitive_count
        );
        Ok(parts)
    }
}

impl<'d> PartDesc<'d> {
    fn check(&self, device: &Device) -> Result<CheckedPart<'d>> {
        let (offset, size) = self.data.bounds(device)?;
        let (bytes, alignment) = self.position_size_and_alignment(device)?;
        let position_offset = u64::from(self.position_offset);
        let stride = u64::from(self.stride);
        ensure!(
            position_offset + bytes <= stride,
            Invalid,
            "a vertex or box has {stride} bytes, and its position ends at byte {}; say where the position is with `position`",
            position_offset + bytes
        );
        // The last vertex may end with its position.
        let available = (size + stride - position_offset - bytes) / stride;
        let noun = if self.has_boxes { "boxes" } else { "vertices" };
        let range = chosen(&self.vertex_range, available, noun)?;
        let place = DataPlace {
            start: u64::from(range.start) * stride + position_offset,
            stride: self.stride,
            count: range.end - range.start,
            bytes,
            alignment,
        };
        place.check_stride()?;
        place.within(offset, size)?;
        let refit_place = self.refit_stride.map_or(place, |stride| DataPlace {
            start: u64::from(range.start) * u64::from(stride),
            stride,
            ..place
        });
        refit_place.check_stride()?;

        let indices = self.check_indices(device, place.count)?;
        let (primitives, count) = if self.has_boxes {
            self.check_boxes(&place)?;
            (Primitives::Boxes, place.count)
        } else {
            self.check_positions(&place)?;
            self.triangles(place.count, indices.as_ref().map(|(_, bytes)| bytes))?
        };
        Ok(CheckedPart {
            layout: PartLayout {
                primitives,
                count,
                stride: self.stride,
                is_opaque: self.is_opaque,
            },
            data: self.data,
            place,
            refit_place,
            indices,
        })
    }

    fn position_size_and_alignment(&self, device: &Device) -> Result<(u64, u64)> {
        let format = self.position_format;
        if self.has_boxes {
            ensure!(
                format == Format::R32G32B32_SFLOAT,
                Invalid,
                "the corners of a box are R32G32B32_SFLOAT, and not {format:?}"
            );
            return Ok((BOX_BYTES, BOX_ALIGNMENT));
        }
        // 03797
        let feature = FormatFeatureFlags2::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR;
        ensure!(
            device.buffer_features(format).contains(feature),
            Unsupported,
            "on this device {format:?} lacks the format feature {feature:?}"
        );
        let bytes = format.block_bytes();
        let is_packed = format
            .channel_bits()
            .iter()
            .any(|bits| bits % u8::BITS != 0);
        let components = if is_packed { 1 } else { format.components() };
        Ok((bytes.into(), (bytes / components).into()))
    }

    /// The kind and the number of the primitives.
    fn triangles(
        &self,
        vertex_count: u32,
        index_bytes: Option<&Range<u64>>,
    ) -> Result<(Primitives, u32)> {
        let index_type = self.indices.map(|(_, index_type)| index_type);
        let (corners, noun) = match index_bytes.zip(index_type) {
            Some((bytes, index_type)) => (
                ((bytes.end - bytes.start) / index_type.bytes()) as u32,
                "indices",
            ),
            None => (vertex_count, "vertices and no indices"),
        };
        ensure!(
            corners.is_multiple_of(3),
            Invalid,
            "it has {corners} {noun}, which is no whole number of triangles"
        );
        let primitives = Primitives::Triangles {
            format: self.position_format,
            vertex_count,
            index_type,
        };
        Ok((primitives, corners / 3))
    }

    fn check_indices(
        &self,
        device: &Device,
        vertex_count: u32,
    ) -> Result<Option<(BuildSource<'d>, Range<u64>)>> {
        let Some((source, index_type)) = self.indices else {
            ensure!(
                self.index_range.is_none(),
                Invalid,
                "it has a range of indices, and no indices; use `vertex_range`"
            );
            return Ok(None);
        };
        ensure!(!self.has_boxes, Invalid, "boxes have no indices");
        // No index may be greater than `maxVertex`, and a build knows no restart index.
        ensure!(
            !self.has_restart_index,
            Invalid,
            "its geometry has the restart index, and a bottom level is built from a list of triangles, not from strips"
        );
        let (offset, size) = source.bounds(device)?;
        let width = index_type.bytes();
        // 03712
        ensure!(
            offset.is_multiple_of(width),
            Invalid,
            "the indices start at byte {offset}, which must be a multiple of {width}"
        );
        let range = chosen(&self.index_range, size / width, "indices")?;
        let bytes = u64::from(range.start) * width..u64::from(range.end) * width;
        if let (BuildSource::Bytes(all), IndexType::U32) = (source, index_type) {
            let used =
                &bytemuck::cast_slice::<u8, u32>(all)[range.start as usize..range.end as usize];
            if let Some(index) = used.iter().find(|&&index| index >= vertex_count) {
                bail!(
                    Invalid,
                    "it has the index {index}, and only {vertex_count} vertices"
                );
            }
        }
        Ok(Some((source, bytes)))
    }

    /// An X that is NaN makes a triangle inactive, and any other NaN makes the build undefined
    /// (#acceleration-structure-inactive-prims).
    fn check_positions(&self, place: &DataPlace) -> Result<()> {
        let BuildSource::Bytes(bytes) = self.data else {
            return Ok(());
        };
        let coordinates = match self.position_format {
            Format::R32G32_SFLOAT => 2,
            Format::R32G32B32_SFLOAT | Format::R32G32B32A32_SFLOAT => 3,
            _ => return Ok(()),
        };
        let vertices = bytes[place.start as usize..].chunks(place.stride as usize);
        for (index, bytes) in vertices.take(place.count as usize).enumerate() {
            let mut position = [0.0f32; 3];
            let read = bytemuck::cast_slice_mut::<f32, u8>(&mut position[..coordinates]);
            read.copy_from_slice(&bytes[..read.len()]);
            let [x, y, z] = position;
            ensure!(
                x.is_nan() || !(y.is_nan() || z.is_nan()),
                Invalid,
                "vertex {index} is at {position:?}; to make its triangles inactive, make its X NaN"
            );
        }
        Ok(())
    }

    /// 03546 to 03548. A box whose first number is NaN is inactive, and fails no comparison in X.
    fn check_boxes(&self, place: &DataPlace) -> Result<()> {
        let BuildSource::Bytes(bytes) = self.data else {
            return Ok(());
        };
        let boxes = bytes[place.start as usize..].chunks(place.stride as usize);
        for (index, bytes) in boxes.take(place.count as usize).enumerate() {
            let [min, max]: [[f32; 3]; 2] =
                bytemuck::pod_read_unaligned(&bytes[..BOX_BYTES as usize]);
            ensure!(
                min[0].is_nan() || (0..3).all(|axis| min[axis] <= max[axis]),
                Invalid,
                "box {index} reaches from {min:?} to {max:?}; its least corner comes first"
            );
        }
        Ok(())
    }
}

/// The user's range of `available` items, or else all of them.
fn chosen(range: &Option<Range<u32>>, available: u64, noun: &str) -> Result<Range<u32>> {
    let Some(range) = range else {
        ensure!(available > 0, Invalid, "it has no {noun}");
        let Ok(end) = u32::try_from(available) else {
            bail!(Limit, "it has more than {} {noun}", u32::MAX);
        };
        return Ok(0..end);
    };
    ensure!(
        !range.is_empty() && u64::from(range.end) <= available,
        Invalid,
        "the range {range:?} is empty, or passes the end of the {available} {noun}"
    );
    Ok(range.clone())
}

impl BuildSource<'_> {
    /// The offset and the size of the source in its buffer. Fails unless builds on `device` may read it.
    fn bounds(&self, device: &Device) -> Result<(u64, u64)> {
        match self {
            Self::Bytes(bytes) => Ok((0, bytes.len() as u64)),
            Self::Asset(range) => range.check(device.id).map(|()| (range.offset, range.size)),
            Self::Persistent(buffer) => {
                let name = &buffer.0.name;
                ensure!(
                    buffer.0.device == device.id,
                    Binding,
                    "{name:?} belongs to another Gpu"
                );
                // 03673
                ensure!(
                    matches!(&buffer.0.object, Object::Buffer(object) if object.usage.contains(BufferObject::BUILD_INPUT)),
                    Binding,
                    "{name:?} was not made for this use: build input"
                );
                Ok((0, buffer.size()))
            }
        }
    }
}

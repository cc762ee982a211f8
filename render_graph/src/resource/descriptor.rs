//! The data of one descriptor, and the tags that tell in one comparison whether an asset fits a
//! binding.

use ash::vk::{self, Handle};
use bytemuck::{Pod, Zeroable};

use crate::describe::{Numeric, Shape};
use crate::layout::DESCRIPTOR_BYTES;

/// A `VkDescriptorImageInfo`, a `VkDescriptorBufferInfo` or a `VkBufferView`, in the layout that an
/// update template reads in place. The three words are:
///
/// - for an image: the sampler, the view and the layout;
/// - for a buffer: the buffer, the offset and the range;
/// - for a texel buffer: the view and two zeros;
/// - for an acceleration structure: its handle and two zeros.
#[derive(Clone, Copy, Debug, Default, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DescriptorData([u64; 3]);

const _: () = assert!(
    size_of::<DescriptorData>() == DESCRIPTOR_BYTES
        && size_of::<vk::DescriptorImageInfo>() == DESCRIPTOR_BYTES
);

impl PartialEq for DescriptorData {
    /// Compares word by word, so that a descriptor that was just built can stay in registers.
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0[1] == other.0[1] && self.0[0] == other.0[0] && self.0[2] == other.0[2]
    }
}

impl DescriptorData {
    #[inline]
    pub fn image(view: vk::ImageView, layout: vk::ImageLayout) -> Self {
        Self([0, view.as_raw(), bytemuck::cast([layout.as_raw(), 0])])
    }

    #[inline]
    pub fn buffer(buffer: vk::Buffer, offset: u64, size: u64) -> Self {
        Self([buffer.as_raw(), offset, size])
    }

    pub fn texels(view: vk::BufferView) -> Self {
        Self([view.as_raw(), 0, 0])
    }

    pub fn structure(structure: vk::AccelerationStructureKHR) -> Self {
        Self([structure.as_raw(), 0, 0])
    }

    pub fn structure_handle(self) -> vk::AccelerationStructureKHR {
        vk::AccelerationStructureKHR::from_raw(self.0[0])
    }

    #[inline]
    pub fn with_sampler(self, sampler: vk::Sampler) -> Self {
        Self([sampler.as_raw(), self.0[1], self.0[2]])
    }

    #[inline]
    pub fn sampler(self) -> vk::Sampler {
        vk::Sampler::from_raw(self.0[0])
    }

    /// The words that are handles in some kind of descriptor.
    pub fn handles(self) -> [u64; 2] {
        [self.0[0], self.0[1]]
    }

    pub fn texel_view(self) -> vk::BufferView {
        vk::BufferView::from_raw(self.0[0])
    }

    pub fn view(self) -> vk::ImageView {
        vk::ImageView::from_raw(self.0[1])
    }
}

/// A device's id, with a kind of asset in the low byte. If an asset and a binding slot have equal
/// tags, the asset fits the slot and the slower checks are skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tag(u64);

impl Tag {
    /// The bits that hold the kind of asset. They are 0 in a device's id.
    const KIND_MASK: u64 = u8::MAX as u64;
    const BUFFER: u64 = 1;
    const SAMPLER: u64 = 2;
    const INVALID_RANGE: u64 = 3;
    const REDUCING_SAMPLER: u64 = 4;
    /// Set for every texture. The lower bits then hold the shape and the numeric type.
    const TEXTURE: u64 = 0x80;
    /// The shape lies above the two bits of the numeric type.
    const SHAPE_SHIFT: u32 = 2;

    /// The tag of a binding slot for which every asset must go through the full checks.
    pub const NO_ASSET: Self = Self(0);

    pub fn buffer(device: u64) -> Self {
        Self(device | Self::BUFFER)
    }

    #[inline]
    pub fn sampler(device: u64) -> Self {
        Self(device | Self::SAMPLER)
    }

    /// The tag of a sampler with a min or max reduction. No binding slot has this tag, so the
    /// sampler takes the general path, which checks the formats of the images that it meets.
    pub fn reducing_sampler(device: u64) -> Self {
        Self(device | Self::REDUCING_SAMPLER)
    }

    pub fn texture(device: u64, shape: Shape, numeric: Numeric) -> Self {
        let shape = match shape {
            Shape::D1 => 0,
            Shape::D1Array => 1,
            Shape::D2 => 2,
            Shape::D2Array => 3,
            Shape::D3 => 4,
            Shape::Cube => 5,
            Shape::CubeArray => 6,
        };
        let numeric = match numeric {
            Numeric::Float => 0,
            Numeric::Sint => 1,
            Numeric::Uint => 2,
        };
        Self(device | Self::TEXTURE | shape << Self::SHAPE_SHIFT | numeric)
    }

    /// The tag of a buffer range that is empty or out of bounds. No binding slot has this tag, so
    /// the range goes through the full checks, which report the error.
    #[inline]
    pub fn invalid_range(self) -> Self {
        Self(self.device() | Self::INVALID_RANGE)
    }

    #[inline]
    pub fn is_of_buffer(self) -> bool {
        self == Self::buffer(self.device())
    }

    #[inline]
    pub fn device(self) -> u64 {
        self.0 & !Self::KIND_MASK
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_asset_has_a_tag_of_its_own() {
        let device = 0xab00;
        let mut tags = vec![
            Tag::buffer(device),
            Tag::buffer(device).invalid_range(),
            Tag::sampler(device),
            Tag::reducing_sampler(device),
        ];
        for shape in [
            Shape::D1,
            Shape::D1Array,
            Shape::D2,
            Shape::D2Array,
            Shape::D3,
            Shape::Cube,
            Shape::CubeArray,
        ] {
            for numeric in [Numeric::Float, Numeric::Sint, Numeric::Uint] {
                tags.push(Tag::texture(device, shape, numeric));
            }
        }
        for (index, tag) in tags.iter().enumerate() {
            assert_eq!(tag.device(), device);
            assert!(!tags[..index].contains(tag), "{tag:?}");
        }
    }
}

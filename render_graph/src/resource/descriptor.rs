//! Descriptor records, and the tags that say in one comparison what an asset fits.

use ash::vk::{self, Handle};
use bytemuck::{Pod, Zeroable};

use crate::describe::{Numeric, Shape};
use crate::layout::DESCRIPTOR_BYTES;

/// A `VkDescriptorImageInfo`, a `VkDescriptorBufferInfo` or a `VkBufferView`.
#[derive(Clone, Copy, Debug, Default, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DescriptorData([u64; 3]);

const _: () = assert!(
    size_of::<DescriptorData>() == DESCRIPTOR_BYTES
        && size_of::<vk::DescriptorImageInfo>() == DESCRIPTOR_BYTES
);

impl PartialEq for DescriptorData {
    /// By words, so that a record that was just put together can stay in registers.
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

    #[inline]
    pub fn with_sampler(self, sampler: vk::Sampler) -> Self {
        Self([sampler.as_raw(), self.0[1], self.0[2]])
    }

    #[inline]
    pub fn sampler(self) -> vk::Sampler {
        vk::Sampler::from_raw(self.0[0])
    }

    pub fn texel_view(self) -> vk::BufferView {
        vk::BufferView::from_raw(self.0[0])
    }

    pub fn view(self) -> vk::ImageView {
        vk::ImageView::from_raw(self.0[1])
    }
}

/// A device's id, with a kind of asset in its low byte. An asset and a slot that have the same tag
/// fit each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tag(u64);

impl Tag {
    /// Of a slot that no asset fits without a closer look.
    pub const NO_ASSET: Self = Self(0);

    pub fn buffer(device: u64) -> Self {
        Self(device | 1)
    }

    pub fn sampler(device: u64) -> Self {
        Self(device | 2)
    }

    pub fn texture(device: u64, shape: Shape, numeric: Numeric) -> Self {
        Self(device | 0x80 | (shape as u64) << 2 | numeric as u64)
    }

    /// Of an asset that fits no slot without a closer look.
    #[inline]
    pub fn unusual(self) -> Self {
        Self(self.device() | 3)
    }

    #[inline]
    pub fn is_of_buffer(self) -> bool {
        self == Self::buffer(self.device())
    }

    #[inline]
    pub fn device(self) -> u64 {
        self.0 & !0xff
    }
}

//! The description of an image.

use std::fmt;

use ash::vk;
use bytemuck::NoUninit;

use super::Format;

/// The most colour attachments that a rendering scope can have.
pub(crate) const MAX_COLORS: usize = 8;

/// The dimensions of an image, or of the view that a shader takes of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(u8)]
pub(crate) enum Shape {
    D1,
    D1Array,
    D2,
    D2Array,
    D3,
    Cube,
    CubeArray,
}

impl Shape {
    pub fn view_type(self) -> vk::ImageViewType {
        match self {
            Self::D1 => vk::ImageViewType::TYPE_1D,
            Self::D1Array => vk::ImageViewType::TYPE_1D_ARRAY,
            Self::D2 => vk::ImageViewType::TYPE_2D,
            Self::D2Array => vk::ImageViewType::TYPE_2D_ARRAY,
            Self::D3 => vk::ImageViewType::TYPE_3D,
            Self::Cube => vk::ImageViewType::CUBE,
            Self::CubeArray => vk::ImageViewType::CUBE_ARRAY,
        }
    }

    pub fn image_type(self) -> vk::ImageType {
        match self {
            Self::D1 | Self::D1Array => vk::ImageType::TYPE_1D,
            Self::D3 => vk::ImageType::TYPE_3D,
            Self::D2 | Self::D2Array | Self::Cube | Self::CubeArray => vk::ImageType::TYPE_2D,
        }
    }

    /// The shape of a view that can have any number of this shape's layers.
    pub fn as_array(self) -> Self {
        match self {
            Self::D1 | Self::D1Array => Self::D1Array,
            Self::D2 | Self::D2Array | Self::Cube | Self::CubeArray => Self::D2Array,
            Self::D3 => Self::D3,
        }
    }

    pub fn is_cube(self) -> bool {
        matches!(self, Self::Cube | Self::CubeArray)
    }

    /// The view type for `layers` layers of an image of this shape, where no shader asks for a
    /// particular one. One layer gives a view that is not an array.
    pub fn for_layers(self, layers: u32) -> Self {
        match (self, layers) {
            (Self::D1 | Self::D1Array, 1) => Self::D1,
            (Self::D1Array | Self::D3, _) | (Self::Cube, 6) => self,
            (_, 1) => Self::D2,
            _ => Self::D2Array,
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::D1 => "1D",
            Self::D1Array => "1D array",
            Self::D2 => "2D",
            Self::D2Array => "2D array",
            Self::D3 => "3D",
            Self::Cube => "cube",
            Self::CubeArray => "cube array",
        })
    }
}

/// The size, format and shape of an image.
///
/// A width, height or depth of 0 counts as 1, so half of a one-pixel window is still an image.
///
/// ```
/// use pushgraph::{Format, ImageDesc};
///
/// let bloom = ImageDesc::new([1920, 1080], Format::R16G16B16A16_SFLOAT).all_mips();
/// assert_eq!(bloom.mip_count(), 11);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, NoUninit)]
#[repr(C)]
pub struct ImageDesc {
    pub(crate) extent: [u32; 3],
    pub(crate) layers: u32,
    pub(crate) mips: u8,
    pub(crate) samples: u8,
    pub(crate) format: Format,
    pub(crate) shape: Shape,
}

impl ImageDesc {
    /// Mips are tracked as the bits of a `u16`.
    pub(crate) const MAX_MIPS: u8 = 16;

    #[inline]
    fn with_shape(shape: Shape, extent: [u32; 3], format: Format) -> Self {
        Self {
            extent: extent.map(|n| n.max(1)),
            layers: 1,
            mips: 1,
            samples: 1,
            format,
            shape,
        }
    }

    /// A 2D image.
    #[inline]
    pub fn new([width, height]: [u32; 2], format: Format) -> Self {
        Self::with_shape(Shape::D2, [width, height, 1], format)
    }

    /// A 1D image.
    pub fn new_1d(width: u32, format: Format) -> Self {
        Self::with_shape(Shape::D1, [width, 1, 1], format)
    }

    /// A 3D image.
    pub fn new_3d(size: [u32; 3], format: Format) -> Self {
        Self::with_shape(Shape::D3, size, format)
    }

    /// A cube map: six layers, in the order +X, −X, +Y, −Y, +Z, −Z.
    pub fn cube(size: u32, format: Format) -> Self {
        Self {
            layers: 6,
            ..Self::with_shape(Shape::Cube, [size, size, 1], format)
        }
    }

    /// Makes the image an array of `count` layers. A cube map becomes an array of `count` cubes,
    /// with six layers each.
    #[must_use]
    pub fn array(self, count: u32) -> Self {
        let shape = match self.shape {
            Shape::D1 | Shape::D1Array => Shape::D1Array,
            Shape::D2 | Shape::D2Array => Shape::D2Array,
            Shape::Cube | Shape::CubeArray => Shape::CubeArray,
            Shape::D3 => Shape::D3,
        };
        let layers = if shape.is_cube() {
            count.saturating_mul(6)
        } else {
            count
        };
        Self {
            shape,
            layers,
            ..self
        }
    }

    /// Sets the number of mip levels. `count` is clamped to between 1 and the full mip chain.
    #[must_use]
    pub fn mips(self, count: u32) -> Self {
        let longest = self.extent.into_iter().fold(1, u32::max);
        let chain = (longest.ilog2() + 1).min(Self::MAX_MIPS.into());
        Self {
            mips: count.clamp(1, chain) as u8,
            ..self
        }
    }

    /// Gives the image a full mip chain, down to one texel, but at most 16 levels.
    #[must_use]
    pub fn all_mips(self) -> Self {
        self.mips(u32::MAX)
    }

    /// Sets the number of samples per texel. More than 1 makes the image multisampled.
    #[must_use]
    pub fn samples(self, count: u32) -> Self {
        Self {
            samples: count.min(u8::MAX.into()) as u8,
            ..self
        }
    }

    /// The width and height of mip 0.
    #[inline]
    pub fn size(&self) -> [u32; 2] {
        [self.extent[0], self.extent[1]]
    }

    /// The width, height and depth of mip 0.
    pub fn extent(&self) -> [u32; 3] {
        self.extent
    }

    /// The format of the image's texels.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The number of mips.
    pub fn mip_count(&self) -> u32 {
        self.mips.into()
    }

    /// The number of layers; a cube has six.
    pub fn layer_count(&self) -> u32 {
        self.layers
    }

    /// The number of samples in a texel.
    pub fn sample_count(&self) -> u32 {
        self.samples.into()
    }

    #[inline]
    pub(crate) fn mip_extent(&self, mip: u32) -> [u32; 3] {
        self.extent.map(|n| (n >> mip).max(1))
    }

    /// Whether the image is 2D and square, with one sample and the layers for at least one cube.
    pub(crate) fn can_hold_cubes(&self) -> bool {
        self.shape.image_type() == vk::ImageType::TYPE_2D
            && self.extent[0] == self.extent[1]
            && self.layers >= 6
            && self.samples == 1
    }

    /// Whether `layers` of the image's layers can be viewed as `view`.
    pub(crate) fn can_be_viewed_as(&self, view: Shape, layers: u32) -> bool {
        self.shape.image_type() == view.image_type()
            && match view {
                Shape::D1 | Shape::D2 | Shape::D3 => layers == 1,
                Shape::D1Array | Shape::D2Array => true,
                Shape::Cube => self.can_hold_cubes() && layers == 6,
                Shape::CubeArray => self.can_hold_cubes() && layers.is_multiple_of(6),
            }
    }

    /// A mask in which bit `n` is set if the image has mip level `n`.
    #[inline]
    pub(crate) fn mip_mask(&self) -> u16 {
        ((1u32 << self.mips) - 1) as u16
    }
}

/// Prints a summary such as `1920×1080 R8G8B8A8_UNORM, 11 mips`.
impl fmt::Display for ImageDesc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [width, height, depth] = self.extent;
        match self.shape {
            Shape::D3 => write!(f, "{width}×{height}×{depth} {:?}", self.format)?,
            _ => write!(f, "{width}×{height} {:?}", self.format)?,
        }
        let counts = [
            (self.layers, "layers"),
            (self.mips.into(), "mips"),
            (self.samples.into(), "samples"),
        ];
        counts
            .iter()
            .filter(|(count, _)| *count != 1)
            .try_for_each(|(count, noun)| write!(f, ", {count} {noun}"))
    }
}

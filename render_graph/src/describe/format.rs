//! Texel and vertex formats.

use std::fmt;

use ash::vk;
use bytemuck::NoUninit;

/// The format of an image, a texel buffer or a vertex attribute. The names are Vulkan's.
#[derive(Clone, Copy, PartialEq, Eq, Hash, NoUninit)]
#[repr(transparent)]
pub struct Format(u8);

/// The numeric type that a shader gets when it reads a format. Normalised formats give floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Numeric {
    Float,
    Sint,
    Uint,
}

impl fmt::Display for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Float => "float",
            Self::Sint => "int",
            Self::Uint => "uint",
        })
    }
}

/// A set of image aspects, with the bits of `VkImageAspectFlags`. A buffer counts as `COLOR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, NoUninit)]
#[repr(transparent)]
pub(crate) struct Aspects(pub u8);

impl Aspects {
    pub const COLOR: Self = Self(vk::ImageAspectFlags::COLOR.as_raw() as u8);
    pub const DEPTH: Self = Self(vk::ImageAspectFlags::DEPTH.as_raw() as u8);
    pub const STENCIL: Self = Self(vk::ImageAspectFlags::STENCIL.as_raw() as u8);
    pub const DEPTH_STENCIL: Self = Self(Self::DEPTH.0 | Self::STENCIL.0);

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// The aspects that both sets have, unless there are none.
    pub fn common(self, other: Self) -> Option<Self> {
        Some(Self(self.0 & other.0)).filter(|common| common.0 != 0)
    }

    /// The lowest aspect of the set. A descriptor or a copy takes one aspect, which for a
    /// depth-stencil image is depth unless stencil alone was chosen.
    #[inline]
    pub fn first(self) -> Self {
        Self(self.0 & self.0.wrapping_neg())
    }

    pub fn vk(self) -> vk::ImageAspectFlags {
        vk::ImageAspectFlags::from_raw(self.0.into())
    }
}

/// One row of the format table.
struct FormatInfo {
    name: &'static str,
    vk: vk::Format,
    /// The size of a texel block. For a depth-stencil format, the size of the depth aspect.
    bytes: u8,
    components: u8,
    numeric: Numeric,
    /// The width and height of a texel block, in texels.
    block: u8,
    aspects: Aspects,
}

macro_rules! formats {
    ($($name:ident: $bytes:literal, $components:literal, $numeric:ident, $block:literal, $aspects:ident;)*) => {
        #[allow(non_camel_case_types)]
        enum FormatIndex { $($name),* }

        const FORMATS: &[FormatInfo] = &[$(FormatInfo {
            name: stringify!($name),
            vk: vk::Format::$name,
            bytes: $bytes,
            components: $components,
            numeric: Numeric::$numeric,
            block: $block,
            aspects: Aspects::$aspects,
        }),*];

        impl Format {$(
            #[doc = concat!("`VK_FORMAT_", stringify!($name), "`")]
            pub const $name: Self = Self(FormatIndex::$name as u8);
        )*}
    };
}

// The columns are the fields of `FormatInfo`: bytes, components, numeric, block and aspects.
formats! {
    R8_UNORM: 1, 1, Float, 1, COLOR;
    R8_SNORM: 1, 1, Float, 1, COLOR;
    R8_UINT: 1, 1, Uint, 1, COLOR;
    R8_SINT: 1, 1, Sint, 1, COLOR;
    R8G8_UNORM: 2, 2, Float, 1, COLOR;
    R8G8_SNORM: 2, 2, Float, 1, COLOR;
    R8G8_UINT: 2, 2, Uint, 1, COLOR;
    R8G8_SINT: 2, 2, Sint, 1, COLOR;
    R8G8B8A8_UNORM: 4, 4, Float, 1, COLOR;
    R8G8B8A8_SNORM: 4, 4, Float, 1, COLOR;
    R8G8B8A8_UINT: 4, 4, Uint, 1, COLOR;
    R8G8B8A8_SINT: 4, 4, Sint, 1, COLOR;
    R8G8B8A8_SRGB: 4, 4, Float, 1, COLOR;
    R16_UNORM: 2, 1, Float, 1, COLOR;
    R16_SNORM: 2, 1, Float, 1, COLOR;
    R16_UINT: 2, 1, Uint, 1, COLOR;
    R16_SINT: 2, 1, Sint, 1, COLOR;
    R16_SFLOAT: 2, 1, Float, 1, COLOR;
    R16G16_UNORM: 4, 2, Float, 1, COLOR;
    R16G16_SNORM: 4, 2, Float, 1, COLOR;
    R16G16_UINT: 4, 2, Uint, 1, COLOR;
    R16G16_SINT: 4, 2, Sint, 1, COLOR;
    R16G16_SFLOAT: 4, 2, Float, 1, COLOR;
    R16G16B16A16_UNORM: 8, 4, Float, 1, COLOR;
    R16G16B16A16_SNORM: 8, 4, Float, 1, COLOR;
    R16G16B16A16_UINT: 8, 4, Uint, 1, COLOR;
    R16G16B16A16_SINT: 8, 4, Sint, 1, COLOR;
    R16G16B16A16_SFLOAT: 8, 4, Float, 1, COLOR;
    R32_UINT: 4, 1, Uint, 1, COLOR;
    R32_SINT: 4, 1, Sint, 1, COLOR;
    R32_SFLOAT: 4, 1, Float, 1, COLOR;
    R32G32_UINT: 8, 2, Uint, 1, COLOR;
    R32G32_SINT: 8, 2, Sint, 1, COLOR;
    R32G32_SFLOAT: 8, 2, Float, 1, COLOR;
    R32G32B32_UINT: 12, 3, Uint, 1, COLOR;
    R32G32B32_SINT: 12, 3, Sint, 1, COLOR;
    R32G32B32_SFLOAT: 12, 3, Float, 1, COLOR;
    R32G32B32A32_UINT: 16, 4, Uint, 1, COLOR;
    R32G32B32A32_SINT: 16, 4, Sint, 1, COLOR;
    R32G32B32A32_SFLOAT: 16, 4, Float, 1, COLOR;
    B8G8R8A8_UNORM: 4, 4, Float, 1, COLOR;
    B8G8R8A8_SRGB: 4, 4, Float, 1, COLOR;
    A2B10G10R10_UNORM_PACK32: 4, 4, Float, 1, COLOR;
    A2R10G10B10_UNORM_PACK32: 4, 4, Float, 1, COLOR;
    A2B10G10R10_UINT_PACK32: 4, 4, Uint, 1, COLOR;
    B10G11R11_UFLOAT_PACK32: 4, 3, Float, 1, COLOR;
    E5B9G9R9_UFLOAT_PACK32: 4, 3, Float, 1, COLOR;
    D16_UNORM: 2, 1, Float, 1, DEPTH;
    D32_SFLOAT: 4, 1, Float, 1, DEPTH;
    D24_UNORM_S8_UINT: 4, 1, Float, 1, DEPTH_STENCIL;
    D32_SFLOAT_S8_UINT: 4, 1, Float, 1, DEPTH_STENCIL;
    BC1_RGBA_UNORM_BLOCK: 8, 4, Float, 4, COLOR;
    BC1_RGBA_SRGB_BLOCK: 8, 4, Float, 4, COLOR;
    BC3_UNORM_BLOCK: 16, 4, Float, 4, COLOR;
    BC3_SRGB_BLOCK: 16, 4, Float, 4, COLOR;
    BC4_UNORM_BLOCK: 8, 1, Float, 4, COLOR;
    BC5_UNORM_BLOCK: 16, 2, Float, 4, COLOR;
    BC6H_UFLOAT_BLOCK: 16, 3, Float, 4, COLOR;
    BC7_UNORM_BLOCK: 16, 4, Float, 4, COLOR;
    BC7_SRGB_BLOCK: 16, 4, Float, 4, COLOR;
    R8_USCALED: 1, 1, Float, 1, COLOR;
    R8_SSCALED: 1, 1, Float, 1, COLOR;
    R8G8_USCALED: 2, 2, Float, 1, COLOR;
    R8G8_SSCALED: 2, 2, Float, 1, COLOR;
    R8G8B8A8_USCALED: 4, 4, Float, 1, COLOR;
    R8G8B8A8_SSCALED: 4, 4, Float, 1, COLOR;
    R16_USCALED: 2, 1, Float, 1, COLOR;
    R16_SSCALED: 2, 1, Float, 1, COLOR;
    R16G16_USCALED: 4, 2, Float, 1, COLOR;
    R16G16_SSCALED: 4, 2, Float, 1, COLOR;
    R16G16B16A16_USCALED: 8, 4, Float, 1, COLOR;
    R16G16B16A16_SSCALED: 8, 4, Float, 1, COLOR;
    A2B10G10R10_SNORM_PACK32: 4, 4, Float, 1, COLOR;
}

impl Format {
    #[inline]
    fn info(self) -> &'static FormatInfo {
        &FORMATS[usize::from(self.0)]
    }

    /// Whether the format has a depth aspect.
    pub fn has_depth(self) -> bool {
        self.aspects().contains(Aspects::DEPTH)
    }

    /// Whether the format has a stencil aspect.
    pub fn has_stencil(self) -> bool {
        self.aspects().contains(Aspects::STENCIL)
    }

    /// Whether colours are stored sRGB-encoded. Sampling decodes them, and attachment writes encode
    /// them.
    pub fn is_srgb(self) -> bool {
        self.info().name.contains("SRGB")
    }

    /// Whether a shader reads the format as integers: the `UINT` and `SINT` colour formats.
    pub fn is_integer(self) -> bool {
        self.info().numeric != Numeric::Float
    }

    /// Whether a logic operation applies to attachments of the format (#framebuffer-logicop).
    pub(crate) fn takes_logic_ops(self) -> bool {
        self.is_integer() || self.info().name.contains("NORM")
    }

    /// Whether the channels, or the depth, are IEEE 754 floats of 16 or 32 bits.
    pub(crate) fn is_signed_float(self) -> bool {
        self.info().name.contains("SFLOAT")
    }

    pub(crate) fn is_compressed(self) -> bool {
        self.info().block > 1
    }

    #[inline]
    pub(crate) fn aspects(self) -> Aspects {
        self.info().aspects
    }

    pub(crate) fn components(self) -> u32 {
        self.info().components.into()
    }

    pub(crate) fn numeric(self, aspect: Aspects) -> Numeric {
        if aspect == Aspects::STENCIL {
            Numeric::Uint
        } else {
            self.info().numeric
        }
    }

    /// The size of one texel block, or of one vertex attribute.
    pub(crate) fn block_bytes(self) -> u32 {
        self.info().bytes.into()
    }

    /// The size of one aspect of `extent` texels, tightly packed.
    pub(crate) fn packed_bytes(self, aspect: Aspects, [width, height, depth]: [u32; 3]) -> u64 {
        let block = u32::from(self.info().block);
        let bytes = if aspect == Aspects::STENCIL {
            1
        } else {
            self.block_bytes()
        };
        [width.div_ceil(block), height.div_ceil(block), depth, bytes]
            .into_iter()
            .fold(1, |product: u64, factor| {
                product.saturating_mul(factor.into())
            })
    }

    /// Whether an image of this format can have a view in the format `view`. A compressed image can be
    /// viewed in the same compression, or with one uncompressed texel for each block.
    pub(crate) fn can_be_viewed_as(self, view: Self) -> bool {
        let compression = |format: Self| format.info().name.split('_').next();
        if !self.is_compressed() {
            self.is_compatible(view)
        } else if view.is_compressed() {
            compression(self) == compression(view)
        } else {
            view.aspects() == Aspects::COLOR && self.block_bytes() == view.block_bytes()
        }
    }

    /// The size, in texels of the format `view`, of `extent` texels of this format.
    pub(crate) fn extent_as(self, view: Self, [width, height, depth]: [u32; 3]) -> [u32; 3] {
        let block = u32::from(self.info().block / view.info().block);
        [width.div_ceil(block), height.div_ceil(block), depth]
    }

    /// Whether the two formats are equal, or are uncompressed colours with texels of one size.
    pub(crate) fn is_compatible(self, other: Self) -> bool {
        let is_uncompressed_color =
            |format: Self| format.aspects() == Aspects::COLOR && !format.is_compressed();
        self == other
            || (is_uncompressed_color(self)
                && is_uncompressed_color(other)
                && self.block_bytes() == other.block_bytes())
    }

    /// The number of bits in each channel, in ascending order.
    pub(crate) fn channel_bits(self) -> Vec<u32> {
        let name = format!("{self:?}");
        let channels = name.split('_').next().unwrap_or_default();
        let mut bits = Vec::from_iter(
            channels
                .split(char::is_alphabetic)
                .flat_map(str::parse::<u32>),
        );
        bits.sort_unstable();
        bits
    }

    pub(crate) fn vk(self) -> vk::Format {
        self.info().vk
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..FORMATS.len() as u8).map(Self)
    }

    pub(crate) fn from_vk(format: vk::Format) -> Option<Self> {
        Self::all().find(|ours| ours.vk() == format)
    }

    /// The format's position in [`Self::all`].
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0.into()
    }

    /// The format's position among the formats of its block size, which is below 32.
    pub(crate) fn index_among_equal_sizes(self) -> u8 {
        const INDICES: [u8; FORMATS.len()] = {
            let mut indices = [0; FORMATS.len()];
            let mut counts = [0; u8::MAX as usize];
            let mut row = 0;
            while row < FORMATS.len() {
                let count = &mut counts[FORMATS[row].bytes as usize];
                assert!((*count as u32) < u32::BITS, "`ViewFormats` needs more bits");
                indices[row] = *count;
                *count += 1;
                row += 1;
            }
            indices
        };
        INDICES[self.index()]
    }
}

impl fmt::Debug for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.info().name)
    }
}

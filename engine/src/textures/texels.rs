//! Chooses a texture format that keeps an image's precision, and converts the pixels to that format.

use half::f16;
use image::{ColorType, DynamicImage};
use pushgraph::{Format, Gpu, ImageDesc, Result, Texture, Usages};

/// A format is not chosen for its precision if mip 0 would then be larger than this.
const MAX_WIDE_BYTES: u64 = 1 << 30;
/// The factor that widens an 8-bit level to 16 bits.
const LEVEL_8_TO_16: u16 = 257;

/// How the values of an 8-bit or 16-bit image are encoded. A colour profile in the file is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ColorSpace {
    /// sRGB-encoded colours, which sampling converts to linear.
    Srgb,
    /// Data, such as normals or roughness.
    Linear,
}

/// The type of a texture's four channels.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ChannelType {
    Unorm8,
    Unorm16,
    Float16,
    Float32,
}

impl ChannelType {
    /// The types that suit `image`, from the best to the worst. The first loses nothing, and every
    /// device can filter the last.
    fn candidates(image: &DynamicImage, space: ColorSpace) -> &'static [Self] {
        let samples = (image.as_flat_samples_u16(), image.as_flat_samples_f32());
        match (samples, space) {
            ((_, Some(floats)), _) if floats.samples.iter().all(fits_half) => &[Self::Float16],
            ((_, Some(_)), _) => &[Self::Float32, Self::Float16],
            ((Some(levels), _), _) if levels.samples.iter().all(fits_byte) => &[Self::Unorm8],
            ((Some(_), _), ColorSpace::Linear) => &[Self::Unorm16, Self::Float32, Self::Float16],
            // Vulkan has no 16-bit sRGB format, and 16 linear bits would merge the dark levels.
            ((Some(_), _), ColorSpace::Srgb) => &[Self::Float32, Self::Float16],
            ((None, None), _) => &[Self::Unorm8],
        }
    }

    fn format(self, space: ColorSpace) -> Format {
        match (self, space) {
            (Self::Unorm8, ColorSpace::Srgb) => Format::R8G8B8A8_SRGB,
            (Self::Unorm8, ColorSpace::Linear) => Format::R8G8B8A8_UNORM,
            (Self::Unorm16, _) => Format::R16G16B16A16_UNORM,
            (Self::Float16, _) => Format::R16G16B16A16_SFLOAT,
            (Self::Float32, _) => Format::R32G32B32A32_SFLOAT,
        }
    }

    fn texel_bytes(self) -> u64 {
        match self {
            Self::Unorm8 => 4,
            Self::Unorm16 | Self::Float16 => 8,
            Self::Float32 => 16,
        }
    }
}

fn fits_half(&value: &f32) -> bool {
    f16::from_f32(value).to_f32() == value
}

fn fits_byte(level: &u16) -> bool {
    level.is_multiple_of(LEVEL_8_TO_16)
}

/// Creates a texture with all its mips. A loss of precision is added to `warnings`.
pub(super) fn upload(
    gpu: &Gpu,
    name: &str,
    image: DynamicImage,
    space: ColorSpace,
    warnings: &mut Vec<String>,
) -> Result<Texture> {
    let size @ [width, height] = [image.width(), image.height()];
    let is_usable = |channels: ChannelType| {
        let format = channels.format(space);
        u64::from(width) * u64::from(height) * channels.texel_bytes() <= MAX_WIDE_BYTES
            && gpu.supports(format, Usages::SAMPLED)
            && gpu.can_filter(format)
    };
    let candidates = ChannelType::candidates(&image, space);
    let usable = candidates.iter().copied().find(|&each| is_usable(each));
    let channels = usable.unwrap_or(candidates[candidates.len() - 1]);
    if channels == ChannelType::Float16 && candidates.len() > 1 {
        warnings.push(format!(
            "the image loses precision as half floats: a wider format would pass {MAX_WIDE_BYTES} \
             bytes, or cannot be filtered on this device"
        ));
    }
    let desc = ImageDesc::new(size, channels.format(space)).all_mips();
    match channels {
        ChannelType::Unorm8 => gpu.texture(name, desc, &image.into_rgba8()),
        ChannelType::Unorm16 => gpu.texture(name, desc, &image.into_rgba16()),
        ChannelType::Float16 => {
            let half = |&value: &f32| f16::from_f32(value.min(f16::MAX.to_f32())).to_bits();
            let halves: Vec<u16> = linear_floats(image, space).iter().map(half).collect();
            gpu.texture(name, desc, &halves)
        }
        ChannelType::Float32 => gpu.texture(name, desc, &linear_floats(image, space)),
    }
}

/// The image's linear RGBA values. An image of floats is linear already.
fn linear_floats(image: DynamicImage, space: ColorSpace) -> Vec<f32> {
    if space == ColorSpace::Linear
        || matches!(image.color(), ColorType::Rgb32F | ColorType::Rgba32F)
    {
        return image.into_rgba32f().into_raw();
    }
    let fraction = |level: u16| f32::from(level) / f32::from(u16::MAX);
    let linear: Vec<f32> = (0..=u16::MAX).map(fraction).map(srgb_to_linear).collect();
    let texel = |&[red, green, blue, alpha]: &[u16; 4]| {
        let [red, green, blue] = [red, green, blue].map(|level| linear[usize::from(level)]);
        [red, green, blue, fraction(alpha)]
    };
    Vec::from_iter(image.into_rgba16().as_chunks().0.iter().map(texel)).into_flattened()
}

fn srgb_to_linear(encoded: f32) -> f32 {
    if encoded <= 0.04045 {
        encoded / 12.92
    } else {
        ((encoded + 0.055) / 1.055).powf(2.4)
    }
}

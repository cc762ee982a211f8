//! How a file stores its texels, and the conversion to a format that the device samples.

use pushgraph::{Format, Gpu, Usages};

use super::blocks::{BLOCK_SIDE, BlockFormat};
use super::masks::ChannelMasks;
use super::mip_chain::MipChain;

const RGBA8_BYTES: usize = 4;

/// No encoding says whether it is sRGB, since the caller's `ColorSpace` decides that.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    /// Texels of a format of the graph, each of so many bytes.
    Plain(Format, usize),
    Blocks(BlockFormat),
    Masks(ChannelMasks),
    /// A luminance of 16 bits.
    #[cfg(feature = "dds")]
    Grey16,
}

impl Encoding {
    pub const RGBA8: Self = Self::Plain(Format::R8G8B8A8_UNORM, RGBA8_BYTES);

    /// The size of one layer of one mip, as it is stored.
    pub fn stored_bytes(self, extent: [u32; 3]) -> usize {
        let [width, height, depth] = extent.map(|side| side as usize);
        match self {
            Self::Plain(_, texel_bytes) => width * height * depth * texel_bytes,
            #[cfg(feature = "dds")]
            Self::Grey16 => width * height * depth * size_of::<u16>(),
            Self::Masks(masks) => width * height * depth * masks.texel_bytes,
            Self::Blocks(format) => {
                width.div_ceil(BLOCK_SIDE)
                    * height.div_ceil(BLOCK_SIDE)
                    * depth
                    * format.block_bytes()
            }
        }
    }

    /// The size of a texel on a device that samples no compressed format.
    pub fn decoded_texel_bytes(self) -> u64 {
        let bytes = match self {
            Self::Plain(_, texel_bytes) => texel_bytes,
            #[cfg(feature = "dds")]
            Self::Grey16 => size_of::<[u16; 4]>(),
            Self::Masks(_) => RGBA8_BYTES,
            Self::Blocks(format) => format.decoded_format().1,
        };
        bytes as u64
    }

    /// Converts `stored`, which has mip after mip with all the layers of each, for `gpu`.
    pub fn convert(self, gpu: &Gpu, chain: MipChain, stored: Vec<u8>) -> (Format, Vec<u8>) {
        let mut texels = Vec::new();
        match self {
            Self::Plain(format, _) => (format, stored),
            #[cfg(feature = "dds")]
            Self::Grey16 => {
                for &level in stored.as_chunks().0 {
                    texels.extend([level, level, level, [u8::MAX; 2]].as_flattened());
                }
                (Format::R16G16B16A16_UNORM, texels)
            }
            Self::Masks(masks) => {
                masks.decode(&stored, &mut texels);
                (Format::R8G8B8A8_UNORM, texels)
            }
            Self::Blocks(blocks) => {
                let format = blocks.compressed_format(&stored);
                if let Some(format) = format.filter(|&each| gpu.supports(each, Usages::SAMPLED)) {
                    return (format, stored);
                }
                let mut rest = &stored[..];
                for mip in 0..chain.mips {
                    let extent @ [width, height, _] = chain.mip_extent(mip);
                    let length = self.stored_bytes(extent) * chain.layers() as usize;
                    let (level, after) = rest.split_at(length);
                    blocks.decode(level, [width as usize, height as usize], &mut texels);
                    rest = after;
                }
                (blocks.decoded_format().0, texels)
            }
        }
    }
}

/// The sRGB format with the same texels, if the graph has one.
pub(super) fn srgb_twin(format: Format) -> Option<Format> {
    match format {
        Format::R8G8B8A8_UNORM => Some(Format::R8G8B8A8_SRGB),
        Format::B8G8R8A8_UNORM => Some(Format::B8G8R8A8_SRGB),
        Format::BC1_RGBA_UNORM_BLOCK => Some(Format::BC1_RGBA_SRGB_BLOCK),
        Format::BC3_UNORM_BLOCK => Some(Format::BC3_SRGB_BLOCK),
        Format::BC7_UNORM_BLOCK => Some(Format::BC7_SRGB_BLOCK),
        _ => None,
    }
}

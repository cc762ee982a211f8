//! The BC formats, and their decoding for a device that cannot sample them.

use half::f16;
use pushgraph::Format;
use pushgraph::bytemuck::{cast_slice, cast_slice_mut};

/// The width and height of a block, in texels.
pub(super) const BLOCK_SIDE: usize = 4;
const BLOCK_TEXELS: usize = BLOCK_SIDE * BLOCK_SIDE;
const MAX_TEXEL_BYTES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BlockFormat {
    Bc1,
    /// BC1 in which the index that means transparent black means opaque black.
    Bc1Opaque,
    Bc2,
    Bc3,
    Bc4,
    Bc4Signed,
    Bc5,
    Bc5Signed,
    Bc6,
    Bc6Signed,
    Bc7,
}

impl BlockFormat {
    pub fn block_bytes(self) -> usize {
        match self {
            Self::Bc1 | Self::Bc1Opaque | Self::Bc4 | Self::Bc4Signed => 8,
            _ => 16,
        }
    }

    /// The format that samples `blocks` as they are, if the graph has one.
    pub fn compressed_format(self, blocks: &[u8]) -> Option<Format> {
        match self {
            Self::Bc1Opaque if blocks.as_chunks().0.iter().any(has_transparent_texel) => None,
            Self::Bc1 | Self::Bc1Opaque => Some(Format::BC1_RGBA_UNORM_BLOCK),
            Self::Bc3 => Some(Format::BC3_UNORM_BLOCK),
            Self::Bc4 => Some(Format::BC4_UNORM_BLOCK),
            Self::Bc5 => Some(Format::BC5_UNORM_BLOCK),
            Self::Bc6 => Some(Format::BC6H_UFLOAT_BLOCK),
            Self::Bc7 => Some(Format::BC7_UNORM_BLOCK),
            Self::Bc2 | Self::Bc4Signed | Self::Bc5Signed | Self::Bc6Signed => None,
        }
    }

    /// The format that [`Self::decode`] gives, and the size of its texels.
    pub fn decoded_format(self) -> (Format, usize) {
        match self {
            Self::Bc1 | Self::Bc1Opaque | Self::Bc2 | Self::Bc3 | Self::Bc7 => {
                (Format::R8G8B8A8_UNORM, 4)
            }
            Self::Bc4 => (Format::R8_UNORM, 1),
            Self::Bc4Signed => (Format::R8_SNORM, 1),
            Self::Bc5 => (Format::R8G8_UNORM, 2),
            Self::Bc5Signed => (Format::R8G8_SNORM, 2),
            Self::Bc6 | Self::Bc6Signed => (Format::R16G16B16A16_SFLOAT, 8),
        }
    }

    /// Decodes any number of images of one size, and appends their texels to `texels`.
    pub fn decode(self, blocks: &[u8], [width, height]: [usize; 2], texels: &mut Vec<u8>) {
        let texel_bytes = self.decoded_format().1;
        let columns = width.div_ceil(BLOCK_SIDE);
        let image_bytes = columns * height.div_ceil(BLOCK_SIDE) * self.block_bytes();
        for image in blocks.chunks_exact(image_bytes) {
            let start = texels.len();
            texels.resize(start + width * height * texel_bytes, 0);
            for (index, block) in image.chunks_exact(self.block_bytes()).enumerate() {
                let decoded = self.decode_block(block);
                let left = index % columns * BLOCK_SIDE;
                let top = index / columns * BLOCK_SIDE;
                // A block at the right or the bottom edge may reach past the image.
                let length = BLOCK_SIDE.min(width - left) * texel_bytes;
                let rows = cast_slice::<u16, u8>(&decoded).chunks(BLOCK_SIDE * texel_bytes);
                for (y, row) in (top..height).zip(rows.take(BLOCK_SIDE)) {
                    let place = start + (y * width + left) * texel_bytes;
                    texels[place..][..length].copy_from_slice(&row[..length]);
                }
            }
        }
    }

    /// The block's texels, tightly packed at the start of the array.
    fn decode_block(self, block: &[u8]) -> [u16; BLOCK_TEXELS * MAX_TEXEL_BYTES / 2] {
        let mut words = [0; _];
        let pitch = BLOCK_SIDE * self.decoded_format().1;
        let bytes = cast_slice_mut::<u16, u8>(&mut words);
        match self {
            Self::Bc1 | Self::Bc1Opaque => bcdec_rs::bc1(block, bytes, pitch),
            Self::Bc2 => bcdec_rs::bc2(block, bytes, pitch),
            Self::Bc3 => bcdec_rs::bc3(block, bytes, pitch),
            Self::Bc4 | Self::Bc4Signed => bcdec_rs::bc4(block, bytes, pitch, self != Self::Bc4),
            Self::Bc5 | Self::Bc5Signed => bcdec_rs::bc5(block, bytes, pitch, self != Self::Bc5),
            Self::Bc7 => bcdec_rs::bc7(block, bytes, pitch),
            Self::Bc6 | Self::Bc6Signed => {
                let mut colors = [[0; 3]; BLOCK_TEXELS];
                let halves = colors.as_flattened_mut();
                bcdec_rs::bc6h_half(block, halves, BLOCK_SIDE * 3, self != Self::Bc6);
                let texels =
                    colors.map(|[red, green, blue]| [red, green, blue, f16::ONE.to_bits()]);
                bytes.copy_from_slice(cast_slice(&texels));
            }
        }
        if self == Self::Bc1Opaque {
            for [.., alpha] in bytes.as_chunks_mut::<4>().0 {
                *alpha = u8::MAX;
            }
        }
        words
    }
}

/// Whether a BC1 block has three colours, and a texel with the fourth index.
fn has_transparent_texel(block: &[u8; 8]) -> bool {
    const LOW_BIT_OF_EACH_INDEX: u32 = 0x5555_5555;
    let bits = u64::from_le_bytes(*block);
    let indices = (bits >> 32) as u32;
    bits as u16 <= (bits >> 16) as u16 && indices & (indices >> 1) & LOW_BIT_OF_EACH_INDEX != 0
}

//! KTX2 files, plain or under Zstandard. `basis` takes those that must be transcoded.

use std::io::Read;

use ::ktx2::{ColorPrimaries, Reader, SupercompressionScheme, TransferFunction};
use pushgraph::{Format, Gpu};

use super::basis;
use super::blocks::BlockFormat;
use super::encoding::Encoding;
use super::masks::ChannelMasks;
use super::mip_chain::MipChain;
use super::texture::StoredTexture;
use crate::textures::limits::damaged;
use crate::textures::texels::ColorSpace;

/// A file whose header has been checked.
struct Ktx2File<'b> {
    reader: Reader<&'b [u8]>,
    chain: MipChain,
    /// `None` for Basis Universal and for ASTC, which are transcoded.
    encoding: Option<Encoding>,
    texture_bytes: u64,
}

impl<'b> Ktx2File<'b> {
    fn open(bytes: &'b [u8]) -> Result<Self, String> {
        let reader = Reader::new(bytes).map_err(damaged)?;
        let header = reader.header();
        let [height, depth] = [header.pixel_height, header.pixel_depth].map(|side| side.max(1));
        let chain = MipChain {
            extent: [header.pixel_width, height, depth],
            elements: header.layer_count.max(1),
            is_cube: header.face_count > 1,
            mips: header.level_count.max(1),
        };
        let stored_format = (header.format).filter(|each| !format!("{each:?}").contains("ASTC"));
        let encoding = stored_format.map(of_vk_format).transpose()?;
        let texel_bytes =
            encoding.map_or(basis::texel_bytes(&reader), Encoding::decoded_texel_bytes);
        let texture_bytes = chain.check(texel_bytes)?;
        // A decompressor allocates what the index states. A block has at most 16 bytes.
        let most_level_bytes = texture_bytes.saturating_mul(16);
        if (reader.levels()).any(|level| level.uncompressed_byte_length > most_level_bytes) {
            return Err(damaged("a mip is larger than its size allows"));
        }
        Ok(Self {
            reader,
            chain,
            encoding,
            texture_bytes,
        })
    }

    /// The texels of all mips, from the largest on.
    fn texels(&self, encoding: Encoding) -> Result<Vec<u8>, String> {
        let mut texels = Vec::new();
        for (mip, level) in (0..self.chain.mips).zip(self.reader.levels()) {
            let layer_bytes = encoding.stored_bytes(self.chain.mip_extent(mip));
            let length = layer_bytes * self.chain.layers() as usize;
            let source: Box<dyn Read> = match self.reader.header().supercompression_scheme {
                None => Box::new(level.data),
                Some(SupercompressionScheme::Zstandard) => {
                    Box::new(ruzstd::StreamingDecoder::new(level.data).map_err(damaged)?)
                }
                Some(other) => {
                    return Err(format!(
                        "its supercompression ({other:?}) cannot be read: save it with Zstandard"
                    ));
                }
            };
            let found = source.take(length as u64).read_to_end(&mut texels);
            if found.map_err(damaged)? < length {
                return Err(damaged(format!(
                    "mip {mip} lacks some of its {length} bytes"
                )));
            }
        }
        Ok(texels)
    }

    /// A warning for each thing in the file that would change the picture, and is not applied.
    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (key, value) in self.reader.key_value_data() {
            let value = String::from_utf8_lossy(value);
            let value = value.trim_end_matches('\0');
            let is_default = match key {
                "KTXorientation" => "rdi".starts_with(value),
                // Transcoding moves green out of alpha.
                "KTXswizzle" if basis::has_green_in_alpha(&self.reader) => value == "ra01",
                "KTXswizzle" => value == "rgba",
                _ => true,
            };
            if !is_default {
                warnings.push(format!("the {key} {value:?} is ignored"));
            }
        }
        if self.reader.is_alpha_premultiplied() == Some(true) {
            warnings.push("the colours are multiplied by alpha, which is not undone".to_owned());
        }
        if let Some(primaries) = self.reader.color_primaries()
            && primaries != ColorPrimaries::BT709
        {
            warnings.push(format!(
                "the primaries {primaries:?} are taken for those of sRGB"
            ));
        }
        warnings
    }
}

/// The texture's size on a device that samples no compressed format. Only the header is read.
pub(in crate::textures) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    Ok(Ktx2File::open(bytes)?.texture_bytes)
}

pub(super) fn read(gpu: &Gpu, bytes: &[u8]) -> Result<StoredTexture, String> {
    let file = Ktx2File::open(bytes)?;
    let (encoding, texels) = match file.encoding {
        Some(encoding) => (encoding, file.texels(encoding)?),
        None => basis::transcode(gpu, &file.reader, file.chain)?,
    };
    let space = match file.reader.transfer_function() {
        Some(TransferFunction::SRGB) => Some(ColorSpace::Srgb),
        Some(TransferFunction::Linear) => Some(ColorSpace::Linear),
        _ => None,
    };
    Ok(StoredTexture {
        chain: file.chain,
        encoding,
        texels,
        space,
        warnings: file.warnings(),
    })
}

fn of_vk_format(format: ::ktx2::Format) -> Result<Encoding, String> {
    use ::ktx2::Format as Vk;
    use Encoding::{Blocks, Masks, Plain};
    let masked = |texel_bytes, masks| Masks(ChannelMasks { texel_bytes, masks });
    Ok(match format {
        Vk::BC1_RGB_UNORM_BLOCK | Vk::BC1_RGB_SRGB_BLOCK => Blocks(BlockFormat::Bc1Opaque),
        Vk::BC1_RGBA_UNORM_BLOCK | Vk::BC1_RGBA_SRGB_BLOCK => Blocks(BlockFormat::Bc1),
        Vk::BC2_UNORM_BLOCK | Vk::BC2_SRGB_BLOCK => Blocks(BlockFormat::Bc2),
        Vk::BC3_UNORM_BLOCK | Vk::BC3_SRGB_BLOCK => Blocks(BlockFormat::Bc3),
        Vk::BC4_UNORM_BLOCK => Blocks(BlockFormat::Bc4),
        Vk::BC4_SNORM_BLOCK => Blocks(BlockFormat::Bc4Signed),
        Vk::BC5_UNORM_BLOCK => Blocks(BlockFormat::Bc5),
        Vk::BC5_SNORM_BLOCK => Blocks(BlockFormat::Bc5Signed),
        Vk::BC6H_UFLOAT_BLOCK => Blocks(BlockFormat::Bc6),
        Vk::BC6H_SFLOAT_BLOCK => Blocks(BlockFormat::Bc6Signed),
        Vk::BC7_UNORM_BLOCK | Vk::BC7_SRGB_BLOCK => Blocks(BlockFormat::Bc7),
        Vk::R8G8B8A8_UNORM | Vk::R8G8B8A8_SRGB => Encoding::RGBA8,
        Vk::B8G8R8A8_UNORM | Vk::B8G8R8A8_SRGB => Plain(Format::B8G8R8A8_UNORM, 4),
        Vk::R8G8B8_UNORM | Vk::R8G8B8_SRGB => masked(3, [0xff, 0xff00, 0xff_0000, 0]),
        Vk::B8G8R8_UNORM | Vk::B8G8R8_SRGB => masked(3, [0xff_0000, 0xff00, 0xff, 0]),
        Vk::R8_SRGB => masked(1, [0xff, 0, 0, 0]),
        Vk::R8G8_SRGB => masked(2, [0xff, 0xff00, 0, 0]),
        Vk::R5G6B5_UNORM_PACK16 => Masks(ChannelMasks::R5G6B5),
        Vk::R8_UNORM => Plain(Format::R8_UNORM, 1),
        Vk::R8_SNORM => Plain(Format::R8_SNORM, 1),
        Vk::R8G8_UNORM => Plain(Format::R8G8_UNORM, 2),
        Vk::R8G8_SNORM => Plain(Format::R8G8_SNORM, 2),
        Vk::R8G8B8A8_SNORM => Plain(Format::R8G8B8A8_SNORM, 4),
        Vk::R16_UNORM => Plain(Format::R16_UNORM, 2),
        Vk::R16_SFLOAT => Plain(Format::R16_SFLOAT, 2),
        Vk::R16G16_UNORM => Plain(Format::R16G16_UNORM, 4),
        Vk::R16G16_SNORM => Plain(Format::R16G16_SNORM, 4),
        Vk::R16G16_SFLOAT => Plain(Format::R16G16_SFLOAT, 4),
        Vk::R16G16B16A16_UNORM => Plain(Format::R16G16B16A16_UNORM, 8),
        Vk::R16G16B16A16_SNORM => Plain(Format::R16G16B16A16_SNORM, 8),
        Vk::R16G16B16A16_SFLOAT => Plain(Format::R16G16B16A16_SFLOAT, 8),
        Vk::R32_SFLOAT => Plain(Format::R32_SFLOAT, 4),
        Vk::R32G32_SFLOAT => Plain(Format::R32G32_SFLOAT, 8),
        Vk::R32G32B32A32_SFLOAT => Plain(Format::R32G32B32A32_SFLOAT, 16),
        Vk::A2B10G10R10_UNORM_PACK32 => Plain(Format::A2B10G10R10_UNORM_PACK32, 4),
        Vk::A2R10G10B10_UNORM_PACK32 => Plain(Format::A2R10G10B10_UNORM_PACK32, 4),
        Vk::B10G11R11_UFLOAT_PACK32 => Plain(Format::B10G11R11_UFLOAT_PACK32, 4),
        Vk::E5B9G9R9_UFLOAT_PACK32 => Plain(Format::E5B9G9R9_UFLOAT_PACK32, 4),
        _ => {
            return Err(format!(
                "its format ({format:?}) cannot be read: save it as Basis Universal, BC1 to BC7, \
                 RGBA8 or RGBA16F"
            ));
        }
    })
}

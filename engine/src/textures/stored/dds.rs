//! DDS files, with the header of Direct3D 9 or of Direct3D 10.

use ddsfile::{AlphaMode, Caps2, DxgiFormat, FourCC, Header, Header10, MiscFlag};
use ddsfile::{PixelFormat, PixelFormatFlags};
use pushgraph::Format;

use super::blocks::BlockFormat;
use super::encoding::Encoding;
use super::masks::ChannelMasks;
use super::mip_chain::MipChain;
use super::texture::StoredTexture;
use crate::textures::limits::damaged;
use crate::textures::texels::ColorSpace;

const MAGIC_BYTES: usize = 4;

/// A file whose headers have been checked.
struct DdsFile<'b> {
    chain: MipChain,
    encoding: Encoding,
    is_srgb: bool,
    is_premultiplied: bool,
    /// Layer after layer, each with all its mips.
    data: &'b [u8],
}

impl<'b> DdsFile<'b> {
    fn open(bytes: &'b [u8]) -> Result<Self, String> {
        let mut data = &bytes[MAGIC_BYTES..];
        let header = Header::read(&mut data).map_err(damaged)?;
        let code = header.spf.fourcc.as_ref().map(|code| code.0);
        let mut chain = MipChain {
            extent: [header.width, header.height, 1],
            elements: 1,
            is_cube: header.caps2.contains(Caps2::CUBEMAP),
            mips: header.mip_map_count.unwrap_or(1).max(1),
        };
        if chain.is_cube && code != Some(FourCC::DX10) {
            if !header.caps2.contains(Caps2::CUBEMAP_ALLFACES) {
                return Err("its cube map lacks some of the six faces".to_owned());
            }
        } else {
            chain.extent[2] = header.depth.unwrap_or(1).max(1);
        }
        if code != Some(FourCC::DX10) {
            return Ok(Self {
                chain,
                encoding: code.map_or_else(|| of_masks(&header.spf), of_code)?,
                is_srgb: false,
                is_premultiplied: matches!(code, Some(FourCC::DXT2 | FourCC::DXT4)),
                data,
            });
        }
        let header = Header10::read(&mut data).map_err(damaged)?;
        chain.elements = header.array_size.max(1);
        chain.is_cube = header.misc_flag.contains(MiscFlag::TEXTURECUBE);
        Ok(Self {
            chain,
            encoding: of_dxgi_format(header.dxgi_format)?,
            is_srgb: format!("{:?}", header.dxgi_format).ends_with("sRGB"),
            is_premultiplied: matches!(header.alpha_mode, AlphaMode::PreMultiplied),
            data,
        })
    }

    fn texture_bytes(&self) -> Result<u64, String> {
        self.chain.check(self.encoding.decoded_texel_bytes())
    }
}

/// The texture's size on a device that samples no compressed format. Only the header is read.
pub(in crate::textures) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    DdsFile::open(bytes)?.texture_bytes()
}

pub(super) fn read(bytes: &[u8]) -> Result<StoredTexture, String> {
    let file = DdsFile::open(bytes)?;
    file.texture_bytes()?;
    let chain = file.chain;
    let mip_bytes = |mip| file.encoding.stored_bytes(chain.mip_extent(mip));
    let layer_bytes: usize = (0..chain.mips).map(mip_bytes).sum();
    let all_bytes = layer_bytes * chain.layers() as usize;
    let Some(data) = file.data.get(..all_bytes) else {
        let found = file.data.len();
        return Err(damaged(format!("it has {found} of {all_bytes} bytes")));
    };
    let mut texels = Vec::with_capacity(all_bytes);
    let mut offset = 0;
    for length in (0..chain.mips).map(mip_bytes) {
        for layer in data.chunks_exact(layer_bytes) {
            texels.extend_from_slice(&layer[offset..][..length]);
        }
        offset += length;
    }
    let premultiplied = "the colours are multiplied by alpha, which is not undone";
    Ok(StoredTexture {
        chain,
        encoding: file.encoding,
        texels,
        // Most writers store sRGB colours as UNORM, so only the sRGB formats state a colour space.
        space: file.is_srgb.then_some(ColorSpace::Srgb),
        warnings: Vec::from_iter(file.is_premultiplied.then(|| premultiplied.to_owned())),
    })
}

fn of_masks(format: &PixelFormat) -> Result<Encoding, String> {
    const BYTE: u32 = 0xff;
    let alpha = format.a_bit_mask.unwrap_or(0);
    let bits = format
        .rgb_bit_count
        .unwrap_or(u32::BITS - alpha.leading_zeros());
    let colors = [format.r_bit_mask, format.g_bit_mask, format.b_bit_mask];
    let [red, green, blue] = colors.map(Option::unwrap_or_default);
    let is_grey = format.flags.contains(PixelFormatFlags::LUMINANCE);
    let masks = match (bits, [red, green, blue, alpha]) {
        (16, [.., 0]) if is_grey => return Ok(Encoding::Grey16),
        // Writers disagree on the masks of a luminance, and Direct3D has only these layouts.
        (16, _) if is_grey => [BYTE, BYTE, BYTE, 0xff00],
        (8, [.., 0xf0]) if is_grey => [0x0f, 0x0f, 0x0f, 0xf0],
        (8, _) if is_grey => [BYTE, BYTE, BYTE, 0],
        (32, [0xffff, 0xffff_0000, 0, 0]) => return of_dxgi_format(DxgiFormat::R16G16_UNorm),
        // D3DX writes the masks of both 10-bit formats with red and blue swapped.
        (32, [0x3ff0_0000, 0xffc00, 0x3ff, _]) => {
            return of_dxgi_format(DxgiFormat::R10G10B10A2_UNorm);
        }
        (32, [0x3ff, 0xffc00, 0x3ff0_0000, _]) => {
            return Ok(Encoding::Plain(Format::A2R10G10B10_UNORM_PACK32, 4));
        }
        (8 | 16 | 24 | 32, masks) if masks != [0; 4] => masks,
        _ => return Err(unknown_format("signed or YUV texels")),
    };
    Ok(Encoding::Masks(ChannelMasks {
        texel_bytes: (bits / u8::BITS) as usize,
        masks,
    }))
}

fn of_code(code: u32) -> Result<Encoding, String> {
    const BC5U: u32 = u32::from_le_bytes(*b"BC5U");
    of_dxgi_format(match code {
        FourCC::DXT1 => DxgiFormat::BC1_UNorm,
        FourCC::DXT2 | FourCC::DXT3 => DxgiFormat::BC2_UNorm,
        FourCC::DXT4 | FourCC::DXT5 => DxgiFormat::BC3_UNorm,
        FourCC::ATI1 | FourCC::BC4_UNORM => DxgiFormat::BC4_UNorm,
        FourCC::BC4_SNORM => DxgiFormat::BC4_SNorm,
        FourCC::ATI2 | BC5U => DxgiFormat::BC5_UNorm,
        FourCC::BC5_SNORM => DxgiFormat::BC5_SNorm,
        FourCC::A16B16G16R16 => DxgiFormat::R16G16B16A16_UNorm,
        FourCC::Q16W16V16U16 => DxgiFormat::R16G16B16A16_SNorm,
        FourCC::R16F => DxgiFormat::R16_Float,
        FourCC::G16R16F => DxgiFormat::R16G16_Float,
        FourCC::A16B16G16R16F => DxgiFormat::R16G16B16A16_Float,
        FourCC::R32F => DxgiFormat::R32_Float,
        FourCC::G32R32F => DxgiFormat::R32G32_Float,
        FourCC::A32B32G32R32F => DxgiFormat::R32G32B32A32_Float,
        _ => return Err(unknown_format(code.to_le_bytes().escape_ascii())),
    })
}

fn of_dxgi_format(format: DxgiFormat) -> Result<Encoding, String> {
    use DxgiFormat as Dxgi;
    use Encoding::{Blocks, Masks, Plain};
    let masked = |texel_bytes, masks| Masks(ChannelMasks { texel_bytes, masks });
    Ok(match format {
        Dxgi::BC1_Typeless | Dxgi::BC1_UNorm | Dxgi::BC1_UNorm_sRGB => Blocks(BlockFormat::Bc1),
        Dxgi::BC2_Typeless | Dxgi::BC2_UNorm | Dxgi::BC2_UNorm_sRGB => Blocks(BlockFormat::Bc2),
        Dxgi::BC3_Typeless | Dxgi::BC3_UNorm | Dxgi::BC3_UNorm_sRGB => Blocks(BlockFormat::Bc3),
        Dxgi::BC4_Typeless | Dxgi::BC4_UNorm => Blocks(BlockFormat::Bc4),
        Dxgi::BC4_SNorm => Blocks(BlockFormat::Bc4Signed),
        Dxgi::BC5_Typeless | Dxgi::BC5_UNorm => Blocks(BlockFormat::Bc5),
        Dxgi::BC5_SNorm => Blocks(BlockFormat::Bc5Signed),
        Dxgi::BC6H_Typeless | Dxgi::BC6H_UF16 => Blocks(BlockFormat::Bc6),
        Dxgi::BC6H_SF16 => Blocks(BlockFormat::Bc6Signed),
        Dxgi::BC7_Typeless | Dxgi::BC7_UNorm | Dxgi::BC7_UNorm_sRGB => Blocks(BlockFormat::Bc7),
        Dxgi::R8G8B8A8_Typeless | Dxgi::R8G8B8A8_UNorm | Dxgi::R8G8B8A8_UNorm_sRGB => {
            Encoding::RGBA8
        }
        Dxgi::B8G8R8A8_Typeless | Dxgi::B8G8R8A8_UNorm | Dxgi::B8G8R8A8_UNorm_sRGB => {
            Plain(Format::B8G8R8A8_UNORM, 4)
        }
        Dxgi::B8G8R8X8_Typeless | Dxgi::B8G8R8X8_UNorm | Dxgi::B8G8R8X8_UNorm_sRGB => {
            masked(4, [0xff_0000, 0xff00, 0xff, 0])
        }
        Dxgi::B5G6R5_UNorm => Masks(ChannelMasks::R5G6B5),
        Dxgi::B5G5R5A1_UNorm => masked(2, [0x7c00, 0x03e0, 0x001f, 0x8000]),
        Dxgi::B4G4R4A4_UNorm => masked(2, [0x0f00, 0x00f0, 0x000f, 0xf000]),
        Dxgi::A8_UNorm => masked(1, [0, 0, 0, 0xff]),
        Dxgi::R8_UNorm => Plain(Format::R8_UNORM, 1),
        Dxgi::R8_SNorm => Plain(Format::R8_SNORM, 1),
        Dxgi::R8G8_UNorm => Plain(Format::R8G8_UNORM, 2),
        Dxgi::R8G8_SNorm => Plain(Format::R8G8_SNORM, 2),
        Dxgi::R8G8B8A8_SNorm => Plain(Format::R8G8B8A8_SNORM, 4),
        Dxgi::R16_UNorm => Plain(Format::R16_UNORM, 2),
        Dxgi::R16_Float => Plain(Format::R16_SFLOAT, 2),
        Dxgi::R16G16_UNorm => Plain(Format::R16G16_UNORM, 4),
        Dxgi::R16G16_SNorm => Plain(Format::R16G16_SNORM, 4),
        Dxgi::R16G16_Float => Plain(Format::R16G16_SFLOAT, 4),
        Dxgi::R16G16B16A16_UNorm => Plain(Format::R16G16B16A16_UNORM, 8),
        Dxgi::R16G16B16A16_SNorm => Plain(Format::R16G16B16A16_SNORM, 8),
        Dxgi::R16G16B16A16_Float => Plain(Format::R16G16B16A16_SFLOAT, 8),
        Dxgi::R32_Float => Plain(Format::R32_SFLOAT, 4),
        Dxgi::R32G32_Float => Plain(Format::R32G32_SFLOAT, 8),
        Dxgi::R32G32B32A32_Float => Plain(Format::R32G32B32A32_SFLOAT, 16),
        Dxgi::R10G10B10A2_UNorm => Plain(Format::A2B10G10R10_UNORM_PACK32, 4),
        Dxgi::R11G11B10_Float => Plain(Format::B10G11R11_UFLOAT_PACK32, 4),
        Dxgi::R9G9B9E5_SharedExp => Plain(Format::E5B9G9R9_UFLOAT_PACK32, 4),
        _ => return Err(unknown_format(format_args!("{format:?}"))),
    })
}

fn unknown_format(name: impl std::fmt::Display) -> String {
    format!("its format ({name}) cannot be read: save it as BC1 to BC7, RGBA8 or RGBA16F")
}

//! Transcodes the Basis Universal and ASTC payloads of KTX2 files: to a BC format where the device
//! samples those, and else to plain texels.

use basisu::{DecodeFlags, TargetFormat, Transcoder};
use ktx2::dfd::ChannelTypeQualifiers;
use ktx2::{ColorModel, Reader};
use pushgraph::{Format, Gpu, Usages};

use super::blocks::BlockFormat;
use super::encoding::Encoding;
use super::mip_chain::MipChain;
use crate::textures::limits::damaged;

const RGBA16F: Encoding = Encoding::Plain(Format::R16G16B16A16_SFLOAT, 8);

/// The size of a texel on a device that samples no compressed format.
pub(super) fn texel_bytes(reader: &Reader<&[u8]>) -> u64 {
    let mut samples = (reader.basic_dfd().into_iter()).flat_map(|each| &each.sample_information);
    let is_hdr =
        samples.any(|each| (each.channel_type_qualifiers).contains(ChannelTypeQualifiers::FLOAT));
    let encoding = if is_hdr { RGBA16F } else { Encoding::RGBA8 };
    encoding.decoded_texel_bytes()
}

/// Whether the texture has two channels, which Basis Universal keeps as grey and alpha.
pub(super) fn has_green_in_alpha(reader: &Reader<&[u8]>) -> bool {
    // The channel ids of the Khronos Data Format Specification.
    const ETC1S_RRR: u8 = 3;
    const ETC1S_GGG: u8 = 4;
    const UASTC_RRRG: u8 = 5;
    let samples = (reader.basic_dfd().into_iter()).flat_map(|each| &each.sample_information);
    let channels = Vec::from_iter(samples.map(|each| each.channel_type));
    matches!(
        (reader.color_model(), &channels[..]),
        (Some(ColorModel::ETC1S), [ETC1S_RRR, ETC1S_GGG]) | (Some(ColorModel::UASTC), [UASTC_RRRG])
    )
}

/// Returns the texels of all mips, from the largest on, and their encoding.
pub(super) fn transcode(
    gpu: &Gpu,
    reader: &Reader<&[u8]>,
    chain: MipChain,
) -> Result<(Encoding, Vec<u8>), String> {
    if chain.extent[2] > 1 {
        return Err(
            "a 3D texture cannot be transcoded: save it in a BC or a plain format".to_owned(),
        );
    }
    let transcoder = Transcoder::new(reader.data()).map_err(describe_error)?;
    let has_two_channels = has_green_in_alpha(reader);
    // A file with a level count of 0 asks for generated mips, which need plain texels.
    let compresses =
        reader.header().level_count > 0 && gpu.supports(Format::BC7_UNORM_BLOCK, Usages::SAMPLED);
    let is_hdr = transcoder.supports(TargetFormat::RgbaHalf);
    let (target, encoding) = match (compresses, is_hdr, has_two_channels) {
        (true, true, _) => (TargetFormat::Bc6h, Encoding::Blocks(BlockFormat::Bc6)),
        (true, false, true) => (TargetFormat::Bc5Rg, Encoding::Blocks(BlockFormat::Bc5)),
        (true, false, false) => (TargetFormat::Bc7Rgba, Encoding::Blocks(BlockFormat::Bc7)),
        (false, true, _) => (TargetFormat::RgbaHalf, RGBA16F),
        (false, false, _) => (TargetFormat::Rgba32, Encoding::RGBA8),
    };
    chain.check(encoding.decoded_texel_bytes())?;
    let mut texels = Vec::new();
    for mip in 0..chain.mips {
        for layer in 0..chain.layers() {
            let element = layer / chain.faces();
            let face = layer % chain.faces();
            let image = transcoder.transcode_image(mip, element, face, target, DecodeFlags::NONE);
            let mut image = image.map_err(describe_error)?;
            if image.len() != encoding.stored_bytes(chain.mip_extent(mip)) {
                return Err(damaged(format!(
                    "mip {mip} does not have the size that it should"
                )));
            }
            texels.append(&mut image);
        }
    }
    if has_two_channels && target == TargetFormat::Rgba32 {
        for texel in texels.as_chunks_mut().0 {
            let [red, _, _, green] = *texel;
            *texel = [red, green, 0, u8::MAX];
        }
    }
    Ok((encoding, texels))
}

fn describe_error(cause: basisu::Error) -> String {
    match cause {
        basisu::Error::VideoRequiresState => "it is a video, and not a texture".to_owned(),
        _ => damaged(format_args!("Basis Universal: {cause:?}")),
    }
}

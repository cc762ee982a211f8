//! WebP files.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{DynamicImage, RgbImage, RgbaImage};
use image_webp::WebPDecoder;

use super::decoded::Decoded;
use super::limits::{self, damaged};

const TEXEL_BYTES: u64 = 4;

/// Reads only the header.
fn open(bytes: &[u8]) -> Result<WebPDecoder<Cursor<&[u8]>>, String> {
    let mut decoder = WebPDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    // The limit applies to metadata, which cannot be larger than the file.
    decoder.set_memory_limit(bytes.len());
    Ok(decoder)
}

pub(super) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    let (width, height) = open(bytes)?.dimensions();
    let size = u64::from(width) * u64::from(height) * TEXEL_BYTES;
    limits::check(&[width, height], size)
}

pub(super) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    texture_bytes(bytes)?;
    let mut decoder = open(bytes)?;
    let (width, height) = decoder.dimensions();
    let mut levels = vec![0; decoder.output_buffer_size().ok_or_else(limits::too_large)?];
    decoder.read_image(&mut levels).map_err(damaged)?;
    let image = if decoder.has_alpha() {
        RgbaImage::from_raw(width, height, levels).map(DynamicImage::from)
    } else {
        RgbImage::from_raw(width, height, levels).map(DynamicImage::from)
    };
    let exif = decoder.exif_metadata().ok().flatten();
    let orientation = exif.and_then(|exif| Orientation::from_exif_chunk(&exif));
    let mut decoded = Decoded::new(
        image.ok_or_else(|| damaged("pixels are missing"))?,
        orientation.is_some_and(|orientation| orientation != Orientation::NoTransforms),
        decoder.icc_profile().ok().flatten().as_deref(),
    );
    if decoder.num_frames() > 1 {
        let warning = "all frames of the animation but the first are ignored";
        decoded.warnings.push(warning.to_owned());
    }
    Ok(decoded)
}

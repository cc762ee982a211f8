//! Decodes an image file. The format is detected from the contents, not from a name or a MIME type.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, Limits};

use super::container::Container;
use super::decoded::Decoded;
use super::jpeg;
use super::limits::{MAX_DECODED_BYTES, MAX_SIDE, damaged, too_large};
use super::radiance::Radiance;

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    match Container::of(bytes) {
        #[cfg(feature = "exr")]
        Some(Container::Exr) => return super::exr::decode(bytes),
        #[cfg(feature = "webp")]
        Some(Container::WebP) => return super::webp::decode(bytes),
        Some(container) => return Err(container.refusal()),
        None => {}
    }
    let jpeg = jpeg::inspect(bytes)?;
    let bytes = jpeg.as_ref().map_or(bytes, |jpeg| &jpeg.bytes);
    let radiance = Radiance::parse(bytes)?;
    let mut decoder = decoder(bytes, radiance.as_ref()).map_err(describe_error)?;
    let is_oriented = (decoder.orientation()).is_ok_and(|each| each != Orientation::NoTransforms);
    let profile = decoder.icc_profile().ok().flatten();
    limits()
        .reserve(decoder.total_bytes())
        .map_err(describe_error)?;
    let image = if jpeg.as_ref().is_some_and(|jpeg| jpeg.has_rare_layout) {
        jpeg::decode_rare_layout(bytes)?
    } else {
        DynamicImage::from_decoder(decoder).map_err(describe_error)?
    };
    let mut decoded = Decoded::new(image, is_oriented, profile.as_deref());
    if let Some(radiance) = radiance {
        decoded.image.apply_orientation(radiance.orientation);
        decoded.warnings.extend(radiance.warnings());
    }
    Ok(decoded)
}

/// The size of an image as a texture of 8 or 16 bits a channel. Only the header is read.
pub(super) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    const CHANNELS: u64 = 4;
    if let Some(container) = Container::of(bytes) {
        return Err(container.refusal());
    }
    jpeg::inspect(bytes)?;
    let radiance = Radiance::parse(bytes)?;
    let decoder = decoder(bytes, radiance.as_ref()).map_err(describe_error)?;
    let (width, height) = decoder.dimensions();
    let color = decoder.color_type();
    let channel_bytes = (color.bytes_per_pixel() / color.channel_count()).min(2);
    Ok(u64::from(width) * u64::from(height) * CHANNELS * u64::from(channel_bytes))
}

fn decoder<'b>(
    bytes: &'b [u8],
    radiance: Option<&Radiance<'b>>,
) -> Result<Box<dyn ImageDecoder + 'b>, ImageError> {
    if let Some(radiance) = radiance {
        let mut decoder = radiance.decoder()?;
        decoder.set_limits(limits())?;
        return Ok(decoder);
    }
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
    reader.limits(limits());
    Ok(Box::new(reader.into_decoder()?))
}

fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.max_image_width = Some(MAX_SIDE);
    limits.max_image_height = Some(MAX_SIDE);
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    limits
}

fn describe_error(cause: ImageError) -> String {
    match cause {
        ImageError::Limits(_) => too_large(),
        ImageError::Unsupported(_) => format!(
            "it is not a PNG, JPEG or HDR image that can be read, nor WebP, EXR, KTX2 or DDS ({cause})"
        ),
        _ => damaged(cause),
    }
}

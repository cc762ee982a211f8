//! Decodes an image file. The format is detected from the contents, not from a name or a MIME type.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, Limits};

use super::jpeg;
use super::radiance::Radiance;

const MAX_SIDE: u32 = 16_384;
const MAX_DECODED_BYTES: u64 = 2 << 30;

pub(crate) struct Decoded {
    pub image: DynamicImage,
    /// A warning for each thing in the file that would change the image, and is not applied.
    pub warnings: Vec<String>,
    /// Whether the file has an ICC profile other than sRGB.
    pub has_foreign_profile: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    let jpeg = jpeg::inspect(bytes)?;
    let bytes = jpeg.as_ref().map_or(bytes, |jpeg| &jpeg.bytes);
    let radiance = Radiance::parse(bytes)?;
    let mut decoder = decoder(bytes, radiance.as_ref()).map_err(describe_error)?;
    let mut warnings = Vec::new();
    if decoder
        .orientation()
        .is_ok_and(|orientation| orientation != Orientation::NoTransforms)
    {
        warnings.push("the Exif orientation is ignored".to_owned());
    }
    let profile = decoder.icc_profile().ok().flatten();
    limits()
        .reserve(decoder.total_bytes())
        .map_err(describe_error)?;
    let mut image = if jpeg.as_ref().is_some_and(|jpeg| jpeg.has_rare_layout) {
        jpeg::decode_rare_layout(bytes)?
    } else {
        DynamicImage::from_decoder(decoder).map_err(describe_error)?
    };
    if let Some(radiance) = radiance {
        image.apply_orientation(radiance.orientation);
        warnings.extend(radiance.warnings());
    }
    Ok(Decoded {
        image,
        warnings,
        has_foreign_profile: profile.is_some_and(|profile| !is_srgb_profile(&profile)),
    })
}

/// The size of an image as a texture of 8 or 16 bits a channel. Only the header is read.
pub(crate) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    const CHANNELS: u64 = 4;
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

/// Whether an ICC profile names sRGB. A profile's description is in ASCII or in UTF-16.
fn is_srgb_profile(profile: &[u8]) -> bool {
    [&b"sRGB"[..], b"s\0R\0G\0B"]
        .iter()
        .any(|name| profile.windows(name.len()).any(|found| found == *name))
}

fn describe_error(cause: ImageError) -> String {
    match cause {
        ImageError::Limits(_) => format!(
            "the image passes the limit of {MAX_SIDE} pixels a side, or of {MAX_DECODED_BYTES} bytes"
        ),
        ImageError::Unsupported(_) => {
            format!("it is not a PNG, JPEG or HDR image that can be read ({cause})")
        }
        _ => format!("the image is cut short or damaged ({cause})"),
    }
}

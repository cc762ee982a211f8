//! The header of a Radiance HDR file. The image crate decodes the pixels, but accepts only one
//! signature, one line ending and one of the eight scanline orders.

use std::io::{Cursor, Read};

use image::codecs::hdr::HdrDecoder;
use image::metadata::Orientation;
use image::{ImageDecoder, ImageError};

/// The header lines that give a factor which has been applied to the pixels.
const FACTORS: [&str; 2] = ["EXPOSURE", "COLORCORR"];

pub(super) struct Radiance<'b> {
    /// Turns the scanlines, taken as rows from the top, into the upright image.
    pub orientation: Orientation,
    scanline_count: u32,
    scanline_length: u32,
    /// For each of [`FACTORS`], whether the file gives one that has an effect.
    has_factor: [bool; FACTORS.len()],
    pixels: &'b [u8],
}

impl<'b> Radiance<'b> {
    /// Returns `None` if `bytes` is not a Radiance file.
    pub fn parse(bytes: &'b [u8]) -> Result<Option<Self>, String> {
        // The name of the writing program follows: `RADIANCE`, `RGBE` or any other.
        let Some(mut rest) = bytes.strip_prefix(b"#?") else {
            return Ok(None);
        };
        next_line(&mut rest)?;
        let mut has_factor = [false; FACTORS.len()];
        while let line = next_line(&mut rest)?
            && !line.is_empty()
        {
            let (key, value) = line.split_once('=').unwrap_or_default();
            let key = key.trim();
            if key == "FORMAT" && value.trim() != "32-bit_rle_rgbe" {
                return Err(format!(
                    "it is an HDR image in the format {value:.40}, and only 32-bit_rle_rgbe is read"
                ));
            }
            if let Some(index) = FACTORS.iter().position(|&factor| factor == key) {
                // FreeImage writes an exposure of 0 where it has none.
                let mut factors = value.split_whitespace().flat_map(str::parse::<f32>);
                has_factor[index] |= factors.any(|factor| factor != 0.0 && factor != 1.0);
            }
        }
        let resolution = next_line(&mut rest)?;
        let damaged = || format!("the image is damaged: {resolution:.40} is not a resolution");
        let [major, count, minor, length] = Vec::from_iter(resolution.split_whitespace())[..]
        else {
            return Err(damaged());
        };
        Ok(Some(Self {
            orientation: orientation(major, minor).ok_or_else(damaged)?,
            scanline_count: count.parse().map_err(|_| damaged())?,
            scanline_length: length.parse().map_err(|_| damaged())?,
            has_factor,
            pixels: rest,
        }))
    }

    /// A decoder that gives each scanline as a row.
    pub fn decoder(&self) -> Result<Box<dyn ImageDecoder + 'b>, ImageError> {
        let header = format!(
            "#?RADIANCE\n\n-Y {} +X {}\n",
            self.scanline_count, self.scanline_length
        );
        let file = Cursor::new(header).chain(self.pixels);
        Ok(Box::new(HdrDecoder::new(file)?))
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let given = FACTORS.iter().zip(self.has_factor);
        given
            .filter(|&(_, is_given)| is_given)
            .map(|(name, _)| format!("the header's {name} is ignored"))
    }
}

/// Takes one line from the start of `rest`, and returns the line without its ending.
fn next_line(rest: &mut &[u8]) -> Result<String, String> {
    let end = rest.iter().position(|&byte| byte == b'\n');
    let end = end.ok_or("the image is cut short")?;
    let line = String::from_utf8_lossy(&rest[..end]).trim().to_owned();
    *rest = &rest[end + 1..];
    Ok(line)
}

/// `major` is the direction from one scanline to the next, and `minor` the direction within a
/// scanline. Radiance's Y axis points up.
fn orientation(major: &str, minor: &str) -> Option<Orientation> {
    Some(match (major, minor) {
        ("-Y", "+X") => Orientation::NoTransforms,
        ("-Y", "-X") => Orientation::FlipHorizontal,
        ("+Y", "+X") => Orientation::FlipVertical,
        ("+Y", "-X") => Orientation::Rotate180,
        ("+X", "-Y") => Orientation::Rotate90FlipH,
        ("+X", "+Y") => Orientation::Rotate270,
        ("-X", "-Y") => Orientation::Rotate90,
        ("-X", "+Y") => Orientation::Rotate270FlipH,
        _ => return None,
    })
}

//! Textures from image files.

use std::io::Cursor;
use std::path::Path;

use image::{DynamicImage, ImageError, ImageReader, Limits};
use pushgraph::{Format, Gpu, ImageDesc, Texture};

use crate::error::{Error, Result};
use crate::files;

const MAX_SIDE: u32 = 16_384;
const MAX_DECODED_BYTES: u64 = 2 << 30;

/// How the values of an 8-bit or 16-bit image are encoded. A colour profile in the file is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ColorSpace {
    /// sRGB-encoded colours, which sampling converts to linear.
    Srgb,
    /// Data, such as normals or roughness.
    Linear,
}

/// Loads a PNG, JPEG or Radiance HDR file, and generates a full mip chain. An HDR file is always
/// linear, whatever `space` says, and is stored as half floats.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # let gpu = pushgraph::Gpu::new()?;
/// let bricks = load_texture(&gpu, "bricks.png", ColorSpace::Srgb)?;
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
///
/// - [`Error::File`] if the file cannot be read or decoded, or the image exceeds 16,384 pixels a
///   side or 2 GiB once decoded.
/// - [`Error::Graph`] if the texture exceeds a limit of the device, or the device is out of memory
///   or lost.
pub fn load_texture(gpu: &Gpu, path: impl AsRef<Path>, space: ColorSpace) -> Result<Texture> {
    let path = path.as_ref();
    let image = decode(&files::read(path)?).map_err(|problem| Error::file(path, problem))?;
    Ok(upload(gpu, &path.display().to_string(), image, space)?)
}

/// Loads several files like [`load_texture`], on all cores, and returns the textures in the same
/// order. If loading is slow and stderr is a terminal, a progress bar appears.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # let gpu = pushgraph::Gpu::new()?;
/// let files = [("bricks.png", ColorSpace::Srgb), ("bricks-normal.png", ColorSpace::Linear)];
/// let textures = load_textures(&gpu, &files)?;
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
///
/// The error that [`load_texture`] returns for the first file that fails.
pub fn load_textures<P: AsRef<Path> + Sync>(
    gpu: &Gpu,
    files: &[(P, ColorSpace)],
) -> Result<Vec<Texture>> {
    files::in_parallel("textures", files, |(path, space)| {
        load_texture(gpu, path, *space)
    })
}

pub(crate) fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    if is_truncated_jpeg(bytes) {
        return Err("the image is cut short".to_owned());
    }
    reader(bytes)?.decode().map_err(describe_error)
}

/// Whether `bytes` is a JPEG without its end-of-image marker. The decoder would accept such a file
/// and fill the missing part with grey. The segments before the first scan are skipped, because an
/// embedded thumbnail has an end marker too.
fn is_truncated_jpeg(bytes: &[u8]) -> bool {
    const START_OF_IMAGE: &[u8] = b"\xff\xd8";
    const END_OF_IMAGE: &[u8] = b"\xff\xd9";
    let Some(mut rest) = bytes.strip_prefix(START_OF_IMAGE) else {
        return false;
    };
    while let &[0xff, 0xc0..=0xcf | 0xdb..=0xfe, high, low, ..] = rest {
        let length = usize::from(u16::from_be_bytes([high, low]));
        rest = rest.get(2 + length..).unwrap_or_default();
    }
    !rest.windows(2).any(|pair| pair == END_OF_IMAGE)
}

/// Reads an image's size from its header, without decoding the pixels.
pub(crate) fn size(bytes: &[u8]) -> Result<[u32; 2], String> {
    Ok(reader(bytes)?
        .into_dimensions()
        .map_err(describe_error)?
        .into())
}

/// A reader with the engine's limits. The format is detected from the contents, not the file name.
fn reader(bytes: &[u8]) -> Result<ImageReader<Cursor<&[u8]>>, String> {
    let mut reader = ImageReader::new(Cursor::new(bytes))
        .with_guessed_format()
        .map_err(|cause| cause.to_string())?;
    let mut limits = Limits::default();
    limits.max_image_width = Some(MAX_SIDE);
    limits.max_image_height = Some(MAX_SIDE);
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits);
    Ok(reader)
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

pub(crate) fn upload(
    gpu: &Gpu,
    name: &str,
    image: DynamicImage,
    space: ColorSpace,
) -> pushgraph::Result<Texture> {
    let desc = |format| ImageDesc::new([image.width(), image.height()], format).all_mips();
    match (&image, space) {
        (DynamicImage::ImageRgb32F(_) | DynamicImage::ImageRgba32F(_), _) => {
            let half =
                |&value: &f32| half::f16::from_f32(value.min(half::f16::MAX.to_f32())).to_bits();
            gpu.texture(
                name,
                desc(Format::R16G16B16A16_SFLOAT),
                &image.to_rgba32f().iter().map(half).collect::<Vec<_>>(),
            )
        }
        (_, ColorSpace::Srgb) => {
            gpu.texture(name, desc(Format::R8G8B8A8_SRGB), &image.into_rgba8())
        }
        (_, ColorSpace::Linear) => {
            gpu.texture(name, desc(Format::R8G8B8A8_UNORM), &image.into_rgba8())
        }
    }
}

/// A 1×1 white texture, to bind where a shader needs a texture and there is none.
pub(crate) fn white(gpu: &Gpu) -> pushgraph::Result<Texture> {
    gpu.texture(
        "white",
        ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM),
        &[255u8; 4],
    )
}

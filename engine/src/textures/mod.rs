//! Textures from image files.

mod decode;
mod jpeg;
mod radiance;
mod texels;

use std::path::Path;

use pushgraph::{Format, Gpu, ImageDesc, Texture};

pub(crate) use decode::{decode, texture_bytes};
pub use texels::ColorSpace;
pub(crate) use texels::upload;

use crate::error::{Error, Result};
use crate::files;

/// Loads a PNG, JPEG or Radiance HDR file, and generates a full mip chain. An HDR file is always
/// linear, whatever `space` says.
///
/// The texture has four channels, in the smallest format that keeps all of the file's levels:
///
/// | File | Format |
/// | --- | --- |
/// | 8 bits a channel, or fewer | `R8G8B8A8_SRGB` or `R8G8B8A8_UNORM` |
/// | 16 bits, [`ColorSpace::Linear`] | `R16G16B16A16_UNORM` |
/// | 16 bits, [`ColorSpace::Srgb`] | `R32G32B32A32_SFLOAT`, converted to linear |
/// | HDR | `R16G16B16A16_SFLOAT`; `R32G32B32A32_SFLOAT` if a value is outside the range of half floats |
///
/// If the device cannot filter that format, or mip 0 would exceed 1 GiB, a narrower format is used
/// and a warning is logged. An Exif orientation, an HDR file's exposure, and a colour profile other
/// than sRGB are not applied, and each logs a warning too.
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
    let name = path.display().to_string();
    let mut decoded = decode(&files::read(path)?).map_err(|problem| Error::file(path, problem))?;
    if decoded.has_foreign_profile && space == ColorSpace::Srgb {
        let warning = "the colour profile is ignored, and the colours are taken for sRGB";
        decoded.warnings.push(warning.to_owned());
    }
    let texture = upload(gpu, &name, decoded.image, space, &mut decoded.warnings)?;
    for warning in decoded.warnings {
        pushgraph::give_warning(module_path!(), format_args!("{name}: {warning}"));
    }
    Ok(texture)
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

/// A 1×1 white texture, to bind where a shader needs a texture and there is none.
pub(crate) fn white(gpu: &Gpu) -> pushgraph::Result<Texture> {
    gpu.texture(
        "white",
        ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM),
        &[255u8; 4],
    )
}

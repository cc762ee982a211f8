//! Textures from image files.

mod container;
mod decode;
mod decoded;
#[cfg(feature = "exr")]
mod exr;
mod file;
mod jpeg;
mod limits;
mod radiance;
#[cfg(any(feature = "dds", feature = "ktx2"))]
mod stored;
mod texels;
#[cfg(feature = "webp")]
mod webp;

use std::path::Path;

use pushgraph::{Format, Gpu, ImageDesc, Texture};

pub(crate) use decode::decode;
pub(crate) use file::{load, texture_bytes};
pub use texels::ColorSpace;

#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::files;

/// Loads a PNG, JPEG or Radiance HDR file; or a WebP, EXR, KTX2 or DDS file, each with the Cargo feature
/// of its name. A file of floats is always linear, whatever `space` says.
///
/// A KTX2 or DDS file keeps its mips, layers, cube faces and format. Basis Universal becomes BC7. On a
/// device without a compressed format the texels are decoded. Mips are generated only for a
/// texture that has one mip and is not compressed.
///
/// Any other file gets a full mip chain. The texture has four channels, in the smallest format that keeps all of the file's levels:
///
/// | File | Format |
/// | --- | --- |
/// | 8 bits a channel, or fewer | `R8G8B8A8_SRGB` or `R8G8B8A8_UNORM` |
/// | 16 bits, [`ColorSpace::Linear`] | `R16G16B16A16_UNORM` |
/// | 16 bits, [`ColorSpace::Srgb`] | `R32G32B32A32_SFLOAT`, converted to linear |
/// | HDR, EXR | `R16G16B16A16_SFLOAT`; `R32G32B32A32_SFLOAT` if a value is outside the range of half floats |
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
    let mut loaded = load(gpu, path, &files::read(path)?, space)?;
    if loaded.has_foreign_profile && space == ColorSpace::Srgb {
        let warning = "the colour profile is ignored, and the colours are taken for sRGB";
        loaded.warnings.push(warning.to_owned());
    }
    for warning in loaded.warnings {
        let name = path.display();
        pushgraph::give_warning(module_path!(), format_args!("{name}: {warning}"));
    }
    Ok(loaded.texture)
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

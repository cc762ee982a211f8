//! Turns the bytes of any kind of texture file into a texture.

use std::path::Path;

use pushgraph::{Gpu, Texture};

use super::container::Container;
use super::decode;
#[cfg(any(feature = "dds", feature = "ktx2"))]
use super::stored;
use super::texels::{self, ColorSpace};
use crate::error::{Error, Result};

pub(crate) struct LoadedTexture {
    pub texture: Texture,
    /// A warning for each thing in the file that would change the picture, and is not applied.
    pub warnings: Vec<String>,
    /// Whether the file has an ICC profile other than sRGB.
    pub has_foreign_profile: bool,
}

/// The memory that a file's texture may take. Only the header is read.
pub(crate) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    match Container::of(bytes) {
        #[cfg(feature = "dds")]
        Some(Container::Dds) => stored::dds::texture_bytes(bytes),
        #[cfg(feature = "exr")]
        Some(Container::Exr) => super::exr::texture_bytes(bytes),
        #[cfg(feature = "ktx2")]
        Some(Container::Ktx2) => stored::ktx2::texture_bytes(bytes),
        #[cfg(feature = "webp")]
        Some(Container::WebP) => super::webp::texture_bytes(bytes),
        _ => decode::texture_bytes(bytes),
    }
}

/// `path` names the texture, and the file in an [`Error::File`].
pub(crate) fn load(
    gpu: &Gpu,
    path: &Path,
    bytes: &[u8],
    space: ColorSpace,
) -> Result<LoadedTexture> {
    let name = path.display().to_string();
    let in_file = |problem| Error::file(path, problem);
    #[cfg(any(feature = "dds", feature = "ktx2"))]
    if let Some(stored) = stored::read(gpu, bytes) {
        let mut warnings = Vec::new();
        return Ok(LoadedTexture {
            texture: (stored.map_err(in_file)?).upload(gpu, &name, space, &mut warnings)?,
            warnings,
            has_foreign_profile: false,
        });
    }
    let mut decoded = decode::decode(bytes).map_err(in_file)?;
    Ok(LoadedTexture {
        texture: texels::upload(gpu, &name, decoded.image, space, &mut decoded.warnings)?,
        warnings: decoded.warnings,
        has_foreign_profile: decoded.has_foreign_profile,
    })
}

//! KTX2 and DDS files, which hold a texture's mips and layers in the GPU's own formats.
//!
//! `ktx2` and `dds` turn a file into a [`StoredTexture`]. `encoding` then chooses the texture's format,
//! and converts the texels where the device cannot take them as they are.

#[cfg(feature = "ktx2")]
mod basis;
mod blocks;
#[cfg(feature = "dds")]
pub(super) mod dds;
mod encoding;
#[cfg(feature = "ktx2")]
pub(super) mod ktx2;
mod masks;
mod mip_chain;
mod texture;

use pushgraph::Gpu;

use super::container::Container;
use texture::StoredTexture;

/// Returns `None` for a file of another kind.
#[cfg_attr(not(feature = "ktx2"), expect(unused_variables))]
pub(super) fn read(gpu: &Gpu, bytes: &[u8]) -> Option<Result<StoredTexture, String>> {
    match Container::of(bytes)? {
        #[cfg(feature = "dds")]
        Container::Dds => Some(dds::read(bytes)),
        #[cfg(feature = "ktx2")]
        Container::Ktx2 => Some(ktx2::read(gpu, bytes)),
        _ => None,
    }
}

//! Turns one of a file's images into a texture.

use std::path::Path;

use pushgraph::{Gpu, Texture};

use super::document::Document;
use super::problem::{Problem, problem, require};
use crate::error::Error;
use crate::textures::{self, ColorSpace};

pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    name: &str,
    bytes: &[u8],
    space: ColorSpace,
) -> Result<Texture, Problem> {
    let loaded =
        textures::load(gpu, Path::new(name), bytes, space).map_err(|error| match error {
            Error::File { .. } => problem!("{error}"),
            other => other.into(),
        })?;
    let desc = loaded.texture.desc();
    require!(
        desc.layer_count() == 1 && desc.extent()[2] == 1,
        "{name} is a cube map, an array or a 3D texture, and a material takes 2D textures"
    );
    if desc.mip_count() == 1 && desc.size() != [1, 1] {
        let warning = "none can be generated in its compressed format, so it shimmers from afar";
        (document.warnings).add(format_args!("{name} has no mips, and {warning}"));
    }
    // glTF says that colour profiles are to be ignored, so a profile gets no warning.
    for warning in loaded.warnings {
        document.warnings.add(format_args!("{name}: {warning}"));
    }
    Ok(loaded.texture)
}

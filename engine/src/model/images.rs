//! Turns a file's images into textures.

use std::borrow::Cow;
use std::path::Path;

use gltf::json::{Image, Index};
use pushgraph::{Gpu, Texture};

use super::document::Document;
use super::problem::{Problem, problem, require};
use super::uri;
use crate::error::Error;
use crate::files;
use crate::textures::{self, ColorSpace};

struct EncodedImage<'d> {
    index: usize,
    name: String,
    bytes: Cow<'d, [u8]>,
}

/// Returns a texture for each pair of an image's index and a colour space.
pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    images: &[(usize, ColorSpace)],
) -> Result<Vec<Texture>, Problem> {
    // Charge all the images to the budget first, so that an oversized file fails before any decoding.
    let encoded = images.iter().map(|&(index, space)| {
        let image = read(document, index).or_else(|problem| fallback(document, index, problem))?;
        Ok((image, space))
    });
    let encoded = encoded.collect::<Result<Vec<_>, Problem>>()?;
    files::in_parallel("textures", &encoded, |(image, space)| {
        decode(gpu, document, image, *space).or_else(|problem| {
            let plain = fallback(document, image.index, problem)?;
            decode(gpu, document, &plain, *space)
        })
    })
}

/// Reads the plain image that stands in for the image `index`, or else returns that image's `problem`.
fn fallback(
    document: &Document,
    index: usize,
    problem: Problem,
) -> Result<EncodedImage<'_>, Problem> {
    let cause = match &problem {
        Problem::Content(cause) => cause.clone(),
        Problem::Engine(error @ Error::File { .. }) => error.to_string(),
        Problem::Engine(_) => return Err(problem),
    };
    let plain = read(
        document,
        *document.fallback_images.get(&index).ok_or(problem)?,
    )?;
    let name = &plain.name;
    (document.warnings).add(format_args!("{cause}; its fallback, {name}, is used"));
    Ok(plain)
}

/// Reads an image's bytes, and charges its decoded size to the budget.
fn read(document: &Document, index: usize) -> Result<EncodedImage<'_>, Problem> {
    let checked_index = Index::<Image>::new(index.try_into().unwrap_or(u32::MAX));
    let image = document.get(checked_index, "image")?;
    let name = image
        .uri
        .clone()
        .filter(|uri| !uri::is_data(uri))
        .unwrap_or_else(|| format!("image {index}"));
    let bytes = match (&image.uri, image.buffer_view) {
        (_, Some(view)) => Cow::from(document.view(view)?.0),
        (Some(uri), None) => Cow::from(document.read_uri(uri)?),
        (None, None) => return Err(problem!("{name} has no data")),
    };
    let decoded_bytes =
        textures::texture_bytes(&bytes).map_err(|problem| problem!("{name}: {problem}"))?;
    document.charge(bytes.len() as u64 + decoded_bytes)?;
    Ok(EncodedImage { index, name, bytes })
}

fn decode(
    gpu: &Gpu,
    document: &Document,
    EncodedImage { name, bytes, .. }: &EncodedImage<'_>,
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

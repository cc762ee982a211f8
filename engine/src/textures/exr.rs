//! OpenEXR files.

use std::io::Cursor;

use ::exr::meta::MetaData;
use ::exr::meta::attribute::Chromaticities;
use ::exr::meta::header::Header;
use ::exr::prelude::{ReadChannels, ReadLayers, read};
use image::Rgba32FImage;

use super::decoded::Decoded;
use super::limits::{self, damaged};

const SAMPLE_BYTES: u64 = size_of::<f32>() as u64;
const RGBA: [&str; 4] = ["R", "G", "B", "A"];

/// The size of the first part's samples as floats. Only the header is read.
pub(super) fn texture_bytes(bytes: &[u8]) -> Result<u64, String> {
    let meta = MetaData::read_from_buffered(bytes, false).map_err(describe_error)?;
    let size_of_part = |header: &Header| {
        let sides = [header.layer_size.width(), header.layer_size.height()];
        let [width, height] = sides.map(|side| u32::try_from(side).unwrap_or(u32::MAX));
        let channels = header.channels.list.len().max(RGBA.len()) as u64;
        let size = (u64::from(width) * u64::from(height)).saturating_mul(channels * SAMPLE_BYTES);
        limits::check(&[width, height], size)
    };
    // The decoder takes the first part that has no deep data, so every part must keep the limits.
    let mut sizes = meta.headers.iter().map(size_of_part);
    sizes.try_fold(0, |largest, size| Ok(size?.max(largest)))
}

pub(super) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    texture_bytes(bytes)?;
    let part_count =
        MetaData::read_from_buffered(bytes, false).map_or(1, |meta| meta.headers.len());
    let file = read()
        .no_deep_data()
        .largest_resolution_level()
        .all_channels()
        .first_valid_layer()
        .all_attributes()
        .from_buffered(Cursor::new(bytes))
        .map_err(describe_error)?;
    let part = &file.layer_data;
    let names = Vec::from_iter((part.channel_data.list.iter()).map(|each| each.name.to_string()));
    let sources = choose_channels(&names)?;
    let mut texels = vec![[0.0, 0.0, 0.0, 1.0]; part.size.area()];
    for (channel, source) in sources.into_iter().enumerate() {
        let Some(source) = source else { continue };
        let samples = part.channel_data.list[source].sample_data.values_as_f32();
        for (texel, sample) in texels.iter_mut().zip(samples) {
            texel[channel] = sample;
        }
    }

    let mut warnings = Vec::new();
    let unused = (0..names.len()).filter(|&index| !sources.contains(&Some(index)));
    let unused = Vec::from_iter(unused.map(|index| names[index].as_str()));
    if !unused.is_empty() {
        warnings.push(format!("the channels {} are ignored", unused.join(", ")));
    }
    if part_count > 1 {
        warnings.push("all parts of the file but the first are ignored".to_owned());
    }
    if file.attributes.display_window != part.absolute_bounds() {
        warnings.push("the display window is ignored, and the data window is taken".to_owned());
    }
    if (file.attributes.chromaticities).is_some_and(|each| !is_rec_709(each)) {
        warnings.push("the primaries are ignored, and are taken for those of sRGB".to_owned());
    }
    // One such texel would spread through every mip, and through a sky's irradiance.
    if texels.as_flattened().iter().any(|each| !each.is_finite()) {
        warnings.push("NaNs become 0, and infinities the largest half float".to_owned());
        texels.as_flattened_mut().iter_mut().for_each(make_finite);
    }
    unpremultiply(&mut texels);
    let [width, height] = [part.size.width(), part.size.height()].map(|side| side as u32);
    let image = Rgba32FImage::from_raw(width, height, texels.into_flattened());
    Ok(Decoded {
        image: image.ok_or_else(|| damaged("pixels are missing"))?.into(),
        warnings,
        has_foreign_profile: false,
    })
}

/// The index of the channel that gives red, green, blue and alpha. A channel's name may start with
/// that of a layer, as in `ViewLayer.Combined.R`. A luminance or a sole channel gives grey.
fn choose_channels(names: &[String]) -> Result<[Option<usize>; 4], String> {
    let find = |layer: &str, channel: &str| {
        (names.iter()).position(|name| name.strip_prefix(layer) == Some(channel))
    };
    let mut layers = Vec::from_iter(names.iter().filter_map(|name| name.strip_suffix('R')));
    layers.retain(|layer| layer.is_empty() || layer.ends_with('.'));
    layers.sort_by_key(|layer| (!layer.is_empty(), !layer.ends_with("Combined.")));
    match (names.len(), layers.first(), find("", "Y")) {
        (1, ..) => Ok([Some(0), Some(0), Some(0), None]),
        (_, Some(layer), _) => Ok(RGBA.map(|channel| find(layer, channel))),
        (_, None, grey @ Some(_)) => Ok([grey, grey, grey, find("", "A")]),
        _ => Err(format!(
            "it has the channels {}, and neither R nor Y is among them",
            names.join(", ")
        )),
    }
}

fn make_finite(sample: &mut f32) {
    if sample.is_nan() {
        *sample = 0.0;
    } else if sample.is_infinite() {
        *sample = half::f16::MAX.to_f32().copysign(*sample);
    }
}

/// OpenEXR's colours are multiplied by alpha, and those of the engine's textures are not.
fn unpremultiply(texels: &mut [[f32; 4]]) {
    for [red, green, blue, alpha] in texels {
        if (f32::EPSILON..1.0).contains(alpha) {
            for channel in [red, green, blue] {
                *channel /= *alpha;
            }
        }
    }
}

fn is_rec_709(found: Chromaticities) -> bool {
    const REC_709: [[f32; 2]; 4] = [[0.64, 0.33], [0.3, 0.6], [0.15, 0.06], [0.3127, 0.329]];
    const TOLERANCE: f32 = 0.005;
    let points = [found.red, found.green, found.blue, found.white];
    (points.iter().zip(REC_709))
        .all(|(point, [x, y])| (point.x() - x).abs().max((point.y() - y).abs()) < TOLERANCE)
}

fn describe_error(cause: ::exr::error::Error) -> String {
    match cause {
        ::exr::error::Error::NotSupported(what) => {
            format!("this kind of EXR file cannot be read ({what}): save it as RGBA with ZIP")
        }
        _ => damaged(cause),
    }
}

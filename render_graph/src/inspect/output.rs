//! Thumbnails of the images that passes wrote.
#![forbid(unsafe_code)]

use base64::Engine;
use serde_json::{Value, json};

use crate::describe::{Aspects, Format, Numeric};

/// The longest side of a thumbnail.
const THUMBNAIL_SIDE: u32 = 144;

/// An image as one pass left it: the first mip and layer that the pass wrote, scaled down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PassOutput {
    /// The pass's name.
    pub pass: String,
    /// The image's name.
    pub resource: String,
    /// The format in which the pass wrote it.
    pub format: Format,
    /// The width and height of `texels`.
    pub size: [u32; 2],
    /// The thumbnail's texels, row by row. Each is the mean of the image's texels that it covers.
    /// NaN and infinity count as 0.
    pub texels: Vec<[f32; 4]>,
    pub(super) pass_index: usize,
    /// The index in the declaration of the use that wrote the image.
    pub(super) used: usize,
}

/// The size and texels of the thumbnail of an image of `size`.
pub(super) fn shrink(
    texels: &[[f32; 4]],
    size @ [width, height]: [u32; 2],
) -> ([u32; 2], Vec<[f32; 4]>) {
    let step = width.max(height).div_ceil(THUMBNAIL_SIDE);
    let small = size.map(|side| side.div_ceil(step));
    let mut sums = vec![([0.0; 4], 0.0); (small[0] * small[1]) as usize];
    for (y, row) in (0..).zip(texels.chunks(width as usize)) {
        for (x, texel) in (0..).zip(row) {
            let (sum, count) = &mut sums[(y / step * small[0] + x / step) as usize];
            sum.iter_mut()
                .zip(texel)
                .filter(|(_, value)| value.is_finite())
                .for_each(|(sum, &value)| *sum += f64::from(value));
            *count += 1.0;
        }
    }
    (
        small,
        sums.into_iter()
            .map(|(sum, count): ([f64; 4], f64)| sum.map(|sum| (sum / count) as f32))
            .collect(),
    )
}

impl PassOutput {
    /// `part` is the index of the image's contents in the page.
    pub(super) fn to_json(&self, part: usize) -> Value {
        let pixels = base64::engine::general_purpose::STANDARD.encode(self.pixels());
        json!({"pass": self.pass_index, "part": part, "resource": self.resource, "size": self.size, "rgb": pixels})
    }

    /// The thumbnail as 8-bit RGB. Normalized colours are shown unchanged, HDR colours are tone
    /// mapped, depth is ranked as in `picture.js`, and other data, such as integers, is scaled from its range to 0..1.
    fn pixels(&self) -> Vec<u8> {
        let channels = self.format.components().min(3) as usize;
        let values = self.texels.iter().flat_map(|texel| &texel[..channels]);
        let (least, most) = values.fold((f32::MAX, f32::MIN), |(least, most), &value| {
            (least.min(value), most.max(value))
        });
        let is_float = format!("{:?}", self.format).contains("FLOAT");
        let stretches = self.format.has_depth()
            || self.format.numeric(Aspects::COLOR) != Numeric::Float
            || least < 0.0
            || (is_float && channels < 3);
        let is_drawn_depth = |value: f32| self.format.has_depth() && value > 0.0 && value < 1.0;
        let first_channel = self.texels.iter().map(|texel| texel[0]);
        let mut depths = Vec::from_iter(first_channel.filter(|&value| is_drawn_depth(value)));
        depths.sort_unstable_by(f32::total_cmp);
        depths.dedup();
        let level = |value: f32| match value {
            _ if is_drawn_depth(value) => {
                let below = depths.partition_point(|&depth| depth < value);
                0.15 + 0.7 * (below as f32 + 0.5) / depths.len() as f32
            }
            _ if stretches && most > least => (value - least) / (most - least),
            _ if is_float && !stretches => (value / (0.6 + value)).powf(1.0 / 2.2),
            _ => value,
        };
        let pixel = |texel: &[f32; 4]| {
            if channels == 1 {
                [texel[0]; 3]
            } else {
                [
                    texel[0],
                    texel[1],
                    if channels == 2 { least } else { texel[2] },
                ]
            }
        };
        self.texels
            .iter()
            .flat_map(pixel)
            .map(|value| (level(value) * 255.0).round() as u8)
            .collect()
    }
}

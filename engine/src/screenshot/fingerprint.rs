//! A summary of a pass's output image in a few hundred bytes, which shows whether the image changed.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use pushgraph::PassOutput;
use serde_json::{Value, json};

/// The image is divided into this many cells across and down, and each cell is averaged.
const CELLS: usize = 8;
const CHANNELS: usize = 4;
/// A cell has changed if its mean differs by more than this fraction of its channel's magnitude.
const CHANGE_THRESHOLD: f32 = 0.012;
/// In an 8-bit image, a difference of two levels is rounding, however dark the image is.
const ROUNDING: f32 = 2.2 / 255.0;

pub(super) struct Fingerprint {
    pub pass: String,
    pub image: String,
    /// For each channel, the lowest and the highest mean of any cell.
    ranges: [[f32; 2]; CHANNELS],
    /// For each channel and cell, the mean's position in that range, from 0 to 255.
    levels: Vec<u8>,
    is_eight_bit: bool,
}

impl Fingerprint {
    pub fn of(output: &PassOutput) -> Self {
        let [width, height] = output.size.map(|side| side as usize);
        let span =
            |cell: usize, side: usize| cell * side / CELLS..((cell + 1) * side).div_ceil(CELLS);
        let mut ranges = [[0.0; 2]; CHANNELS];
        let mut levels = Vec::new();
        for (channel, range) in ranges.iter_mut().enumerate() {
            let means: [f32; CELLS * CELLS] = std::array::from_fn(|cell| {
                let across = span(cell % CELLS, width);
                let down = span(cell / CELLS, height);
                let values = down.clone().flat_map(|y| {
                    across
                        .clone()
                        .map(move |x| output.texels[y * width + x][channel])
                });
                values.sum::<f32>() / (across.len() * down.len()) as f32
            });
            *range = means
                .iter()
                .fold([f32::MAX, f32::MIN], |[min, max], &mean| {
                    [min.min(mean), max.max(mean)]
                });
            levels.extend(
                means.map(|mean| ((mean - range[0]) / (range[1] - range[0]) * 255.0).round() as u8),
            );
        }
        let is_eight_bit =
            format!("{:?}", output.format).contains("R8") && !output.format.is_integer();
        Self {
            pass: output.pass.clone(),
            image: output.resource.clone(),
            ranges,
            levels,
            is_eight_bit,
        }
    }

    /// Whether the output of this run, `current`, differs from the stored fingerprint `self`.
    pub fn has_changed(&self, current: &Self) -> bool {
        (0..self.levels.len()).any(|at| {
            let mean = |fingerprint: &Self| {
                let [min, max] = fingerprint.ranges[at / (CELLS * CELLS)];
                min + (max - min) * f32::from(fingerprint.levels[at]) / 255.0
            };
            let [min, max] = self.ranges[at / (CELLS * CELLS)];
            (mean(self) - mean(current)).abs()
                > CHANGE_THRESHOLD * max.max(-min).max(max - min)
                    + if current.is_eight_bit { ROUNDING } else { 1e-6 }
        })
    }

    pub fn to_json(&self) -> Value {
        let ranges = self
            .ranges
            .as_flattened()
            .iter()
            .map(|bound| format!("{bound:.4e}").parse::<f64>().unwrap_or_default());
        json!({"pass": self.pass, "image": self.image, "ranges": ranges.collect::<Value>(), "levels": BASE64.encode(&self.levels)})
    }

    pub fn from_json(json: &Value) -> Option<Self> {
        let bounds: Vec<f32> = json["ranges"]
            .as_array()?
            .iter()
            .map(|bound| bound.as_f64().map(|bound| bound as f32))
            .collect::<Option<_>>()?;
        Some(Self {
            pass: json["pass"].as_str()?.to_owned(),
            image: json["image"].as_str()?.to_owned(),
            ranges: bounds.as_chunks().0.try_into().ok()?,
            levels: BASE64
                .decode(json["levels"].as_str()?)
                .ok()
                .filter(|levels| levels.len() == CHANNELS * CELLS * CELLS)?,
            is_eight_bit: false,
        })
    }
}

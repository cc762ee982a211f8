//! A few hundred bytes that say whether a pass's output has moved.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use pushgraph::PassOutput;
use serde_json::{Value, json};

/// The output is the means of this many cells across and down.
const CELLS: usize = 8;
/// A cell has moved if it differs by this part of its channel's largest mean.
const MOVED: f32 = 0.012;
/// Two levels of an 8-bit channel are rounding, however dark it is.
const ROUNDING: f32 = 2.2 / 255.0;

pub(super) struct Fingerprint {
    pub pass: String,
    pub image: String,
    /// For each channel, its least and its greatest mean.
    ranges: [[f32; 2]; 4],
    /// For each channel and cell, where the mean lies in that range, from 0 to 255.
    levels: Vec<u8>,
    is_eight_bit: bool,
}

impl Fingerprint {
    pub fn of(output: &PassOutput) -> Self {
        let [width, height] = output.size.map(|side| side as usize);
        let span =
            |cell: usize, side: usize| cell * side / CELLS..((cell + 1) * side).div_ceil(CELLS);
        let (mut ranges, mut levels) = ([[0.0; 2]; 4], Vec::new());
        for (channel, range) in ranges.iter_mut().enumerate() {
            let means: [f32; CELLS * CELLS] = std::array::from_fn(|cell| {
                let (across, down) = (span(cell % CELLS, width), span(cell / CELLS, height));
                let values = down.clone().flat_map(|y| {
                    across
                        .clone()
                        .map(move |x| output.texels[y * width + x][channel])
                });
                values.sum::<f32>() / (across.len() * down.len()) as f32
            });
            *range = means
                .iter()
                .fold([f32::MAX, f32::MIN], |[least, most], &mean| {
                    [least.min(mean), most.max(mean)]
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

    /// `self` is the one that was kept, and `now` is of this run.
    pub fn has_moved(&self, now: &Self) -> bool {
        (0..self.levels.len()).any(|at| {
            let mean = |print: &Self| {
                let [least, most] = print.ranges[at / (CELLS * CELLS)];
                least + (most - least) * f32::from(print.levels[at]) / 255.0
            };
            let [least, most] = self.ranges[at / (CELLS * CELLS)];
            (mean(self) - mean(now)).abs()
                > MOVED * most.max(-least).max(most - least)
                    + if now.is_eight_bit { ROUNDING } else { 1e-6 }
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
                .filter(|levels| levels.len() == 4 * CELLS * CELLS)?,
            is_eight_bit: false,
        })
    }
}

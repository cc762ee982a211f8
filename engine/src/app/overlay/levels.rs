//! Turns the values of an image's channels into colours, as the inspector's page does.

use egui::Color32;
use pushgraph::WrittenPart;

const NAN_COLOR: Color32 = Color32::MAGENTA;
const INFINITY_COLOR: Color32 = Color32::CYAN;
/// About this many values decide on a percentile or a ranking.
const SAMPLES: usize = 1 << 14;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Scale {
    #[default]
    Linear,
    Gamma,
    /// Spreads the distinct values inside the range evenly over the greys. Any projection's depth then
    /// looks the same, however closely it crowds near 0 or 1. The ends of the range, which are what depth is
    /// cleared to, stay black and white.
    Ranked,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Levels {
    pub scale: Scale,
    /// The values that are black and white.
    pub range: [f64; 2],
}

/// The least and the greatest finite value. The range is widened to 0..1 if those are equal.
pub(super) fn fitted_range(values: &[f64]) -> [f64; 2] {
    let finite = values.iter().filter(|value| value.is_finite());
    let [least, most] = finite.fold([f64::MAX, f64::MIN], |[least, most], &value| {
        [least.min(value), most.max(value)]
    });
    if least < most {
        [least, most]
    } else {
        [least.min(0.0), most.max(1.0)]
    }
}

fn sorted_sample(values: &[f64], accepts: impl Fn(f64) -> bool) -> Vec<f64> {
    let accepted = values.iter().copied().filter(|&value| accepts(value));
    // An odd step does not fall on the same columns in every row.
    let step = (accepted.clone().count() / SAMPLES) | 1;
    let mut sample = Vec::from_iter(accepted.step_by(step));
    sample.sort_unstable_by(f64::total_cmp);
    sample
}

impl Levels {
    /// What shows `part` best. `values` has `channels` numbers for each texel.
    pub fn suiting(part: &WrittenPart, values: &[f64], channels: usize) -> Self {
        let format = part
            .format()
            .map(|format| format!("{format:?}"))
            .unwrap_or_default();
        let fitted = fitted_range(values);
        let (scale, range) = match part.members().next() {
            Some("depth") => (Scale::Ranked, [0.0, 1.0]),
            Some("stencil") => (Scale::Linear, fitted),
            _ if format.contains("SNORM") => (Scale::Linear, [-1.0, 1.0]),
            _ if format.contains("UNORM") || format.contains("SRGB") => (Scale::Linear, [0.0, 1.0]),
            _ if format.contains("FLOAT") && channels == 3 && fitted[0] >= 0.0 => {
                // A few very bright texels, such as the sun's, would leave the rest black.
                let sample = sorted_sample(values, f64::is_finite);
                let bright = sample
                    .get(sample.len() * 98 / 100)
                    .copied()
                    .unwrap_or_default();
                (Scale::Gamma, [0.0, bright.max(1.0)])
            }
            _ => (Scale::Linear, fitted),
        };
        Self { scale, range }
    }

    fn linear(&self, value: f64) -> f64 {
        let [low, high] = self.range;
        if low == high {
            f64::from(value > low)
        } else {
            (value - low) / (high - low)
        }
    }

    /// The colour of each texel. One channel is grey, and more are red, green and blue.
    pub fn colors(&self, values: &[f64], channels: usize) -> Vec<Color32> {
        let is_ranked = |value: f64| {
            self.scale == Scale::Ranked && self.linear(value) > 0.0 && self.linear(value) < 1.0
        };
        let mut ranks = sorted_sample(values, is_ranked);
        ranks.dedup();
        let level = |&value: &f64| {
            let brightness = if is_ranked(value) {
                let below = ranks
                    .partition_point(|&rank| rank < value)
                    .min(ranks.len() - 1);
                let rank = (below as f64 + 0.5) / ranks.len() as f64;
                let is_inverted = self.range[0] > self.range[1];
                0.15 + 0.7 * if is_inverted { 1.0 - rank } else { rank }
            } else if self.scale == Scale::Gamma {
                self.linear(value).max(0.0).powf(1.0 / 2.2)
            } else {
                self.linear(value)
            };
            (255.0 * brightness).round() as u8
        };
        let color = |texel: &[f64]| match texel {
            _ if texel.iter().any(|value| value.is_nan()) => NAN_COLOR,
            _ if texel.iter().any(|value| value.is_infinite()) => INFINITY_COLOR,
            [grey] => Color32::from_gray(level(grey)),
            _ => {
                let [red, green, blue] = [0, 1, 2].map(|index| texel.get(index).map_or(0, level));
                Color32::from_rgb(red, green, blue)
            }
        };
        values.chunks(channels).map(color).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn greys(scale: Scale, range: [f64; 2], values: &[f64]) -> Vec<u8> {
        let colors = Levels { scale, range }.colors(values, 1);
        colors.iter().map(|color| color.g()).collect()
    }

    #[test]
    fn ranked_depth_spreads_over_the_greys_under_any_projection() {
        let distances = [5.0, 10.0, 50.0, 100.0, 900.0];
        let near = 0.01;
        let far = 1000.0;
        let standard = distances.map(|distance| far / (far - near) * (1.0 - near / distance));
        let infinite = distances.map(|distance| 1.0 - near / distance);
        let reversed = distances.map(|distance| near / distance);
        let orthographic = distances.map(|distance| distance / far);
        let spread = [0.22, 0.36, 0.5, 0.64, 0.78].map(|level: f64| (255.0 * level).round());
        for (depths, cleared) in [
            (standard, 1.0),
            (infinite, 1.0),
            (orthographic, 1.0),
            (reversed, 0.0),
        ] {
            let mut shown = greys(
                Scale::Ranked,
                [0.0, 1.0],
                &[&depths[..], &[cleared; 99]].concat(),
            );
            assert_eq!(f64::from(shown[5]), 255.0 * cleared);
            shown.truncate(5);
            if cleared == 0.0 {
                shown.reverse();
            }
            for (grey, expected) in shown.into_iter().zip(spread) {
                assert!((f64::from(grey) - expected).abs() <= 1.0, "{depths:?}");
            }
        }
    }

    #[test]
    fn a_range_clamps_and_what_is_not_finite_stands_out() {
        assert_eq!(
            greys(Scale::Linear, [2.0, 7.0], &[1.0, 3.0, 9.0]),
            [0, 51, 255]
        );
        let values = [1.0, f64::NAN, f64::NEG_INFINITY, 0.0, 3.0, 1.0];
        let levels = Levels {
            scale: Scale::Linear,
            range: fitted_range(&values),
        };
        let expected = [NAN_COLOR, INFINITY_COLOR, Color32::from_rgb(255, 85, 0)];
        assert_eq!(levels.colors(&values, 2), expected);
    }
}

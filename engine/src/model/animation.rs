//! Node animations. Morph target animations are ignored.

use glam::{Quat, Vec4};
use gltf::json::animation::{self as json, Interpolation, Property};
use gltf::json::validation::Checked;

use super::document::Document;
use super::nodes::Pose;
use super::problem::{Problem, problem, require, valid};

/// A cubic spline stores an in-tangent, a value and an out-tangent for each keyframe.
const CUBIC_VALUES_PER_KEY: usize = 3;

/// One animation clip of a [`Model`](crate::Model).
#[derive(Clone, Debug)]
pub struct Animation {
    name: String,
    duration: f32,
    channels: Vec<Channel>,
}

#[derive(Clone, Debug)]
struct Channel {
    node: usize,
    property: Property,
    interpolation: Interpolation,
    times: Vec<f32>,
    /// One value for each keyframe, or [`CUBIC_VALUES_PER_KEY`] for a cubic spline.
    values: Vec<Vec4>,
}

/// One of a model's animations, and a time within it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Playing {
    /// The index in [`Model::animations`](crate::Model::animations).
    pub index: usize,
    /// The time in seconds. The animation loops after its end.
    pub time: f32,
}

impl Playing {
    /// The animation `index` at `time`.
    pub const fn new(index: usize, time: f32) -> Self {
        Self { index, time }
    }
}

impl Animation {
    /// The animation's name in the file, which may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The animation's length, in seconds.
    pub fn duration(&self) -> f32 {
        self.duration
    }

    pub(super) fn apply(&self, time: f32, poses: &mut [Pose]) {
        let time = if time == self.duration || self.duration == 0.0 {
            time
        } else {
            time.rem_euclid(self.duration)
        };
        for channel in &self.channels {
            let value = channel.sample(time);
            let pose = &mut poses[channel.node];
            match channel.property {
                Property::Translation => pose.translation = value.truncate(),
                Property::Scale => pose.scale = value.truncate(),
                _ => pose.rotation = rotation(value),
            }
        }
    }
}

fn rotation(value: Vec4) -> Quat {
    Quat::from_vec4(value.normalize_or(Vec4::W))
}

impl Channel {
    fn sample(&self, time: f32) -> Vec4 {
        let is_cubic = self.interpolation == Interpolation::CubicSpline;
        let spline = |key: usize| self.values.as_chunks::<CUBIC_VALUES_PER_KEY>().0[key];
        let value = |key: usize| {
            if is_cubic {
                spline(key)[1]
            } else {
                self.values[key]
            }
        };
        let next = self.times.partition_point(|&at| at <= time);
        if next == 0 || next == self.times.len() {
            return value(next.saturating_sub(1));
        }
        let last = next - 1;
        let length = self.times[next] - self.times[next - 1];
        let t = (time - self.times[last]) / length;
        match self.interpolation {
            Interpolation::Step => value(last),
            Interpolation::Linear if self.property == Property::Rotation => {
                rotation(value(last)).slerp(rotation(value(next)), t).into()
            }
            Interpolation::Linear => value(last).lerp(value(next), t),
            Interpolation::CubicSpline => {
                let [_, _, out_tangent] = spline(last);
                let [in_tangent, _, _] = spline(next);
                // The Hermite spline of the glTF specification, factored.
                value(last).lerp(value(next), t * t * (3.0 - 2.0 * t))
                    + (out_tangent * (1.0 - t) - in_tangent * t) * t * (1.0 - t) * length
            }
        }
    }
}

pub(super) fn read(document: &Document) -> Result<Vec<Animation>, Problem> {
    let animation = |source: &json::Animation| {
        let channels = source
            .channels
            .iter()
            .filter_map(|channel| match channel.target.path {
                Checked::Valid(Property::MorphTargetWeights) | Checked::Invalid => None,
                Checked::Valid(property) => {
                    Some(self::channel(document, source, channel, property))
                }
            });
        let mut channels = channels.collect::<Result<Vec<_>, _>>()?;
        channels.retain(|channel| !channel.times.is_empty());
        let duration = channels
            .iter()
            .filter_map(|channel| channel.times.last().copied())
            .fold(0.0, f32::max);
        Ok(Animation {
            name: source.name.clone().unwrap_or_default(),
            duration,
            channels,
        })
    };
    document.root.animations.iter().map(animation).collect()
}

fn channel(
    document: &Document,
    animation: &json::Animation,
    channel: &json::Channel,
    property: Property,
) -> Result<Channel, Problem> {
    let sampler = animation.samplers.get(channel.sampler.value());
    let sampler = sampler.ok_or_else(|| {
        problem!(
            "an animation refers to sampler {}, which it does not have",
            channel.sampler
        )
    })?;
    document.get(channel.target.node, "node")?;
    let interpolation = valid(&sampler.interpolation, "an interpolation")?;
    let times = document.floats::<1>(sampler.input, 1)?.into_flattened();
    let values = document.floats::<4>(
        sampler.output,
        if property == Property::Rotation { 4 } else { 3 },
    )?;
    let values_per_key = if interpolation == Interpolation::CubicSpline {
        CUBIC_VALUES_PER_KEY
    } else {
        1
    };
    require!(
        values.len() == values_per_key * times.len(),
        "accessor {} has {} values for {} times",
        sampler.output,
        values.len(),
        times.len()
    );
    let mut channel = Channel {
        node: channel.target.node.value(),
        property,
        interpolation,
        times: Vec::new(),
        values: Vec::new(),
    };
    for (time, key) in times.into_iter().zip(values.chunks(values_per_key)) {
        if time.is_finite() && key.as_flattened().iter().all(|value| value.is_finite()) {
            channel.times.push(time);
            channel.values.extend(key.iter().copied().map(Vec4::from));
        } else {
            document
                .warnings
                .add("animation keyframes that are NaN or infinite are ignored");
        }
    }
    require!(
        channel.times.is_sorted(),
        "accessor {} does not hold times that go forward",
        sampler.input
    );
    Ok(channel)
}

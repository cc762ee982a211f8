//! Animation clips: their keyframes, and their values at a time.

use glam::{Quat, Vec3, Vec4};
use gltf::json::animation::{self as json, Interpolation, Property};
use gltf::json::validation::Checked;

use super::document::Document;
use super::nodes::Node;
use super::problem::{Problem, problem, require, valid};

/// A cubic spline stores an in-tangent, a value and an out-tangent for each keyframe.
const CUBIC_VALUES_PER_KEY: usize = 3;
const WEIGHTS_PER_VECTOR: usize = 4;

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
    /// The vectors in one value. Only morph weights have more than one, with four weights in each.
    width: usize,
    /// One value for each keyframe, or [`CUBIC_VALUES_PER_KEY`] for a cubic spline.
    values: Vec<Vec4>,
}

/// The value of one property of a node.
#[derive(Clone, Copy)]
pub(super) enum NodeValue {
    Translation(Vec3),
    Rotation(Quat),
    Scale(Vec3),
    MorphWeight { target: usize, weight: f32 },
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

    /// The time within the clip, if the clip loops.
    pub(super) fn wrap(&self, time: f32) -> f32 {
        if time == self.duration || self.duration == 0.0 {
            time
        } else {
            time.rem_euclid(self.duration)
        }
    }

    /// Calls `visit` with the node and the value of each animated property. Morph weights come in
    /// fours, so their targets can lie past the mesh's last.
    #[inline]
    pub(super) fn sample(&self, time: f32, mut visit: impl FnMut(usize, NodeValue)) {
        for channel in &self.channels {
            let node = channel.node;
            let value = |part| channel.sample(time, part);
            match channel.property {
                Property::Translation => visit(node, NodeValue::Translation(value(0).truncate())),
                Property::Rotation => visit(node, NodeValue::Rotation(rotation(value(0)))),
                Property::Scale => visit(node, NodeValue::Scale(value(0).truncate())),
                Property::MorphTargetWeights => {
                    let weights = (0..channel.width).flat_map(|part| value(part).to_array());
                    for (target, weight) in weights.enumerate() {
                        visit(node, NodeValue::MorphWeight { target, weight });
                    }
                }
            }
        }
    }
}

fn rotation(value: Vec4) -> Quat {
    Quat::from_vec4(value.normalize_or(Vec4::W))
}

impl Channel {
    /// Interpolates the vector `part` of the value.
    fn sample(&self, time: f32, part: usize) -> Vec4 {
        let is_cubic = self.interpolation == Interpolation::CubicSpline;
        let stored = |value: usize| self.values[value * self.width + part];
        let spline = |key: usize| [0, 1, 2].map(|at| stored(key * CUBIC_VALUES_PER_KEY + at));
        let value = |key: usize| {
            if is_cubic {
                spline(key)[1]
            } else {
                stored(key)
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

pub(super) fn read(document: &Document, nodes: &[Node]) -> Result<Vec<Animation>, Problem> {
    let animation = |source: &json::Animation| {
        let channels = source
            .channels
            .iter()
            .filter_map(|channel| match channel.target.path {
                Checked::Invalid => None,
                Checked::Valid(property) => {
                    self::channel(document, nodes, source, channel, property).transpose()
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

/// Returns `None` for a channel that has nothing to animate.
fn channel(
    document: &Document,
    nodes: &[Node],
    animation: &json::Animation,
    channel: &json::Channel,
    property: Property,
) -> Result<Option<Channel>, Problem> {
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
    let values_per_key = if interpolation == Interpolation::CubicSpline {
        CUBIC_VALUES_PER_KEY
    } else {
        1
    };
    let (values, width) = match property {
        Property::MorphTargetWeights => {
            let targets = nodes[channel.target.node.value()].morph_weights.len();
            if targets == 0 {
                document
                    .warnings
                    .add("an animation of weights on a node without morph targets is ignored");
                return Ok(None);
            }
            morph_weights(document, sampler, values_per_key * times.len(), targets)?
        }
        Property::Rotation => (document.floats::<4>(sampler.output, 4)?, 1),
        _ => (document.floats::<4>(sampler.output, 3)?, 1),
    };
    require!(
        values.len() == width * values_per_key * times.len(),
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
        width,
        values: Vec::new(),
    };
    for (time, key) in times.into_iter().zip(values.chunks(width * values_per_key)) {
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
    Ok(Some(channel))
}

/// Reads `value_count` lists of weights. Returns them as vectors, and the number of vectors in a list.
fn morph_weights(
    document: &Document,
    sampler: &json::Sampler,
    value_count: usize,
    targets: usize,
) -> Result<(Vec<[f32; WEIGHTS_PER_VECTOR]>, usize), Problem> {
    let weights = document.floats::<1>(sampler.output, 1)?.into_flattened();
    require!(
        weights.len().is_multiple_of(value_count),
        "accessor {} has {} weights, and its keyframes take {targets} for each of {value_count} values",
        sampler.output,
        weights.len()
    );
    let given = weights.len().checked_div(value_count).unwrap_or(targets);
    if given != targets {
        document.warnings.add(
            "an animation has not one weight for each morph target, so surplus weights are ignored \
             and missing ones are 0",
        );
    }
    let width = targets.div_ceil(WEIGHTS_PER_VECTOR);
    document.charge((value_count * width * size_of::<Vec4>()) as u64)?;
    let mut vectors = vec![[0.0; WEIGHTS_PER_VECTOR]; value_count * width];
    let kept = given.min(targets);
    for (list, given) in vectors.chunks_mut(width).zip(weights.chunks(given.max(1))) {
        list.as_flattened_mut()[..kept].copy_from_slice(&given[..kept]);
    }
    Ok((vectors, width))
}

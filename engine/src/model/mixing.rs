//! Mixes clips into the local poses and morph weights of a model's nodes.
//!
//! Each property is the weighted mean of the clips that animate it. If their weights sum to less than 1,
//! the rest pose has the remainder. So clips that animate different nodes do not weaken each other.
//! Layers are then applied over that mean, in the order of their clips.

use super::animation::{Animation, NodeValue};
use super::nodes::{Node, Pose};

/// A clip's part in a pose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ClipSample {
    pub clip: usize,
    /// The time within the clip.
    pub time: f32,
    /// The weight, which is positive.
    pub weight: f32,
    /// If the clip is a layer, the node below which it applies.
    pub layer_root: Option<usize>,
}

/// The animated properties of all nodes.
pub(super) struct LocalPose {
    pub nodes: Vec<Pose>,
    /// Empty if no node has morph targets.
    pub morph_weights: Vec<Vec<f32>>,
}

/// The sum of the weights that each property of a node has had so far.
#[derive(Clone, Default)]
struct WeightSums {
    translation: f32,
    rotation: f32,
    scale: f32,
    morph_weights: Vec<f32>,
}

/// `order` has each node after its parent.
pub(super) fn mix(
    nodes: &[Node],
    order: &[usize],
    animations: &[Animation],
    samples: &[ClipSample],
) -> LocalPose {
    let has_morphs = nodes.iter().any(|node| !node.morph_weights.is_empty());
    let morphing_nodes = if has_morphs { nodes } else { &[] };
    let mut pose = LocalPose {
        nodes: nodes.iter().map(|node| node.pose).collect(),
        morph_weights: Vec::from_iter(morphing_nodes.iter().map(|node| node.morph_weights.clone())),
    };
    match samples {
        [] => {}
        [only] if only.weight >= 1.0 && only.layer_root.is_none() => {
            animations[only.clip].sample(only.time, |node, value| pose.set(node, value));
        }
        _ => {
            pose.mix(nodes, animations, samples);
            pose.apply_layers(nodes, order, animations, samples);
        }
    }
    pose
}

impl LocalPose {
    fn mix(&mut self, nodes: &[Node], animations: &[Animation], samples: &[ClipSample]) {
        let no_weights = |node: &Node| WeightSums {
            morph_weights: vec![0.0; node.morph_weights.len()],
            ..WeightSums::default()
        };
        let mut sums = Vec::from_iter(nodes.iter().map(no_weights));
        for sample in samples.iter().filter(|each| each.layer_root.is_none()) {
            animations[sample.clip].sample(sample.time, |node, value| {
                if let Some(sum) = sums[node].of(value) {
                    *sum += sample.weight;
                    self.approach(node, value, sample.weight / *sum);
                }
            });
        }
        for (index, (node, sums)) in nodes.iter().zip(&mut sums).enumerate() {
            let transform = [
                NodeValue::Translation(node.pose.translation),
                NodeValue::Rotation(node.pose.rotation),
                NodeValue::Scale(node.pose.scale),
            ];
            let weights = node.morph_weights.iter().enumerate();
            let weights =
                weights.map(|(target, &weight)| NodeValue::MorphWeight { target, weight });
            for at_rest in transform.into_iter().chain(weights) {
                if let Some(&mut sum) = sums.of(at_rest)
                    && sum > 0.0
                    && sum < 1.0
                {
                    self.approach(index, at_rest, 1.0 - sum);
                }
            }
        }
    }

    fn apply_layers(
        &mut self,
        nodes: &[Node],
        order: &[usize],
        animations: &[Animation],
        samples: &[ClipSample],
    ) {
        for sample in samples.iter().filter(|each| each.layer_root.is_some()) {
            let mut is_covered = vec![false; nodes.len()];
            for &node in order {
                is_covered[node] = sample.layer_root == Some(node)
                    || nodes[node].parent.is_some_and(|parent| is_covered[parent]);
            }
            animations[sample.clip].sample(sample.time, |node, value| {
                if is_covered[node] {
                    self.approach(node, value, sample.weight.min(1.0));
                }
            });
        }
    }

    #[inline]
    fn set(&mut self, node: usize, value: NodeValue) {
        let pose = &mut self.nodes[node];
        match value {
            NodeValue::Translation(translation) => pose.translation = translation,
            NodeValue::Rotation(rotation) => pose.rotation = rotation,
            NodeValue::Scale(scale) => pose.scale = scale,
            NodeValue::MorphWeight { target, weight } => {
                if let Some(place) = self.morph_weights[node].get_mut(target) {
                    *place = weight;
                }
            }
        }
    }

    /// Moves a property by `fraction` of the way to `value`.
    fn approach(&mut self, node: usize, value: NodeValue, fraction: f32) {
        let pose = &mut self.nodes[node];
        match value {
            NodeValue::Translation(to) => pose.translation = pose.translation.lerp(to, fraction),
            NodeValue::Rotation(to) => {
                pose.rotation = pose.rotation.slerp(to, fraction).normalize()
            }
            NodeValue::Scale(to) => pose.scale = pose.scale.lerp(to, fraction),
            NodeValue::MorphWeight { target, weight } => {
                if let Some(place) = self.morph_weights[node].get_mut(target) {
                    *place = *place * (1.0 - fraction) + weight * fraction;
                }
            }
        }
    }
}

impl WeightSums {
    /// The sum for the property of `value`; `None` for a morph target that the node lacks.
    fn of(&mut self, value: NodeValue) -> Option<&mut f32> {
        match value {
            NodeValue::Translation(_) => Some(&mut self.translation),
            NodeValue::Rotation(_) => Some(&mut self.rotation),
            NodeValue::Scale(_) => Some(&mut self.scale),
            NodeValue::MorphWeight { target, .. } => self.morph_weights.get_mut(target),
        }
    }
}

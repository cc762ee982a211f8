//! What a model and its copies share: the nodes, skins and clips, and the poses that these give.

use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};

use glam::Mat4;

use super::animation::Animation;
use super::mixing::{self, ClipSample};
use super::nodes::{Node, Pose, Skin};
use super::overrides::{NodeOverride, Overrides};
use super::selector::NameOrIndex;
use crate::error::Result;

#[derive(Debug)]
pub(super) struct Hierarchy {
    pub nodes: Vec<Node>,
    /// The indices of all nodes, each after its parent.
    pub order: Vec<usize>,
    pub skins: Vec<Skin>,
    pub animations: Vec<Animation>,
    /// For each of the file's meshes, the number of its primitives and the names of its morph targets.
    pub primitive_counts: Vec<usize>,
    pub target_names: Vec<Vec<String>>,
    /// The pose that was computed last. Copies often share a pose, and are updated one after another.
    pub last_pose: Mutex<Option<Arc<ModelPose>>>,
    pub missing_clip_warning: Once,
}

/// A model's matrices and morph weights for one mix of clips, in the model's space.
#[derive(Debug)]
pub(super) struct ModelPose {
    samples: Vec<ClipSample>,
    overrides: Overrides,
    pub node_transforms: Vec<Mat4>,
    morph_weights: Vec<Vec<f32>>,
    /// For each skin, its joint matrices. They are computed when a primitive first needs them.
    joints: Vec<OnceLock<Vec<Mat4>>>,
}

impl Hierarchy {
    pub fn find_clip(&self, clip: NameOrIndex<'_>) -> Result<usize> {
        clip.find("clip", self.animations.iter().map(Animation::name))
    }

    pub fn find_node(&self, node: NameOrIndex<'_>) -> Result<usize> {
        node.find("node", self.nodes.iter().map(|node| node.name.as_str()))
    }

    /// The names of the morph targets of the mesh that `node` draws.
    pub fn target_names_of(&self, node: &Node) -> impl Iterator<Item = &str> + use<'_> {
        let names = node.mesh.map_or(&[][..], |mesh| &self.target_names[mesh]);
        names.iter().map(String::as_str)
    }

    /// Each instance of one copy, in the order of `Spawned::instances`: the
    /// index of its node, its primitive in the mesh, and its transform of `EXT_mesh_gpu_instancing`.
    pub fn instances(&self) -> impl Iterator<Item = (usize, usize, Option<&Mat4>)> {
        self.nodes.iter().enumerate().flat_map(|(index, node)| {
            let primitives = node.mesh.map_or(0, |mesh| self.primitive_counts[mesh]);
            (0..primitives).flat_map(move |primitive| {
                let placements = node.placements().iter();
                placements
                    .map(move |each| (index, primitive, node.copies.is_some().then_some(each)))
            })
        })
    }

    pub fn pose(
        &self,
        samples: impl Iterator<Item = ClipSample> + Clone,
        overrides: &Overrides,
    ) -> Arc<ModelPose> {
        let last_pose = || {
            self.last_pose
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(pose) = last_pose().as_ref()
            && samples.clone().eq(pose.samples.iter().copied())
            && pose.overrides == *overrides
        {
            return pose.clone();
        }
        let pose = Arc::new(self.compute_pose(samples.collect(), overrides));
        *last_pose() = Some(pose.clone());
        pose
    }

    fn compute_pose(&self, samples: Vec<ClipSample>, overrides: &Overrides) -> ModelPose {
        let mut local = mixing::mix(&self.nodes, &self.order, &self.animations, &samples);
        let mut node_transforms = vec![Mat4::IDENTITY; self.nodes.len()];
        for &index in &self.order {
            let node = &self.nodes[index];
            let pose = local.nodes[index];
            let to_parent = match overrides.get(&index) {
                Some(changes) => overridden(node, pose, changes),
                None => node.matrix.unwrap_or_else(|| pose.matrix()),
            };
            let parent = node.parent.map(|parent| node_transforms[parent]);
            node_transforms[index] = parent.unwrap_or(Mat4::IDENTITY) * to_parent;
        }
        for (&node, changes) in overrides {
            for (&target, &weight) in &changes.morph_weights {
                let weights = local.morph_weights.get_mut(node);
                if let Some(place) = weights.and_then(|weights| weights.get_mut(target)) {
                    *place = weight;
                }
            }
        }
        ModelPose {
            samples,
            overrides: overrides.clone(),
            node_transforms,
            morph_weights: local.morph_weights,
            joints: vec![OnceLock::new(); self.skins.len()],
        }
    }
}

/// The transform from the node's space to its parent's.
fn overridden(node: &Node, animated: Pose, changes: &NodeOverride) -> Mat4 {
    let replaces =
        changes.translation.is_some() || changes.rotation.is_some() || changes.scale.is_some();
    let pose = match node.matrix {
        Some(matrix) if !replaces => return matrix * changes.offset,
        Some(matrix) => Pose::from_matrix(matrix),
        None => animated,
    };
    let pose = Pose {
        translation: changes.translation.unwrap_or(pose.translation),
        rotation: changes.rotation.unwrap_or(pose.rotation),
        scale: changes.scale.unwrap_or(pose.scale),
    };
    pose.matrix() * changes.offset
}

impl ModelPose {
    pub fn joints(&self, hierarchy: &Hierarchy, skin: usize) -> &[Mat4] {
        let joint =
            |&(node, inverse_bind): &(usize, Mat4)| self.node_transforms[node] * inverse_bind;
        self.joints[skin].get_or_init(|| hierarchy.skins[skin].iter().map(joint).collect())
    }

    pub fn morph_weights(&self, node: usize) -> &[f32] {
        self.morph_weights.get(node).map_or(&[], Vec::as_slice)
    }
}

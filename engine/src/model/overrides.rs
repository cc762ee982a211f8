//! What a program puts in the place of a model's animation.

use std::collections::BTreeMap;

use glam::{Mat4, Quat, Vec3};

/// Changes to one node or joint of a [`Spawned`](crate::Spawned) copy, which apply after its clips. The
/// node's children follow. The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NodeOverride {
    /// Replaces the node's translation, in its parent's space.
    pub translation: Option<Vec3>,
    /// Replaces the node's rotation, in its parent's space.
    pub rotation: Option<Quat>,
    /// Replaces the node's scale.
    pub scale: Option<Vec3>,
    /// A further transform in the node's own space, as for turning a head that a clip also moves.
    pub offset: Mat4,
    /// Replaces the weights of the node's morph targets, by their indices.
    pub morph_weights: BTreeMap<usize, f32>,
}

/// The overrides of one copy, by the nodes' indices.
pub(super) type Overrides = BTreeMap<usize, NodeOverride>;

//! Where a scene's instances were in the previous frame, from which follows which of them have moved.
//!
//! A frame only reads this state, and changes it once it is submitted. So a frame that is dropped leaves
//! no trace, and each view of a frame compares with the same past.

use glam::Mat4;

use super::poses::{PoseInputs, same_bits};
use crate::scene::{Id, Instance, Pool, Revision};

#[derive(Clone, Default)]
pub(super) struct Placements {
    /// The number of the frame that was recorded last, and the revision that its instances had.
    recorded: Option<(u32, Revision)>,
    by_slot: Vec<Placement>,
}

#[derive(Clone, Default)]
pub(super) struct Placement {
    /// The default id if the slot's instance was hidden. The id of a removed instance never returns.
    id: Id<Instance>,
    pub transform: Mat4,
    joints: Vec<Mat4>,
    morph_weights: Vec<f32>,
}

impl Placement {
    pub fn pose_inputs(&self) -> PoseInputs<'_> {
        PoseInputs {
            joints: &self.joints,
            morph_weights: &self.morph_weights,
        }
    }

    #[inline]
    fn is_of(&self, id: Id<Instance>, instance: &Instance) -> bool {
        if !instance.is_visible {
            return self.id != id;
        }
        self.id == id
            && self.transform == instance.transform
            && same_bits(&self.joints, &instance.joints)
            && same_bits(&self.morph_weights, &instance.morph_weights)
    }
}

impl Placements {
    /// Whether the frame before the one with the number `frame` was recorded.
    pub fn precede(&self, frame: u32) -> bool {
        self.recorded
            .is_some_and(|(recorded, _)| recorded.wrapping_add(1) == frame)
    }

    /// Makes the next frame one without a past.
    pub fn forget(&mut self) {
        self.recorded = None;
    }

    /// The instances that differ from the record. If the program has not touched any, none is compared.
    pub fn changes<'s>(&self, instances: &'s Pool<Instance>) -> Vec<(Id<Instance>, &'s Instance)> {
        if self
            .recorded
            .is_some_and(|(_, revision)| revision == instances.revision())
        {
            return Vec::new();
        }
        let is_changed = |&(id, instance): &(Id<Instance>, &Instance)| {
            let placement = self.by_slot.get(id.slot());
            !placement.is_some_and(|placement| placement.is_of(id, instance))
        };
        instances.iter().filter(is_changed).collect()
    }

    /// Where an instance was; `None` if it is new, or was hidden.
    pub fn of(&self, id: Id<Instance>) -> Option<&Placement> {
        let placement = self.by_slot.get(id.slot());
        placement.filter(|placement| placement.id == id)
    }

    pub fn record(
        &mut self,
        frame: u32,
        revision: Revision,
        changes: &[(Id<Instance>, &Instance)],
    ) {
        self.recorded = Some((frame, revision));
        if let Some((last, _)) = changes.last()
            && last.slot() >= self.by_slot.len()
        {
            self.by_slot.resize(last.slot() + 1, Placement::default());
        }
        for &(id, instance) in changes {
            let placement = &mut self.by_slot[id.slot()];
            placement.id = if instance.is_visible {
                id
            } else {
                Id::default()
            };
            placement.transform = instance.transform;
            placement.joints.clone_from(&instance.joints);
            placement.morph_weights.clone_from(&instance.morph_weights);
        }
    }
}

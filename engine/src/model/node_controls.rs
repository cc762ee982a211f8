//! The calls that read and override the nodes of a copy, and attach things to them.

use glam::Mat4;

use super::overrides::NodeOverride;
use super::selector::NameOrIndex;
use super::spawned::{Attached, Rider, Spawned};
use crate::error::Result;
use crate::scene::{Id, Instance, Light};

impl Spawned {
    /// The transform from the space of a node or joint to world space, in the copy's present pose.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the nodes, if the model lacks `node`.
    pub fn node_transform<'n>(&self, node: impl Into<NameOrIndex<'n>>) -> Result<Mat4> {
        Ok(self.to_world(self.hierarchy.find_node(node.into())?))
    }

    /// The changes that a node or joint gets after the clips. They last until they are changed again.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the nodes, if the model lacks `node`.
    pub fn override_node<'n>(
        &mut self,
        node: impl Into<NameOrIndex<'n>>,
    ) -> Result<&mut NodeOverride> {
        let node = self.hierarchy.find_node(node.into())?;
        Ok(self.overrides.entry(node).or_default())
    }

    /// Sets the weight of a morph target, in each mesh that has the target. `None` returns the target to
    /// the clips and the file's default. The names are those of the file's `extras.targetNames`.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the targets, if no mesh has `target`.
    pub fn set_morph_weight<'n>(
        &mut self,
        target: impl Into<NameOrIndex<'n>>,
        weight: impl Into<Option<f32>>,
    ) -> Result<()> {
        let target = target.into();
        let weight = weight.into();
        let hierarchy = &self.hierarchy;
        let names = || {
            let nodes = hierarchy.nodes.iter();
            nodes.map(|node| hierarchy.target_names_of(node))
        };
        let mut is_found = false;
        for (node, names) in names().enumerate() {
            let Some(index) = target.position(names) else {
                continue;
            };
            is_found = true;
            let weights = &mut self.overrides.entry(node).or_default().morph_weights;
            match weight {
                Some(weight) => weights.insert(index, weight),
                None => weights.remove(&index),
            };
        }
        if is_found {
            Ok(())
        } else {
            Err(target.not_among("morph target", names().flat_map(Iterator::enumerate)))
        }
    }

    /// Makes an instance, a light or another copy follow a node or joint, from the next update on.
    /// `offset` is the thing's transform in the node's space, which includes the node's scale.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the nodes, if the model lacks `node`.
    pub fn attach<'n>(
        &mut self,
        node: impl Into<NameOrIndex<'n>>,
        thing: impl Into<Attached>,
        offset: Mat4,
    ) -> Result<Id<Attached>> {
        let node = self.hierarchy.find_node(node.into())?;
        let thing = thing.into();
        self.riders.retain(|rider| match (&rider.thing, &thing) {
            (Attached::Instance(old), Attached::Instance(new)) => old != new,
            (Attached::Light(old), Attached::Light(new)) => old != new,
            _ => true,
        });
        let id = Id::unique();
        self.riders.push(Rider {
            id,
            node,
            offset,
            thing,
        });
        Ok(id)
    }

    /// Returns an attached thing, which stays in the scene where it is; `None` if `id` is not attached.
    pub fn detach(&mut self, id: Id<Attached>) -> Option<Attached> {
        let rider = self.updated_rider(id)?;
        Some(self.riders.remove(rider).thing)
    }

    /// An attached copy, as for playing its clips; `None` if `id` is not that of an attached copy. Its
    /// `transform` is where the node has put it, and setting that has no effect.
    pub fn attached_model(&mut self, id: Id<Attached>) -> Option<&mut Self> {
        let rider = self.updated_rider(id)?;
        match &mut self.riders[rider].thing {
            Attached::Model(model) => Some(model),
            _ => None,
        }
    }

    /// Finds a rider, and brings its `transform` up to date if it is a model.
    fn updated_rider(&mut self, id: Id<Attached>) -> Option<usize> {
        let index = self.riders.iter().position(|rider| rider.id == id)?;
        let transform = self.to_world(self.riders[index].node) * self.riders[index].offset;
        if let Attached::Model(model) = &mut self.riders[index].thing {
            model.transform = transform;
        }
        Some(index)
    }

    fn to_world(&self, node: usize) -> Mat4 {
        self.transform * self.pose(&self.hierarchy).node_transforms[node]
    }
}

impl From<Id<Instance>> for Attached {
    fn from(id: Id<Instance>) -> Self {
        Self::Instance(id)
    }
}

impl From<Id<Light>> for Attached {
    fn from(id: Id<Light>) -> Self {
        Self::Light(id)
    }
}

impl From<Spawned> for Attached {
    fn from(model: Spawned) -> Self {
        Self::Model(Box::new(model))
    }
}

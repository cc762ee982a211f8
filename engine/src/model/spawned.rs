//! One copy of a model, and how its pose reaches the scene.

use std::sync::Arc;

use glam::{Mat4, Vec3};

use super::animation::Playing;
use super::hierarchy::{Hierarchy, ModelPose};
use super::mixing::ClipSample;
use super::overrides::Overrides;
use super::playback::Playback;
use crate::scene::{Id, Instance, Light, Scene};

/// One copy of a [`Model`](crate::Model) in a scene, with its clips and what is attached to it. Changes
/// reach the scene in [`advance`](Self::advance) or [`Model::update`](crate::Model::update).
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # fn tick(hero: &mut Spawned, scene: &mut Scene, tick: &Tick<'_>) -> Result<()> {
/// let clip = if tick.input.is_down(Key::W) { "Run" } else { "Idle" };
/// hero.cross_fade(clip, 0.2)?;
/// hero.advance(scene, tick.delta);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Spawned {
    /// The transform from the model's space to world space.
    pub transform: Mat4,
    /// A clip whose time the program keeps, with the weight 1. [`play`](Self::play) and
    /// [`cross_fade`](Self::cross_fade) take it over, and set this to `None`.
    pub animation: Option<Playing>,
    pub(super) hierarchy: Arc<Hierarchy>,
    pub(super) instances: Vec<Id<Instance>>,
    pub(super) lights: Vec<Id<Light>>,
    /// The clips that have been used, sorted by their indices.
    pub(super) playbacks: Vec<Playback>,
    pub(super) overrides: Overrides,
    pub(super) riders: Vec<Rider>,
}

/// What can be [attached](Spawned::attach) to a node. Pass an instance's id, a light's id or a
/// [`Spawned`] for one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Attached {
    /// An instance, whose transform follows the node.
    Instance(Id<Instance>),
    /// A light, which shines from the node along its −Z axis.
    Light(Id<Light>),
    /// A copy of a model. It keeps playing its own clips.
    Model(Box<Spawned>),
}

/// A thing on a node.
#[derive(Clone, Debug)]
pub(super) struct Rider {
    pub id: Id<Attached>,
    pub node: usize,
    /// The transform from the thing's space to the node's.
    pub offset: Mat4,
    pub thing: Attached,
}

impl Spawned {
    /// The instances of this copy, as for tinting or hiding them.
    pub fn instances(&self) -> &[Id<Instance>] {
        &self.instances
    }

    /// The lights of this copy.
    pub fn lights(&self) -> &[Id<Light>] {
        &self.lights
    }

    /// Removes this copy's instances and lights from `scene`, and all that is attached to the copy.
    pub fn remove(self, scene: &mut Scene) {
        for id in self.instances {
            scene.instances.remove(id);
        }
        for id in self.lights {
            scene.lights.remove(id);
        }
        for rider in self.riders {
            match rider.thing {
                Attached::Instance(id) => _ = scene.instances.remove(id),
                Attached::Light(id) => _ = scene.lights.remove(id),
                Attached::Model(model) => model.remove(scene),
            }
        }
    }

    /// Moves the clips and fades on by `seconds`, and then poses the copy in `scene`, with all that is
    /// attached to it. Call it once in each tick.
    pub fn advance(&mut self, scene: &mut Scene, seconds: f32) {
        self.advance_clips(seconds);
        self.place(&self.hierarchy, scene, self.transform);
    }

    fn advance_clips(&mut self, seconds: f32) {
        for playback in &mut self.playbacks {
            playback.advance(seconds);
        }
        for rider in &mut self.riders {
            if let Attached::Model(model) = &mut rider.thing {
                model.advance_clips(seconds);
            }
        }
    }

    /// `hierarchy` is the copy's own, unless `Model::update` was called on another model.
    pub(super) fn pose(&self, hierarchy: &Hierarchy) -> Arc<ModelPose> {
        let timed_by_program = self.animation.and_then(|playing| {
            let Some(animation) = hierarchy.animations.get(playing.index) else {
                warn_of_missing_clip(hierarchy, playing.index);
                return None;
            };
            Some(ClipSample {
                clip: playing.index,
                time: animation.wrap(playing.time),
                weight: 1.0,
                layer_root: None,
            })
        });
        let playing = self.playbacks.iter().filter(|playback| {
            playback.weight() > 0.0 && playback.clip < hierarchy.animations.len()
        });
        let playing = playing.map(|playback| ClipSample {
            clip: playback.clip,
            time: playback.present_time(),
            weight: playback.weight(),
            layer_root: playback.layer_root,
        });
        hierarchy.pose(timed_by_program.into_iter().chain(playing), &self.overrides)
    }

    /// Writes the pose into the scene. `to_world` stands for `self.transform`, which an attached copy
    /// does not keep up to date.
    pub(super) fn place(&self, hierarchy: &Hierarchy, scene: &mut Scene, to_world: Mat4) {
        let pose = self.pose(hierarchy);
        for ((node, _, placement), &id) in hierarchy.instances().zip(&self.instances) {
            let Some(instance) = scene.instances.get_mut_or_warn(id) else {
                continue;
            };
            instance.joints.clear();
            // glTF ignores the node transform of a skinned mesh: only its joints place it.
            instance.transform = match hierarchy.nodes[node].skin {
                Some(skin) => {
                    let joints = pose.joints(hierarchy, skin);
                    instance.joints.extend_from_slice(joints);
                    to_world
                }
                None => to_world * pose.node_transforms[node],
            };
            if let Some(placement) = placement {
                instance.transform *= *placement;
            }
            let weights = pose.morph_weights(node);
            if !weights.is_empty() {
                weights.clone_into(&mut instance.morph_weights);
            }
        }
        let nodes = hierarchy.nodes.iter().zip(&pose.node_transforms);
        let light_nodes = nodes.filter(|(node, _)| node.light.is_some());
        for ((_, node_transform), &id) in light_nodes.zip(&self.lights) {
            place_light(scene, id, to_world * *node_transform);
        }
        for rider in &self.riders {
            let Some(node_transform) = pose.node_transforms.get(rider.node) else {
                continue;
            };
            let transform = to_world * *node_transform * rider.offset;
            match &rider.thing {
                &Attached::Instance(id) => {
                    if let Some(instance) = scene.instances.get_mut_or_warn(id) {
                        instance.transform = transform;
                    }
                }
                &Attached::Light(id) => place_light(scene, id, transform),
                Attached::Model(model) => model.place(&model.hierarchy, scene, transform),
            }
        }
    }
}

fn place_light(scene: &mut Scene, id: Id<Light>, transform: Mat4) {
    if let Some(light) = scene.lights.get_mut_or_warn(id) {
        light.position = transform.transform_point3(Vec3::ZERO);
        light.direction = transform.transform_vector3(Vec3::NEG_Z);
    }
}

#[cold]
fn warn_of_missing_clip(hierarchy: &Hierarchy, index: usize) {
    hierarchy.missing_clip_warning.call_once(|| {
        if let Err(error) = hierarchy.find_clip(index.into()) {
            let message = format_args!("`Spawned::animation` is ignored: {error}");
            pushgraph::give_warning(module_path!(), message);
        }
    });
}

impl std::fmt::Debug for Spawned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Spawned")
            .field("transform", &self.transform)
            .field("animation", &self.animation)
            .field("playbacks", &self.playbacks)
            .finish_non_exhaustive()
    }
}

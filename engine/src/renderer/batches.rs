//! Sorts instances into batches, each of which can be one instanced draw.
//!
//! Batches are drawn in the order in which their first instances appear in the scene.

use std::collections::HashMap;

use glam::Vec3;
use pushgraph::{Frame, Gpu, Texture};
use slotmap::SecondaryMap;

use super::bound_lobes::LobeWarnings;
use super::coplanar::{FlatBox, FlatBoxes};
use super::materials::BoundMaterial;
use super::volume_batches::VolumeBatches;
use crate::scene::{Id, Instance, Material, MaterialProgram, Mesh, Primitives, Scene};

/// The step that draws an instance.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MeshStep {
    Opaque,
    /// The end of the lighting step, for a material that transmits and is not blended.
    Transmission,
    Transparency,
}

/// What the instances of one draw have in common.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub mesh: &'a Mesh,
    pub bound_material: &'a BoundMaterial<'a>,
    /// Whether the transforms flip the winding order.
    pub is_mirrored: bool,
    /// Which of the frame's instance buffers has the instances.
    pub page: u32,
    /// The deformed pose whose vertices are drawn, or `NOT_DEFORMED`.
    pub deformed: u32,
    pub step: MeshStep,
    pub can_cast_shadow: bool,
}

impl<'a> Batch<'a> {
    /// The material shader that draws the batch, if any does.
    #[inline]
    pub fn program(&self) -> Option<&'a MaterialProgram> {
        let own = self.bound_material.own?;
        (self.mesh.primitives == Primitives::Triangles).then(|| own.shader.program())
    }
}

/// What tells the batches of one material apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct BatchKey {
    pub mesh: Id<Mesh>,
    pub is_mirrored: bool,
    pub page: u32,
    pub deformed: u32,
}

struct MaterialBatches<'a> {
    bound_material: &'a BoundMaterial<'a>,
    /// The batch that the material's last instance went to. Most materials have no other, and then
    /// nothing is hashed.
    recent: Option<(BatchKey, u32)>,
}

pub(super) struct Batcher<'a> {
    pub batches: Vec<Batch<'a>>,
    /// Whether any batch has lobes.
    pub has_lobes: bool,
    /// Whether any batch's material has a shader.
    pub has_shaders: bool,
    /// Whether an instance may join an existing batch.
    merges: bool,
    materials: SecondaryMap<slotmap::DefaultKey, MaterialBatches<'a>>,
    /// The batches that have been replaced as their material's `recent`.
    earlier: HashMap<(Id<Material>, BatchKey), u32>,
    flat_boxes: FlatBoxes,
    volumes: VolumeBatches,
}

impl<'a> Batcher<'a> {
    /// Uploads the scene's materials.
    pub fn new(
        gpu: &Gpu,
        white: &'a Texture,
        frame: &mut Frame<'a>,
        scene: &'a Scene,
        merges: bool,
        warnings: &LobeWarnings,
    ) -> Self {
        let mut materials = SecondaryMap::new();
        for (id, material) in scene.materials.iter() {
            let bound = BoundMaterial::new(gpu, white, frame, scene, material, warnings);
            let batches = MaterialBatches {
                bound_material: frame.alloc(bound),
                recent: None,
            };
            materials.insert(id.0, batches);
        }
        Self {
            batches: Vec::new(),
            has_lobes: false,
            has_shaders: false,
            merges,
            materials,
            earlier: HashMap::new(),
            flat_boxes: FlatBoxes::default(),
            volumes: VolumeBatches::default(),
        }
    }

    /// Returns the index of the batch for the scene's next instance, or `None` if its material has been
    /// removed. `center` and `half_size` are the instance's bounds.
    #[inline]
    pub fn add(
        &mut self,
        instance: &Instance,
        key: BatchKey,
        mesh: &'a Mesh,
        center: Vec3,
        half_size: Vec3,
    ) -> Option<u32> {
        let material = instance.material;
        let of_material = self.materials.get_mut(material.0)?;
        let bound_material = of_material.bound_material;
        let is_blended = bound_material.is_blended;
        let existing = match of_material.recent {
            _ if !self.merges => None,
            Some((recent_key, batch)) if recent_key == key => Some(batch),
            Some((recent_key, batch)) => {
                self.earlier.insert((material, recent_key), batch);
                self.earlier.get(&(material, key)).copied()
            }
            None => None,
        };
        let flat_box = FlatBox::new(center, half_size).filter(|_| self.merges && !is_blended);
        let keeps_order = |&batch: &u32| {
            flat_box.is_none_or(|flat_box| !self.flat_boxes.may_hide(flat_box, batch))
        };
        let mut existing = existing.filter(keeps_order);
        if bound_material.lobes.is_some_and(|lobes| lobes.has_volume()) {
            let next = self.batches.len() as u32;
            existing = self.volumes.join(existing, next, instance, mesh);
        }
        let batch = existing.unwrap_or_else(|| {
            let has_lobes = bound_material.lobes.is_some();
            self.has_lobes |= has_lobes;
            let is_clear = has_lobes && bound_material.material.is_clear();
            self.has_shaders |= bound_material.own.is_some();
            self.batches.push(Batch {
                mesh,
                bound_material,
                is_mirrored: key.is_mirrored,
                page: key.page,
                deformed: key.deformed,
                step: if is_blended {
                    MeshStep::Transparency
                } else if has_lobes && bound_material.material.transmits() {
                    MeshStep::Transmission
                } else {
                    MeshStep::Opaque
                },
                can_cast_shadow: !is_blended
                    && !is_clear
                    && mesh.primitives == Primitives::Triangles,
            });
            self.batches.len() as u32 - 1
        });
        of_material.recent = Some((key, batch));
        if let Some(flat_box) = flat_box {
            self.flat_boxes.push(flat_box, batch);
        }
        Some(batch)
    }

    /// Returns the batches. Each one that has a volume gets a copy of its material with its scale.
    pub fn finish(self, frame: &mut Frame<'a>) -> &'a [Batch<'a>] {
        let batches = frame.collect(self.batches);
        for (batch, to_world) in self.volumes.0 {
            let batch = &mut batches[batch as usize];
            let mut bound = *batch.bound_material;
            bound.lobes = bound.lobes.map(|lobes| lobes.scaled(frame, to_world));
            batch.bound_material = frame.alloc(bound);
        }
        batches
    }
}

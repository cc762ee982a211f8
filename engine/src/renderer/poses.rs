//! The poses of a frame's skinned and morphed instances.
//!
//! The vertex shader skins with up to four joints. A pose with morph weights or further joints is
//! *deformed* instead: a compute pass writes its vertices to a buffer, from which every pass draws.
//! That pass skins only a mesh with further joints. So a vertex hook gets unskinned vertices whatever the
//! morph weights are, and copies with equal weights share their vertices and their draw.

use glam::{Mat4, Vec4};
use pushgraph::bytemuck::{NoUninit, cast_slice};
use pushgraph::{Buffer, DrawCommands, Frame, FrameData, ShaderData};
use slotmap::SecondaryMap;

use super::shader_data::NO_SKIN;
use crate::scene::{Bounds, Deformation, Id, Mesh, Vertex};

/// [`InstancePose::deformed`] for a pose that is drawn from the mesh's own vertices.
pub(super) const NOT_DEFORMED: u32 = u32::MAX;
const VERTEX_BYTES: u64 = size_of::<Vertex>() as u64;
/// The least `maxStorageBufferRange`, and the least `maxComputeWorkGroupCount`.
const MAX_BUFFER_BYTES: u64 = 1 << 27;
const MAX_GROUPS: u64 = 65535;

/// What an instance's joints and morph weights make of its mesh.
#[derive(Clone, Copy)]
pub(super) struct InstancePose {
    /// The first of the joint matrices for the vertex shader, or [`NO_SKIN`].
    pub first_joint: u32,
    /// The index in [`FramePoses::deformed`], or [`NOT_DEFORMED`].
    pub deformed: u32,
    /// The bounds in the mesh's space.
    pub bounds: Bounds,
    /// Negative if the joints mirror.
    pub handedness: f32,
}

impl InstancePose {
    #[inline]
    fn at_rest(mesh: &Mesh) -> Self {
        Self {
            first_joint: NO_SKIN,
            deformed: NOT_DEFORMED,
            bounds: mesh.bounds(),
            handedness: 1.0,
        }
    }

    pub fn is_at_rest(&self) -> bool {
        self.first_joint == NO_SKIN && self.deformed == NOT_DEFORMED
    }
}

/// What an instance gives to pose its mesh.
#[derive(Clone, Copy)]
pub(super) struct PoseInputs<'p> {
    pub joints: &'p [Mat4],
    pub morph_weights: &'p [f32],
}

impl PoseInputs<'_> {
    #[inline]
    pub fn equals(&self, other: &PoseInputs<'_>) -> bool {
        same_bits(self.joints, other.joints) && same_bits(self.morph_weights, other.morph_weights)
    }
}

#[inline]
pub(super) fn same_bits<T: NoUninit>(a: &[T], b: &[T]) -> bool {
    a.len() == b.len() && (a.is_empty() || cast_slice::<T, u8>(a) == cast_slice::<T, u8>(b))
}

/// `Pose` in `deform.hlsl`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct PackedPose {
    first_joint: u32,
    first_weight: u32,
}

struct DeformedPose<'p> {
    /// The pose's place in the order in which the poses were added.
    index: usize,
    mesh_id: Id<Mesh>,
    mesh: &'p Mesh,
    deformation: &'p Deformation,
    packed: PackedPose,
}

/// Collects poses. Successive instances of a mesh share a pose while their inputs are the same.
#[derive(Default)]
pub(super) struct PoseList<'p> {
    matrices: Vec<Mat4>,
    morph_weights: Vec<f32>,
    deformed: Vec<DeformedPose<'p>>,
    last_of_mesh: SecondaryMap<slotmap::DefaultKey, (PoseInputs<'p>, InstancePose)>,
    by_slot: Vec<(usize, InstancePose)>,
}

/// The uploaded poses.
#[derive(Clone, Copy)]
pub(super) struct FramePoses<'a> {
    pub joints: FrameData,
    /// The vertices of each deformed pose.
    pub deformed: &'a [Buffer],
    /// The buffers that `deformed` has parts of.
    pub buffers: &'a [Buffer],
    by_slot: &'a [(usize, InstancePose)],
}

impl<'p> PoseList<'p> {
    /// Adds the pose of the instance that has `slot` in the scene's pool.
    #[inline]
    pub fn add(
        &mut self,
        slot: usize,
        mesh_id: Id<Mesh>,
        mesh: &'p Mesh,
        inputs: PoseInputs<'p>,
    ) -> InstancePose {
        if mesh.is_plain() && !mesh.is_posed_by(inputs.joints) {
            return InstancePose::at_rest(mesh);
        }
        self.add_posed(slot, mesh_id, mesh, inputs)
    }

    #[inline(never)]
    fn add_posed(
        &mut self,
        slot: usize,
        mesh_id: Id<Mesh>,
        mesh: &'p Mesh,
        mut inputs: PoseInputs<'p>,
    ) -> InstancePose {
        inputs.joints = inputs.joints.get(..mesh.joint_count()).unwrap_or_default();
        let pose = match self.last_of_mesh.get(mesh_id.0) {
            Some((last_inputs, pose)) if last_inputs.equals(&inputs) => *pose,
            _ => self.add_distinct(mesh_id, mesh, inputs),
        };
        self.by_slot.push((slot, pose));
        pose
    }

    fn add_distinct(
        &mut self,
        mesh_id: Id<Mesh>,
        mesh: &'p Mesh,
        inputs: PoseInputs<'p>,
    ) -> InstancePose {
        let mut pose = InstancePose {
            bounds: mesh.posed_bounds(inputs.joints, inputs.morph_weights),
            ..InstancePose::at_rest(mesh)
        };
        if let Some(first) = inputs.joints.first() {
            pose.first_joint = self.matrices.len() as u32;
            pose.handedness = handedness(first);
            self.matrices.extend_from_slice(inputs.joints);
        }
        if let Some(deformation) = mesh.deformation_for(inputs.joints, inputs.morph_weights) {
            let is_alike = |(last, _): &&(PoseInputs<'_>, _)| {
                !deformation.has_further_joints
                    && same_bits(last.morph_weights, inputs.morph_weights)
            };
            if let Some((_, last)) = self.last_of_mesh.get(mesh_id.0).filter(is_alike) {
                pose.deformed = last.deformed;
            } else {
                let mut packed = PackedPose {
                    first_joint: NO_SKIN,
                    first_weight: self.morph_weights.len() as u32,
                };
                if deformation.has_further_joints {
                    std::mem::swap(&mut packed.first_joint, &mut pose.first_joint);
                }
                pose.deformed = self.deformed.len() as u32;
                self.deformed.push(DeformedPose {
                    index: self.deformed.len(),
                    mesh_id,
                    mesh,
                    deformation,
                    packed,
                });
                self.morph_weights
                    .extend(deformation.weights(inputs.morph_weights));
            }
        }
        self.last_of_mesh.insert(mesh_id.0, (inputs, pose));
        pose
    }

    /// Uploads the joints, and declares one pass for all the deformed poses of each mesh. `name` names
    /// the passes and their buffers.
    pub fn upload<'a>(mut self, frame: &mut Frame<'a>, name: &str) -> FramePoses<'a> {
        let mut poses = FramePoses {
            joints: frame.data(&self.matrices),
            deformed: &[],
            buffers: &[],
            by_slot: frame.collect(self.by_slot),
        };
        if self.deformed.is_empty() {
            return poses;
        }
        let morph_weights = frame.data(&self.morph_weights);
        let mut buffers = Vec::new();
        let mut deformed = vec![None; self.deformed.len()];
        self.deformed.sort_by_key(|pose| pose.mesh_id.slot());
        for of_mesh in self.deformed.chunk_by(|a, b| a.mesh_id == b.mesh_id) {
            let pose_bytes = u64::from(of_mesh[0].mesh.geometry().vertex_count()) * VERTEX_BYTES;
            let capacity = (MAX_BUFFER_BYTES / pose_bytes).clamp(1, MAX_GROUPS);
            for group in of_mesh.chunks(capacity as usize) {
                // Rounding up keeps the graph's plan while the number of distinct poses wavers.
                let room = (group.len() as u64).next_power_of_two().min(capacity);
                let buffer = frame.buffer(name, room * pose_bytes);
                deform(frame, name, group, [poses.joints, morph_weights], buffer);
                for (place, pose) in (0..).zip(group) {
                    let bytes = place * pose_bytes..(place + 1) * pose_bytes;
                    deformed[pose.index] = Some(buffer.slice(bytes));
                }
                buffers.push(buffer);
            }
        }
        poses.deformed = frame.collect(deformed.into_iter().flatten());
        poses.buffers = frame.collect(buffers);
        poses
    }
}

/// Declares the passes that write the poses of `group`, which are of one mesh, one after another to `buffer`.
fn deform(
    frame: &mut Frame<'_>,
    name: &str,
    group: &[DeformedPose<'_>],
    [joints, morph_weights]: [FrameData; 2],
    buffer: Buffer,
) {
    let DeformedPose {
        mesh, deformation, ..
    } = group[0];
    let geometry = mesh.geometry();
    let packed = frame.collect(group.iter().map(|pose| pose.packed));
    let poses = frame.data(packed);
    for (vertices, table) in &deformation.parts {
        let start = u64::from(vertices.start) * VERTEX_BYTES;
        let end = u64::from(vertices.end) * VERTEX_BYTES;
        let later_vertices = u64::from(geometry.vertex_count() - vertices.end);
        let written = buffer.slice(start..buffer.size() - later_vertices * VERTEX_BYTES);
        frame
            .compute(name, &deformation.pipeline)
            .bind("at_rest", geometry.buffer().slice(start..end))
            .bind("deformed", written)
            .bind("table", table)
            .bind("poses", poses)
            .bind("joints", joints)
            .bind("morph_weights", morph_weights)
            .set("vertex_count", vertices.len() as u32)
            .set("pose_stride", geometry.vertex_count())
            .dispatch_over([vertices.len() as u32, group.len() as u32]);
    }
}

impl FramePoses<'_> {
    /// The pose that was added for `slot`, unless that is the rest pose. The slots must have come in order.
    pub fn of_slot(&self, slot: usize) -> Option<InstancePose> {
        let found = self.by_slot.binary_search_by_key(&slot, |&(slot, _)| slot);
        Some(self.by_slot[found.ok()?].1).filter(|pose| !pose.is_at_rest())
    }
}

/// Draws `mesh` with the vertices of a deformed pose. The pass must list their buffer with `may_draw_from`.
pub(super) fn draw_deformed(
    cmd: &mut DrawCommands<'_>,
    mesh: &Mesh,
    vertices: Buffer,
    instances: std::ops::Range<u32>,
) {
    // A deformable mesh comes from a glTF file, and the loader gives indices to all of those.
    let geometry = mesh.geometry();
    let indices = geometry.buffer().slice(geometry.index_offset()..);
    cmd.vertex_buffer(0, vertices);
    cmd.index_buffer(indices, geometry.index_type());
    cmd.draw_indexed(0..geometry.index_count(), 0, instances);
}

/// The determinant of a transform's linear part, which is negative if the transform mirrors.
pub(super) fn handedness(transform: &Mat4) -> f32 {
    let [x, y, z] = [transform.x_axis, transform.y_axis, transform.z_axis].map(Vec4::truncate);
    x.cross(y).dot(z)
}

//! Uploads a scene's visible instances once for all the passes of a frame, and culls them.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::bytemuck::cast_slice;
use pushgraph::{Frame, FrameData};
use slotmap::SecondaryMap;

use super::batches::{Batch, BatchKey, Batcher};
use super::shader_data::{NO_SKIN, PackedInstance};
use super::state::Renderer;
use crate::scene::{Bounds, Instance, Mesh, Scene};

/// The instances of one storage buffer. A larger scene has several buffers, so that none exceeds
/// `maxStorageBufferRange`.
pub(super) const PAGE_INSTANCES: u32 = 1 << 17;

/// What culling and sorting need of one instance.
#[derive(Clone, Copy)]
pub(super) struct FrameInstance {
    /// The centre of the instance's bounding box, in world space.
    pub center: Vec3,
    half_size: Vec3,
    /// The instance's place in the frame's buffers, which follow the scene's order.
    pub index: u32,
    pub batch: u32,
    pub casts_shadow: bool,
}

pub(super) struct FrameInstances<'a> {
    /// The visible instances, by batch and then in the scene's order.
    pub all: &'a [FrameInstance],
    pub batches: &'a [Batch<'a>],
    /// Whether any batch has lobes.
    pub has_lobes: bool,
    /// The world-space bounds of all the instances.
    pub bounds: Bounds,
    /// The buffers of [`PackedInstance`]s. There is at least one.
    pub pages: &'a [FrameData],
    /// The joint matrices of all the instances.
    pub joints: FrameData,
    /// Whether a material may have a rendered image as a map.
    pub has_rendered_images: bool,
}

impl<'a> FrameInstances<'a> {
    pub fn gather(renderer: &'a Renderer, frame: &mut Frame<'a>, scene: &'a Scene) -> Self {
        profiling::scope!("gather instances");
        let mut batcher = Batcher::new(
            &renderer.gpu,
            &renderer.white,
            frame,
            scene,
            renderer.instancing,
            &renderer.lobe_warnings,
        );
        let mut palette = JointPalette::default();
        let mut all_bounds = Bounds::EMPTY;
        let mut packed = renderer.packed_instances();
        packed.clear();
        let visible = scene.instances.values().filter(|each| each.is_visible);
        let all = frame.collect(visible.filter_map(|instance| {
            let mesh = scene.meshes.get(instance.mesh)?;
            let skinning = palette.add(instance, mesh);
            let bounds = skinning.bounds.transformed(instance.transform);
            let center = bounds.center();
            let half_size = bounds.size() / 2.0;
            // Skip an instance with empty or non-finite bounds. The shadow cascades are fitted to
            // the union of all bounds, so one such instance would ruin every shadow.
            if !(center + half_size).is_finite() {
                return None;
            }
            let index = packed.len() as u32;
            let key = BatchKey {
                mesh: instance.mesh,
                is_mirrored: handedness(&instance.transform) * skinning.handedness < 0.0,
                page: index / PAGE_INSTANCES,
            };
            let batch = batcher.add(instance, key, mesh, center, half_size)?;
            all_bounds = all_bounds.union(bounds);
            packed.push(PackedInstance {
                transform: instance.transform.to_cols_array(),
                tint: instance.tint.into(),
                first_joint: skinning.first_joint,
                _pad: [0; 3],
            });
            Some(FrameInstance {
                center,
                half_size,
                index,
                batch,
                casts_shadow: instance.casts_shadow,
            })
        }));
        let mut pages = Vec::from_iter(
            packed
                .chunks(PAGE_INSTANCES as usize)
                .map(|page| frame.data(page)),
        );
        if pages.is_empty() {
            pages.push(frame.data::<PackedInstance>(&[]));
        }
        let has_lobes = batcher.has_lobes;
        let batches = batcher.finish(frame);
        Self {
            all: sorted_by_batch(frame, all, batches.len()),
            batches,
            has_lobes,
            bounds: all_bounds,
            pages: frame.collect(pages),
            joints: frame.data(&palette.matrices),
            has_rendered_images: !scene.images.is_empty(),
        }
    }

    /// The instances whose bounds are not wholly outside one of the frustum's four side planes, or all
    /// instances if `culls` is false. The near and far planes are not tested.
    pub fn in_frustum(
        &self,
        world_to_clip: Mat4,
        culls: bool,
    ) -> impl Iterator<Item = &'a FrameInstance> + use<'a> {
        let [x, y, w] = [0, 1, 3].map(|row| world_to_clip.row(row));
        // Each row is one plane, so one matrix product gives the distances to all four.
        let planes = Mat4::from_cols(w + x, w - x, w + y, w - y).transpose();
        let abs_planes = planes.abs();
        self.all.iter().filter(move |instance| {
            !culls
                || (planes * instance.center.extend(1.0)
                    + abs_planes * instance.half_size.extend(0.0))
                .cmpge(Vec4::ZERO)
                .all()
        })
    }
}

/// A stable counting sort.
fn sorted_by_batch<'a>(
    frame: &Frame<'a>,
    instances: &'a [FrameInstance],
    batch_count: usize,
) -> &'a [FrameInstance] {
    if instances.is_sorted_by_key(|instance| instance.batch) {
        return instances;
    }
    let next_places = frame.collect(std::iter::repeat_n(0, batch_count));
    for instance in instances {
        next_places[instance.batch as usize] += 1;
    }
    let mut start = 0;
    for place in next_places.iter_mut() {
        start += std::mem::replace(place, start);
    }
    let sorted = frame.collect(instances.iter().copied());
    for instance in instances {
        let place = &mut next_places[instance.batch as usize];
        sorted[*place] = *instance;
        *place += 1;
    }
    sorted
}

/// The determinant of a transform's linear part, which is negative if the transform mirrors.
fn handedness(transform: &Mat4) -> f32 {
    let [x, y, z] = [transform.x_axis, transform.y_axis, transform.z_axis].map(Vec4::truncate);
    x.cross(y).dot(z)
}

/// What an instance's joints make of its mesh.
#[derive(Clone, Copy)]
pub(super) struct Skinning {
    pub first_joint: u32,
    /// The bounds in the mesh's space.
    bounds: Bounds,
    pub handedness: f32,
}

/// The frame's joint matrices. Successive instances of a mesh share theirs while their pose is the same.
#[derive(Default)]
pub(super) struct JointPalette {
    pub matrices: Vec<Mat4>,
    /// For each skinned mesh, its last instance's skinning.
    last_of_mesh: SecondaryMap<slotmap::DefaultKey, Skinning>,
}

impl JointPalette {
    #[inline]
    pub fn add(&mut self, instance: &Instance, mesh: &Mesh) -> Skinning {
        if mesh.is_posed_by(&instance.joints) {
            return self.add_posed(instance, mesh);
        }
        Skinning {
            first_joint: NO_SKIN,
            bounds: mesh.bounds(),
            handedness: 1.0,
        }
    }

    fn add_posed(&mut self, instance: &Instance, mesh: &Mesh) -> Skinning {
        let joints = &instance.joints[..mesh.joint_count()];
        if let Some(&last) = self.last_of_mesh.get(instance.mesh.0) {
            let last_joints = &self.matrices[last.first_joint as usize..][..joints.len()];
            if cast_slice::<Mat4, u8>(last_joints) == cast_slice::<Mat4, u8>(joints) {
                return last;
            }
        }
        let skinning = Skinning {
            first_joint: self.matrices.len() as u32,
            bounds: mesh.posed_bounds(joints),
            handedness: handedness(&joints[0]),
        };
        self.matrices.extend_from_slice(joints);
        self.last_of_mesh.insert(instance.mesh.0, skinning);
        skinning
    }
}

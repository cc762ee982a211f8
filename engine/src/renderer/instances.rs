//! Uploads a scene's visible instances once for all the passes of a frame, and culls them.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::{Frame, FrameData};

use super::batches::{Batch, BatchKey, Batcher};
use super::poses::{FramePoses, PoseInputs, PoseList, handedness};
use super::shader_data::PackedInstance;
use super::state::Renderer;
use crate::scene::{Bounds, Scene};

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
    /// The instance's place in the scene's pool.
    pub slot: u32,
    pub batch: u32,
    pub casts_shadow: bool,
}

impl FrameInstance {
    /// The distance from `point` to the instance's bounding box; 0 inside the box.
    pub fn distance_to(&self, point: Vec3) -> f32 {
        let outside = (point - self.center).abs() - self.half_size;
        outside.max(Vec3::ZERO).length()
    }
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
    pub poses: FramePoses<'a>,
    /// Whether a material may have a rendered image as a map.
    pub has_rendered_images: bool,
    /// Whether a material shader draws any batch.
    pub has_shaders: bool,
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
        let mut poses = PoseList::default();
        let mut all_bounds = Bounds::EMPTY;
        let mut packed = renderer.packed_instances();
        packed.clear();
        let visible = scene.instances.iter().filter(|(_, each)| each.is_visible);
        let all = frame.collect(visible.filter_map(|(id, instance)| {
            let mesh = scene.meshes.get_or_warn(instance.mesh)?;
            let inputs = PoseInputs {
                joints: &instance.joints,
                morph_weights: &instance.morph_weights,
            };
            let pose = poses.add(id.slot(), instance.mesh, mesh, inputs);
            let bounds = pose.bounds.transformed(instance.transform);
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
                is_mirrored: handedness(&instance.transform) * pose.handedness < 0.0,
                deformed: pose.deformed,
                page: index / PAGE_INSTANCES,
            };
            let Some(batch) = batcher.add(instance, key, mesh, center, half_size) else {
                scene.materials.warn_if_foreign(instance.material);
                return None;
            };
            all_bounds = all_bounds.union(bounds);
            packed.push(PackedInstance {
                transform: instance.transform.to_cols_array(),
                tint: instance.tint.into(),
                first_joint: pose.first_joint,
                _pad: [0; 3],
            });
            Some(FrameInstance {
                center,
                half_size,
                index,
                slot: id.slot() as u32,
                batch,
                casts_shadow: instance.casts_shadow,
            })
        }));
        let has_shaders = batcher.has_shaders;
        if has_shaders {
            all_bounds = all_bounds.union(allow_for_hooks(all, &batcher.batches));
        }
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
            poses: poses.upload(frame, "deformed vertices"),
            has_shaders,
            has_rendered_images: !scene.images.is_empty(),
        }
    }

    /// The batches that a material shader draws.
    pub fn batches_with_shaders(&self) -> impl Iterator<Item = &'a Batch<'a>> + use<'a> {
        let candidates = if self.has_shaders { self.batches } else { &[] };
        candidates.iter().filter(|batch| batch.program().is_some())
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

/// Grows the bounds of the instances whose vertices a hook may move, and returns the union of those bounds.
fn allow_for_hooks(instances: &mut [FrameInstance], batches: &[Batch<'_>]) -> Bounds {
    let mut grown = Bounds::EMPTY;
    for instance in instances {
        let program = batches[instance.batch as usize].program();
        if let Some(distance) = program.and_then(|program| program.max_displacement) {
            instance.half_size += distance;
            grown = grown.union(Bounds {
                min: instance.center - instance.half_size,
                max: instance.center + instance.half_size,
            });
        }
    }
    grown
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

//! A volume's thickness is in the mesh's units, and the fragment stage does not know its instance. So
//! instances with a volume share a batch only if they have the same scale, which the batch binds.

use glam::Mat3;

use crate::scene::{Instance, Mesh};

/// Scales that differ by less than this fraction are the same.
const RELATIVE_TOLERANCE: f32 = 1e-3;

/// Each batch that has a volume with the linear part of its first instance's transform, by batch.
#[derive(Default)]
pub(super) struct VolumeBatches(pub Vec<(u32, Mat3)>);

impl VolumeBatches {
    /// Returns `existing` if `instance` may join that batch. Otherwise notes the instance's scale for
    /// the batch `next`, which the caller must then add.
    #[cold]
    pub fn join(
        &mut self,
        existing: Option<u32>,
        next: u32,
        instance: &Instance,
        mesh: &Mesh,
    ) -> Option<u32> {
        let mut to_world = Mat3::from_mat4(instance.transform);
        if mesh.is_posed_by(&instance.joints) {
            to_world *= Mat3::from_mat4(instance.joints[0]);
        }
        let joined = existing.filter(|batch| {
            let found = self.0.binary_search_by_key(batch, |&(batch, _)| batch);
            found.is_ok_and(|found| scales_alike(self.0[found].1, to_world))
        });
        if joined.is_none() {
            self.0.push((next, to_world));
        }
        joined
    }
}

/// Whether both transforms turn a unit sphere into the same ellipsoid, however they rotate the sphere.
fn scales_alike(a: Mat3, b: Mat3) -> bool {
    let [a, b] = [a, b].map(|each| each * each.transpose());
    let smallest = a.x_axis.x.min(a.y_axis.y).min(a.z_axis.z);
    a.abs_diff_eq(b, smallest * RELATIVE_TOLERANCE)
}

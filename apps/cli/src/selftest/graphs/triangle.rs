//! The geometry that the random rays hit.

use pushgraph::{BlasDesc, Gpu, PersistentBlas, Result};

/// A bottom level of one triangle, which outlives the frame, and the triangle's depth in the model.
#[derive(Clone)]
pub struct MovingTriangle {
    pub level: PersistentBlas,
    pub depth: u32,
}

impl MovingTriangle {
    /// `None` on a device without acceleration structures.
    pub fn new(gpu: &Gpu) -> Result<Option<Self>> {
        if !gpu.info().has_acceleration_structures {
            return Ok(None);
        }
        let level = gpu.persistent_blas("triangle", BlasDesc::triangles(&corners(0), &[]))?;
        Ok(Some(Self { level, depth: 0 }))
    }
}

pub fn corners(depth: u32) -> [[f32; 3]; 3] {
    let z = depth as f32;
    [[0.0, 0.0, z], [0.9, 0.0, z], [0.0, 0.9, z]]
}

//! glam's matrices as the transforms of instances.
#![forbid(unsafe_code)]

use glam::{Affine3, Affine3A, Mat4};

use super::instance::InstanceTransform;

impl InstanceTransform for Mat4 {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        let rows = self.transpose();
        [rows.x_axis.into(), rows.y_axis.into(), rows.z_axis.into()]
    }
}

impl InstanceTransform for Affine3A {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        rows_of(self.to_cols_array_2d())
    }
}

impl InstanceTransform for Affine3 {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        rows_of(self.to_cols_array_2d())
    }
}

#[inline(always)]
fn rows_of([x, y, z, w]: [[f32; 3]; 4]) -> [[f32; 4]; 3] {
    [
        [x[0], y[0], z[0], w[0]],
        [x[1], y[1], z[1], w[1]],
        [x[2], y[2], z[2], w[2]],
    ]
}

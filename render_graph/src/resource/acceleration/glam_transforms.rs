//! glam's matrices as the transforms of instances.
#![forbid(unsafe_code)]

use glam::{Affine3, Affine3A, Mat4};

use super::instance::InstanceRows;

impl InstanceRows for Mat4 {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        let rows = self.transpose();
        [rows.x_axis.into(), rows.y_axis.into(), rows.z_axis.into()]
    }
}

impl InstanceRows for Affine3A {
    #[inline(always)]
    fn to_instance_rows(&self) -> [[f32; 4]; 3] {
        rows_of(self.to_cols_array_2d())
    }
}

impl InstanceRows for Affine3 {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn glam_s_matrices_give_the_rows_that_their_columns_give() {
        let columns = [
            [1.0, 2.0, 3.0],
            [4.0, 5.0, 6.0],
            [7.0, 8.0, 9.0],
            [10.0, 11.0, 12.0],
        ];
        let rows = [
            [1.0, 4.0, 7.0, 10.0],
            [2.0, 5.0, 8.0, 11.0],
            [3.0, 6.0, 9.0, 12.0],
        ];
        let affine = Affine3A::from_cols_array_2d(&columns);
        let matrix = Mat4::from(affine);
        assert_eq!(affine.to_instance_rows(), rows);
        assert_eq!(
            Affine3::from_cols_array_2d(&columns).to_instance_rows(),
            rows
        );
        assert_eq!(matrix.to_instance_rows(), rows);
        assert_eq!(matrix.to_cols_array_2d().to_instance_rows(), rows);
    }
}

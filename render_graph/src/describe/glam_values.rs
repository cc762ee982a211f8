//! glam's types as values. Each gives its numbers without its padding, and a matrix its columns.

use glam::{
    Affine2, Affine3, Affine3A, BVec2, BVec3, BVec3A, BVec4, BVec4A, IVec2, IVec3, IVec4, Mat2,
    Mat3, Mat3A, Mat4, Quat, UVec2, UVec3, UVec4, Vec2, Vec3, Vec3A, Vec4,
};

use super::value::{Number, Numbers};

macro_rules! vectors {
    ($($array:ty: $($glam:ty),*;)*) => {$($(
        impl Numbers for $glam {
            const COUNT: usize = <$array>::COUNT;
            const VECTOR_LENGTH: Option<usize> = Some(Self::COUNT);

            #[inline]
            fn number(&self, index: usize) -> Number {
                <$array>::from(*self).number(index)
            }
        }
    )*)*};
}

vectors! {
    [f32; 2]: Vec2;
    [f32; 3]: Vec3, Vec3A;
    [f32; 4]: Vec4, Quat;
    [i32; 2]: IVec2;
    [i32; 3]: IVec3;
    [i32; 4]: IVec4;
    [u32; 2]: UVec2;
    [u32; 3]: UVec3;
    [u32; 4]: UVec4;
    [bool; 2]: BVec2;
    [bool; 3]: BVec3, BVec3A;
    [bool; 4]: BVec4, BVec4A;
}

macro_rules! matrices {
    ($($columns:literal of $rows:literal: $($glam:ty),*;)*) => {$($(
        impl Numbers for $glam {
            const COUNT: usize = $columns * $rows;
            const VECTOR_LENGTH: Option<usize> = Some($rows);

            #[inline]
            fn number(&self, index: usize) -> Number {
                self.to_cols_array().number(index)
            }
        }
    )*)*};
}

matrices! {
    2 of 2: Mat2;
    3 of 3: Mat3, Mat3A;
    4 of 4: Mat4;
    3 of 2: Affine2;
    4 of 3: Affine3, Affine3A;
}

//! The arithmetic on an instance's transform. It runs for each instance in each frame, and the
//! compiler does not vectorize it, so x86-64 gets SSE, which every such processor has.

#[cfg(not(target_arch = "x86_64"))]
pub(super) use portable::{is_surely_invertible, rows_of};
#[cfg(target_arch = "x86_64")]
pub(super) use sse::{is_surely_invertible, rows_of};

/// The first three rows of an affine matrix.
pub(super) type Rows = [[f32; 4]; 3];

/// The exact test, for a transform that fails the quick one.
#[cold]
pub(super) fn is_invertible(rows: Rows) -> bool {
    let [a, b, c] = rows.map(|row| row.map(f64::from));
    let determinant = a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0]);
    rows.as_flattened().iter().all(|number| number.is_finite()) && determinant != 0.0
}

/// `f32::is_normal`, in two instructions: adding 1 to an exponent of all zeros or all ones leaves none
/// of its upper seven bits set.
#[inline(always)]
fn is_normal(number: f32) -> bool {
    const EXPONENT_ONE: u32 = 1 << (f32::MANTISSA_DIGITS - 1);
    const UPPER_EXPONENT_BITS: u32 = 0xfe * EXPONENT_ONE;
    number.to_bits().wrapping_add(EXPONENT_ONE) & UPPER_EXPONENT_BITS != 0
}

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::{Rows, is_normal};

    #[inline(always)]
    pub fn rows_of(columns: &[[f32; 4]; 4]) -> Rows {
        [0, 1, 2].map(|row| columns.map(|column| column[row]))
    }

    /// The quick test, which nearly every transform passes. It fails for a number that is not finite,
    /// and where single precision cannot tell.
    #[inline(always)]
    pub fn is_surely_invertible([a, b, c]: &Rows) -> bool {
        let determinant = a[0] * (b[1] * c[2] - b[2] * c[1])
            + a[1] * (b[2] * c[0] - b[0] * c[2])
            + a[2] * (b[0] * c[1] - b[1] * c[0]);
        // The product is 0 for a finite translation, and otherwise NaN.
        is_normal(determinant + (a[3] + b[3] + c[3]) * 0.0)
    }
}

#[cfg(target_arch = "x86_64")]
mod sse {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{Rows, is_normal};

    #[inline(always)]
    pub fn rows_of(columns: &[[f32; 4]; 4]) -> Rows {
        let [x, y, z, w]: [__m128; 4] = cast(*columns);
        // SAFETY: SSE is part of x86-64.
        unsafe {
            let first_of_xy = _mm_unpacklo_ps(x, y);
            let first_of_zw = _mm_unpacklo_ps(z, w);
            cast([
                _mm_movelh_ps(first_of_xy, first_of_zw),
                _mm_movehl_ps(first_of_zw, first_of_xy),
                _mm_movelh_ps(_mm_unpackhi_ps(x, y), _mm_unpackhi_ps(z, w)),
            ])
        }
    }

    /// The determinant, as a triple product. The fourth lane holds the translation, and adds 0 to the
    /// sum if that is finite, and otherwise NaN.
    #[inline(always)]
    pub fn is_surely_invertible(rows: &Rows) -> bool {
        const YZXW: i32 = 0b11_00_10_01;
        let [a, b, c]: [__m128; 3] = cast(*rows);
        // SAFETY: SSE is part of x86-64.
        unsafe {
            let rotated = |lanes| _mm_shuffle_ps::<YZXW>(lanes, lanes);
            let cross = _mm_sub_ps(_mm_mul_ps(b, rotated(c)), _mm_mul_ps(rotated(b), c));
            let terms = _mm_mul_ps(a, rotated(cross));
            let halves = _mm_add_ps(terms, _mm_movehl_ps(terms, terms));
            is_normal(_mm_cvtss_f32(_mm_add_ss(halves, rotated(halves))))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const QUICK_TESTS: [fn(&Rows) -> bool; 2] =
        [is_surely_invertible, portable::is_surely_invertible];

    #[test]
    fn a_scale_whose_determinant_is_no_f32_is_still_invertible() {
        for scale in [1e-20, 1e20] {
            let rows = [
                [scale, 0.0, 0.0, 0.0],
                [0.0, scale, 0.0, 0.0],
                [0.0, 0.0, scale, 0.0],
            ];
            assert!(
                is_invertible(rows) && !QUICK_TESTS.iter().any(|test| test(&rows)),
                "{scale}"
            );
        }
    }

    /// Single precision is exact for small whole numbers, and many such matrices are singular.
    #[test]
    fn the_quick_tests_agree_with_the_exact_one_on_whole_numbers_and_on_those_not_finite() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..5_000 {
            let mut columns = [[0; 4]; 4].map(|column| column.map(|_| f32::from(rng.i8(-1..=2))));
            if round % 4 == 0 {
                columns[rng.usize(..4)][rng.usize(..3)] = [f32::NAN, f32::INFINITY][rng.usize(..2)];
            }
            let rows = rows_of(&columns);
            assert_eq!(
                bytemuck::bytes_of(&rows),
                bytemuck::bytes_of(&portable::rows_of(&columns))
            );
            assert_eq!(
                QUICK_TESTS.map(|test| test(&rows)),
                [is_invertible(rows); 2],
                "{rows:?}"
            );
        }
    }
}

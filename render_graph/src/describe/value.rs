//! Values that are set by name, and converted to the shader's type.

use super::Scalar;

/// A number, a `bool`, or arrays of them, for a constant that is set by name.
///
/// A float field takes any float, and an integer field takes any integer within its range. A matrix
/// is given as its columns, one after the other, or as its rows if the shader declares it
/// `row_major`. The shader's array and matrix strides are applied for you.
///
/// With the feature `glam-0-34`, glam's vectors of `f32`, `i32`, `u32` and `bool` are values too, as are
/// its `f32` matrices, quaternions and affine transforms, and arrays of all those. A quaternion is a
/// `float4` with the scalar part last. An affine transform is its columns and then its translation,
/// which in 3D is HLSL's `float3x4` and GLSL's `mat4x3`.
#[expect(private_bounds, reason = "sealed")]
pub trait Value: Numbers {}

impl<T: Numbers> Value for T {}

/// A value as a flat list of `COUNT` numbers.
pub(crate) trait Numbers {
    const COUNT: usize;
    /// The length of the vectors or columns, if the type has any. An array does not say.
    const VECTOR_LENGTH: Option<usize> = None;

    fn number(&self, index: usize) -> Number;
}

/// Whether a `V` suits a field whose vectors have `length` numbers. An array of scalars takes any.
#[inline(always)]
pub(crate) fn suits_vectors_of<V: Numbers>(length: u8) -> bool {
    V::VECTOR_LENGTH.is_none_or(|own| own == usize::from(length) || length == 1)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Float(f64),
    Integer(i128),
}

impl Number {
    /// The bits of the number as the type `scalar`. `None` if one is a float and the other an
    /// integer, or if the integer is out of range.
    #[inline]
    pub fn encode(self, scalar: Scalar) -> Option<u64> {
        let fits =
            |value: i128, from: i128, bytes: u8| (from..from + (1 << (8 * bytes))).contains(&value);
        match (self, scalar) {
            (Self::Float(value), Scalar::Float(4)) => Some((value as f32).to_bits().into()),
            (Self::Float(value), Scalar::Float(8)) => Some(value.to_bits()),
            (Self::Float(value), Scalar::Float(2)) => Some(half_bits(value).into()),
            (Self::Integer(value), Scalar::Uint(bytes)) => {
                fits(value, 0, bytes).then_some(value as u64)
            }
            (Self::Integer(value), Scalar::Sint(bytes)) => {
                fits(value, -1 << (8 * bytes - 1), bytes).then_some(value as u64)
            }
            _ => None,
        }
    }
}

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Float(value) => write!(f, "the float {value:?}"),
            Self::Integer(value) => write!(f, "the integer {value}"),
        }
    }
}

/// The bits of the 16-bit float that is nearest to `value`.
fn half_bits(value: f64) -> u16 {
    let sign = u16::from(value.is_sign_negative()) << 15;
    if value.is_nan() {
        return 0x7e00;
    }
    let magnitude = value.abs().min(65536.0);
    let exponent = ((magnitude.to_bits() >> 52) as i32 - 1023).max(-14);
    let steps = (magnitude * 2f64.powi(10 - exponent)).round_ties_even() as u16;
    // The leading 1 of `steps` raises the exponent field to its biased value.
    sign | ((((exponent + 14) as u16) << 10) + steps)
}

macro_rules! numbers {
    ($($kind:ident as $wide:ty: $($rust:ty),*;)*) => {$($(
        impl Numbers for $rust {
            const COUNT: usize = 1;

            #[inline]
            fn number(&self, _: usize) -> Number {
                Number::$kind(*self as $wide)
            }
        }
    )*)*};
}

numbers! {
    Float as f64: f32, f64;
    Integer as i128: bool, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize;
}

impl<T: Numbers, const N: usize> Numbers for [T; N] {
    const COUNT: usize = N * T::COUNT;
    const VECTOR_LENGTH: Option<usize> = T::VECTOR_LENGTH;

    #[inline]
    fn number(&self, index: usize) -> Number {
        self[index / T::COUNT].number(index % T::COUNT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_are_rounded_as_ieee_754_says() {
        let cases = [
            (0.0, 0),
            (1.0, 0x3c00),
            (-2.0, 0xc000),
            (65504.0, 0x7bff),
            (1e9, 0x7c00),
        ];
        for (value, bits) in cases
            .into_iter()
            .chain([(2f64.powi(-24), 1), (1.0 / 3.0, 0x3555)])
        {
            assert_eq!(half_bits(value), bits, "{value}");
        }
    }

    #[test]
    fn an_integer_must_fit_its_field() {
        let encode = |value, scalar| Number::Integer(value).encode(scalar);
        assert_eq!(encode(255, Scalar::Uint(1)), Some(255));
        assert_eq!(encode(256, Scalar::Uint(1)), None);
        assert_eq!(encode(-1, Scalar::Uint(4)), None);
        assert_eq!(
            encode(-128, Scalar::Sint(1)).map(|bits| bits as u8),
            Some(0x80)
        );
        assert_eq!(encode(1 << 31, Scalar::Sint(4)), None);
        assert_eq!(encode(1, Scalar::Float(4)), None);
    }
}

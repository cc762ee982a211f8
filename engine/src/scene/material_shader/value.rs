//! The values that a material gives to its shader by name.

use glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph::DrawCommands;

/// A value for a variable of a [`MaterialShader`](crate::MaterialShader). It converts from `f32`, `i32`,
/// `u32`, `bool`, and glam's `Vec2`, `Vec3`, `Vec4` and `Mat4`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MaterialValue(TypedValue);

#[derive(Clone, Copy, Debug, PartialEq)]
enum TypedValue {
    Integer(i64),
    Float(f32),
    Vec2(Vec2),
    Vec3(Vec3),
    Vec4(Vec4),
    Mat4(Mat4),
}

impl MaterialValue {
    /// The value's type in HLSL. Every integer and `bool` is an `int` here.
    pub(super) fn type_name(&self) -> &'static str {
        match self.0 {
            TypedValue::Integer(_) => "int",
            TypedValue::Float(_) => "float",
            TypedValue::Vec2(_) => "float2",
            TypedValue::Vec3(_) => "float3",
            TypedValue::Vec4(_) => "float4",
            TypedValue::Mat4(_) => "float4x4",
        }
    }

    /// Whether a variable of this type in HLSL can hold the value.
    pub(super) fn fits(&self, type_name: &str) -> bool {
        match (self.0, type_name) {
            (TypedValue::Integer(value), "uint") => u32::try_from(value).is_ok(),
            (TypedValue::Integer(value), "int") => i32::try_from(value).is_ok(),
            _ => self.type_name() == type_name,
        }
    }

    pub(crate) fn set(&self, cmd: &mut DrawCommands<'_>, name: &str) {
        match self.0 {
            TypedValue::Integer(value) => cmd.set(name, value),
            TypedValue::Float(value) => cmd.set(name, value),
            TypedValue::Vec2(value) => cmd.set(name, value),
            TypedValue::Vec3(value) => cmd.set(name, value),
            TypedValue::Vec4(value) => cmd.set(name, value),
            TypedValue::Mat4(value) => cmd.set(name, value),
        }
    }

    /// The value as an error shows it.
    pub(super) fn describe(&self) -> String {
        match self.0 {
            TypedValue::Integer(value) => format!("the integer {value}"),
            _ => format!("a {}", self.type_name()),
        }
    }
}

macro_rules! conversions {
    ($($rust:ty => $variant:ident),*) => {$(
        impl From<$rust> for MaterialValue {
            fn from(value: $rust) -> Self {
                Self(TypedValue::$variant(value.into()))
            }
        }
    )*};
}

conversions!(
    bool => Integer, i32 => Integer, u32 => Integer, f32 => Float,
    Vec2 => Vec2, Vec3 => Vec3, Vec4 => Vec4, Mat4 => Mat4
);

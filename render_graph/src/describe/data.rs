//! Rust types whose memory layout is known, so that it can be compared with a shader's.

use std::fmt;
use std::marker::PhantomData;

use bytemuck::Pod;

use super::format::Numeric;

/// Plain data whose fields can be checked against a shader's. Only the derive implements it.
///
/// Derive it on a `#[repr(C)]` struct. The derive also implements `bytemuck::Pod`, and refuses a
/// struct with hidden padding. Fields pair with the shader's members by name, ignoring case and
/// underscores, or else by order; a field whose name starts with `_` is padding. A field may be of
/// any `Pod` type, such as glam's. If that type is not `ShaderData`, only the field's offset and
/// size are checked.
///
/// ```
/// #[derive(Clone, Copy, pushgraph::ShaderData)]
/// #[repr(C)]
/// struct Light {
///     position: [f32; 3],
///     _pad: f32, // the shader's next float3 starts at byte 16
///     color: [f32; 3],
///     range: f32,
/// }
/// ```
///
/// ```compile_fail
/// #[derive(Clone, Copy, pushgraph::ShaderData)]
/// #[repr(C)]
/// struct Padded(u8, u32);
/// ```
pub trait ShaderData: Pod {
    #[doc(hidden)]
    const LAYOUT: &'static DataLayout;
}

/// The type of one number, with its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum Scalar {
    Float(u8),
    Sint(u8),
    Uint(u8),
}

impl Scalar {
    pub(crate) fn bytes(self) -> u32 {
        let (Self::Float(bytes) | Self::Sint(bytes) | Self::Uint(bytes)) = self;
        bytes.into()
    }

    pub(crate) fn numeric(self) -> Numeric {
        match self {
            Self::Float(_) => Numeric::Float,
            Self::Sint(_) => Numeric::Sint,
            Self::Uint(_) => Numeric::Uint,
        }
    }

    /// Parses a name such as `f32` or `u8`.
    fn from_rust_name(name: &str) -> Option<Self> {
        let (kind, bits) = name.split_at_checked(1)?;
        let bytes = match bits {
            "8" => 1,
            "16" => 2,
            "32" => 4,
            "64" => 8,
            _ => return None,
        };
        match kind {
            "f" => Some(Self::Float(bytes)),
            "i" => Some(Self::Sint(bytes)),
            "u" => Some(Self::Uint(bytes)),
            _ => None,
        }
    }
}

/// Prints the type's name in HLSL, such as `float` or `uint16_t`.
impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self {
            Self::Float(_) => "float",
            Self::Sint(_) => "int",
            Self::Uint(_) => "uint",
        };
        match self.bytes() {
            4 => f.write_str(kind),
            bytes => write!(f, "{kind}{}_t", bytes * 8),
        }
    }
}

/// The memory layout of a Rust type, as `#[derive(ShaderData)]` describes it.
#[derive(Debug)]
#[doc(hidden)]
pub enum DataLayout {
    Scalar(Scalar),
    Array(&'static DataLayout, usize),
    Struct {
        name: &'static str,
        size: usize,
        fields: &'static [DataField],
    },
    /// A `Pod` type that is not `ShaderData`, and whose fields are therefore not known.
    Opaque {
        size: usize,
        alignment: usize,
        type_name: fn() -> &'static str,
    },
}

#[derive(Debug)]
#[doc(hidden)]
pub struct DataField {
    pub name: &'static str,
    pub offset: usize,
    pub layout: &'static DataLayout,
}

impl DataLayout {
    pub(crate) fn size(&self) -> usize {
        match *self {
            Self::Scalar(scalar) => scalar.bytes() as usize,
            Self::Array(element, count) => element.size() * count,
            Self::Struct { size, .. } | Self::Opaque { size, .. } => size,
        }
    }

    /// The type of a scalar, or of the scalars of an array. `None` for a struct or an opaque type.
    pub(crate) fn scalar(&self) -> Option<Scalar> {
        match self {
            Self::Scalar(scalar) => Some(*scalar),
            Self::Array(element, _) => element.scalar(),
            _ => None,
        }
    }

    /// The type that all numbers in a value have, also inside structs. An opaque type shows that
    /// type if its full name mentions one, as `glam::f32::vec3::Vec3`, `Vector3<f32>` and
    /// `[half::f16; 4]` do.
    pub(crate) fn uniform_scalar(&self) -> Option<Scalar> {
        let scalars: Vec<_> = match self {
            Self::Scalar(scalar) => return Some(*scalar),
            Self::Array(element, _) => return element.uniform_scalar(),
            Self::Struct { .. } => {
                let fields = self.fields();
                fields.map(|field| field.layout.uniform_scalar()).collect()
            }
            Self::Opaque { type_name, .. } => type_name()
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .map(Scalar::from_rust_name)
                .filter(Option::is_some)
                .collect(),
        };
        let first = *scalars.first()?;
        first.filter(|_| scalars.iter().all(|&scalar| scalar == first))
    }

    /// The fields that are not padding.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &'static DataField> + Clone {
        let fields = match self {
            Self::Struct { fields, .. } => *fields,
            _ => &[],
        };
        fields.iter().filter(|field| !field.name.starts_with('_'))
    }
}

macro_rules! scalars {
    ($($kind:ident: $($rust:ty),*;)*) => {$($(
        impl ShaderData for $rust {
            const LAYOUT: &'static DataLayout =
                &DataLayout::Scalar(Scalar::$kind(size_of::<Self>() as u8));
        }
    )*)*};
}

scalars! {
    Float: f32, f64;
    Sint: i8, i16, i32, i64;
    Uint: u8, u16, u32, u64;
}

impl<T: ShaderData, const N: usize> ShaderData for [T; N] {
    const LAYOUT: &'static DataLayout = &DataLayout::Array(T::LAYOUT, N);
}

/// Lets the derive ask for the layout of any `Pod` field. `Probe::<T>::LAYOUT` is `T::LAYOUT` if
/// `T` is `ShaderData`, because an inherent constant takes precedence over a trait's. Otherwise it
/// is the opaque layout that [`Fallback`] gives.
#[doc(hidden)]
pub struct Probe<T>(PhantomData<T>);

impl<T: ShaderData> Probe<T> {
    pub const LAYOUT: &'static DataLayout = T::LAYOUT;
}

#[doc(hidden)]
pub trait Fallback {
    const LAYOUT: &'static DataLayout;
}

impl<T: Pod> Fallback for Probe<T> {
    const LAYOUT: &'static DataLayout = &DataLayout::Opaque {
        size: size_of::<T>(),
        alignment: align_of::<T>(),
        type_name: std::any::type_name::<T>,
    };
}

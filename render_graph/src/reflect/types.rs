//! The types of block members, with the offsets and strides that the shader gives them.

use std::fmt;
use std::sync::Arc;

use crate::describe::Scalar;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// The component type and the number of components. A scalar is a vector of length 1, and a
    /// buffer address is a 64-bit integer.
    Vector(Scalar, u32),
    /// `count` vectors of `length` components, `stride` bytes apart. The vectors are the columns,
    /// or the rows of a row-major matrix.
    Matrix {
        scalar: Scalar,
        length: u32,
        count: u32,
        stride: u32,
    },
    /// `count` is 0 for a runtime array, whose length depends on the buffer's size.
    Array {
        element: Arc<Type>,
        count: u32,
        stride: u32,
    },
    Struct(Arc<[Member]>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Member {
    pub name: String,
    pub offset: u32,
    pub ty: Type,
}

impl Member {
    pub fn end(&self) -> u32 {
        self.offset.saturating_add(self.ty.size())
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        other.offset < self.end() && self.offset < other.end()
    }

    /// Whether the members are equal but for their own names.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        self.offset == other.offset && self.ty == other.ty
    }
}

impl Type {
    /// The size in bytes, up to the end of the last scalar. Trailing padding is not counted.
    pub fn size(&self) -> u32 {
        let repeated = |count: u32, stride: u32, last: u32| match count {
            0 => 0,
            _ => (count - 1).saturating_mul(stride).saturating_add(last),
        };
        match *self {
            Self::Vector(scalar, length) => scalar.bytes().saturating_mul(length),
            Self::Matrix {
                scalar,
                length,
                count,
                stride,
            } => repeated(count, stride, scalar.bytes().saturating_mul(length)),
            Self::Array {
                ref element,
                count,
                stride,
            } => repeated(count, stride, element.size()),
            Self::Struct(ref members) => members.iter().map(Member::end).max().unwrap_or(0),
        }
    }

    /// The size in bytes of all scalars, without any padding.
    pub fn packed_size(&self) -> u32 {
        match self {
            Self::Vector(..) => self.size(),
            Self::Matrix {
                scalar,
                length,
                count,
                ..
            } => scalar.bytes() * length * count,
            Self::Array { element, count, .. } => element.packed_size().saturating_mul(*count),
            Self::Struct(members) => {
                let sizes = members.iter().map(|member| member.ty.packed_size());
                sizes.fold(0, u32::saturating_add)
            }
        }
    }

    /// The type of the scalars. `None` for a struct or an array of structs.
    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Self::Vector(scalar, _) | Self::Matrix { scalar, .. } => Some(*scalar),
            Self::Array { element, .. } => element.scalar(),
            Self::Struct(_) => None,
        }
    }

    /// The size in bytes of the largest scalar.
    pub fn widest_scalar(&self) -> u32 {
        match self {
            Self::Vector(scalar, _) | Self::Matrix { scalar, .. } => scalar.bytes(),
            Self::Array { element, .. } => element.widest_scalar(),
            Self::Struct(members) => {
                let widths = members.iter().map(|member| member.ty.widest_scalar());
                widths.max().unwrap_or(0)
            }
        }
    }

    /// Calls `visit` with the offset and type of each scalar, for a value that starts at byte `at`.
    pub fn for_each_scalar(&self, at: u32, visit: &mut impl FnMut(u32, Scalar)) {
        let step = |index: u32, stride: u32| at.saturating_add(index.saturating_mul(stride));
        match *self {
            Self::Vector(scalar, length) => {
                (0..length).for_each(|index| visit(step(index, scalar.bytes()), scalar));
            }
            Self::Matrix {
                scalar,
                length,
                count,
                stride,
            } => {
                let vector = Self::Vector(scalar, length);
                (0..count).for_each(|index| vector.for_each_scalar(step(index, stride), visit));
            }
            Self::Array {
                ref element,
                count,
                stride,
            } => {
                (0..count).for_each(|index| element.for_each_scalar(step(index, stride), visit));
            }
            Self::Struct(ref members) => {
                for member in members.iter() {
                    member.ty.for_each_scalar(step(1, member.offset), visit);
                }
            }
        }
    }

    /// The number of scalars. An empty struct or array counts as 1, so that the result also bounds
    /// the time that `for_each_scalar` takes.
    pub fn scalar_count(&self) -> u64 {
        match self {
            Self::Vector(_, length) => (*length).into(),
            Self::Matrix { length, count, .. } => u64::from(*length) * u64::from(*count),
            Self::Array { element, count, .. } => element
                .scalar_count()
                .saturating_mul((*count).into())
                .max(1),
            Self::Struct(members) => {
                let counts = members.iter().map(|member| member.ty.scalar_count());
                counts.fold(0, u64::saturating_add).max(1)
            }
        }
    }

    /// Applies `MatrixStride` and `RowMajor`, which SPIR-V puts on the struct member and not on the
    /// matrix type.
    pub(super) fn with_matrix_layout(&self, matrix_stride: u32, row_major: bool) -> Self {
        match *self {
            Self::Matrix {
                scalar,
                length,
                count,
                ..
            } => Self::Matrix {
                scalar,
                length: if row_major { count } else { length },
                count: if row_major { length } else { count },
                stride: matrix_stride,
            },
            Self::Array {
                ref element,
                count,
                stride,
            } => {
                let element = Arc::new(element.with_matrix_layout(matrix_stride, row_major));
                Self::Array {
                    element,
                    count,
                    stride,
                }
            }
            _ => self.clone(),
        }
    }
}

/// Prints the type in HLSL's notation, such as `float3` or `uint[4]`.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vector(scalar, 1) => write!(f, "{scalar}"),
            Self::Vector(scalar, length) => write!(f, "{scalar}{length}"),
            Self::Matrix {
                scalar,
                length,
                count,
                ..
            } => write!(f, "{scalar}{length}x{count}"),
            Self::Array {
                element, count: 0, ..
            } => write!(f, "{element}[]"),
            Self::Array { element, count, .. } => write!(f, "{element}[{count}]"),
            Self::Struct(_) => f.write_str("struct"),
        }
    }
}

//! Where the floats of a texel or of a shader's type lie, and what they are called.

use crate::describe::{Format, Scalar};
use crate::reflect::Type;

/// The bytes of one sample, as `copy_samples.hlsl` writes it: four 32-bit floats.
const SAMPLE_BYTES: u32 = 16;

/// How the bits of one float are found. `find_nan.hlsl` gets the same four words.
#[derive(Clone, Copy, Debug)]
pub(super) struct FloatField {
    /// The offset of the word or half word that has the exponent.
    pub offset: u32,
    pub exponent: u32,
    pub mantissa: u32,
    /// The mantissa goes on in the previous word.
    pub is_double: bool,
}

impl FloatField {
    /// An IEEE 754 float of 2, 4 or 8 `bytes`.
    fn new(offset: u32, bytes: u32) -> Self {
        match bytes {
            2 => Self::in_word(offset, 0, 10, 5),
            4 => Self::in_word(offset, 0, 23, 8),
            _ => Self {
                is_double: true,
                ..Self::in_word(offset + 4, 0, 20, 11)
            },
        }
    }

    fn in_word(offset: u32, first_bit: u32, mantissa_bits: u32, exponent_bits: u32) -> Self {
        Self {
            offset,
            exponent: ((1 << exponent_bits) - 1) << (first_bit + mantissa_bits),
            mantissa: ((1 << mantissa_bits) - 1) << first_bit,
            is_double: false,
        }
    }

    /// The offset of the float's first byte.
    pub fn start(&self) -> u32 {
        self.offset - 4 * u32::from(self.is_double)
    }

    /// `None` if the float in `element` is finite, and otherwise whether it is an infinity.
    pub fn is_infinity(&self, element: &[u8]) -> Option<bool> {
        let word = |offset: u32| {
            let bytes = element.iter().skip(offset as usize).take(4).rev();
            bytes.fold(0, |word, &byte| word << u8::BITS | u32::from(byte))
        };
        let bits = word(self.offset);
        (bits & self.exponent == self.exponent)
            .then(|| bits & self.mantissa == 0 && !(self.is_double && word(self.start()) != 0))
    }
}

/// Whether a texel of `format` can be a NaN or an infinity. A shared exponent has no code for either,
/// and unsigned BC6H decodes to neither.
pub(crate) fn can_hold_nan(format: Format) -> bool {
    format == Format::B10G11R11_UFLOAT_PACK32 || format.is_signed_float()
}

/// One texel, or one element of an array.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum FloatElement {
    /// A texel as a copy gives it. Of depth and stencil, that is the depth.
    Texel(Format),
    /// The samples of one texel.
    Samples(Format, u8),
    /// An element of an array in a block. The array has no name if it is the block's only member.
    InArray(Option<String>, Type),
    /// The members of a block that are not arrays.
    Members(Type),
}

impl FloatElement {
    pub fn bytes(&self) -> u32 {
        match self {
            Self::Texel(format) => format.block_bytes(),
            Self::Samples(_, samples) => SAMPLE_BYTES * u32::from(*samples),
            Self::InArray(_, ty) | Self::Members(ty) => ty.size(),
        }
    }

    pub fn fields(&self) -> Vec<FloatField> {
        match *self {
            Self::Texel(Format::B10G11R11_UFLOAT_PACK32) => [(0, 6), (11, 6), (22, 5)]
                .map(|(first_bit, mantissa)| FloatField::in_word(0, first_bit, mantissa, 5))
                .into(),
            Self::Texel(format) => {
                let bytes = format.block_bytes() / format.components();
                let channels = 0..format.components();
                (channels.map(|channel| FloatField::new(channel * bytes, bytes))).collect()
            }
            Self::Samples(format, samples) => {
                let of_sample = |sample: u32| {
                    let channels = 0..format.components();
                    channels.map(move |each| FloatField::new(sample * SAMPLE_BYTES + 4 * each, 4))
                };
                (0..samples.into()).flat_map(of_sample).collect()
            }
            Self::InArray(_, ref ty) | Self::Members(ref ty) => {
                let mut fields = Vec::new();
                ty.for_each_scalar(0, &mut |offset, scalar| {
                    if let Scalar::Float(bytes) = scalar {
                        fields.push(FloatField::new(offset, bytes.into()));
                    }
                });
                fields
            }
        }
    }

    /// The name of the float `fields()[field]` in the element `index`.
    pub fn name(&self, field: usize, index: u64) -> String {
        let mut path = String::new();
        match self {
            Self::Texel(format) | Self::Samples(format, _) if format.has_depth() => path += "depth",
            Self::Texel(format) | Self::Samples(format, _) => {
                path += ["r", "g", "b", "a"][field % format.components() as usize];
            }
            Self::InArray(array, ty) => {
                if let Some(array) = array {
                    path = format!("{array}[{index}]");
                }
                extend_path(&mut path, ty, self.fields()[field].start());
            }
            Self::Members(ty) => extend_path(&mut path, ty, self.fields()[field].start()),
        }
        path.trim_start_matches('.').to_owned()
    }

    /// The sample that has the float `fields()[field]`.
    pub fn sample(&self, field: usize) -> Option<u32> {
        match self {
            Self::Samples(format, _) => Some(field as u32 / format.components()),
            Self::Texel(_) | Self::InArray(..) | Self::Members(_) => None,
        }
    }
}

pub(super) fn has_floats(ty: &Type) -> bool {
    match ty {
        Type::Vector(scalar, _) | Type::Matrix { scalar, .. } => matches!(scalar, Scalar::Float(_)),
        Type::Array { element, .. } => has_floats(element),
        Type::Struct(members) => members.iter().any(|member| has_floats(&member.ty)),
    }
}

/// Appends the way from a value of `ty` to its scalar at `offset`.
fn extend_path(path: &mut String, ty: &Type, offset: u32) {
    match *ty {
        Type::Vector(_, 1) => {}
        Type::Vector(scalar, _) => {
            let components = [".x", ".y", ".z", ".w"];
            *path += components
                .get((offset / scalar.bytes()) as usize)
                .unwrap_or(&"");
        }
        Type::Matrix { scalar, stride, .. } => {
            let stride = stride.max(1);
            *path += &format!(
                "[{}][{}]",
                offset / stride,
                offset % stride / scalar.bytes()
            );
        }
        Type::Array {
            ref element,
            stride,
            ..
        } => {
            let stride = stride.max(1);
            *path += &format!("[{}]", offset / stride);
            extend_path(path, element, offset % stride);
        }
        Type::Struct(ref members) => {
            let before = members.iter().filter(|member| member.offset <= offset);
            if let Some(member) = before.max_by_key(|member| member.offset) {
                *path += &format!(".{}", member.name);
                extend_path(path, &member.ty, offset - member.offset);
            }
        }
    }
}

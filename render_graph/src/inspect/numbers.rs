//! Where a number lies in a texel or in a buffer's element, and how its bits are read. The page's
//! `numbers.js` reads the same descriptions.
#![forbid(unsafe_code)]

use serde_json::{Value, json};

use crate::describe::{Aspects, Format, Scalar};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoding {
    Unorm,
    Snorm,
    Uint,
    Sint,
    Float,
    /// A float with five bits of exponent and no sign.
    Ufloat,
    /// A mantissa of `E5B9G9R9_UFLOAT_PACK32`.
    SharedExponent,
}

/// One number of up to 64 bits. `offset` counts bits from the start of the texel or element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct BitField {
    pub offset: u64,
    pub bits: u32,
    pub encoding: Encoding,
}

impl BitField {
    pub fn of_scalar(byte: u32, scalar: Scalar) -> Self {
        Self {
            offset: 8 * u64::from(byte),
            bits: 8 * scalar.bytes(),
            encoding: match scalar {
                Scalar::Float(_) => Encoding::Float,
                Scalar::Sint(_) => Encoding::Sint,
                Scalar::Uint(_) => Encoding::Uint,
            },
        }
    }

    /// The channels of one aspect of an uncompressed format, as a copy to a buffer lays them out.
    /// Colours are in the order R, G, B, A.
    pub fn channels(format: Format, aspect: Aspects) -> Vec<(&'static str, Self)> {
        let field = |offset: u64, bits: u32, encoding: Encoding| Self {
            offset,
            bits,
            encoding,
        };
        if aspect == Aspects::STENCIL {
            return vec![("stencil", field(0, u8::BITS, Encoding::Uint))];
        }
        // A name such as `B10G11R11_UFLOAT_PACK32` gives each channel's letter and width. Those of a
        // packed format start at the highest bits.
        let name = format!("{format:?}");
        let mut words = name.split('_');
        let layout = words.next().unwrap_or_default();
        let encoding = match words.next() {
            Some("UNORM" | "SRGB") => Encoding::Unorm,
            Some("SNORM") => Encoding::Snorm,
            Some("UINT" | "USCALED") => Encoding::Uint,
            Some("SINT" | "SSCALED") => Encoding::Sint,
            Some("UFLOAT") if layout.starts_with('E') => Encoding::SharedExponent,
            Some("UFLOAT") => Encoding::Ufloat,
            _ => Encoding::Float,
        };
        let widths = layout
            .split(char::is_alphabetic)
            .flat_map(str::parse::<u32>);
        let mut stored = Vec::from_iter(layout.matches(char::is_alphabetic).zip(widths));
        if name.contains("PACK") {
            stored.reverse();
        }
        let channel = |(letter, name): (&str, &'static str)| {
            let index = stored.iter().position(|&(own, _)| own == letter)?;
            let offset = stored[..index].iter().map(|&(_, bits)| u64::from(bits));
            Some((name, field(offset.sum(), stored[index].1, encoding)))
        };
        [
            ("R", "R"),
            ("G", "G"),
            ("B", "B"),
            ("A", "A"),
            ("D", "depth"),
        ]
        .into_iter()
        .filter_map(channel)
        .collect()
    }

    /// The field's bits. Bytes past the end of `element` count as zeros.
    fn unsigned(self, element: &[u8]) -> u64 {
        let shift = (self.offset % 8) as u32;
        let bytes = element
            .get((self.offset / 8) as usize..)
            .unwrap_or_default();
        let count = ((shift + self.bits).div_ceil(8) as usize).min(bytes.len());
        let mut word = [0; size_of::<u64>()];
        word[..count].copy_from_slice(&bytes[..count]);
        u64::from_le_bytes(word) >> shift & u64::MAX >> (u64::BITS - self.bits)
    }

    fn signed(self, element: &[u8]) -> i64 {
        let unused = u64::BITS - self.bits;
        (self.unsigned(element) << unused) as i64 >> unused
    }

    /// The number. It is exact, except for an integer beyond 2^53.
    pub fn value(self, element: &[u8]) -> f64 {
        let bits = self.unsigned(element);
        let greatest = u64::MAX >> (u64::BITS - self.bits);
        match (self.encoding, self.bits) {
            (Encoding::Unorm, _) => bits as f64 / greatest as f64,
            (Encoding::Snorm, _) => (self.signed(element) as f64 / (greatest / 2) as f64).max(-1.0),
            (Encoding::Uint, _) => bits as f64,
            (Encoding::Sint, _) => self.signed(element) as f64,
            (Encoding::Float, 64) => f64::from_bits(bits),
            (Encoding::Float, 32) => f32::from_bits(bits as u32).into(),
            (Encoding::Float, _) if bits >> 15 == 0 => small_float(bits, 10),
            (Encoding::Float, _) => -small_float(bits & 0x7fff, 10),
            (Encoding::Ufloat, width) => small_float(bits, width - 5),
            (Encoding::SharedExponent, _) => {
                let exponent = Self {
                    offset: 27,
                    bits: 5,
                    ..self
                };
                bits as f64 * 2f64.powi(exponent.unsigned(element) as i32 - 24)
            }
        }
    }

    /// The number in decimal digits. A normalized number is followed by the integer that is stored.
    pub fn text(self, element: &[u8]) -> String {
        let value = self.value(element);
        match self.encoding {
            Encoding::Unorm => format!("{:?} ({})", value as f32, self.unsigned(element)),
            Encoding::Snorm => format!("{:?} ({})", value as f32, self.signed(element)),
            Encoding::Uint => self.unsigned(element).to_string(),
            Encoding::Sint => self.signed(element).to_string(),
            Encoding::Float if self.bits == u64::BITS => format!("{value:?}"),
            Encoding::Float | Encoding::Ufloat | Encoding::SharedExponent => {
                format!("{:?}", value as f32)
            }
        }
    }

    pub fn to_json(self) -> Value {
        let encoding = match self.encoding {
            Encoding::Unorm => "unorm",
            Encoding::Snorm => "snorm",
            Encoding::Uint => "uint",
            Encoding::Sint => "sint",
            Encoding::Float => "float",
            Encoding::Ufloat => "ufloat",
            Encoding::SharedExponent => "shared_exponent",
        };
        json!({"offset": self.offset, "bits": self.bits, "encoding": encoding})
    }
}

/// The value of an unsigned float that has five bits of exponent above its mantissa.
fn small_float(bits: u64, mantissa_bits: u32) -> f64 {
    let fraction = (bits & ((1 << mantissa_bits) - 1)) as f64 / f64::from(1 << mantissa_bits);
    match bits >> mantissa_bits {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent as i32 - 15),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_channels_of_every_format_agree_with_the_decoder_of_read_backs() {
        let mut random = fastrand::Rng::with_seed(1);
        for format in Format::all().filter(|format| !format.is_compressed()) {
            let aspect = format.aspects().first();
            let channels = BitField::channels(format, aspect);
            assert_eq!(channels.len(), format.components() as usize, "{format:?}");
            for _ in 0..200 {
                let texel = Vec::from_iter((0..format.block_bytes()).map(|_| random.u8(..)));
                let expected = format.decode(aspect, &texel).unwrap()[0];
                for ((name, field), expected) in channels.iter().zip(expected) {
                    let value = field.value(&texel) as f32;
                    assert!(
                        value == expected || value.is_nan() && expected.is_nan(),
                        "{name} of {format:?} {texel:?} is {value}, not {expected}"
                    );
                }
            }
        }
    }

    #[test]
    fn integers_keep_all_their_digits() {
        let text = |scalar, bytes: &[u8]| BitField::of_scalar(0, scalar).text(bytes);
        assert_eq!(text(Scalar::Uint(4), &[0xff; 4]), "4294967295");
        assert_eq!(text(Scalar::Uint(8), &[0xff; 8]), "18446744073709551615");
        assert_eq!(text(Scalar::Sint(2), &[0xfe, 0xff]), "-2");
    }
}

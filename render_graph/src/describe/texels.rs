//! Reads texels on the CPU.

use super::{Aspects, Format, Numeric};

impl Format {
    /// The values of tightly packed texels of one aspect, as a shader would load them, except that
    /// sRGB stays encoded. `None` for a compressed format.
    pub(crate) fn decode(self, aspect: Aspects, bytes: &[u8]) -> Option<Vec<[f32; 4]>> {
        let format = if aspect == Aspects::STENCIL {
            Self::R8_UINT
        } else {
            self
        };
        let name = format!("{format:?}");
        let texel = |bytes: &[u8]| {
            let mut texel = format.unpack(bytes).unwrap_or_else(|| {
                let mut texel = [0.0, 0.0, 0.0, 1.0];
                let components = bytes.chunks(bytes.len() / format.components() as usize);
                for (value, bytes) in texel.iter_mut().zip(components) {
                    *value = component(&name, format.numeric(Aspects::COLOR), bytes);
                }
                texel
            });
            if name.starts_with("B8") || name.starts_with("A2R") {
                texel.swap(0, 2);
            }
            texel
        };
        let texels = bytes.chunks_exact(format.block_bytes() as usize).map(texel);
        (!format.is_compressed()).then(|| texels.collect())
    }

    /// Decodes a texel of a packed 32-bit format. `None` for a format whose channels are whole
    /// bytes.
    fn unpack(self, bytes: &[u8]) -> Option<[f32; 4]> {
        let word = u32::from_le_bytes(bytes.try_into().ok()?);
        let bits = |from: u32, count: u32| (word >> from) & ((1 << count) - 1);
        let rgb10_a2 =
            [bits(0, 10), bits(10, 10), bits(20, 10), bits(30, 2)].map(|bits| bits as f32);
        Some(match self {
            Self::A2B10G10R10_UINT_PACK32 => rgb10_a2,
            Self::A2B10G10R10_UNORM_PACK32 | Self::A2R10G10B10_UNORM_PACK32 => [
                rgb10_a2[0] / 1023.0,
                rgb10_a2[1] / 1023.0,
                rgb10_a2[2] / 1023.0,
                rgb10_a2[3] / 3.0,
            ],
            Self::A2B10G10R10_SNORM_PACK32 => {
                [(0, 10), (10, 10), (20, 10), (30, 2)].map(|(from, count)| {
                    let signed = (bits(from, count) << (32 - count)) as i32 >> (32 - count);
                    (signed as f32 / ((1 << (count - 1)) - 1) as f32).max(-1.0)
                })
            }
            Self::B10G11R11_UFLOAT_PACK32 => [
                half(bits(0, 11) << 4),
                half(bits(11, 11) << 4),
                half(bits(22, 10) << 5),
                1.0,
            ],
            Self::E5B9G9R9_UFLOAT_PACK32 => {
                let value = |from: u32| bits(from, 9) as f32 * 2f32.powi(bits(27, 5) as i32 - 24);
                [value(0), value(9), value(18), 1.0]
            }
            Self::D24_UNORM_S8_UINT => [bits(0, 24) as f32 / 16_777_215.0, 0.0, 0.0, 1.0],
            _ => return None,
        })
    }
}

/// Decodes one channel that is a whole number of bytes. `format` is the format's name.
fn component(format: &str, numeric: Numeric, bytes: &[u8]) -> f32 {
    let unused_bits = 32 - 8 * bytes.len() as u32;
    let unsigned = bytes
        .iter()
        .rev()
        .fold(0, |all, &byte| all << 8 | u32::from(byte));
    let signed = (unsigned << unused_bits) as i32 >> unused_bits;
    match numeric {
        Numeric::Uint => unsigned as f32,
        Numeric::Sint => signed as f32,
        _ if bytes.len() == 4 => f32::from_bits(unsigned),
        _ if format.ends_with("SFLOAT") => half(unsigned),
        _ if format.ends_with("USCALED") => unsigned as f32,
        _ if format.ends_with("SSCALED") => signed as f32,
        _ if format.ends_with("SNORM") => {
            (signed as f32 / (i32::MAX >> unused_bits) as f32).max(-1.0)
        }
        _ => unsigned as f32 / (u32::MAX >> unused_bits) as f32,
    }
}

/// The value of a 16-bit float.
fn half(bits: u32) -> f32 {
    let exponent = (bits >> 10 & 31) as i32;
    let fraction = (bits & 1023) as f32 / 1024.0;
    let magnitude = match exponent {
        0 => fraction * 2f32.powi(-14),
        31 if fraction == 0.0 => f32::INFINITY,
        31 => f32::NAN,
        _ => (1.0 + fraction) * 2f32.powi(exponent - 15),
    };
    if bits & 0x8000 == 0 {
        magnitude
    } else {
        -magnitude
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texels_decode_as_the_specification_says() {
        let decode =
            |format: Format, bytes: &[u8]| format.decode(Aspects::COLOR, bytes).unwrap()[0];
        assert_eq!(
            decode(Format::B8G8R8A8_UNORM, &[255, 0, 51, 0]),
            [0.2, 0.0, 1.0, 0.0]
        );
        assert_eq!(
            decode(Format::R8G8_SNORM, &[0x80, 127]),
            [-1.0, 1.0, 0.0, 1.0]
        );
        assert_eq!(
            decode(Format::R16G16_SFLOAT, &[0, 0x3c, 0, 0xc0]),
            [1.0, -2.0, 0.0, 1.0]
        );
        assert_eq!(decode(Format::R16_SINT, &[0xfe, 0xff])[0], -2.0);
        assert_eq!(
            decode(Format::R8G8_SSCALED, &[0xfe, 7]),
            [-2.0, 7.0, 0.0, 1.0]
        );
        let signed = (511u32 | 512 << 10 | 3 << 30).to_le_bytes();
        assert_eq!(
            decode(Format::A2B10G10R10_SNORM_PACK32, &signed),
            [1.0, -1.0, 0.0, -1.0]
        );
        let packed = (15u32 << 6 | 16 << 17 | 14 << 27).to_le_bytes();
        assert_eq!(
            decode(Format::B10G11R11_UFLOAT_PACK32, &packed),
            [1.0, 2.0, 0.5, 1.0]
        );
    }
}

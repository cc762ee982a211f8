//! Texels whose channels are bit fields, such as those of 24-bit RGB or of R5G6B5.

/// Where red, green, blue and alpha lie in a little-endian texel. A colour with no mask is 0, and an
/// alpha with no mask is 1.
#[derive(Clone, Copy)]
pub(super) struct ChannelMasks {
    pub texel_bytes: usize,
    pub masks: [u32; 4],
}

impl ChannelMasks {
    pub const R5G6B5: Self = Self {
        texel_bytes: 2,
        masks: [0xf800, 0x07e0, 0x001f, 0],
    };

    /// Appends `stored` to `texels`, with a byte for each of four channels.
    pub fn decode(self, stored: &[u8], texels: &mut Vec<u8>) {
        const DEFAULTS: [u8; 4] = [0, 0, 0, u8::MAX];
        for texel in stored.chunks_exact(self.texel_bytes) {
            let bits = (texel.iter().rev()).fold(0, |all, &byte| all << 8 | u32::from(byte));
            for (mask, default) in self.masks.into_iter().zip(DEFAULTS) {
                let scaled = u64::from(bits & mask) * u64::from(u8::MAX) + u64::from(mask / 2);
                let level = scaled.checked_div(mask.into());
                texels.push(level.map_or(default, |level| level as u8));
            }
        }
    }
}

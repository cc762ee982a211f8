//! The CPU models' images.

/// A square RGBA8 image.
#[derive(Clone)]
pub struct Picture {
    side: u32,
    texels: Vec<[u8; 4]>,
}

impl Picture {
    /// `level` gets a pixel and a channel. Its result wraps at 256, as in the shaders.
    pub fn from_fn(side: u32, level: impl Fn([u32; 2], usize) -> u32) -> Self {
        let texel =
            |at: u32| std::array::from_fn(|channel| level([at % side, at / side], channel) as u8);
        Self {
            side,
            texels: (0..side * side).map(texel).collect(),
        }
    }

    pub fn zeros(side: u32) -> Self {
        Self::from_fn(side, |_, _| 0)
    }

    /// Reads the picture as if it repeated without end.
    pub fn tiled(&self, [x, y]: [u32; 2], channel: usize) -> u32 {
        self.texels[(y % self.side * self.side + x % self.side) as usize][channel].into()
    }

    pub fn put(&mut self, [x, y]: [u32; 2], level: impl Fn(usize) -> u32) {
        self.texels[(y * self.side + x) as usize] =
            std::array::from_fn(|channel| level(channel) as u8);
    }

    pub fn bytes(&self) -> &[u8] {
        self.texels.as_flattened()
    }
}

/// The only texel of a material's texture.
pub fn texture_texel(texture: usize) -> [u8; 4] {
    [1, 3, 5, 7].map(|factor| (texture * factor + texture / 256 + factor) as u8)
}

//! The sizes of a stored texture's mips and layers.

use pushgraph::{Format, ImageDesc};

use crate::textures::limits::{self, damaged};

const CUBE_FACES: u32 = 6;

/// What a file's header says about the texture's shape. A 1D texture counts as 2D.
#[derive(Clone, Copy)]
pub(super) struct MipChain {
    pub extent: [u32; 3],
    /// The number of array elements. An element of a cube map has six layers.
    pub elements: u32,
    pub is_cube: bool,
    pub mips: u32,
}

impl MipChain {
    pub fn faces(self) -> u32 {
        if self.is_cube { CUBE_FACES } else { 1 }
    }

    pub fn layers(self) -> u32 {
        self.elements.saturating_mul(self.faces())
    }

    pub fn mip_extent(self, mip: u32) -> [u32; 3] {
        self.extent.map(|side| (side >> mip).max(1))
    }

    /// Checks the header's numbers, and returns the size of all mips at `texel_bytes` for each texel.
    /// No product of the numbers overflows once this has passed.
    pub fn check(self, texel_bytes: u64) -> Result<u64, String> {
        let [width, height, depth] = self.extent;
        limits::check(&[width, height, depth, self.layers()], 0)?;
        if self.mips > width.max(height).max(depth).ilog2() + 1 {
            return Err(damaged("it has more mips than its size allows"));
        }
        if self.is_cube && width != height {
            return Err(damaged("the faces of its cube map are not square"));
        }
        if depth > 1 && self.layers() > 1 {
            return Err("it is an array of 3D textures, which Vulkan does not have".to_owned());
        }
        let texels = |mip| self.mip_extent(mip).map(u64::from).iter().product::<u64>();
        let all_texels = (0..self.mips).map(texels).sum::<u64>() * u64::from(self.layers());
        limits::check(&[], all_texels.saturating_mul(texel_bytes))
    }

    pub fn desc(self, format: Format) -> ImageDesc {
        let [width, height, depth] = self.extent;
        let element = if self.is_cube {
            ImageDesc::cube(width, format)
        } else if depth > 1 {
            ImageDesc::new_3d(self.extent, format)
        } else {
            ImageDesc::new([width, height], format)
        };
        if self.elements > 1 {
            element.array(self.elements).mips(self.mips)
        } else {
            element.mips(self.mips)
        }
    }
}

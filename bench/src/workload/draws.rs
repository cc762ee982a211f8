//! Draws into one image, which is cleared to 0. Each has a uniform block, two textures and a transform.

use std::ops::Range;

use pushgraph::ShaderData;

use super::picture::{Picture, texture_texel};

pub const TEXTURES: usize = 64;
pub const OBJECT_BYTES: u64 = size_of::<Object>() as u64;
/// How many draws in a row have the same bindings in `Sorted`.
const SORTED_RUN: u32 = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DrawStyle {
    /// The transform is a struct of constants, and the uniform block is a range of a buffer.
    Constants,
    /// The transform is set by name.
    Set,
    /// The uniform block is copied from the CPU in every frame.
    Uniform,
    /// Like `Constants`, but the bindings change only every hundred draws.
    Sorted,
    /// The draws are split evenly over passes, each of which is known to be unchanged.
    Unchanged { passes: usize },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Draws {
    pub count: usize,
    pub style: DrawStyle,
}

/// One draw, as a scene would hold it.
#[derive(Clone, Copy)]
pub struct Draw {
    pub transform: [f32; 16],
    pub object: u32,
    pub textures: [u16; 2],
}

/// A draw's uniform block.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct Object {
    words: [[u32; 4]; 16],
}

impl Draw {
    pub fn object_bytes(&self) -> Range<u64> {
        u64::from(self.object) * OBJECT_BYTES..u64::from(self.object + 1) * OBJECT_BYTES
    }
}

impl Draws {
    pub fn side(self) -> u32 {
        (self.count.isqrt() as u32 + 1).next_multiple_of(64)
    }

    /// Draw i covers pixel i.
    pub fn list(self) -> Vec<Draw> {
        let side = self.side();
        let scale = 2.0 / side as f32;
        let run = if self.style == DrawStyle::Sorted {
            SORTED_RUN
        } else {
            1
        };
        let draw = |index: u32| {
            let [x, y] = [index % side, index / side].map(|pixel| pixel as f32 * scale - 1.0);
            let object = index / run;
            Draw {
                transform: bytemuck::cast([
                    [scale, 0.0, 0.0, 0.0],
                    [0.0, scale, 0.0, 0.0],
                    payload(index).map(|level| level as f32),
                    [x, y, 0.0, 1.0],
                ]),
                object,
                textures: [object, object * 7 + 3]
                    .map(|texture| (texture % TEXTURES as u32) as u16),
            }
        };
        (0..self.count as u32).map(draw).collect()
    }

    pub fn objects(self) -> Vec<Object> {
        let object = |index: u32| Object {
            words: bytemuck::cast(std::array::from_fn::<_, 64, _>(|word| {
                index * 5 + word as u32
            })),
        };
        (0..self.count as u32).map(object).collect()
    }

    pub(super) fn expected(self) -> Picture {
        let side = self.side();
        let objects = self.objects();
        let mut image = Picture::zeros(side);
        for (index, draw) in (0..).zip(self.list()) {
            let [first, second] = draw
                .textures
                .map(|texture| texture_texel(texture.into()).map(u32::from));
            image.put([index % side, index / side], |channel| {
                first[channel]
                    + 3 * second[channel]
                    + objects[draw.object as usize].words[15][channel]
                    + payload(index)[channel]
            });
        }
        image
    }
}

/// The levels that a transform carries in its third column.
pub(super) fn payload(index: u32) -> [u32; 4] {
    [index, index / 256, index * 3, 7]
}

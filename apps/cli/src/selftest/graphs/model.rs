//! What each resource holds if the passes run one after the other, in the order declared.

use std::ops::Range;

/// The width and height of every image's first mip. A buffer is modelled as layers of `SIDE`²
/// words. A layer is then 256 bytes, which is a valid buffer offset on every device.
pub const SIDE: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Color,
    Buffer,
    Depth,
}

/// A texel or a word of a buffer. It is `None` where the specification leaves the value undefined.
pub type Word = Option<u32>;

/// One mip of one layer.
#[derive(Clone)]
struct Plane {
    words: Vec<Word>,
    is_written: bool,
}

#[derive(Clone)]
pub struct Contents {
    pub kind: Kind,
    pub mips: u32,
    pub layers: u32,
    planes: Vec<Plane>,
}

/// Some layers of one mip.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub resource: usize,
    pub mip: u32,
    pub layers: Range<u32>,
}

impl Part {
    pub fn side(&self) -> u32 {
        SIDE >> self.mip
    }

    pub fn words(&self) -> u32 {
        self.side().pow(2) * self.layers.len() as u32
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        (self.resource, self.mip) == (other.resource, other.mip)
            && self.layers.start < other.layers.end
            && other.layers.start < self.layers.end
    }
}

impl Contents {
    pub fn new(kind: Kind, mips: u32, layers: u32, word: Word) -> Self {
        let plane = |index: u32| Plane {
            words: vec![word; (SIDE >> (index / layers)).pow(2) as usize],
            is_written: word.is_some(),
        };
        Self {
            kind,
            mips,
            layers,
            planes: (0..mips * layers).map(plane).collect(),
        }
    }

    fn indices(&self, part: &Part) -> Range<usize> {
        let first = part.mip * self.layers;
        (first + part.layers.start) as usize..(first + part.layers.end) as usize
    }

    pub fn is_written(&self, part: &Part) -> bool {
        let planes = &self.planes[self.indices(part)];
        planes.iter().all(|plane| plane.is_written)
    }

    pub fn read(&self, part: &Part) -> Vec<Word> {
        let planes = self.planes[self.indices(part)].iter();
        planes.flat_map(|plane| plane.words.clone()).collect()
    }

    /// Replaces each word of `part` by `change(index in the part, old word)`.
    pub fn update(&mut self, part: &Part, change: impl Fn(u32, Word) -> Word) {
        let indices = self.indices(part);
        let mut index = 0;
        for plane in &mut self.planes[indices] {
            plane.is_written = true;
            for word in &mut plane.words {
                *word = change(index, *word);
                index += 1;
            }
        }
    }
}

/// The CPU's version of `mix` in `hlsl/mix.hlsli`.
pub fn mix(source: &[Word], index: u32, salt: u32) -> Word {
    let word = source[(index * 7 + salt) as usize % source.len()]?;
    Some(word.wrapping_mul(5).wrapping_add(salt + index))
}

//! A chain of passes. Pass i reads the images of passes i − 1 and i / 2, and writes its own.

use super::picture::Picture;

pub const PIPELINES: usize = 4;
/// The side of the two sources, and of each pass's image unless the style changes it.
pub const SIDE: u32 = 64;
/// The side of a compute shader's workgroup.
pub const GROUP_SIDE: u32 = 8;
/// A longer chain has images of one workgroup, so that lavapipe checks it in seconds.
const MAX_FULL_SIZE_PASSES: usize = 2000;
const MIXED_SIDES: [u32; 4] = [64, 32, 48, 96];
/// How many sizes the images of `Resized` go through, and the step between two.
const SIZES: u32 = 40;
const SIZE_STEP: u32 = 2;
/// A varying frame leaves out one pass in each run of this many.
const RUN: usize = 10;
/// Each of a pass's two inputs comes from the usual pass, or from the pass before that one.
const VARYING_INPUTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PassStyle {
    /// Compute passes, each with a struct of constants.
    Constants,
    /// The constants are set by name.
    Set,
    /// Full-screen raster passes, with a sampler and constants that are set by name.
    Fullscreen,
    /// Like `Constants`, but the graph is compiled in every frame.
    Recompiled,
    /// Another tenth of the passes is left out in each frame, in an order that does not repeat.
    Varying,
    /// Like `Varying`, with images of four sizes.
    VaryingMixed,
    /// The images take the next of 40 sizes in each frame.
    Resized,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Passes {
    pub count: usize,
    pub style: PassStyle,
}

/// The images of one descriptor set, each named by the pass that writes it.
#[derive(Clone, Copy)]
pub struct Bindings {
    /// `near` and `far`. The first pass reads the two sources instead.
    pub inputs: Option<[usize; 2]>,
    pub target: usize,
}

impl Passes {
    #[inline]
    pub fn varies(self) -> bool {
        matches!(self.style, PassStyle::Varying | PassStyle::VaryingMixed)
    }

    /// Whether a frame leaves out `pass`, whose readers then read the image of the pass before.
    /// The first and the last pass of a run always stay, so no two neighbours are left out.
    #[inline]
    pub fn leaves_out(self, frame: u32, pass: usize) -> bool {
        if !self.varies() {
            return false;
        }
        let seed =
            (u64::from(frame) << 32 | (pass / RUN) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (seed ^ seed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 32;
        pass % RUN == 1 + hash as usize % (RUN - 2)
    }

    /// The side of a pass's image in a frame.
    #[inline]
    pub fn side(self, frame: u32, pass: usize) -> u32 {
        match self.style {
            PassStyle::VaryingMixed => MIXED_SIDES[pass % MIXED_SIDES.len()],
            PassStyle::Resized => SIDE + frame % SIZES * SIZE_STEP,
            _ if self.count > MAX_FULL_SIZE_PASSES => GROUP_SIDE,
            _ => SIDE,
        }
    }

    /// The side of an image that serves a pass in every frame. A contender that keeps its images
    /// uses a corner of that image, as dynamic resolution does.
    pub fn largest_side(self, pass: usize) -> u32 {
        self.side(SIZES - 1, pass)
    }

    /// Every descriptor set that any frame needs, for contenders that build them beforehand.
    pub fn all_bindings(self) -> impl Iterator<Item = Bindings> {
        let choices = if self.varies() { VARYING_INPUTS } else { 1 };
        (0..self.count).flat_map(move |target| {
            (0..choices).map(move |choice| Bindings {
                inputs: inputs(target).map(|[near, far]| {
                    [
                        near.saturating_sub(choice % 2),
                        far.saturating_sub(choice / 2),
                    ]
                }),
                target,
            })
        })
    }

    /// Where in `all_bindings` a pass's set for a frame is. `None` if the pass is left out.
    #[inline]
    pub fn bindings_index(self, frame: u32, pass: usize) -> Option<usize> {
        if !self.varies() {
            return Some(pass);
        }
        if self.leaves_out(frame, pass) {
            return None;
        }
        let [near, far] = inputs(pass).map_or([0; 2], |inputs| {
            inputs.map(|input| usize::from(self.leaves_out(frame, input)))
        });
        Some(pass * VARYING_INPUTS + near + 2 * far)
    }

    pub(super) fn expected(self, frame: u32) -> Picture {
        let sources = [source(0), source(1)];
        let mut images = Vec::<Picture>::new();
        for pass in 0..self.count {
            let [near, far] = inputs(pass).map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &images[input])
            });
            images.push(if self.leaves_out(frame, pass) {
                near.clone()
            } else {
                mix([near, far], self.side(frame, pass), frame, pass)
            });
        }
        images.swap_remove(self.count - 1)
    }
}

/// The passes whose images a pass reads as `near` and `far`; the first reads the two sources.
#[inline]
pub fn inputs(pass: usize) -> Option<[usize; 2]> {
    (pass > 0).then(|| [pass - 1, pass / 2])
}

/// The shaders' `offset`.
#[inline]
pub fn offset(frame: u32, pass: usize) -> [u32; 4] {
    [frame + pass as u32, frame, pass as u32, 1]
}

pub fn source(index: u32) -> Picture {
    Picture::from_fn(SIDE, |[x, y], channel| {
        (4 * (y * SIDE + x) + channel as u32) * (3 + 4 * index) % 251
    })
}

/// The image that pass number `pass` writes, with the pipeline `pass % PIPELINES`.
pub(super) fn mix([near, far]: [&Picture; 2], side: u32, frame: u32, pass: usize) -> Picture {
    let factor = 2 * (pass % PIPELINES + 1) as u32;
    let offset = offset(frame, pass);
    Picture::from_fn(side, |pixel, channel| {
        near.tiled(pixel, channel) + far.tiled(pixel, channel) * factor + offset[channel]
    })
}

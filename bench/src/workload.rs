//! What every contender does in a frame, and the pixels that must result.

use std::ops::Range;
use std::sync::OnceLock;

use anyhow::{Result, anyhow};

pub const PIPELINES: usize = 4;
/// The side of each pass's image.
pub const SIDE: u32 = 64;
pub const TEXTURES: usize = 64;
pub const OBJECT_BYTES: u64 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// Pass i reads the images of passes i − 1 and i / 2, and writes its own.
    Passes(usize),
    /// Like `Passes`, but the graph is compiled in every frame.
    Recompile(usize),
    /// One pass of draws, each with a uniform range, two textures and constants of its own.
    Draws(usize),
    /// Like `Draws`, but the range and the textures change only every hundred draws.
    Sorted(usize),
    /// Draws that the caller declares unchanged.
    Static(usize),
}

/// Every workload, by name. The first eight have performance targets; the rest show how the cost
/// grows.
pub const ALL: [(&str, Workload); 17] = [
    ("passes-20", Workload::Passes(20)),
    ("passes-200", Workload::Passes(200)),
    ("passes-2000", Workload::Passes(2000)),
    ("recompile-200", Workload::Recompile(200)),
    ("recompile-2000", Workload::Recompile(2000)),
    ("draws", Workload::Draws(10_000)),
    ("draws-sorted", Workload::Sorted(10_000)),
    ("draws-static", Workload::Static(10_000)),
    ("passes-20000", Workload::Passes(20_000)),
    ("recompile-20000", Workload::Recompile(20_000)),
    ("draws-10", Workload::Draws(10)),
    ("draws-100", Workload::Draws(100)),
    ("draws-300", Workload::Draws(300)),
    ("draws-500", Workload::Draws(500)),
    ("draws-1000", Workload::Draws(1000)),
    ("draws-3000", Workload::Draws(3000)),
    ("draws-100000", Workload::Draws(100_000)),
];

/// One draw, as a scene would hold it.
#[derive(Clone, Copy)]
pub struct Draw {
    pub constants: [u32; 16],
    pub object: u32,
    pub textures: [u16; 2],
}

impl Draw {
    pub fn object_bytes(&self) -> Range<u64> {
        u64::from(self.object) * OBJECT_BYTES..u64::from(self.object + 1) * OBJECT_BYTES
    }
}

impl Workload {
    /// The workload that the floor runs as this workload's baseline.
    pub fn of_floor(self) -> Self {
        match self {
            Self::Passes(count) | Self::Recompile(count) => Self::Passes(count),
            Self::Draws(count) | Self::Sorted(count) | Self::Static(count) => Self::Draws(count),
        }
    }

    pub fn count(self) -> usize {
        let (Self::Passes(count)
        | Self::Recompile(count)
        | Self::Draws(count)
        | Self::Sorted(count)
        | Self::Static(count)) = self;
        count
    }

    /// Whether a frame's commands outgrow the memory that RADV keeps for one command buffer.
    pub fn is_huge(self) -> bool {
        self.count() > 10_000
    }

    /// Lavapipe 25.0 maps memory for each push until the command buffer has run, and crashes at
    /// Linux's limit of 65,530 mappings. 22.3 does not.
    pub fn outgrows_lavapipe(self) -> bool {
        self.count() > 60_000
    }

    pub fn has_draws(self) -> bool {
        matches!(self.of_floor(), Self::Draws(_))
    }

    /// The side of the checked image, which is RGBA8. In the draw workloads it is cleared to 0, and
    /// Y points down.
    pub fn side(self) -> u32 {
        if self.has_draws() {
            (self.count().isqrt() as u32 + 1).next_multiple_of(64)
        } else {
            SIDE
        }
    }

    pub fn draws(self) -> Vec<Draw> {
        let side = self.side();
        let run = if matches!(self, Self::Sorted(_)) {
            100
        } else {
            1
        };
        let draw = |index: u32| {
            let mut constants = [index; 16];
            let object = index / run;
            constants[..4].copy_from_slice(&[index % side, index / side, side, 7]);
            Draw {
                constants,
                object,
                textures: [object, object * 7 + 3]
                    .map(|texture| (texture % TEXTURES as u32) as u16),
            }
        };
        (0..self.count() as u32).map(draw).collect()
    }

    /// The contents of the uniform buffer.
    pub fn objects(self) -> Vec<[u32; 64]> {
        (0..self.count() as u32)
            .map(|object| std::array::from_fn(|word| object * 5 + word as u32))
            .collect()
    }

    /// The image after frame number `frame`.
    pub fn expected(self, frame: u32) -> Vec<u8> {
        if self.has_draws() {
            let mut image = vec![0; 4 * self.side().pow(2) as usize];
            let objects = self.objects();
            for (pixel, draw) in image.chunks_mut(4).zip(self.draws()) {
                let [a, b] = draw
                    .textures
                    .map(|texture| texture_texel(texture.into()).map(u32::from));
                for channel in 0..4 {
                    pixel[channel] = (a[channel]
                        + 3 * b[channel]
                        + objects[draw.object as usize][60 + channel]
                        + draw.constants[12 + channel]
                        + 7) as u8;
                }
            }
            return image;
        }
        let sources = [source_texels(0), source_texels(1)];
        let mut images = Vec::<Vec<u8>>::new();
        for pass in 0..self.count() {
            let [near, far] = inputs(pass).map_or(sources.each_ref(), |inputs| {
                inputs.map(|input| &images[input])
            });
            let offset = pass_constants(frame, pass);
            let factor = 2 * (pass % PIPELINES + 1) as u32;
            let level = |at: usize| {
                (u32::from(near[at]) + u32::from(far[at]) * factor + offset[at % 4]) as u8
            };
            images.push((0..near.len()).map(level).collect());
        }
        images.pop().unwrap_or_default()
    }
}

/// The passes whose images a pass reads as `near` and `far`; the first reads the two sources.
#[inline]
pub fn inputs(pass: usize) -> Option<[usize; 2]> {
    (pass > 0).then(|| [pass - 1, pass / 2])
}

#[inline]
pub fn pass_constants(frame: u32, pass: usize) -> [u32; 4] {
    [frame + pass as u32, frame, pass as u32, 1]
}

pub fn source_texels(source: u32) -> Vec<u8> {
    (0..4 * SIDE * SIDE)
        .map(|at| ((at * (3 + 4 * source)) % 251) as u8)
        .collect()
}

/// The only texel of one of the draws' textures.
pub fn texture_texel(texture: usize) -> [u8; 4] {
    [1, 3, 5, 7].map(|factor| (texture * factor + factor) as u8)
}

/// The SPIR-V that every contender on Vulkan gets.
pub struct Shaders {
    /// The compute shaders, whose entry point is `main`.
    pub passes: Vec<Vec<u32>>,
    /// `vs_main` and `ps_main`.
    pub draws: [Vec<u32>; 2],
}

pub fn shaders() -> Result<&'static Shaders> {
    static SHADERS: OnceLock<Result<Shaders>> = OnceLock::new();
    let compiled = SHADERS.get_or_init(|| {
        // DXC has state that outlives its objects, so it is never unloaded.
        let dxc = Box::leak(Box::new(hassle_rs::Dxc::new(
            std::env::var_os("PUSHGRAPH_DXC").map(Into::into),
        )?));
        let compiler = dxc.create_compiler()?;
        let library = dxc.create_library()?;
        let compile = |text: &str, entry: &str, profile: &str, kind: usize| -> Result<Vec<u32>> {
            let blob = library.create_blob_with_encoding_from_str(text)?;
            let kind = kind.to_string();
            let result = compiler.compile(
                &blob,
                "bench.hlsl",
                entry,
                profile,
                &["-spirv", "-fspv-target-env=vulkan1.1"],
                None,
                &[("KIND", Some(&kind))],
            );
            Ok(result
                .map_err(|_| anyhow!("{entry} does not compile"))?
                .get_result()?
                .to_vec())
        };
        let passes = (0..PIPELINES).map(|kind| {
            compile(
                include_str!("../shaders/passes.hlsl"),
                "main",
                "cs_6_0",
                kind,
            )
        });
        let draws = include_str!("../shaders/draws.hlsl");
        Ok(Shaders {
            passes: passes.collect::<Result<_>>()?,
            draws: [
                compile(draws, "vs_main", "vs_6_0", 0)?,
                compile(draws, "ps_main", "ps_6_0", 0)?,
            ],
        })
    });
    compiled
        .as_ref()
        .map_err(|error| anyhow!("cannot compile the shaders: {error}"))
}

//! The scene and the settings of `game`: a deferred renderer's frame of 100 passes.
//!
//! | Passes | Work |
//! | --: | --- |
//! | 12 | Shadow maps, in the layers of two arrays: 1,000 draws |
//! | 1 | The G-buffer: 1,800 draws, sorted by pipeline and material |
//! | 1 | Light clusters, from the CPU's lights into a buffer |
//! | 7 | A mip chain |
//! | 2 | Exposure in a persistent buffer, and probes in a persistent image |
//! | 2 | Occlusion, and lighting |
//! | 1 | Glass: 200 unsorted draws, each with a uniform block from the CPU |
//! | 2 | Antialiasing with a history, which also takes in the glass |
//! | 71 | Effects at four smaller sizes, by compute and full-screen passes |
//! | 1 | Tone mapping |

use pushgraph::ShaderData;

use super::draws::payload;
use super::passes;

pub const SCREEN: u32 = 128;
pub const HALF_SCREEN: u32 = SCREEN / 2;
pub const PYRAMID_MIPS: u32 = HALF_SCREEN.ilog2() + 1;
/// The mip of the pyramid that the occlusion pass reads.
pub const OCCLUSION_MIP: u32 = 2;
pub const PROBES_SIDE: u32 = 32;
pub const CLUSTERS: u32 = 256;
pub const LIGHTS: usize = 32;

pub const DRAWS: usize = 3000;
const OPAQUE_DRAWS: usize = 1800;
const GLASS_DRAWS: usize = 200;
/// With the one for shadows, there are 20 pipelines that draw meshes.
pub const OPAQUE_PIPELINES: usize = 16;
pub const GLASS_PIPELINES: usize = 3;
pub const MATERIALS: usize = 200;
/// The distance between two materials in their buffer, which suits every device's alignment.
pub const MATERIAL_STRIDE: usize = 256;
pub const MESHES: usize = 50;
pub const INDICES: [u32; 6] = [0, 1, 2, 2, 1, 3];
/// Objects lie on this many pixels, in rows of `ROW`, so that some hide others.
const PLACES: usize = 1500;
const ROW: usize = 50;
/// A depth of 1, in the steps that the objects' depths take.
pub const FAR: u32 = 256;

/// An array of shadow maps, each of which is one pass.
pub struct ShadowArray {
    pub name: &'static str,
    pub side: u32,
    pub layers: u32,
    casters_per_layer: usize,
}

pub const SHADOW_ARRAYS: [ShadowArray; 2] = [
    ShadowArray {
        name: "cascades",
        side: SCREEN,
        layers: 4,
        casters_per_layer: 150,
    },
    ShadowArray {
        name: "spots",
        side: HALF_SCREEN,
        layers: 8,
        casters_per_layer: 50,
    },
];

/// The numbers that choose the pipeline and the offset of a filter pass, as a pass's index does
/// in the chain of passes. A mip of the pyramid and a step of an effect add their index.
pub const PYRAMID_SEED: usize = 100;
pub const OCCLUSION_SEED: usize = 110;
pub const GLASS_SEED: usize = 112;
pub const ANTIALIAS_SEED: usize = 116;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FilterKind {
    Compute,
    Fullscreen,
}

/// Some passes at a smaller size, and then one that mixes their result into the screen's colour.
pub struct Effect {
    pub name: &'static str,
    pub kind: FilterKind,
    pub side: u32,
    pub small_passes: usize,
    pub seed: usize,
}

const fn effect(
    name: &'static str,
    kind: FilterKind,
    side: u32,
    small_passes: usize,
    seed: usize,
) -> Effect {
    Effect {
        name,
        kind,
        side,
        small_passes,
        seed,
    }
}

pub const EFFECTS: [Effect; 12] = [
    effect("reflections", FilterKind::Compute, 64, 6, 2),
    effect("indirect light", FilterKind::Compute, 32, 8, 12),
    effect("subsurface", FilterKind::Fullscreen, 96, 3, 21),
    effect("fog", FilterKind::Compute, 48, 5, 27),
    effect("clouds", FilterKind::Compute, 32, 4, 36),
    effect("light shafts", FilterKind::Fullscreen, 64, 4, 44),
    effect("depth of field", FilterKind::Compute, 64, 6, 50),
    effect("motion blur", FilterKind::Compute, 96, 4, 60),
    effect("bloom", FilterKind::Fullscreen, 48, 10, 66),
    effect("lens flare", FilterKind::Fullscreen, 32, 4, 80),
    effect("outline", FilterKind::Fullscreen, 96, 2, 86),
    effect("sharpen", FilterKind::Compute, 96, 3, 89),
];

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct Vertex {
    pub position: [f32; 3],
    pub tint: [f32; 4],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct View {
    world_to_clip: [f32; 16],
    pub offset: [u32; 4],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct Factors {
    pub factors: [[u32; 4]; 4],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub struct Light {
    pub color: [u32; 4],
}

#[derive(Clone, Copy)]
pub struct Prop {
    pub transform: [f32; 16],
    pub pipeline: usize,
    pub material: usize,
    pub mesh: usize,
}

/// What is left of the scene after culling and sorting, which no contender is timed for.
pub struct Scene {
    pub opaque: Vec<Prop>,
    pub glass: Vec<Prop>,
    /// For each shadow array and each of its layers, the casters, sorted by mesh.
    pub casters: [Vec<Vec<Prop>>; 2],
}

impl Scene {
    pub fn new() -> Self {
        let opaque = Vec::from_iter((0..OPAQUE_DRAWS).map(|index| {
            let material = index * MATERIALS / OPAQUE_DRAWS;
            Prop::new(index, material * OPAQUE_PIPELINES / MATERIALS, material)
        }));
        let glass = (OPAQUE_DRAWS..OPAQUE_DRAWS + GLASS_DRAWS)
            .map(|index| Prop::new(index, index / 5 % GLASS_PIPELINES, index * 7 % MATERIALS));
        let casters = SHADOW_ARRAYS.each_ref().map(|array| {
            let of_layer = |layer: usize| {
                let picks = (0..array.casters_per_layer).map(|pick| layer * 83 + pick * 12);
                let mut casters = Vec::from_iter(picks.map(|pick| opaque[pick % OPAQUE_DRAWS]));
                casters.sort_by_key(|prop| prop.mesh);
                casters
            };
            Vec::from_iter((0..array.layers as usize).map(of_layer))
        });
        Self {
            opaque,
            glass: glass.collect(),
            casters,
        }
    }
}

impl Prop {
    /// The world's unit is a pixel. Two props on one pixel never have the same depth.
    fn new(index: usize, pipeline: usize, material: usize) -> Self {
        let place = index % PLACES;
        let depth = (index * 37 % 251 + 1) as f32 / FAR as f32;
        Self {
            transform: bytemuck::cast([
                [1.0, 0.0, 0.0, 0.0],
                [0.0, 1.0, 0.0, 0.0],
                payload(index as u32).map(|level| level as f32),
                [(place % ROW) as f32, (place / ROW) as f32, depth, 1.0],
            ]),
            pipeline,
            material,
            mesh: index / 3 * 7 % MESHES,
        }
    }
}

impl View {
    /// A view of an image with this `side`, which sees the world `shift` pixels to the right.
    #[inline]
    pub fn new(frame: u32, side: u32, shift: u32) -> Self {
        let scale = 2.0 / side as f32;
        Self {
            world_to_clip: bytemuck::cast([
                [scale, 0.0, 0.0, 0.0],
                [0.0, scale, 0.0, 0.0],
                [0.0, 0.0, 1.0, 0.0],
                [shift as f32 * scale - 1.0, -1.0, 0.0, 1.0],
            ]),
            offset: passes::offset(frame, 0),
        }
    }
}

pub fn vertices(mesh: usize) -> [Vertex; 4] {
    [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|[x, y]| Vertex {
        position: [x, y, 0.0],
        tint: [1, 2, 3, 5].map(|factor| (mesh * factor) as f32),
    })
}

/// The indices of a material's two textures, for `texture_texel`.
pub fn textures(material: usize) -> [usize; 2] {
    [material, MATERIALS + material]
}

pub fn factors(material: usize) -> Factors {
    Factors {
        factors: [[3, 5, 7, 11].map(|factor| material as u32 * factor); 4],
    }
}

/// The contents of the buffer that holds every material's factors.
pub fn material_bytes() -> Vec<u8> {
    let mut bytes = vec![0; MATERIALS * MATERIAL_STRIDE];
    for (material, block) in bytes.chunks_mut(MATERIAL_STRIDE).enumerate() {
        block[..size_of::<Factors>()].copy_from_slice(bytemuck::bytes_of(&factors(material)));
    }
    bytes
}

#[inline]
pub fn lights(frame: u32) -> [Light; LIGHTS] {
    std::array::from_fn(|light| Light {
        color: passes::offset(frame, light),
    })
}

//! The floor's images and buffers for `game`. No two share memory, which saves the CPU some barriers.

use anyhow::Result;
use ash::vk::{ImageLayout, ImageUsageFlags};

use crate::floor::recorder::FRAMES_IN_FLIGHT;
use crate::floor::script_writer::Target;
use crate::floor::vulkan::{
    DescriptorData, ImageShape, MappedRange, Vulkan, WHOLE, image_descriptor,
};
use crate::workload::game::{self, *};
use crate::workload::picture::{Picture, texture_texel};

const STORAGE_USAGE: ImageUsageFlags = ImageUsageFlags::from_raw(
    ImageUsageFlags::SAMPLED.as_raw() | ImageUsageFlags::STORAGE.as_raw(),
);

const CLUSTER_BYTES: u64 = size_of::<[[u32; 4]; CLUSTERS as usize]>() as u64;
const EXPOSURE_BYTES: u64 = size_of::<[u32; 4]>() as u64;

/// An image or a mip that compute shaders write, and that stays in `GENERAL`.
#[derive(Clone, Copy)]
pub struct Storage {
    pub descriptor: DescriptorData,
    pub side: u32,
}

#[derive(Clone, Copy)]
pub enum EffectImage {
    Stored(Storage),
    Rendered(Target),
}

pub struct GameResources {
    pub sampler: DescriptorData,
    pub meshes: Vec<MappedRange>,
    /// Each material's factors and its two textures.
    pub materials: Vec<[DescriptorData; 3]>,
    pub shadow_arrays: Vec<Target>,
    pub colors: Target,
    pub normals: Target,
    pub depth: Target,
    pub glass: Target,
    pub with_glass: Target,
    pub screen: Target,
    pub pyramid: Vec<Storage>,
    pub occlusion: Storage,
    pub probes: Storage,
    pub lit: Storage,
    /// Each frame in flight writes one half, and reads the other.
    pub history: [Storage; FRAMES_IN_FLIGHT],
    /// For each effect, the image of each pass.
    pub effects: Vec<Vec<EffectImage>>,
    pub clusters: DescriptorData,
    pub exposure: DescriptorData,
}

impl GameResources {
    pub fn new(vulkan: &mut Vulkan) -> Result<Self> {
        let indices = INDICES.map(|index| index as u16);
        let meshes = Vec::from_iter((0..MESHES).map(|mesh| {
            let vertices = game::vertices(mesh);
            vulkan.buffer(&[bytemuck::bytes_of(&vertices), bytemuck::bytes_of(&indices)].concat())
        }));
        let stored = vulkan.own_buffer(CLUSTER_BYTES + EXPOSURE_BYTES)?;
        // SAFETY: the buffer is new, and has this size.
        unsafe { stored.write(&[0; (CLUSTER_BYTES + EXPOSURE_BYTES) as usize]) };
        let factors = vulkan.buffer(&game::material_bytes());
        let material = |index| {
            let [albedo, bumps] =
                game::textures(index).map(|texture| vulkan.texture(1, &texture_texel(texture)));
            let range = factors.part(
                (index * MATERIAL_STRIDE) as u64,
                size_of::<Factors>() as u64,
            );
            Ok([range.descriptor(), albedo?, bumps?])
        };
        let screen = ImageShape::color(SCREEN);
        Ok(Self {
            materials: (0..MATERIALS).map(material).collect::<Result<_>>()?,
            meshes,
            sampler: vulkan.sampler()?,
            shadow_arrays: SHADOW_ARRAYS
                .iter()
                .map(|array| Target::new(vulkan, ImageShape::depth(array.side, array.layers)))
                .collect::<Result<_>>()?,
            colors: Target::new(vulkan, screen)?,
            normals: Target::new(vulkan, screen)?,
            depth: Target::new(vulkan, ImageShape::depth(SCREEN, 1))?,
            glass: Target::new(vulkan, screen)?,
            with_glass: Target::new(vulkan, screen)?,
            screen: Target::new(vulkan, screen)?,
            pyramid: pyramid(vulkan)?,
            occlusion: Storage::zeros(vulkan, HALF_SCREEN)?,
            probes: Storage::zeros(vulkan, PROBES_SIDE)?,
            lit: Storage::zeros(vulkan, SCREEN)?,
            history: [
                Storage::zeros(vulkan, SCREEN)?,
                Storage::zeros(vulkan, SCREEN)?,
            ],
            effects: EFFECTS
                .iter()
                .map(|effect| effect_images(vulkan, effect))
                .collect::<Result<_>>()?,
            clusters: stored.part(0, CLUSTER_BYTES).descriptor(),
            exposure: stored.part(CLUSTER_BYTES, EXPOSURE_BYTES).descriptor(),
        })
    }
}

impl Storage {
    fn zeros(vulkan: &mut Vulkan, side: u32) -> Result<Self> {
        let (image, view) = vulkan.image(side, STORAGE_USAGE | ImageUsageFlags::TRANSFER_DST)?;
        vulkan.upload(
            image,
            side,
            Picture::zeros(side).bytes(),
            ImageLayout::GENERAL,
        )?;
        Ok(Self {
            descriptor: image_descriptor(view, ImageLayout::GENERAL),
            side,
        })
    }
}

fn pyramid(vulkan: &mut Vulkan) -> Result<Vec<Storage>> {
    let shape = ImageShape {
        mips: PYRAMID_MIPS,
        ..ImageShape::color(HALF_SCREEN)
    };
    let (image, _) = vulkan.shaped_image(shape, STORAGE_USAGE)?;
    vulkan.make_general(&[image])?;
    let mip = |mip| {
        let view = vulkan.view(image, shape, WHOLE.base_mip_level(mip).level_count(1))?;
        Ok(Storage {
            descriptor: image_descriptor(view, ImageLayout::GENERAL),
            side: HALF_SCREEN >> mip,
        })
    };
    (0..PYRAMID_MIPS).map(mip).collect()
}

fn effect_images(vulkan: &mut Vulkan, effect: &Effect) -> Result<Vec<EffectImage>> {
    let sides = std::iter::repeat_n(effect.side, effect.small_passes).chain([SCREEN]);
    sides
        .map(|side| match effect.kind {
            FilterKind::Compute => Storage::zeros(vulkan, side).map(EffectImage::Stored),
            FilterKind::Fullscreen => {
                Target::new(vulkan, ImageShape::color(side)).map(EffectImage::Rendered)
            }
        })
        .collect()
}

//! A file's materials, and the images that they use.

use std::collections::BTreeSet;

use glam::{Affine2, Vec2, Vec3};
use gltf::json::material::AlphaMode;
use gltf::json::texture::{MagFilter, MinFilter, Sampler, WrappingMode};
use gltf::json::{self, Index};
use pushgraph::{Filter, Gpu, SamplerDesc, Texture, Wrap};
use serde_json::Value;

use super::document::Document;
use super::images;
use super::lobes::{self, LobeTexture, SPECULAR_GLOSSINESS};
use super::problem::{Problem, require, valid};
use crate::scene::{Alpha, DEFAULT_ANISOTROPY, Id, LobeMap, MAP_COUNT, Map, Material, Scene};
use crate::textures::ColorSpace;

/// The number of sets of texture coordinates that a vertex has.
const UV_SETS: u64 = 2;
// Indices into `MAPS`.
const BASE_COLOR_MAP: usize = 0;
const METALLIC_ROUGHNESS_MAP: usize = 1;
const NORMAL_MAP: usize = 2;
/// Each map's JSON pointer within a material, and its colour space, in the order of `Material::maps`.
const MAPS: [(&str, ColorSpace); MAP_COUNT] = [
    ("/pbrMetallicRoughness/baseColorTexture", ColorSpace::Srgb),
    (
        "/pbrMetallicRoughness/metallicRoughnessTexture",
        ColorSpace::Linear,
    ),
    ("/normalTexture", ColorSpace::Linear),
    ("/occlusionTexture", ColorSpace::Linear),
    ("/emissiveTexture", ColorSpace::Srgb),
];

/// A material whose images are not loaded yet.
pub(super) struct PendingMaterial {
    material: Material,
    /// Each map with the index of its image in the file. The map's texture id is not set yet.
    maps: [Option<(usize, Map)>; MAP_COUNT],
    lobe_maps: Vec<PendingLobeMap>,
}

struct PendingLobeMap {
    kind: LobeMap,
    image: usize,
    space: ColorSpace,
    map: Map,
}

impl PendingMaterial {
    /// The UV set to generate tangents from, if the material needs tangents. glTF takes the normal
    /// map's set, and a clear coat's normals and anisotropy share that tangent space.
    pub fn tangent_uv_set(&self) -> Option<u32> {
        let lobe_map = |kind| self.lobe_maps.iter().find(|each| each.kind == kind);
        let lobe_map = lobe_map(LobeMap::ClearcoatNormal).or(lobe_map(LobeMap::Anisotropy));
        let map = self.maps[NORMAL_MAP].map(|(_, map)| map);
        let map = map.or(lobe_map.map(|each| each.map));
        let lobes = self.material.lobes.as_ref();
        let is_anisotropic = lobes.is_some_and(|lobes| lobes.anisotropy > 0.0);
        map.map(|map| map.uses_second_uv.into())
            .or(is_anisotropic.then_some(0))
    }

    /// The UV set of each map.
    pub fn uv_sets(&self) -> impl Iterator<Item = u32> {
        let maps = self.maps.iter().flatten().map(|(_, map)| map);
        maps.chain(self.lobe_maps.iter().map(|each| &each.map))
            .map(|map| map.uses_second_uv.into())
    }

    /// The image of each map, with the colour space in which the map reads it.
    fn images(&self) -> impl Iterator<Item = (usize, ColorSpace)> {
        let maps = self.maps.iter().zip(MAPS);
        maps.filter_map(|(map, (_, space))| Some((map.as_ref()?.0, space)))
            .chain(self.lobe_maps.iter().map(|map| (map.image, map.space)))
    }
}

/// Reads the file's materials, and appends glTF's default material.
pub(super) fn read(document: &Document) -> Result<Vec<PendingMaterial>, Problem> {
    let from_file = document
        .root
        .materials
        .iter()
        .enumerate()
        .map(|(index, material)| {
            read_material(document, material, &document.json["materials"][index])
        });
    from_file
        .chain([read_material(
            document,
            &json::Material::default(),
            &Value::Null,
        )])
        .collect()
}

fn read_material(
    document: &Document,
    source: &json::Material,
    json: &Value,
) -> Result<PendingMaterial, Problem> {
    let pbr = &source.pbr_metallic_roughness;
    let extensions = &json["extensions"];
    let strength = document
        .number(
            &extensions["KHR_materials_emissive_strength"],
            "emissiveStrength",
        )
        .unwrap_or(1.0);
    let mut material = Material {
        base_color: pbr.base_color_factor.0.into(),
        metallic: pbr.metallic_factor.0,
        emissive: Vec3::from(source.emissive_factor.0) * strength,
        normal_scale: source
            .normal_texture
            .as_ref()
            .map_or(1.0, |texture| texture.scale),
        occlusion_strength: source
            .occlusion_texture
            .as_ref()
            .map_or(1.0, |texture| texture.strength.0),
        alpha: match valid(&source.alpha_mode, "an alpha mode")? {
            AlphaMode::Opaque => Alpha::Opaque,
            AlphaMode::Mask => Alpha::Mask(source.alpha_cutoff.unwrap_or_default().0),
            AlphaMode::Blend => Alpha::Blend,
        },
        is_double_sided: source.double_sided,
        is_unlit: !extensions["KHR_materials_unlit"].is_null(),
        ..Material::new(Vec3::ONE, pbr.roughness_factor.0)
    };
    let mut infos = MAPS.map(|(pointer, _)| json.pointer(pointer));
    if let Some(glossy) = extensions.get(SPECULAR_GLOSSINESS)
        && !material.is_unlit
    {
        // The metallic-roughness values are then only a fallback for other readers.
        infos[BASE_COLOR_MAP] = glossy.get("diffuseTexture");
        infos[METALLIC_ROUGHNESS_MAP] = None;
    }
    let mut maps = [None; MAP_COUNT];
    for (slot, info) in maps.iter_mut().zip(infos) {
        *slot = info
            .filter(|info| !info["index"].is_null())
            .map(|info| map(document, info))
            .transpose()?
            .flatten();
    }
    let mut lobe_maps = Vec::new();
    for texture in lobes::read(document, extensions, &mut material) {
        lobe_maps.extend(lobe_map(document, texture)?);
    }
    Ok(PendingMaterial {
        material,
        maps,
        lobe_maps,
    })
}

fn lobe_map(
    document: &Document,
    LobeTexture { kind, info, space }: LobeTexture<'_>,
) -> Result<Option<PendingLobeMap>, Problem> {
    let set = uv_set(info);
    if set >= UV_SETS {
        // An extension is optional, so the file still loads.
        document.warnings.add(format_args!(
            "a map of a material's extension that uses TEXCOORD_{set} is ignored; the limit is two sets"
        ));
        return Ok(None);
    }
    Ok(map(document, info)?.map(|(image, map)| PendingLobeMap {
        kind,
        image,
        space,
        map,
    }))
}

/// The set of texture coordinates that a `textureInfo` uses.
fn uv_set(info: &Value) -> u64 {
    let overridden = info["extensions"]["KHR_texture_transform"]["texCoord"].as_u64();
    overridden.or(info["texCoord"].as_u64()).unwrap_or(0)
}

/// Reads a `textureInfo` as an image index and a map. Returns `None` for a texture that names an image
/// only in an extension.
fn map(document: &Document, info: &Value) -> Result<Option<(usize, Map)>, Problem> {
    let index = Index::<json::Texture>::new(info["index"].as_u64().unwrap_or_default() as u32);
    let texture = document.get(index, "texture")?;
    let transform = &info["extensions"]["KHR_texture_transform"];
    let texture_json = &document.json["textures"][index.value()];
    if texture_json["source"].is_null() {
        // An extension that names the image has a warning of its own.
        if texture_json["extensions"].is_null() {
            document.warnings.add("a texture with no source is ignored");
        }
        return Ok(None);
    }
    document.get(texture.source, "image")?;
    let set = uv_set(info);
    require!(
        set < UV_SETS,
        "a material uses TEXCOORD_{set}, and the limit is two sets"
    );
    let offset = document
        .numbers(transform, "offset")
        .map_or(Vec2::ZERO, Vec2::from);
    let scale = document
        .numbers(transform, "scale")
        .map_or(Vec2::ONE, Vec2::from);
    // V points down, so glTF's counter-clockwise rotation is a negative angle here.
    let transform = Affine2::from_scale_angle_translation(
        scale,
        -document.number(transform, "rotation").unwrap_or(0.0),
        offset,
    );
    let mut map = Map {
        uses_second_uv: set == 1,
        transform,
        ..Map::new(Id::default())
    };
    if let Some(index) = texture.sampler {
        map.sampler = sampler(document.get(index, "sampler")?)?;
    }
    Ok(Some((texture.source.value(), map)))
}

fn sampler(sampler: &Sampler) -> Result<SamplerDesc, Problem> {
    use Filter::{Linear, Nearest};
    let wrap = |mode| {
        valid(mode, "a wrapping mode").map(|mode| match mode {
            WrappingMode::ClampToEdge => Wrap::Clamp,
            WrappingMode::MirroredRepeat => Wrap::Mirror,
            WrappingMode::Repeat => Wrap::Repeat,
        })
    };
    let magnify = match sampler
        .mag_filter
        .as_ref()
        .map(|filter| valid(filter, "a filter"))
        .transpose()?
    {
        Some(MagFilter::Nearest) => Nearest,
        _ => Linear,
    };
    let (minify, mips) = match sampler
        .min_filter
        .as_ref()
        .map(|filter| valid(filter, "a filter"))
        .transpose()?
    {
        Some(MinFilter::Nearest) => (Nearest, None),
        Some(MinFilter::Linear) => (Linear, None),
        Some(MinFilter::NearestMipmapNearest) => (Nearest, Some(Nearest)),
        Some(MinFilter::LinearMipmapNearest) => (Linear, Some(Nearest)),
        Some(MinFilter::NearestMipmapLinear) => (Nearest, Some(Linear)),
        Some(MinFilter::LinearMipmapLinear) | None => (Linear, Some(Linear)),
    };
    let anisotropy = if (magnify, minify, mips) == (Linear, Linear, Some(Linear)) {
        DEFAULT_ANISOTROPY
    } else {
        1
    };
    Ok(SamplerDesc::LINEAR
        .filters(magnify, minify, mips)
        .wrap_each([wrap(&sampler.wrap_s)?, wrap(&sampler.wrap_t)?, Wrap::Repeat])
        .anisotropy(anisotropy))
}

/// Loads the materials' images, and adds the textures and materials to `scene`. If any image fails,
/// nothing is added.
pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    mut materials: Vec<PendingMaterial>,
    scene: &mut Scene,
) -> Result<Vec<Id<Material>>, Problem> {
    share_alpha_maps(&mut materials);
    let used = BTreeSet::from_iter(materials.iter().flat_map(PendingMaterial::images));
    let used = Vec::from_iter(used);
    let textures = images::load(gpu, document, &used)?;
    let ids: Vec<Id<Texture>> = textures
        .into_iter()
        .map(|texture| scene.textures.add(texture))
        .collect();
    let with_texture = |map: Map, image: usize, space: ColorSpace| Map {
        texture: ids[used.partition_point(|&each| each < (image, space))],
        ..map
    };
    let add = |pending: PendingMaterial| {
        let mut material = pending.material;
        for each in pending.lobe_maps {
            material.lobes_mut()[each.kind] = Some(with_texture(each.map, each.image, each.space));
        }
        let [
            base_color_map,
            metallic_roughness_map,
            normal_map,
            occlusion_map,
            emissive_map,
        ] = std::array::from_fn(|slot| {
            pending.maps[slot].map(|(image, map)| with_texture(map, image, MAPS[slot].1))
        });
        scene.materials.add(Material {
            base_color_map,
            metallic_roughness_map,
            normal_map,
            occlusion_map,
            emissive_map,
            ..material
        })
    };
    Ok(materials.into_iter().map(add).collect())
}

/// Alpha is linear in an sRGB texture too. So a map that reads only alpha takes the sRGB texture of its
/// image if there is one, as when a sheen's colour and roughness are packed together.
fn share_alpha_maps(materials: &mut [PendingMaterial]) {
    let used = BTreeSet::from_iter(materials.iter().flat_map(PendingMaterial::images));
    for map in materials.iter_mut().flat_map(|each| &mut each.lobe_maps) {
        if matches!(map.kind, LobeMap::Specular | LobeMap::SheenRoughness)
            && used.contains(&(map.image, ColorSpace::Srgb))
        {
            map.space = ColorSpace::Srgb;
        }
    }
}

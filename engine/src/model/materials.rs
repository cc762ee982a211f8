//! A file's materials, and the images that they use.

use std::borrow::Cow;

use glam::{Affine2, Vec2, Vec3};
use gltf::json::material::AlphaMode;
use gltf::json::texture::{MagFilter, MinFilter, Sampler, WrappingMode};
use gltf::json::{self, Index};
use pushgraph::{Filter, Gpu, SamplerDesc, Texture, Wrap};
use serde_json::Value;

use super::document::{Document, Problem, number, numbers, problem, require, valid};
use crate::files;
use crate::scene::{Alpha, Id, Map, Material, Scene};
use crate::textures::{self, ColorSpace};

/// Where each map is in a material's JSON, in the order of `Material::maps`.
const MAPS: [(&str, ColorSpace); 5] = [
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
pub(super) struct Described {
    material: Material,
    /// Each with the index of its image.
    maps: [Option<(usize, Map)>; 5],
}

impl Described {
    pub fn normal_uv_set(&self) -> Option<u32> {
        self.maps[2].map(|(_, map)| map.uses_second_uv.into())
    }
}

/// The file's materials, and then the default one.
pub(super) fn read(document: &Document) -> Result<Vec<Described>, Problem> {
    let own = document
        .root
        .materials
        .iter()
        .enumerate()
        .map(|(index, material)| describe(document, material, &document.json["materials"][index]));
    own.chain([describe(document, &json::Material::default(), &Value::Null)])
        .collect()
}

fn describe(
    document: &Document,
    source: &json::Material,
    json: &Value,
) -> Result<Described, Problem> {
    let (pbr, extensions) = (&source.pbr_metallic_roughness, &json["extensions"]);
    let strength =
        number(&extensions["KHR_materials_emissive_strength"]["emissiveStrength"]).unwrap_or(1.0);
    let material = Material {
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
    let mut maps = [None; 5];
    for (slot, (pointer, _)) in maps.iter_mut().zip(MAPS) {
        *slot = json
            .pointer(pointer)
            .filter(|info| !info.is_null())
            .map(|info| map(document, info))
            .transpose()?
            .flatten();
    }
    Ok(Described { material, maps })
}

/// `None` for a texture whose only image is in an extension.
fn map(document: &Document, info: &Value) -> Result<Option<(usize, Map)>, Problem> {
    let index = Index::<json::Texture>::new(info["index"].as_u64().unwrap_or_default() as u32);
    let (texture, transform) = (
        document.get(index, "texture")?,
        &info["extensions"]["KHR_texture_transform"],
    );
    if document.json["textures"][index.value()]["source"].is_null() {
        return Ok(None);
    }
    document.get(texture.source, "image")?;
    let set = transform["texCoord"]
        .as_u64()
        .or(info["texCoord"].as_u64())
        .unwrap_or(0);
    require!(
        set < 2,
        "a material uses TEXCOORD_{set}, and the limit is two sets"
    );
    let (offset, scale) = (
        numbers(&transform["offset"]).map_or(Vec2::ZERO, Vec2::from),
        numbers(&transform["scale"]).map_or(Vec2::ONE, Vec2::from),
    );
    // V goes down, so a turn that looks counter-clockwise is a negative one.
    let transform = Affine2::from_scale_angle_translation(
        scale,
        -number(&transform["rotation"]).unwrap_or(0.0),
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
        8
    } else {
        1
    };
    Ok(SamplerDesc::LINEAR
        .filters(magnify, minify, mips)
        .wrap_each([wrap(&sampler.wrap_s)?, wrap(&sampler.wrap_t)?, Wrap::Repeat])
        .anisotropy(anisotropy))
}

/// Loads their images, and only if all are sound adds anything to `scene`.
pub(super) fn load(
    gpu: &Gpu,
    document: &Document,
    materials: Vec<Described>,
    scene: &mut Scene,
) -> Result<Vec<Id<Material>>, Problem> {
    let used = materials.iter().flat_map(|each| {
        each.maps
            .iter()
            .zip(MAPS)
            .filter_map(|(map, (_, space))| Some((map.as_ref()?.0, space)))
    });
    let used = Vec::from_iter(used.collect::<std::collections::BTreeSet<_>>());
    // All are measured before any is decoded, so that too many are refused at once.
    let encoded = used
        .iter()
        .map(|&(image, space)| Ok((encoded(document, image)?, space)));
    let encoded = encoded.collect::<Result<Vec<_>, Problem>>()?;
    let textures = files::in_parallel("textures", &encoded, |((name, bytes), space)| {
        let image = textures::decode(bytes).map_err(|problem| problem!("{name}: {problem}"))?;
        Ok::<_, Problem>(textures::upload(gpu, name, image, *space)?)
    })?;
    let ids: Vec<Id<Texture>> = textures
        .into_iter()
        .map(|texture| scene.textures.add(texture))
        .collect();
    let add = |Described { material, maps }: Described| {
        let [
            base_color_map,
            metallic_roughness_map,
            normal_map,
            occlusion_map,
            emissive_map,
        ] = std::array::from_fn(|slot| {
            maps[slot].map(|(image, map)| Map {
                texture: ids[used.partition_point(|&each| each < (image, MAPS[slot].1))],
                ..map
            })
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

/// An image's name and file.
fn encoded(document: &Document, index: usize) -> Result<(String, Cow<'_, [u8]>), Problem> {
    let image = &document.root.images[index];
    let name = image
        .uri
        .clone()
        .filter(|uri| !uri.starts_with("data:"))
        .unwrap_or_else(|| format!("image {index}"));
    let bytes = match (&image.uri, image.buffer_view) {
        (_, Some(view)) => Cow::from(document.view(view)?.0),
        (Some(uri), None) => Cow::from(document.fetch(uri)?),
        (None, None) => return Err(problem!("{name} has no data")),
    };
    let [width, height] =
        textures::size(&bytes).map_err(|problem| problem!("{name}: {problem}"))?;
    document.spend(bytes.len() as u64 + 4 * u64::from(width) * u64::from(height))?;
    Ok((name, bytes))
}

//! Reads the factors of a material's `KHR_materials_` extensions, and says where their maps are.

use std::ops::RangeInclusive;

use glam::{Vec3, Vec4};
use serde_json::Value;

use super::document::Document;
use crate::scene::{LOBE_MAP_COUNT, LobeMap, Lobes, Material};
use crate::textures::ColorSpace::{self, Linear, Srgb};

const ANISOTROPY: &str = "KHR_materials_anisotropy";
const CLEARCOAT: &str = "KHR_materials_clearcoat";
const IOR: &str = "KHR_materials_ior";
const IRIDESCENCE: &str = "KHR_materials_iridescence";
const SHEEN: &str = "KHR_materials_sheen";
const SPECULAR: &str = "KHR_materials_specular";
const TRANSMISSION: &str = "KHR_materials_transmission";
const VOLUME: &str = "KHR_materials_volume";
pub(super) const SPECULAR_GLOSSINESS: &str = "KHR_materials_pbrSpecularGlossiness";

const FRACTION: RangeInclusive<f32> = 0.0..=1.0;
const NOT_NEGATIVE: RangeInclusive<f32> = 0.0..=f32::INFINITY;
const INDEX_OF_REFRACTION: RangeInclusive<f32> = 1.0..=f32::INFINITY;

/// Each map with its extension, its property there, and its colour space.
#[rustfmt::skip]
const LOBE_MAPS: [(LobeMap, &str, &str, ColorSpace); LOBE_MAP_COUNT] = [
    (LobeMap::Specular, SPECULAR, "specularTexture", Linear),
    (LobeMap::SpecularColor, SPECULAR, "specularColorTexture", Srgb),
    (LobeMap::Transmission, TRANSMISSION, "transmissionTexture", Linear),
    (LobeMap::Thickness, VOLUME, "thicknessTexture", Linear),
    (LobeMap::Clearcoat, CLEARCOAT, "clearcoatTexture", Linear),
    (LobeMap::ClearcoatRoughness, CLEARCOAT, "clearcoatRoughnessTexture", Linear),
    (LobeMap::ClearcoatNormal, CLEARCOAT, "clearcoatNormalTexture", Linear),
    (LobeMap::SheenColor, SHEEN, "sheenColorTexture", Srgb),
    (LobeMap::SheenRoughness, SHEEN, "sheenRoughnessTexture", Linear),
    (LobeMap::Iridescence, IRIDESCENCE, "iridescenceTexture", Linear),
    (LobeMap::FilmThickness, IRIDESCENCE, "iridescenceThicknessTexture", Linear),
    (LobeMap::Anisotropy, ANISOTROPY, "anisotropyTexture", Linear),
];

/// A lobe's map, as the file gives it.
pub(super) struct LobeTexture<'j> {
    pub kind: LobeMap,
    /// The `textureInfo`.
    pub info: &'j Value,
    pub space: ColorSpace,
}

/// Sets the lobes of `material` from its `extensions`, and returns their maps. The material keeps no
/// lobes if the extensions have only default values.
pub(super) fn read<'j>(
    document: &Document,
    extensions: &'j Value,
    material: &mut Material,
) -> Vec<LobeTexture<'j>> {
    if extensions.is_null() {
        return Vec::new();
    }
    if material.is_unlit {
        let names = LOBE_MAPS.map(|(_, extension, ..)| extension);
        warn_of_excluded(document, extensions, &names, "an unlit");
        let others = [IOR, SPECULAR_GLOSSINESS];
        warn_of_excluded(document, extensions, &others, "an unlit");
        return Vec::new();
    }
    let mut lobes = factors(document, extensions);
    let mut textures = Vec::from_iter(LOBE_MAPS.map(|(kind, extension, key, space)| LobeTexture {
        kind,
        info: &extensions[extension][key],
        space,
    }));
    if let Some(json) = extensions.get(SPECULAR_GLOSSINESS) {
        let replaced = [IOR, SPECULAR];
        warn_of_excluded(document, extensions, &replaced, "a specular-glossiness");
        convert_specular_glossiness(&Extension { document, json }, material, &mut lobes);
        textures.retain(|each| !matches!(each.kind, LobeMap::Specular | LobeMap::SpecularColor));
        textures.push(LobeTexture {
            kind: LobeMap::SpecularColor,
            info: &json["specularGlossinessTexture"],
            space: Srgb,
        });
    }
    textures.retain(|each| !each.info["index"].is_null());
    if lobes != Lobes::default() {
        material.lobes = Some(Box::new(lobes));
    }
    textures
}

fn warn_of_excluded(document: &Document, extensions: &Value, names: &[&str], kind: &str) {
    for name in names.iter().filter(|name| !extensions[name].is_null()) {
        document.warnings.add(format_args!(
            "the extension {name} is ignored on {kind} material"
        ));
    }
}

fn factors(document: &Document, extensions: &Value) -> Lobes {
    let extension = |name: &str| Extension {
        document,
        json: &extensions[name],
    };
    let mut lobes = Lobes::default();

    if extensions[IOR]["ior"] == 0 {
        lobes.ior = f32::INFINITY;
    } else {
        extension(IOR).number("ior", INDEX_OF_REFRACTION, &mut lobes.ior);
    }

    let specular = extension(SPECULAR);
    specular.fraction("specularFactor", &mut lobes.specular);
    let color = &mut lobes.specular_color;
    specular.color("specularColorFactor", NOT_NEGATIVE, color);

    extension(TRANSMISSION).fraction("transmissionFactor", &mut lobes.transmission);

    let volume = extension(VOLUME);
    volume.number("thicknessFactor", NOT_NEGATIVE, &mut lobes.thickness);
    volume.color("attenuationColor", FRACTION, &mut lobes.attenuation_color);
    match document.number(volume.json, "attenuationDistance") {
        Some(distance) if distance > 0.0 => lobes.attenuation_distance = distance,
        // Some exporters write 0 for a volume that does not attenuate.
        Some(_) => document
            .warnings
            .add("an \"attenuationDistance\" that is not positive is ignored"),
        None => {}
    }

    let clearcoat = extension(CLEARCOAT);
    clearcoat.fraction("clearcoatFactor", &mut lobes.clearcoat);
    clearcoat.fraction("clearcoatRoughnessFactor", &mut lobes.clearcoat_roughness);
    if let Some(scale) = document.number(&clearcoat.json["clearcoatNormalTexture"], "scale") {
        lobes.clearcoat_normal_scale = scale;
    }

    let sheen = extension(SHEEN);
    sheen.color("sheenColorFactor", FRACTION, &mut lobes.sheen_color);
    sheen.fraction("sheenRoughnessFactor", &mut lobes.sheen_roughness);

    let film = extension(IRIDESCENCE);
    film.fraction("iridescenceFactor", &mut lobes.iridescence);
    film.number("iridescenceIor", INDEX_OF_REFRACTION, &mut lobes.film_ior);
    for (key, thickness) in [
        ("iridescenceThicknessMinimum", &mut lobes.min_film_thickness),
        ("iridescenceThicknessMaximum", &mut lobes.film_thickness),
    ] {
        film.number(key, NOT_NEGATIVE, thickness);
    }

    let anisotropy = extension(ANISOTROPY);
    anisotropy.fraction("anisotropyStrength", &mut lobes.anisotropy);
    if let Some(rotation) = document.number(anisotropy.json, "anisotropyRotation") {
        lobes.anisotropy_rotation = rotation;
    }
    lobes
}

/// A dielectric of infinite index reflects its specular colour, and diffuses what the colour's
/// largest channel leaves. That is the specular-glossiness model, so no texel has to change.
fn convert_specular_glossiness(source: &Extension<'_>, material: &mut Material, lobes: &mut Lobes) {
    let mut glossiness = 1.0;
    source.fraction("glossinessFactor", &mut glossiness);
    material.roughness = 1.0 - glossiness;
    material.metallic = 0.0;
    material.base_color = source.channels("diffuseFactor").unwrap_or(Vec4::ONE);
    lobes.ior = f32::INFINITY;
    lobes.specular = 1.0;
    lobes.specular_color = Vec3::ONE;
    source.color("specularFactor", FRACTION, &mut lobes.specular_color);
    lobes.has_glossiness_map = true;
}

/// One extension of a material. Its methods leave their target as it is if the property is absent.
struct Extension<'d> {
    document: &'d Document,
    json: &'d Value,
}

impl Extension<'_> {
    fn number(&self, key: &str, range: RangeInclusive<f32>, target: &mut f32) {
        if let Some(number) = self.document.number(self.json, key) {
            *target = self.clamped(key, &range, number);
        }
    }

    fn fraction(&self, key: &str, target: &mut f32) {
        self.number(key, FRACTION, target);
    }

    fn color(&self, key: &str, range: RangeInclusive<f32>, target: &mut Vec3) {
        if let Some(channels) = self.channels(key) {
            *target = channels
                .truncate()
                .map(|channel| self.clamped(key, &range, channel));
        }
    }

    /// A colour, which exporters write with or without alpha.
    fn channels(&self, key: &str) -> Option<Vec4> {
        if let Some([_, _, _, _]) = self.json[key].as_array().map(Vec::as_slice) {
            return self.document.numbers(self.json, key).map(Vec4::from);
        }
        let color = self.document.numbers(self.json, key)?;
        Some(Vec3::from_array(color).extend(1.0))
    }

    fn clamped(&self, key: &str, range: &RangeInclusive<f32>, number: f32) -> f32 {
        if !range.contains(&number) {
            self.document.warnings.add(format_args!(
                "a {key:?} outside the range from {} to {} is clamped",
                range.start(),
                range.end()
            ));
        }
        number.clamp(*range.start(), *range.end())
    }
}

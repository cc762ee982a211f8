//! The extensions as files give them.

use pushgraph_engine::glam::{Mat4, Vec2, Vec3, vec3};
use pushgraph_engine::*;
use serde_json::{Value, json};

use super::reference::{Reference, look_across_the_plane};
use crate::file::{FLOAT, GltfFile};
use crate::logged::assert_warns;
use crate::rig::{Rig, assert_error_contains, assert_near, rig, srgb_to_linear};

const NEAREST: u32 = 9728;
/// glTF's wrapping modes, each with the texel of four that it gives for U = 1.3.
const WRAPS: [(u32, usize); 3] = [(10497, 1), (33648, 2), (33071, 3)];

/// A large square with neither normals nor tangents. Its second set of coordinates is (0.15, 0.5) everywhere.
fn plane() -> GltfFile {
    let mut file = GltfFile::square();
    file.json["nodes"][0]["scale"] = json!([60, 60, 1]);
    file.attribute("TEXCOORD_1", "VEC2", FLOAT, &[[0.15f32, 0.5]; 4]);
    file
}

/// A `textureInfo` that reaches `texel` only with the right coordinates, transform and sampler.
fn hidden_texel(file: &mut GltfFile, texel: [u8; 4]) -> Value {
    let count = file.json["textures"].as_array().map_or(0, Vec::len);
    let (wrap, place) = WRAPS[count % WRAPS.len()];
    let mut texels = [[0; 4]; 4];
    texels[place] = texel;
    let index = file.texture(4, &texels);
    file.json["samplers"][index] =
        json!({"magFilter": NEAREST, "minFilter": NEAREST, "wrapS": wrap});
    let transform = json!({"scale": [2, 1], "offset": [1, 0]});
    json!({"index": index, "texCoord": 1, "extensions": {"KHR_texture_transform": transform}})
}

#[track_caller]
fn assert_drawn_as(rig: &mut Rig, file: &GltfFile, reference: &Reference) {
    look_across_the_plane(rig);
    assert_warns(&[], || rig.spawn(file));
    for place in [vec3(0.5, 1.5, 1.0), vec3(-0.5, 1.0, -1.0)] {
        rig.scene
            .lights
            .add(Light::point(place, Vec3::splat(4.0), f32::INFINITY));
    }
    let shot = rig.shoot();
    assert_eq!(reference.difference(rig, &shot), None);
}

fn colors(levels: [u8; 3]) -> Vec3 {
    levels.map(srgb_to_linear).into()
}

#[test]
fn all_twelve_maps_at_once_use_their_own_channels_coordinates_transforms_and_samplers() {
    let mut file = plane();
    let flat = file.texture(1, &[[128, 128, 255, 255]]);
    // The levels 51, 102, 153 and 204 are fifths.
    let mut map = |texel| hidden_texel(&mut file, texel);
    let mut coat_normal = map([204, 102, 255, 0]);
    coat_normal["scale"] = 0.5.into();
    let extensions = json!({
        "KHR_materials_ior": {"ior": 1.8},
        "KHR_materials_specular": {
            "specularFactor": 0.9, "specularTexture": map([0, 0, 0, 204]),
            "specularColorFactor": [1, 2, 3], "specularColorTexture": map([200, 150, 100, 0]),
        },
        "KHR_materials_transmission": {"transmissionFactor": 0.9, "transmissionTexture": map([153, 0, 0, 0])},
        "KHR_materials_volume": {
            "thicknessFactor": 2, "thicknessTexture": map([0, 102, 0, 0]),
            "attenuationColor": [0.9, 0.6, 0.3], "attenuationDistance": 1.5,
        },
        "KHR_materials_clearcoat": {
            "clearcoatFactor": 0.9, "clearcoatTexture": map([204, 0, 0, 0]),
            "clearcoatRoughnessFactor": 0.5, "clearcoatRoughnessTexture": map([0, 153, 0, 0]),
            "clearcoatNormalTexture": coat_normal,
        },
        "KHR_materials_sheen": {
            "sheenColorFactor": [0.5, 1, 1], "sheenColorTexture": map([100, 150, 200, 0]),
            "sheenRoughnessFactor": 0.75, "sheenRoughnessTexture": map([0, 0, 0, 204]),
        },
        "KHR_materials_iridescence": {
            "iridescenceFactor": 0.9, "iridescenceTexture": map([204, 0, 0, 0]), "iridescenceIor": 1.4,
            "iridescenceThicknessMinimum": 200, "iridescenceThicknessMaximum": 700,
            "iridescenceThicknessTexture": map([0, 51, 0, 0]),
        },
        "KHR_materials_anisotropy": {
            "anisotropyStrength": 0.75, "anisotropyRotation": 0.3, "anisotropyTexture": map([204, 255, 204, 0]),
        },
    });
    file.json["extensionsRequired"] =
        Value::from_iter(extensions.as_object().unwrap().keys().cloned());
    *file.material() = json!({
        "pbrMetallicRoughness": {"metallicFactor": 0.2, "roughnessFactor": 0.5, "baseColorFactor": [0.8, 0.6, 0.4, 1]},
        // Tangents are generated from the normal map's coordinates.
        "normalTexture": {"index": flat, "scale": 0},
        "extensions": extensions,
    });
    let expected = Material::new(vec3(0.8, 0.6, 0.4), 0.5)
        .with_metallic(0.2)
        .with_ior(1.8)
        .with_specular(0.9 * 0.8, vec3(1.0, 2.0, 3.0) * colors([200, 150, 100]))
        .with_transmission(0.9 * 0.6)
        .with_volume(2.0 * 0.4, vec3(0.9, 0.6, 0.3), 1.5)
        .with_clearcoat(0.9 * 0.8, 0.5 * 0.6)
        .with_sheen(vec3(0.5, 1.0, 1.0) * colors([100, 150, 200]), 0.75 * 0.8)
        .with_iridescence(0.9 * 0.8, 1.4, 300.0)
        .with_anisotropy(0.75 * 0.8, 0.3 + Vec2::new(0.6, 1.0).to_angle());
    let mut reference = Reference::new(expected);
    reference.coat_normal = vec3(0.6 * 0.5, -0.2 * 0.5, 1.0).normalize();
    assert_drawn_as(&mut rig(), &file, &reference);
}

#[test]
fn anisotropy_alone_makes_the_loader_generate_tangents() {
    let mut file = plane();
    // U runs along Y.
    let uvs = [[0f32, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, 0.0]];
    file.attribute("TEXCOORD_0", "VEC2", FLOAT, &uvs);
    *file.material() = json!({
        "pbrMetallicRoughness": {"roughnessFactor": 0.5},
        "extensions": {"KHR_materials_anisotropy": {"anisotropyStrength": 0.8}},
    });
    let expected = Material::metal(Vec3::ONE, 0.5).with_anisotropy(0.8, 90f32.to_radians());
    assert_drawn_as(&mut rig(), &file, &Reference::new(expected));
}

#[test]
fn specular_glossiness_is_converted_with_its_textures_and_replaces_the_fallback() {
    let mut rig = rig();
    let mut file = plane();
    let diffuse = hidden_texel(&mut file, [200, 120, 60, 255]);
    let specular = hidden_texel(&mut file, [100, 150, 200, 204]);
    let fallback = hidden_texel(&mut file, [0, 50, 255, 255]);
    *file.material() = json!({
        "pbrMetallicRoughness": {"baseColorTexture": fallback, "metallicRoughnessTexture": fallback},
        "extensions": {"KHR_materials_pbrSpecularGlossiness": {
            "diffuseFactor": [1, 0, 1, 1], "diffuseTexture": diffuse,
            "specularFactor": [1, 0.5, 0.8], "glossinessFactor": 0.75, "specularGlossinessTexture": specular,
        }},
    });
    // The specification's inputs: F0 is the specular colour, and the roughness is 1 − glossiness.
    let f0 = vec3(1.0, 0.5, 0.8) * colors([100, 150, 200]);
    let expected =
        Material::new(colors([200, 0, 60]), 1.0 - 0.75 * 0.8).with_specular(1.0, f0 / 0.04);
    assert_drawn_as(&mut rig, &file, &Reference::new(expected));

    file.material()["extensions"] = json!({"KHR_materials_ior": {"ior": 0}});
    assert_warns(&[], || rig.spawn(&file));
    let material = rig.scene.materials.values_mut().next().unwrap();
    assert_eq!(material.lobes_mut().ior, f32::INFINITY);
}

#[test]
fn a_variant_changes_the_materials_of_one_copy() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let red = file.push("materials", json!({"emissiveFactor": [1, 0, 0]}));
    let blue = file.push("materials", json!({"emissiveFactor": [0, 0, 1]}));
    let names = ["red", "blue", "navy", "unmapped"];
    file.json["extensions"]["KHR_materials_variants"]["variants"] =
        json!(names.map(|name| json!({"name": name})));
    file.primitive()["extensions"]["KHR_materials_variants"]["mappings"] =
        json!([{"material": red, "variants": [0]}, {"material": blue, "variants": [1, 2]}]);
    let (model, spawned) = assert_warns(&[], || rig.spawn(&file));
    model.spawn(&mut rig.scene, Mat4::from_translation(Vec3::X * 1.2));
    assert_eq!(Vec::from_iter(model.variant_names()), names);
    for (name, color) in [
        (Some("red"), Vec3::X),
        (None, Vec3::ONE),
        (Some("navy"), Vec3::Z),
        (Some("unmapped"), Vec3::ONE),
    ] {
        model
            .select_variant(&mut rig.scene, &spawned, name)
            .unwrap();
        model.update(&mut rig.scene, &spawned);
        let shot = rig.shoot();
        assert_near(shot.at(0.0, 0.0), color, 0.0);
        assert_near(shot.at(0.9, 0.0), Vec3::ONE, 0.0);
    }
    let unknown = model.select_variant(&mut rig.scene, &spawned, Some("green"));
    assert_error_contains(unknown, &["green", "navy"]);

    let folder = tempfile::tempdir().unwrap();
    for (mapping, words) in [
        (json!({"material": 3, "variants": [0]}), "material 3"),
        (json!({"material": 0, "variants": [4]}), "variant 4"),
    ] {
        file.primitive()["extensions"]["KHR_materials_variants"]["mappings"] = json!([mapping]);
        assert_error_contains(
            rig.load(&file.save(folder.path())),
            &["KHR_materials_variants", words],
        );
    }
}

#[test]
fn what_a_material_cannot_have_gets_one_warning_and_default_values_cost_nothing() {
    let mut rig = rig();
    let coat = |properties: Value| json!({"KHR_materials_clearcoat": properties});
    let cases: [(Value, &[&str]); 7] = [
        (
            json!({"KHR_materials_ior": {"ior": 1.5}, "KHR_materials_sheen": {}}),
            &[],
        ),
        (coat(json!({"clearcoatFactor": -2})), &["clearcoatFactor"]),
        (
            coat(json!({"clearcoatFactor": "much"})),
            &["clearcoatFactor"],
        ),
        (
            coat(json!({"clearcoatTexture": {"index": 0, "texCoord": 2}})),
            &["TEXCOORD_2"],
        ),
        (
            json!({"KHR_materials_volume": {"attenuationDistance": 0}}),
            &["attenuationDistance"],
        ),
        (
            json!({"KHR_materials_unlit": {}, "KHR_materials_volume": {"thicknessFactor": 1}}),
            &["KHR_materials_volume"],
        ),
        (
            json!({"KHR_materials_dispersion": {"dispersion": 1}, "KHR_materials_diffuse_transmission": {}}),
            &[
                "KHR_materials_dispersion",
                "KHR_materials_diffuse_transmission",
            ],
        ),
    ];
    for (extensions, warnings) in cases {
        let mut file = GltfFile::square();
        file.texture(1, &[[255; 4]]);
        file.material()["extensions"] = extensions;
        assert_warns(warnings, || rig.spawn(&file));
        assert!(
            rig.scene
                .materials
                .values()
                .all(|each| each.lobes.is_none())
        );
    }
}

#[test]
fn extensions_beyond_materials_and_a_cameras_width_each_get_one_warning() {
    let mut file = GltfFile::square();
    let animation = file.animate(0, "translation", "LINEAR", &[Vec3::ZERO; 2]);
    let pointer = json!({"KHR_animation_pointer": {"pointer": "/materials/0/emissiveFactor"}});
    file.json["animations"][animation]["channels"][0]["target"] =
        json!({"path": "pointer", "extensions": pointer});
    file.json["nodes"][0]["extensions"] =
        json!({"KHR_node_visibility": {"visible": false}, "MSFT_lod": {"ids": [0]}});
    file.json["scenes"][0]["extensions"] = json!({"EXT_lights_image_based": {"light": 0}});
    file.json["asset"]["extensions"] = json!({"KHR_xmp_json_ld": {"packet": 0}});
    let lens = json!({"xmag": 2, "ymag": 1, "znear": 1, "zfar": 2});
    file.json["cameras"] = json!([{"type": "orthographic", "orthographic": lens}]);
    file.json["nodes"][0]["camera"] = 0.into();
    let names = [
        "KHR_animation_pointer",
        "KHR_node_visibility",
        "MSFT_lod",
        "EXT_lights_image_based",
        "KHR_xmp_json_ld",
        "xmag",
    ];
    assert_warns(&names, || rig().spawn(&file));
}

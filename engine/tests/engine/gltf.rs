//! Meshes, materials, cameras and lights are drawn as the glTF 2.0 specification says.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use pushgraph_engine::glam::{Quat, Vec3};
use pushgraph_engine::*;
use serde_json::{Value, json};

use crate::file::*;
use crate::rig::{Shot, assert_near, rig, srgb_to_linear};

const QUADRANTS: [[u8; 4]; 4] = [
    [255, 0, 0, 255],
    [0, 255, 0, 255],
    [0, 0, 255, 255],
    [255; 4],
];

/// The light in the square's four quadrants, from the top left, row by row.
fn quadrants(shot: &Shot) -> [Vec3; 4] {
    [(-0.25, 0.25), (0.25, 0.25), (-0.25, -0.25), (0.25, -0.25)].map(|(x, y)| shot.at(x, y))
}

fn with_quadrants(info: Value) -> GltfFile {
    let mut file = GltfFile::square();
    file.texture(2, &QUADRANTS);
    file.material()["emissiveTexture"] = info;
    file
}

/// A square whose normal map leans towards +U and the top of the image, and the normal that results.
fn with_normal_map() -> (GltfFile, Vec3) {
    let mut file = GltfFile::square();
    file.material()["normalTexture"] = json!({"index": file.texture(1, &[[204, 166, 218, 255]])});
    (
        file,
        (Vec3::new(204.0, 166.0, 218.0) / 127.5 - 1.0).normalize(),
    )
}

#[test]
fn one_mesh_under_two_nodes_faces_outward_and_is_lit_alike_when_one_is_mirrored() {
    let mut rig = rig();
    let (mut file, bent) = with_normal_map();
    *file.material() =
        json!({"normalTexture": {"index": 0}, "pbrMetallicRoughness": {"metallicFactor": 0}});
    file.json["nodes"] = json!([
        {"mesh": 0, "translation": [-0.5, 0, 0]},
        {"children": [2], "scale": [-1, 1, 1]},
        {"mesh": 0, "translation": [-0.5, 0, 0]},
    ]);
    file.json["scenes"][0]["nodes"] = json!([0, 1]);
    rig.spawn(&file);
    rig.scene
        .lights
        .add(Light::sun(Vec3::NEG_Z, Vec3::splat(PI)));
    let shot = rig.shoot();
    assert_eq!(shot.covered(), 2 * SQUARE_PIXELS);
    assert_near(shot.normal_at(-0.5, 0.0), bent, 0.003);
    assert_near(
        shot.normal_at(0.5, 0.0),
        bent * Vec3::new(-1.0, 1.0, 1.0),
        0.003,
    );
    assert_near(shot.at(0.5, 0.0), shot.at(-0.5, 0.0), 0.002);
}

#[test]
fn a_back_shows_only_if_double_sided_and_then_has_its_normal_reversed() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.json["nodes"][0]["rotation"] = json!([0, 1, 0, 0]);
    assert_eq!(rig.show(&file).covered(), 0);
    file.material()["doubleSided"] = true.into();
    assert_near(rig.show(&file).normal_at(0.0, 0.0), Vec3::Z, 0.001);
}

#[test]
fn a_mesh_without_normals_is_flat_and_an_uneven_scale_keeps_them_upright_on_it() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.attribute(
        "POSITION",
        "VEC3",
        FLOAT,
        &CORNERS.map(|[x, y, _]| [x, y, -x]),
    );
    assert_near(
        rig.show(&file).normal_at(0.0, 0.0),
        Vec3::new(1.0, 0.0, 1.0).normalize(),
        0.002,
    );
    file.json["nodes"][0]["scale"] = json!([1, 1, 3]);
    assert_near(
        rig.show(&file).normal_at(0.0, 0.0),
        Vec3::new(3.0, 0.0, 1.0).normalize(),
        0.002,
    );
}

#[test]
fn tangents_are_taken_from_the_file_or_made_from_the_normal_maps_own_coordinates() {
    let mut rig = rig();
    let (mut file, bent) = with_normal_map();
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 4]);
    assert_near(rig.show(&file).normal_at(0.0, 0.0), bent, 0.003);

    let mut mirrored = file.clone();
    mirrored.attribute(
        "TEXCOORD_1",
        "VEC2",
        FLOAT,
        &CORNERS.map(|[x, y, _]| [-x, -y]),
    );
    mirrored.material()["normalTexture"]["texCoord"] = 1.into();
    assert_near(
        rig.show(&mirrored).normal_at(0.0, 0.0),
        bent.with_x(-bent.x),
        0.003,
    );

    file.attribute("TANGENT", "VEC4", FLOAT, &[[0f32, 1.0, 0.0, -1.0]; 4]);
    file.material()["normalTexture"]["scale"] = 0.5.into();
    let turned = Vec3::new(bent.y / 2.0, bent.x / 2.0, bent.z).normalize();
    assert_near(rig.show(&file).normal_at(0.0, 0.0), turned, 0.003);
}

#[test]
fn every_primitive_mode_covers_the_pixels_that_it_should() {
    let mut rig = rig();
    // The corners are at pixel centres, 32 apart. Rasterising a line leaves out one of its ends.
    let corners = CORNERS.map(|[x, y, z]| [x + 1.0 / 64.0, y + 1.0 / 64.0, z]);
    let [
        points,
        lines,
        line_loop,
        line_strip,
        triangle_strip,
        triangle_fan,
    ] = [0, 1, 2, 3, 5, 6];
    for (mode, indices, pixels) in [
        (points, [0, 1, 2, 3], 4),
        (lines, [0, 1, 2, 3], 2 * 32),
        (line_loop, [0, 1, 2, 3], 4 * 32),
        (line_strip, [0, 1, 2, 3], 3 * 32),
        (triangle_strip, [0, 1, 3, 2], SQUARE_PIXELS),
        (triangle_fan, [0, 1, 2, 3], SQUARE_PIXELS),
    ] {
        let mut file = GltfFile::square();
        file.attribute("POSITION", "VEC3", FLOAT, &corners);
        file.indices(&indices);
        file.primitive()["mode"] = mode.into();
        let covered = rig.show(&file).covered();
        let slack = if [lines, line_loop, line_strip].contains(&mode) {
            4
        } else {
            0
        };
        assert!(
            covered.abs_diff(pixels) <= slack,
            "mode {mode} covers {covered}"
        );
    }
}

#[test]
fn a_sparse_accessor_replaces_elements_of_its_view_or_of_zeros() {
    let mut rig = rig();
    for (has_view, min) in [(true, Vec3::new(-0.5, -0.5, 0.0)), (false, Vec3::ZERO)] {
        let mut file = GltfFile::square();
        let indices = file.view(&[1u8, 2]);
        let values = file.view(&[[2f32, 0.0, 0.0], [2.0, 3.0, 4.0]]);
        let accessor = file.json["accessors"][0].as_object_mut().unwrap();
        accessor.retain(|key, _| has_view || key != "bufferView");
        file.json["accessors"][0]["sparse"] = json!({
            "count": 2,
            "indices": {"bufferView": indices, "componentType": UNSIGNED_BYTE},
            "values": {"bufferView": values},
        });
        rig.spawn(&file);
        assert_eq!(
            rig.scene.bounds(),
            Bounds {
                min,
                max: Vec3::new(2.0, 3.0, 4.0)
            }
        );
    }
}

#[test]
fn strided_and_normalized_components_are_read_as_the_specification_converts_them() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let positions = [
        [-128i8, -127, 0, 9],
        [127, -127, 0, 9],
        [127, 0, 0, 9],
        [-128, 0, 0, 9],
    ];
    file.attribute("POSITION", "VEC3", BYTE, &positions)["normalized"] = true.into();
    file.json["bufferViews"][3]["byteStride"] = 4.into();
    file.attribute(
        "COLOR_0",
        "VEC4",
        UNSIGNED_SHORT,
        &[[65535u16, 32768, 0, 65535]; 4],
    )["normalized"] = true.into();
    file.json["extensionsRequired"] = json!(["KHR_mesh_quantization", "KHR_materials_unlit"]);
    *file.material() = json!({
        "pbrMetallicRoughness": {"baseColorFactor": [0.5, 0.5, 0.5, 1]},
        "extensions": {"KHR_materials_unlit": {}},
    });
    assert_near(
        rig.show(&file).at(0.0, -0.5),
        Vec3::new(0.5, 0.25, 0.0),
        0.001,
    );
    assert_eq!(
        rig.scene.bounds(),
        Bounds {
            min: Vec3::new(-1.0, -1.0, 0.0),
            max: Vec3::X
        }
    );
}

#[test]
fn coordinates_start_at_the_top_left_and_are_scaled_then_turned_then_moved() {
    let mut rig = rig();
    let [red, green, blue, white] = [Vec3::X, Vec3::Y, Vec3::Z, Vec3::ONE];
    for (transform, expected) in [
        (json!({}), [red, green, blue, white]),
        (json!({"offset": [0.5, 0]}), [green, red, white, blue]),
        // U becomes V, and V becomes −U.
        (json!({"rotation": FRAC_PI_2}), [blue, red, white, green]),
        (
            json!({"rotation": FRAC_PI_2, "scale": [1, 0.5], "offset": [0.5, 0]}),
            [white, green, white, green],
        ),
    ] {
        let file =
            with_quadrants(json!({"index": 0, "extensions": {"KHR_texture_transform": transform}}));
        assert_eq!(quadrants(&rig.show(&file)), expected, "{transform}");
    }
}

#[test]
fn a_sampler_repeats_clamps_or_mirrors() {
    const REPEAT: u32 = 10497;
    const CLAMP_TO_EDGE: u32 = 33071;
    const MIRRORED_REPEAT: u32 = 33648;
    let mut rig = rig();
    for (mode, expected) in [
        (REPEAT, [Vec3::X, Vec3::Y]),
        (CLAMP_TO_EDGE, [Vec3::Y; 2]),
        (MIRRORED_REPEAT, [Vec3::Y, Vec3::X]),
    ] {
        let mut file = with_quadrants(
            json!({"index": 0, "extensions": {"KHR_texture_transform": {"offset": [1, 0]}}}),
        );
        file.json["samplers"][0]["wrapS"] = mode.into();
        assert_eq!(quadrants(&rig.show(&file))[..2], expected, "{mode}");
    }
}

#[test]
fn alpha_is_ignored_cut_off_or_blended() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    for (mode, alpha, cutoff, shown) in [
        ("OPAQUE", 0.0, json!(null), 1.0),
        ("MASK", 0.49, json!(null), 0.0),
        ("MASK", 0.5, json!(null), 1.0),
        ("MASK", 0.7, json!(0.75), 0.0),
        ("BLEND", 0.25, json!(0.75), 0.25),
    ] {
        let mut file = GltfFile::square();
        *file.material() = json!({
            "emissiveFactor": [1, 1, 1], "alphaMode": mode, "alphaCutoff": cutoff,
            "pbrMetallicRoughness": {"baseColorFactor": [1, 1, 1, alpha]},
        });
        assert_eq!(
            rig.show(&file).at(0.0, 0.0),
            Vec3::splat(shown),
            "{mode} {alpha}"
        );
    }
}

#[test]
fn one_image_is_srgb_as_a_colour_and_linear_as_data() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let map = json!({"index": file.texture(1, &[[51, 128, 204, 255]])});
    *file.material() = json!({
        "pbrMetallicRoughness": {"baseColorTexture": map, "metallicRoughnessTexture": map},
        "emissiveTexture": map, "emissiveFactor": [1, 0, 0.5],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 4}},
    });
    let color = Vec3::from([51, 128, 204].map(srgb_to_linear));
    let mut plain = Material::new(color, 128.0 / 255.0);
    plain.metallic = 0.8;
    plain.emissive = color * Vec3::new(4.0, 0.0, 2.0);
    let (_, spawned) = rig.spawn(&file);
    rig.scene
        .lights
        .add(Light::sun(Vec3::new(0.3, 0.0, -1.0), Vec3::ONE));
    let mapped = rig.shoot().at(0.0, 0.0);
    *rig.material(spawned.instances()[0]) = plain;
    assert_near(mapped, rig.shoot().at(0.0, 0.0), 0.005);
}

#[test]
fn only_the_default_scene_is_spawned_with_its_cameras_and_lights() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let turn = Quat::from_rotation_y(FRAC_PI_2);
    file.json["cameras"] = json!([
        {"type": "perspective", "perspective": {"yfov": 0.7, "znear": 0.01}},
        {"type": "orthographic", "orthographic": {"xmag": 2, "ymag": 1.5, "znear": 0, "zfar": 9}},
    ]);
    file.json["extensions"]["KHR_lights_punctual"]["lights"] =
        json!([{"type": "spot", "color": [1, 0.5, 0], "intensity": 4, "spot": {}}]);
    file.json["nodes"] = json!([
        {"mesh": 0, "camera": 0},
        {"children": [2, 3], "rotation": turn.to_array(), "scale": [2, 2, 2]},
        {"camera": 0, "translation": [0, 0, 1], "extensions": {"KHR_lights_punctual": {"light": 0}}},
        {"camera": 1},
    ]);
    file.json["scene"] = 2.into();
    file.json["scenes"] = json!([{"nodes": [0]}, {}, {"nodes": [1]}]);
    let (model, spawned) = rig.spawn(&file);
    assert!(rig.scene.instances.is_empty());
    let [near, flat] = model.cameras(&spawned)[..] else {
        panic!("two cameras")
    };
    assert_eq!(near.projection, Projection::perspective(0.7, 0.01));
    assert_eq!(flat.projection, Projection::orthographic(3.0, 0.0, 9.0));
    assert_near(near.position, Vec3::X * 2.0, 1e-5);
    assert_near(near.forward(), Vec3::NEG_X, 1e-5);
    let light = rig.scene.lights[spawned.lights()[0]];
    assert_eq!(light.kind, LightKind::spot(0.0, FRAC_PI_4));
    assert_eq!(
        (light.color, light.range),
        (Vec3::new(4.0, 2.0, 0.0), f32::INFINITY)
    );
    assert_near(light.position, Vec3::X * 2.0, 1e-5);
    assert_near(light.direction.normalize(), Vec3::NEG_X, 1e-5);
    spawned.remove(&mut rig.scene);
    assert!(rig.scene.lights.is_empty());
}

#[test]
fn a_file_gives_one_picture_however_it_was_saved() {
    let mut rig = rig();
    let mut file = with_quadrants(json!({"index": 0}));
    let folder = tempfile::tempdir().unwrap();
    let clean = rig.show(&file).picture;
    let folder = &folder.path().join("mes modèles");
    file.json["nodes"][0]["name"] = "carré".into();
    let text = file.embedded();
    let marked = format!("\u{feff}{text}");
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    write(folder, "Données/a b.BIN", &file.buffer);
    write(folder, "100%25.bin", &file.buffer);
    for (name, bytes) in [
        ("MODEL.GLB", file.glb(&[])),
        ("unknown chunk.glb", file.glb(&[(b"MORE", b"1234")])),
        ("misnamed.gltf", file.glb(&[])),
        ("MARKED.GLTF", marked.clone().into()),
        ("crlf.gltf", text.replace('\n', "\r\n").into()),
        ("little.gltf", wide(&marked, u16::to_le_bytes)),
        ("big.gltf", wide(&marked, u16::to_be_bytes)),
        ("unmarked.gltf", wide(&text, u16::to_le_bytes)),
        (
            "latin.gltf",
            text.chars().map(|letter| letter as u8).collect(),
        ),
        ("escaped.gltf", file.text("Donn%C3%A9es/a%20b.BIN").into()),
        ("backslash.gltf", file.text("Données\\a b.BIN").into()),
        ("other case.gltf", file.text("DONNÉES/a b.bin").into()),
        ("percent.gltf", file.text("100%25.bin").into()),
    ] {
        rig.clear();
        let model = rig.load(&write(folder, name, bytes)).unwrap();
        model.spawn(&mut rig.scene, glam::Mat4::IDENTITY);
        assert_eq!(rig.shoot().picture, clean, "{name}");
    }
}

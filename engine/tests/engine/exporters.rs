//! glTF in the variants that exporters write: each gives the picture of the clean file, and whatever
//! is ignored gets one warning.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::*;
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::file::*;
use crate::logged::assert_warns;
use crate::rig::{Rig, assert_error_contains, assert_near, rig};

type Change = fn(&mut GltfFile);

/// A moved square with a colour map, a normal map and vertex colours.
fn textured() -> GltfFile {
    let mut file = GltfFile::square();
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 4]);
    file.attribute("TANGENT", "VEC4", FLOAT, &[[1f32, 0.0, 0.0, 1.0]; 4]);
    file.attribute("COLOR_0", "VEC3", FLOAT, &[[1f32, 0.2, 0.6]; 4]);
    let colors = file.texture(
        2,
        &[
            [255, 0, 0, 255],
            [0, 255, 0, 255],
            [0, 0, 255, 255],
            [255; 4],
        ],
    );
    let normals = file.texture(1, &[[204, 166, 218, 255]]);
    *file.material() = json!({
        "pbrMetallicRoughness": {
            "baseColorFactor": [1, 0.5, 1, 1], "baseColorTexture": {"index": colors}, "metallicFactor": 0,
        },
        "normalTexture": {"index": normals},
        "emissiveFactor": [0.25, 0, 0],
    });
    file.json["nodes"][0]["translation"] = json!([0.25, 0, 0]);
    file
}

fn lit_picture(rig: &mut Rig, path: &std::path::Path) -> Picture {
    rig.clear();
    let model = rig.load(path).unwrap();
    model.spawn(&mut rig.scene, Mat4::IDENTITY);
    let sun = Light::sun(Vec3::new(-0.5, -0.3, -1.0), Vec3::splat(2.0));
    rig.scene.lights.add(sun);
    rig.shoot().picture
}

/// Asserts that each change leaves the picture of [`textured`], and logs the given warnings.
#[track_caller]
fn assert_same_picture(cases: &[(Change, &[&str])]) {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let clean = textured().save(folder.path());
    let clean = assert_warns(&[], || lit_picture(&mut rig, &clean));
    for (index, (change, warnings)) in cases.iter().enumerate() {
        let mut file = textured();
        change(&mut file);
        let path = file.save(folder.path());
        let picture = assert_warns(warnings, || lit_picture(&mut rig, &path));
        assert!(picture == clean, "case {index} changes the picture");
    }
}

#[track_caller]
fn assert_same_picture_from_bytes(files: &[(&str, &[u8])], cases: &[Vec<u8>]) {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let clean = lit_picture(&mut rig, &textured().save(folder.path()));
    for (name, bytes) in files {
        write(folder.path(), name, bytes);
    }
    for (index, bytes) in cases.iter().enumerate() {
        let path = write(folder.path(), &format!("case {index}"), bytes);
        let picture = assert_warns(&[], || lit_picture(&mut rig, &path));
        assert!(picture == clean, "case {index} changes the picture");
    }
}

fn respell_numbers(json: &mut Value, spell: fn(f64) -> Value) {
    match json {
        Value::Number(number) => *json = spell(number.as_f64().unwrap()),
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| respell_numbers(item, spell)),
        Value::Object(items) => items
            .values_mut()
            .for_each(|item| respell_numbers(item, spell)),
        _ => {}
    }
}

/// Gives every optional property that the file lacks the value `absent`.
fn fill_optionals(file: &mut GltfFile, absent: Value) {
    for (pointer, keys) in [
        ("/nodes/0", "camera skin"),
        ("/meshes/0/primitives/0", "mode"),
        ("/meshes/0/primitives/0/attributes", "TEXCOORD_1"),
        ("/bufferViews/0", "byteStride target"),
        ("/materials/0/normalTexture", "texCoord"),
        ("/samplers/0", "wrapS"),
    ] {
        for key in keys.split(' ') {
            file.json.pointer_mut(pointer).unwrap()[key] = absent.clone();
        }
    }
    file.material()["occlusionTexture"] = json!({"index": absent});
}

#[test]
fn values_may_have_another_json_type_and_absent_ones_a_placeholder() {
    assert_same_picture(&[
        (|file| respell_numbers(&mut file.json, Value::from), &[]),
        (
            |file| respell_numbers(&mut file.json, |number| number.to_string().into()),
            &[],
        ),
        (|file| fill_optionals(file, Value::Null), &[]),
        (|file| fill_optionals(file, json!(-1)), &[]),
        (
            |file| file.json["asset"] = json!({"version": 2.0, "generator": 7}),
            &[],
        ),
        (|file| file.json["asset"]["version"] = 2.into(), &[]),
        (|file| file.json["animations"] = Value::Null, &[]),
        (|file| file.json["nodes"][0]["name"] = 12.into(), &[]),
        (
            |file| file.json["nodes"][0]["extras"] = "any text".into(),
            &[],
        ),
        (|file| file.json["nodes"][0]["matrix"] = json!([]), &[]),
        (|file| file.json["nodes"][0]["extensions"] = json!([]), &[]),
        (
            |file| file.json["nodes"][0]["matrix"] = json!(Mat4::IDENTITY.to_cols_array()),
            &[],
        ),
        (
            |file| file.json["scenes"][0]["nodes"] = json!([null, 0]),
            &[],
        ),
        (
            |file| file.json["accessors"][0]["min"] = json!([null, null, null]),
            &[],
        ),
        (
            |file| file.json["accessors"][0]["sparse"] = json!({"count": 0}),
            &[],
        ),
        (
            |file| file.json["images"][0]["mimeType"] = "image/jpeg".into(),
            &[],
        ),
        (
            |file| file.json["samplers"][0]["magFilter"] = 9984.into(),
            &[],
        ),
        (|file| file.material()["doubleSided"] = 0.into(), &[]),
        (|file| file.material()["alphaMode"] = "Opaque".into(), &[]),
        (|file| file.material()["emissiveTexture"] = json!({}), &[]),
        (
            |file| file.material()["emissiveFactor"] = json!([0.25, 0, 0, 1]),
            &[],
        ),
        (
            |file| file.material()["pbrMetallicRoughness"]["baseColorFactor"] = json!([1, 0.5, 1]),
            &[],
        ),
        (|file| _ = file.push("meshes", json!({})), &[]),
        (
            |file| _ = file.push("buffers", json!({"byteLength": 0, "uri": "unused.bin"})),
            &[],
        ),
        (
            |file| file.json["buffers"][0]["byteLength"] = (file.buffer.len() + 2).into(),
            &[],
        ),
    ]);
}

#[test]
fn text_that_is_nearly_json_is_read() {
    let mut file = textured();
    file.json["accessors"][0]["min"] = "MIN".into();
    let text = file.text("model.bin");
    let minima = [
        "[NaN, -Infinity, inf]",
        "[-nan(ind), 1.#QNAN, -1.#INF00]",
        "[, , -1.0]",
        "[1e999, .5, +1.,]",
        "0 /* none, */ // \"at all\"\n",
    ];
    let mut cases = Vec::from(minima.map(|min| text.replace("\"MIN\"", min).into_bytes()));
    cases.push(
        text.replace("model.bin", r"data\the model.bin")
            .replace("the model", r"two\model")
            .into(),
    );
    cases.push(text.replace("0.25", "+.25").into());
    cases.push(format!("\u{feff}{text}\0 \0\u{1a}").into());
    assert_same_picture_from_bytes(&[("data/two/model.bin", &file.buffer)], &cases);
}

#[test]
fn a_fault_in_the_json_is_refused_with_its_place() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let text = textured().text("model.bin");
    for (from, to, words) in [
        ("0.25", "0,25", "materials[0]"),
        ("0.25", "0.25 7", "line"),
        ("\"count\": 6", "\"count\": 6.5", "accessors[2]"),
        (
            "\"byteOffset\": 0",
            "\"byteOffset\": 0, \"byteStride\": 4",
            "stride of 4",
        ),
    ] {
        let text = text.replace(from, to).replace("0,25", "0,25,0");
        textured().save(folder.path());
        assert_error_contains(rig.load(&write(folder.path(), "bad.gltf", text)), &[words]);
    }
}

#[test]
fn a_uri_may_be_spelled_in_many_ways() {
    let file = textured();
    let base64 = STANDARD.encode(&file.buffer);
    let (head, tail) = base64.split_at(76);
    let escaped = String::from_iter(file.buffer.iter().map(|byte| format!("%{byte:02X}")));
    let uris = [
        "./model.bin",
        "model.bin?v=2#top",
        "file:model.bin",
        "file:///C:/Users/me/model.bin",
        "caf%E9+1.bin",
        "caf\u{e9} 1.bin",
        &format!("DATA:image/png;charset=utf-8;BASE64,{base64}"),
        &format!("data:;base64,{head}\r\n{tail}"),
        &format!("data:;base64,{}", base64.replace('/', "%2F")),
        &format!("data:;base64,{}", URL_SAFE_NO_PAD.encode(&file.buffer)),
        &format!("data:application/octet-stream,{escaped}"),
    ];
    let cases = uris.map(|uri| file.text(uri).into_bytes());
    assert_same_picture_from_bytes(&[("cafe\u{301} 1.bin", &file.buffer)], &cases);
}

#[test]
fn a_glb_may_lack_its_padding_or_miscount_it() {
    let file = textured();
    let mut json = file.json.to_string().into_bytes();
    json.resize(json.len().next_multiple_of(4) + 1, b' ');
    let word = |value: usize| (value as u32).to_le_bytes();
    let glb = |padding: &[u8], counted: usize, header_error: isize| {
        let chunks = [
            &word(json.len() + counted)[..],
            b"JSON",
            &json,
            padding,
            &word(file.buffer.len()),
            b"BIN\0",
            &file.buffer,
        ]
        .concat();
        let length = (12 + chunks.len()).strict_add_signed(header_error);
        [&b"glTF\x02\0\0\0"[..], &word(length), &chunks].concat()
    };
    let cases = [
        glb(b"", 0, 0),
        glb(b"   ", 0, 0),
        glb(b"\0 \0", 3, 0),
        glb(b"   ", 3, -12),
        glb(b"   ", 3, 8),
    ];
    assert_same_picture_from_bytes(&[], &cases);
}

#[test]
fn attributes_may_have_other_types_and_sizes() {
    const COLOR: [u8; 4] = [255, 51, 153, 255];
    assert_same_picture(&[
        // Without `normalized`, and then also padded without a stride.
        (
            |file| _ = file.attribute("COLOR_0", "VEC4", UNSIGNED_BYTE, &[COLOR; 4]),
            &[],
        ),
        (
            |file| _ = file.attribute("COLOR_0", "VEC3", UNSIGNED_BYTE, &[COLOR; 4]),
            &[],
        ),
        (
            |file| _ = file.attribute("COLOR_0", "VEC3", UNSIGNED_BYTE, &[[255u8, 51, 153]; 4]),
            &[],
        ),
        (
            |file| _ = file.attribute("TANGENT", "VEC3", FLOAT, &[Vec3::X; 4]),
            &[],
        ),
        (
            |file| _ = file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z * 40.0; 4]),
            &[],
        ),
        (
            |file| {
                let uvws = CORNERS.map(|[x, y, _]| [x + 0.5, 0.5 - y, 0.0]);
                file.attribute("TEXCOORD_0", "VEC3", FLOAT, &uvws);
            },
            &[],
        ),
        (
            |file| file.json["accessors"][2]["normalized"] = true.into(),
            &[],
        ),
        (
            |file| {
                file.primitive()["indices"] =
                    file.accessor("SCALAR", 5124, &[0, 1, 2, 0, 2, 3]).into()
            },
            &[],
        ),
    ]);
}

#[test]
fn values_that_are_not_numbers_or_not_directions_are_repaired_with_one_warning() {
    fn normals(file: &mut GltfFile, bad: Vec3) {
        file.attribute("NORMAL", "VEC3", FLOAT, &[bad, Vec3::Z, bad, bad]);
    }
    fn tangents(file: &mut GltfFile, bad: [f32; 4]) {
        file.attribute(
            "TANGENT",
            "VEC4",
            FLOAT,
            &[bad, [1.0, 0.0, 0.0, 1.0], bad, bad],
        );
    }
    assert_same_picture(&[
        (|file| normals(file, Vec3::NAN), &["NORMAL"]),
        (|file| normals(file, Vec3::ZERO), &["NORMAL"]),
        (|file| normals(file, Vec3::INFINITY), &["NORMAL"]),
        (|file| tangents(file, [f32::NAN; 4]), &["TANGENT"]),
        (|file| tangents(file, [0.0, 0.0, 0.0, 1.0]), &["TANGENT"]),
        (|file| tangents(file, [1.0, 0.0, 0.0, 0.0]), &["TANGENT"]),
        (|file| tangents(file, [0.0, 0.0, 1.0, 1.0]), &[]),
        (
            |file| {
                let uvs = [
                    [f32::NAN, 1.0],
                    [1.0, 1.0],
                    [1.0, f32::INFINITY],
                    [0.0, 0.0],
                ];
                file.attribute("TEXCOORD_0", "VEC2", FLOAT, &uvs);
            },
            &["TEXCOORD_0"],
        ),
        (
            |file| _ = file.attribute("COLOR_0", "VEC3", FLOAT, &[[f32::NAN, 0.2, 0.6]; 4]),
            &["COLOR_0"],
        ),
        (
            |file| file.json["nodes"][0]["scale"] = json!([null, 1, 1]),
            &["scale"],
        ),
        (
            |file| file.material()["normalTexture"]["scale"] = "NaN".into(),
            &["scale"],
        ),
    ]);
}

#[test]
fn a_position_that_is_not_a_number_loses_only_its_triangles() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let mut corners = CORNERS;
    corners[1][2] = f32::NAN;
    file.attribute("POSITION", "VEC3", FLOAT, &corners);
    let shot = assert_warns(&["POSITION"], || rig.show(&file));
    assert_eq!(
        [shot.at(-0.3, 0.3), shot.at(0.3, -0.3)],
        [Vec3::ONE, Vec3::ZERO]
    );
}

#[test]
fn whatever_is_ignored_gets_one_warning_that_names_it() {
    assert_same_picture(&[
        (
            |file| {
                file.primitive()["targets"] = json!([{"TEXCOORD_0": 1}]);
                let mesh = file.json["meshes"][0].clone();
                file.push("meshes", mesh);
            },
            &["morph targets of TEXCOORD_0"],
        ),
        (
            |file| file.animate_weights("LINEAR", &[0.0; 2]),
            &["without morph targets"],
        ),
        (
            |file| {
                file.json["extensionsUsed"] = json!(["MSFT_lod", "KHR_materials_unlit"]);
                file.json["nodes"][0]["extensions"]["MSFT_lod"] = json!({});
                file.material()["extensions"]["KHR_materials_dispersion"] = json!({});
            },
            &["MSFT_lod", "KHR_materials_dispersion"],
        ),
        (
            |file| {
                for name in ["COLOR_1", "TEXCOORD_2", "_HEAT", "JOINTS_0"] {
                    file.primitive()["attributes"][name] = 0.into();
                }
            },
            &["COLOR_1", "TEXCOORD_2", "_HEAT", "JOINTS_0"],
        ),
        (
            |file| _ = file.push("scenes", json!({"nodes": [0]})),
            &["scenes"],
        ),
        (|file| file.indices(&[0, 1, 2, 0, 2, 3, 1]), &["indices"]),
        (
            |file| file.json["samplers"][0]["wrapS"] = 33069.into(),
            &["border"],
        ),
        (
            |file| {
                let index = file.push("textures", json!({}));
                file.material()["occlusionTexture"] = json!({"index": index});
            },
            &["no source"],
        ),
        (
            |file| {
                file.json["cameras"] = json!([{"perspective": {"yfov": 45, "znear": 0}}]);
                file.json["nodes"][0]["camera"] = 0.into();
            },
            &["camera"],
        ),
        (
            |file| {
                file.json["skins"] = json!([{"joints": [0]}]);
                file.json["nodes"][0]["skin"] = 0.into();
            },
            &["skin"],
        ),
        (
            |file| {
                let transform = json!({"KHR_texture_transform": {"scale": [2]}});
                file.material()["normalTexture"]["extensions"] = transform;
            },
            &["scale"],
        ),
    ]);
}

#[test]
fn weights_of_all_sets_count_by_their_share_whatever_their_sum_and_type() {
    let mut rig = rig();
    // Joint `i` moves a vertex by `i / 8` along X.
    let mut skinned = |sets: &[([u8; 4], [u8; 4])]| {
        let mut file = GltfFile::square();
        for joint in 0..8 {
            file.push(
                "nodes",
                json!({"translation": [f64::from(joint) / 8.0, 0, 0]}),
            );
        }
        file.push("skins", json!({"joints": Vec::from_iter(1..=8)}));
        file.json["nodes"][0]["skin"] = 0.into();
        for (set, &(joints, weights)) in sets.iter().enumerate() {
            file.attribute(
                &format!("JOINTS_{set}"),
                "VEC4",
                UNSIGNED_BYTE,
                &[joints; 4],
            );
            let name = format!("WEIGHTS_{set}");
            if set == 0 {
                file.attribute(
                    &name,
                    "VEC4",
                    FLOAT,
                    &[weights.map(|each| f32::from(each) / 255.0); 4],
                );
            } else {
                file.attribute(&name, "VEC4", UNSIGNED_BYTE, &[weights; 4]);
            }
        }
        let shot = assert_warns(&[], || rig.show(&file));
        let row = &shot.light[32 * 64..][..64];
        // The square's left edge is at column 16, and a joint's step is four columns.
        (row.iter().position(|&texel| texel != Vec3::ZERO).unwrap() - 16) as f32 / 4.0
    };
    assert_eq!(skinned(&[([0, 4, 99, 99], [10, 30, 0, 0])]), 3.0);
    assert_eq!(skinned(&[([2, 99, 99, 99], [0; 4])]), 2.0);
    let empty = ([0; 4], [0; 4]);
    assert_eq!(
        skinned(&[([1; 4], [25; 4]), empty, ([7; 4], [100, 0, 0, 0])]),
        4.0
    );
    let light = ([0, 1, 2, 3], [1, 50, 1, 50]);
    assert_eq!(skinned(&[light, ([5, 7, 6, 0], [50, 50, 1, 0])]), 4.0);
}

#[test]
fn a_node_with_a_matrix_is_animated_and_a_keyframe_that_is_not_a_number_is_skipped() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.json["nodes"][0]["matrix"] = json!(Mat4::from_scale(Vec3::splat(2.0)).to_cols_array());
    file.animate(0, "translation", "LINEAR", &[Vec3::NAN, Vec3::X]);
    let (model, mut spawned) = assert_warns(&["keyframes"], || rig.spawn(&file));
    spawned.animation = Some(Playing::new(0, 2.0));
    model.update(&mut rig.scene, &spawned);
    assert_near(rig.scene.bounds().max, Vec3::new(2.0, 1.0, 0.0), 1e-6);
}

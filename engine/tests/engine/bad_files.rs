//! A file that is damaged or too large is an error that names it, and leaves the scene as it was.

use std::fs;
use std::path::Path;

use pushgraph_engine::Playing;
use pushgraph_engine::glam::{Mat4, Vec3};
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::file::*;
use crate::rig::{Rig, assert_error_contains, rig};

/// A valid file that uses every kind of item that the loader reads.
fn full_featured_file() -> GltfFile {
    let mut file = GltfFile::square();
    file.skin();
    file.animate(2, "translation", "LINEAR", &[Vec3::Y, Vec3::ONE]);
    let map = json!({"index": file.texture(1, &[[128, 128, 255, 255]]), "texCoord": 0});
    file.material()["normalTexture"] = map.clone();
    file.material()["emissiveTexture"] = map;
    let indices = file.view(&[1u8]);
    let values = file.view(&[Vec3::X]);
    file.json["accessors"][0]["sparse"] = json!({
        "count": 1,
        "indices": {"bufferView": indices, "componentType": UNSIGNED_BYTE, "byteOffset": 0},
        "values": {"bufferView": values, "byteOffset": 0},
    });
    file.json["bufferViews"][0]["byteStride"] = 12.into();
    file.primitive()["mode"] = 4.into();
    file.push(
        "cameras",
        json!({"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}),
    );
    file.json["extensions"]["KHR_lights_punctual"]["lights"] =
        json!([{"type": "point", "range": 4}]);
    file.json["nodes"][1]["camera"] = 0.into();
    file.target(&[("POSITION", &[Vec3::X; 4])]);
    file.animate_weights("LINEAR", &[0.0, 1.0]);
    file.json["meshes"][0]["weights"] = json!([0.5]);
    file.json["meshes"][0]["extras"]["targetNames"] = json!(["right"]);
    file.json["nodes"][0]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]["TRANSLATION"] =
        0.into();
    file.json["nodes"][1]["extensions"]["KHR_lights_punctual"]["light"] = 0.into();
    file
}

#[track_caller]
fn assert_refused(rig: &mut Rig, path: &Path, words: &[&str]) {
    let name = path.display().to_string();
    assert_error_contains(rig.load(path), &[&[name.as_str()], words].concat());
    let scene = &rig.scene;
    assert!(scene.meshes.is_empty() && scene.materials.is_empty() && scene.textures.is_empty());
}

#[test]
fn a_file_that_is_missing_empty_or_of_another_kind_is_named() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let folder = folder.path();
    assert_refused(&mut rig, &folder.join("none.glb"), &["cannot read"]);
    assert_refused(&mut rig, folder, &["not a file"]);
    for (bytes, words) in [
        (&b""[..], "empty"),
        (b"solid cube", "neither GLB nor JSON"),
        (b"[1]", "not glTF"),
        (b"glTF\x01\0\0\0", "version 1"),
        (br#"{"asset": {"version": "1.0"}}"#, "glTF 1.0"),
        (
            br#"{"asset": {"version": "2.1", "minVersion": "2.1"}}"#,
            "glTF 2.1",
        ),
        (
            br#"{"asset": {"version": "2.0"}, "extensionsRequired": ["EXT_new"]}"#,
            "EXT_new",
        ),
    ] {
        assert_refused(&mut rig, &write(folder, "model.gltf", bytes), &[words]);
    }
}

#[test]
fn a_file_that_is_cut_anywhere_says_so() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    for whole in [
        full_featured_file().glb(&[]),
        full_featured_file().embedded().into_bytes(),
    ] {
        for length in (4..24)
            .chain((24..whole.len()).step_by(37))
            .chain([whole.len() - 1])
        {
            assert_refused(
                &mut rig,
                &write(folder.path(), "cut", &whole[..length]),
                &["cut short"],
            );
        }
    }
}

#[test]
fn a_buffer_or_image_that_is_missing_or_cut_is_named_too() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let mut file = full_featured_file();
    let folder = folder.path();
    let path = file.save(folder);
    write(folder, "model.bin", &file.buffer[..9]);
    assert_refused(&mut rig, &path, &["model.bin", "cut short"]);
    fs::remove_file(folder.join("model.bin")).unwrap();
    assert_refused(&mut rig, &path, &["model.bin", "cannot read"]);
    file.json["images"][0] = json!({"uri": "skin.png"});
    assert_refused(&mut rig, &file.save(folder), &["skin.png", "cannot read"]);
    write(folder, "skin.png", &png(1, &[[9; 4]])[..45]);
    assert_refused(&mut rig, &path, &["skin.png", "cut short"]);
}

#[test]
fn of_an_absolute_path_only_the_file_name_is_looked_for_beside_the_model() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let elsewhere = tempdir().unwrap();
    let picture = png(1, &[[9; 4]]);
    write(elsewhere.path(), "skin.png", &picture);
    let absolute = elsewhere.path().join("skin.png").display().to_string();
    let mut uris = vec![
        absolute.replace('/', "%2F"),
        "C:\\maps\\skin.png".to_owned(),
    ];
    if cfg!(unix) {
        // These have the form of a network share, and here name the same local file.
        uris.extend([
            format!("/{absolute}"),
            format!("/{absolute}").replace('/', "\\"),
        ]);
    }
    uris.push(absolute);
    let mut file = full_featured_file();
    let mut naming = |uri: &str| {
        file.json["images"][0] = json!({"uri": uri});
        file.save(folder.path())
    };
    for uri in &uris {
        assert_refused(&mut rig, &naming(uri), &["only files beside it"]);
    }
    write(folder.path(), "skin.png", &picture);
    for uri in &uris {
        rig.load(&naming(uri)).unwrap();
    }
}

#[test]
fn an_index_out_of_range_is_named() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    for (pointer, kind) in [
        ("/scene", "scene"),
        ("/scenes/0/nodes/0", "node"),
        ("/nodes/0/mesh", "mesh"),
        ("/nodes/0/skin", "skin"),
        ("/nodes/1/children/0", "node"),
        ("/nodes/1/camera", "camera"),
        ("/nodes/1/extensions/KHR_lights_punctual/light", "light"),
        ("/meshes/0/primitives/0/attributes/POSITION", "accessor"),
        ("/meshes/0/primitives/0/attributes/TEXCOORD_0", "accessor"),
        ("/meshes/0/primitives/0/indices", "accessor"),
        ("/meshes/0/primitives/0/material", "material"),
        ("/materials/0/normalTexture/index", "texture"),
        ("/textures/0/source", "image"),
        ("/textures/0/sampler", "sampler"),
        ("/images/0/bufferView", "buffer view"),
        ("/accessors/0/bufferView", "buffer view"),
        ("/bufferViews/0/buffer", "buffer"),
        ("/skins/0/joints/1", "node"),
        ("/animations/0/channels/0/sampler", "sampler"),
        ("/animations/0/channels/0/target/node", "node"),
        ("/animations/0/samplers/0/output", "accessor"),
    ] {
        let mut file = full_featured_file();
        *file.json.pointer_mut(pointer).unwrap() = 99.into();
        assert_refused(
            &mut rig,
            &file.save(folder.path()),
            &[&format!("{kind} 99")],
        );
    }
}

type Change = fn(&mut GltfFile);

fn assert_each_refused(cases: &[(Change, &str)]) {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    for (change, words) in cases {
        let mut file = full_featured_file();
        change(&mut file);
        assert_refused(&mut rig, &file.save(folder.path()), &[words]);
    }
}

#[test]
fn data_that_points_past_its_end_and_nodes_in_a_cycle_are_refused() {
    assert_each_refused(&[
        (|file| file.indices(&[0, 1, 4]), "index 4"),
        (
            |file| _ = file.attribute("JOINTS_0", "VEC4", UNSIGNED_BYTE, &[[2u8; 4]; 4]),
            "joint 2",
        ),
        (
            |file| _ = file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 3]),
            "3 elements",
        ),
        (
            |file| _ = file.attribute("POSITION", "VEC3", FLOAT, &[Vec3::NAN; 4]),
            "NaN",
        ),
        (
            |file| file.json["accessors"][0]["count"] = 5.into(),
            "passes the end",
        ),
        (
            |file| file.json["bufferViews"][0]["byteOffset"] = u64::MAX.into(),
            "passes the end",
        ),
        (
            |file| file.json["nodes"][0]["children"] = json!([0]),
            "cycle",
        ),
        (
            |file| file.json["nodes"][2]["children"] = json!([1]),
            "cycle",
        ),
        (
            |file| file.json["nodes"][0]["children"] = json!([2]),
            "two parents",
        ),
    ]);
}

fn repeat(item: &Value, count: usize) -> Value {
    vec![item.clone(); count].into()
}

/// Each of these files would allocate gigabytes if the loader did not check its limits in advance.
#[test]
fn a_file_past_a_limit_is_refused_with_that_limit() {
    assert_each_refused(&[
        (
            |file| file.json["extras"] = (0..127).fold(json!(0), |inner, _| json!([inner])),
            "limit of 127",
        ),
        (
            |file| {
                file.json["nodes"][0]["extensions"].take();
                file.json["accessors"][0]["count"] = ((1 << 25) + 1).into();
            },
            "limit is 33554432",
        ),
        (
            |file| file.json["accessors"][0]["count"] = ((1 << 22) + 1).into(),
            "copies of its mesh, and the limit is 4194304",
        ),
        (
            |file| file.material()["normalTexture"]["texCoord"] = 2.into(),
            "limit is two sets",
        ),
        (
            |file| file.json["buffers"][0]["byteLength"] = u64::MAX.into(),
            "limit of 4294967296",
        ),
        (
            |file| {
                file.json["meshes"][0]["primitives"] = repeat(file.primitive(), 2048);
                file.json["nodes"] = repeat(&json!({"mesh": 0}), 2049);
                file.json["scenes"][0]["nodes"] = (0..2049).collect();
            },
            "limit is 4194304",
        ),
        (
            |file| {
                let zeros = file.push(
                    "accessors",
                    json!({"type": "VEC3", "componentType": FLOAT, "count": 1 << 22}),
                );
                file.json["meshes"][0]["primitives"] =
                    repeat(&json!({"attributes": {"POSITION": zeros}, "mode": 0}), 10);
            },
            "limit of 4294967296",
        ),
        (
            |file| {
                file.json["images"][0]["bufferView"] =
                    file.view(hdr_header([16_385, 1]).as_bytes()).into()
            },
            "limit of 16384",
        ),
        (
            |file| {
                let view = file.view(hdr_header([8192; 2]).as_bytes());
                for _ in 0..16 {
                    let image = file.push("images", json!({"bufferView": view}));
                    let texture = file.push("textures", json!({"source": image}));
                    file.push("materials", json!({"emissiveTexture": {"index": texture}}));
                }
            },
            "limit of 4294967296",
        ),
    ]);
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let text = format!(
        r#"{{"asset": {{"version": "2.0"}}, "nodes": [{}{{}}]}}"#,
        "{},".repeat(1 << 20)
    );
    let path = write(folder.path(), "large.gltf", text);
    assert_refused(&mut rig, &path, &["nodes", "limit is 1048576"]);
    let row = format!("[{}0],", "0,".repeat(1 << 19));
    write(
        folder.path(),
        "large.gltf",
        format!("[{}0]", row.repeat(32)),
    );
    assert_refused(&mut rig, &path, &["limit of 16777216"]);
    fs::File::create(&path)
        .unwrap()
        .set_len((2 << 30) + 1)
        .unwrap();
    assert_refused(&mut rig, &path, &["limit of 2147483648"]);
}

#[test]
fn a_hierarchy_may_be_of_any_depth() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let links = (1..=20_000).map(|child| json!({"children": [child], "translation": [1, 0, 0]}));
    file.json["nodes"] = links.chain([json!({"mesh": 0})]).collect();
    rig.spawn(&file);
    assert_eq!(rig.scene.bounds().center(), Vec3::X * 20_000.0);
}

/// The JSON pointer of every value within `json`.
fn pointers(json: &Value) -> Vec<String> {
    let inner: Vec<(String, &Value)> = match json {
        Value::Array(items) => (0..).map(|at: usize| at.to_string()).zip(items).collect(),
        Value::Object(items) => items
            .iter()
            .map(|(key, item)| (key.clone(), item))
            .collect(),
        _ => Vec::new(),
    };
    let within = |(key, item): (String, &Value)| {
        let below = pointers(item).into_iter().chain([String::new()]);
        below.map(move |rest| format!("/{key}{rest}"))
    };
    inner.into_iter().flat_map(within).collect()
}

#[test]
fn seeded_mutations_load_or_are_refused_and_never_panic() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let valid = full_featured_file();
    let bad_values = json!([
        0,
        1,
        2,
        3,
        5,
        -1,
        0.5,
        1e39,
        255,
        5120,
        5125,
        u32::MAX,
        u64::MAX,
        null,
        "",
        "VEC4",
        "MAT3",
        [],
        {}
    ]);
    let all_pointers = pointers(&valid.json);
    let bad_values = bad_values.as_array().unwrap();
    let mut loaded = 0;
    for seed in 0..1500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut file = valid.clone();
        if seed % 3 != 0 {
            *file
                .json
                .pointer_mut(random.choice(&all_pointers).unwrap())
                .unwrap() = random.choice(bad_values).unwrap().clone();
        }
        let mut bytes = if seed % 2 == 0 {
            file.glb(&[])
        } else {
            file.embedded().into_bytes()
        };
        if seed % 3 == 0 {
            let at = random.usize(..bytes.len());
            bytes[at] ^= 1 << random.u8(..8);
        }
        rig.clear();
        match rig.load(&write(folder.path(), "mutant", bytes)) {
            Ok(model) => {
                let mut spawned = model.spawn(&mut rig.scene, Mat4::IDENTITY);
                spawned.animation = Some(Playing::new(0, 2.0));
                _ = spawned.blend(1, 0.5);
                model.update(&mut rig.scene, &spawned);
                model.cameras(&spawned);
                loaded += 1;
                if loaded % 16 == 0 {
                    rig.shoot();
                }
            }
            Err(error) => assert!(error.to_string().contains("mutant"), "seed {seed}: {error}"),
        }
    }
    assert!((100..1400).contains(&loaded), "{loaded} loaded");
}

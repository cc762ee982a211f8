//! Draco and meshopt.

use std::fs;

use pushgraph_engine::glam::Mat4;
use pushgraph_engine::{Error, Playing};
use tempfile::tempdir;

use super::{damaged, file};
use crate::file::write;
use crate::logged::assert_warns;
use crate::rig::{Rig, Shot, assert_error_contains, rig};

const COMPRESSED: [&str; 4] = [
    "draco-edgebreaker.glb",
    "draco-sequential.glb",
    "meshopt-ext.glb",
    "meshopt-khr.glb",
];

/// The model is a textured, skinned bump with vertex colours, and two lines.
fn shoot_bent(rig: &mut Rig, name: &str, time: f32) -> Shot {
    rig.clear();
    let model = assert_warns(&[], || rig.load(&file(name))).unwrap();
    let mut spawned = model.spawn(&mut rig.scene, Mat4::IDENTITY);
    spawned.animation = Some(Playing::new(0, time));
    model.update(&mut rig.scene, &spawned);
    rig.shoot()
}

/// The share of the pixels whose colour or normal differs by more than quantization explains.
fn differing(one: &Shot, other: &Shot) -> f32 {
    let differs = |&index: &usize| {
        one.light[index].distance(other.light[index]) > 0.02
            || one.normals[index].distance(other.normals[index]) > 0.02
    };
    (0..one.light.len()).filter(differs).count() as f32 / one.light.len() as f32
}

#[test]
fn a_compressed_model_looks_and_moves_like_the_plain_one() {
    let mut rig = rig();
    let plain = shoot_bent(&mut rig, "plain.glb", 0.9);
    assert!(differing(&plain, &shoot_bent(&mut rig, "plain.glb", 0.0)) > 0.1);
    for name in COMPRESSED {
        let share = differing(&plain, &shoot_bent(&mut rig, name, 0.9));
        assert!(share < 0.005, "{name} differs in {share} of the pixels");
    }
}

#[test]
fn numbers_that_a_decoder_cannot_take_are_refused_by_name() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    for (name, old, new, words) in [
        (
            "meshopt-ext.glb",
            "\"ATTRIBUTES\"",
            "\"ATTRIBUTEZ\"",
            "no mode",
        ),
        (
            "meshopt-ext.glb",
            "\"QUATERNION\"",
            "\"QUATERNIOM\"",
            "no filter",
        ),
        (
            "meshopt-ext.glb",
            "\"count\":96",
            "\"count\":95",
            "95 elements",
        ),
        ("meshopt-ext.glb", "\"count\":25", "\"count\":99", "damaged"),
        (
            "draco-sequential.glb",
            "DRACO",
            "DRAKO",
            "mesh 0: its Draco data",
        ),
    ] {
        let mut bytes = fs::read(file(name)).unwrap();
        let place = (bytes.windows(old.len())).position(|each| each == old.as_bytes());
        bytes[place.unwrap()..][..new.len()].copy_from_slice(new.as_bytes());
        assert_error_contains(rig.load(&write(folder.path(), name, bytes)), &[words]);
    }
}

#[test]
fn a_damaged_model_loads_or_is_named_and_never_panics() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    for name in COMPRESSED {
        for bytes in damaged(&fs::read(file(name)).unwrap(), 100) {
            match rig.load(&write(folder.path(), name, bytes)) {
                Ok(_) | Err(Error::File { .. }) => rig.clear(),
                Err(other) => panic!("{name}: {other}"),
            }
        }
    }
}

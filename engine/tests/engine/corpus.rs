//! The Khronos sample models, which are not in this repository.

use std::io::Write;
use std::path::{Path, PathBuf};

use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::*;

use crate::rig::rig;

fn models(folder: &Path) -> Vec<PathBuf> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => models(&path),
        Some(extension) if extension == "gltf" || extension == "glb" => vec![path],
        _ => Vec::new(),
    };
    paths.flat_map(within).collect()
}

#[test]
fn every_sample_model_is_drawn_and_the_boxes_containers_agree() {
    let Some(corpus) = std::env::var_os("PUSHGRAPH_GLTF_CORPUS") else {
        // Written directly, because the test harness captures `eprintln!`.
        let note =
            "skipped: PUSHGRAPH_GLTF_CORPUS does not name a folder of the glTF sample models";
        return writeln!(std::io::stderr(), "{note}").unwrap();
    };
    let mut rig = rig();
    let mut boxes = Vec::new();
    rig.renderer.effects = Effects::DEFAULT;
    rig.renderer.effects.antialiasing = false;
    for path in models(corpus.as_ref()) {
        rig.clear();
        let model = rig.load(&path);
        model.unwrap().spawn(&mut rig.scene, Mat4::IDENTITY);
        rig.scene
            .lights
            .add(Light::sun(Vec3::NEG_ONE, Vec3::splat(3.0)));
        rig.camera = OrbitCamera::framing(rig.scene.bounds(), rig.size).camera();
        let shot = rig.shoot();
        assert!(
            shot.covered() > 100,
            "{} shows next to nothing",
            path.display()
        );
        // Draco quantizes the positions.
        if path.file_stem().unwrap() == "Box" && !path.parent().unwrap().ends_with("glTF-Draco") {
            boxes.push(shot.picture);
        }
    }
    assert_eq!(boxes, [(); 3].map(|()| boxes[0].clone()));
}

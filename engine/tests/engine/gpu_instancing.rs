//! `EXT_mesh_gpu_instancing`.

use pushgraph_engine::glam::{Mat4, Quat, Vec3, vec3};
use serde_json::{Value, json};

use crate::file::*;
use crate::logged::assert_warns;
use crate::rig::{assert_error_contains, rig};

const EXTENSION: &str = "EXT_mesh_gpu_instancing";

fn set_attributes(file: &mut GltfFile, attributes: Value) {
    file.json["extensionsUsed"] = json!([EXTENSION]);
    file.json["extensionsRequired"] = json!([EXTENSION]);
    file.json["nodes"][0]["extensions"][EXTENSION]["attributes"] = attributes;
}

#[test]
fn a_gltf_node_with_gpu_instancing_draws_each_copy() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let places = file.accessor("VEC3", FLOAT, &[-3.0, 0.0, 2.0].map(|x| Vec3::X * x));
    set_attributes(&mut file, json!({"TRANSLATION": places}));
    file.json["nodes"][0]["scale"] = json!([0.25, 0.25, 0.25]);
    let shot = assert_warns(&[], || rig.show(&file));
    assert_eq!(shot.covered(), 3 * SQUARE_PIXELS / 16);
    assert_eq!([-0.75, 0.0, 0.5].map(|x| shot.at(x, 0.0)), [Vec3::ONE; 3]);
}

#[test]
fn a_copy_is_scaled_turned_and_moved_within_its_animated_node() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let place = file.accessor("VEC3", FLOAT, &[Vec3::Y, Vec3::NAN]);
    let turn = file.accessor("VEC4", BYTE, &[[0i8, 0, 90, 90]; 2]);
    file.json["accessors"][turn]["normalized"] = true.into();
    let scale = file.accessor("VEC3", FLOAT, &[vec3(2.0, -3.0, 1.0); 2]);
    let attributes = json!({"TRANSLATION": place, "ROTATION": turn, "SCALE": scale, "_ID": place});
    set_attributes(&mut file, attributes);
    file.animate(0, "rotation", "STEP", &[Quat::from_rotation_x(1.0); 2]);
    let (_, mut copy) = assert_warns(&["_ID", "NaN"], || rig.spawn(&file));
    copy.play(0).unwrap();
    copy.advance(&mut rig.scene, 0.0);
    let expected = Mat4::from_rotation_x(1.0)
        * Mat4::from_translation(Vec3::Y)
        * Mat4::from_rotation_z(90f32.to_radians())
        * Mat4::from_scale(vec3(2.0, -3.0, 1.0));
    let [only] = *copy.instances() else {
        panic!("{:?} are not one instance", copy.instances());
    };
    assert!(
        rig.scene.instances[only]
            .transform
            .abs_diff_eq(expected, 1e-5)
    );
}

#[test]
fn attributes_of_unequal_lengths_and_too_many_copies_are_refused() {
    let mut rig = rig();
    let folder = tempfile::tempdir().unwrap();
    let mut file = GltfFile::square();
    let two = file.accessor("VEC3", FLOAT, &[Vec3::ONE; 2]);
    let too_many = json!({"type": "VEC3", "componentType": FLOAT, "count": (1 << 22) + 1});
    let too_many = file.push("accessors", too_many);
    for (attributes, word) in [
        (json!({"TRANSLATION": 0, "SCALE": two}), "elements"),
        (json!({"TRANSLATION": too_many}), "4194304"),
        (json!({"ROTATION": two}), "3 components"),
        (json!({"SCALE": "big"}), "SCALE"),
    ] {
        set_attributes(&mut file, attributes);
        assert_error_contains(rig.load(&file.save(folder.path())), &[word]);
    }
}

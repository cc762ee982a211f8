//! Clips and skins, against appendix C of the glTF specification.

use pushgraph_engine::Playing;
use pushgraph_engine::glam::{Quat, Vec3};
use serde_json::json;

use crate::file::*;
use crate::rig::{assert_near, rig};

#[test]
fn keys_are_held_mixed_or_splined_and_a_clip_loops() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    let from = Vec3::X;
    let to = Vec3::Y * 4.0;
    let leaving = Vec3::Z * 3.0;
    let incident_light = Vec3::X * 5.0;
    file.animate(0, "translation", "STEP", &[from, to]);
    file.animate(0, "translation", "LINEAR", &[from, to]);
    file.animate(
        0,
        "translation",
        "CUBICSPLINE",
        &[Vec3::MAX, from, leaving, incident_light, to, Vec3::MAX],
    );
    let t = 0.25f32;
    let seconds = 2.0;
    let squared = t * t;
    let cubed = t * t * t;
    let spline = (2.0 * cubed - 3.0 * squared + 1.0) * from
        + seconds * (cubed - 2.0 * squared + t) * leaving
        + (-2.0 * cubed + 3.0 * squared) * to
        + seconds * (cubed - squared) * incident_light;
    let (model, mut spawned) = rig.spawn(&file);
    for (name, between) in [
        ("STEP", from),
        ("LINEAR", from.lerp(to, t)),
        ("CUBICSPLINE", spline),
    ] {
        let clip = model.animation(&format!("{name} translation")).unwrap();
        assert_eq!(model.animations()[clip].duration(), 3.0);
        for (time, place) in [
            (0.5, from),
            (1.5, between),
            (3.0, to),
            (4.5, between),
            (-1.5, between),
        ] {
            spawned.animation = Some(Playing::new(clip, time));
            model.update(&mut rig.scene, &spawned);
            assert_near(rig.scene.bounds().center(), place, 1e-5);
        }
    }
}

#[test]
fn a_rotation_goes_the_short_way_at_an_even_pace() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.animate(
        0,
        "rotation",
        "LINEAR",
        &[Quat::IDENTITY, -Quat::from_rotation_z(2.0)],
    );
    let (model, mut spawned) = rig.spawn(&file);
    spawned.animation = Some(Playing::new(0, 1.5));
    model.update(&mut rig.scene, &spawned);
    let across = rig.scene.instances[spawned.instances()[0]]
        .transform
        .transform_vector3(Vec3::X);
    assert_near(across, Vec3::new(0.5f32.cos(), 0.5f32.sin(), 0.0), 1e-4);
}

#[test]
fn a_channel_without_a_node_is_ignored() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.animate(0, "scale", "STEP", &[Vec3::ONE; 2]);
    file.json["animations"][0]["channels"][0]["target"] = json!({"path": "pointer"});
    assert_eq!(rig.show(&file).covered(), SQUARE_PIXELS);
}

#[test]
fn a_skin_is_placed_by_its_joints_alone_and_culled_where_they_put_it() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    rig.renderer.effects.culling = true;
    file.skin();
    file.json["nodes"][0]["translation"] = json!([50, 0, 0]);
    file.animate(2, "translation", "LINEAR", &[Vec3::Y, Vec3::Y * 1.5]);
    let (model, mut spawned) = rig.spawn(&file);
    assert_eq!(rig.shoot().covered(), SQUARE_PIXELS);
    spawned.animation = Some(Playing::new(0, 2.0));
    model.update(&mut rig.scene, &spawned);
    let shot = rig.shoot();
    assert_eq!(
        (shot.covered(), shot.at(0.0, 0.7)),
        (SQUARE_PIXELS * 5 / 4, Vec3::ONE)
    );
    assert_near(rig.scene.bounds().max, Vec3::new(0.5, 0.75, 0.0), 1e-6);
}

#[test]
fn weights_mix_joints_and_a_joint_of_no_weight_may_be_any_number() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.skin();
    file.attribute("JOINTS_0", "VEC4", UNSIGNED_BYTE, &[[0u8, 1, 255, 255]; 4]);
    file.attribute("WEIGHTS_0", "VEC4", FLOAT, &[[0.75f32, 0.25, 0.0, 0.0]; 4]);
    file.json["nodes"][2]["translation"] = json!([1, 1, 0]);
    let shot = rig.show(&file);
    let edges = [-0.27, -0.23, 0.73, 0.77].map(|x| shot.at(x, 0.0).x);
    assert_eq!(edges, [0.0, 1.0, 1.0, 0.0]);
}

//! Mixing, fading and ending clips; nodes by name; overrides; and attached things.

use std::f32::consts::FRAC_PI_2;

use pushgraph_engine::glam::{Mat4, Quat, Vec3, vec3};
use pushgraph_engine::*;
use serde_json::json;

use crate::file::*;
use crate::logged::assert_warns;
use crate::rig::{assert_error_contains, assert_near, rig, unlit, wall};

const AT_REST: Vec3 = vec3(0.0, 0.0, 8.0);

/// A square "Body" with a child "Hand". The clips last 3 seconds, and change only after the first.
fn figure() -> GltfFile {
    let mut file = GltfFile::square();
    file.json["nodes"] = json!([
        {"name": "Body", "mesh": 0, "translation": AT_REST.to_array(), "children": [1]},
        {"name": "Hand", "translation": [1, 0, 0]},
    ]);
    file.animate(0, "translation", "LINEAR", &[Vec3::X; 2]);
    file.animate(0, "translation", "LINEAR", &[Vec3::Y; 2]);
    file.animate(0, "translation", "LINEAR", &[Vec3::ZERO, Vec3::X * 2.0]);
    file.animate(
        0,
        "rotation",
        "STEP",
        &[Quat::from_rotation_z(FRAC_PI_2); 2],
    );
    file.animate(0, "rotation", "STEP", &[-Quat::from_rotation_z(0.4); 2]);
    for (clip, name) in ["Right", "Up", "Slide", "Turn", "Lean"].iter().enumerate() {
        file.json["animations"][clip]["name"] = json!(name);
    }
    file
}

/// Advances the copy, and returns the transform that its square has in the scene.
fn advanced(spawned: &mut Spawned, scene: &mut Scene, seconds: f32) -> Mat4 {
    spawned.advance(scene, seconds);
    scene.instances[spawned.instances()[0]].transform
}

#[track_caller]
fn assert_at(transform: Mat4, place: Vec3) {
    assert_near(transform.w_axis.truncate(), place, 1e-5);
}

#[test]
fn weights_are_normalised_or_filled_with_the_rest_pose_for_each_property() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&figure());
    let scene = &mut rig.scene;
    for (right, up, place) in [
        (0.25, 0.75, vec3(0.25, 0.75, 0.0)),
        (3.0, 1.0, vec3(0.75, 0.25, 0.0)),
        (0.25, 0.25, vec3(0.25, 0.25, 4.0)),
        (0.5, f32::NAN, vec3(0.5, 0.0, 4.0)),
        (0.0, -1.0, AT_REST),
    ] {
        copy.blend("Right", right)?;
        copy.blend(1, up)?;
        assert_at(advanced(&mut copy, scene, 0.1), place);
    }
    copy.play("Up")?;
    for (turn, lean, angle) in [
        (1.0, 0.0, FRAC_PI_2),
        (0.5, 0.0, FRAC_PI_2 / 2.0),
        (0.25, 0.75, 0.25 * FRAC_PI_2 + 0.3),
    ] {
        copy.blend("Turn", turn)?;
        copy.blend("Lean", lean)?;
        let transform = advanced(&mut copy, scene, 0.1);
        assert_at(transform, Vec3::Y);
        let expected = vec3(angle.cos(), angle.sin(), 0.0);
        assert_near(transform.x_axis.truncate(), expected, 1e-4);
    }
    Ok(())
}

#[test]
fn a_cross_fade_is_even_though_it_is_repeated_or_interrupted() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&figure());
    let scene = &mut rig.scene;
    copy.animation = Some(Playing::new(0, 0.0));
    for up in [0.25, 0.5] {
        copy.cross_fade("Up", 0.4)?;
        assert_at(advanced(&mut copy, scene, 0.1), vec3(1.0 - up, up, 0.0));
    }
    // "Slide" stays at the origin in its first second, and no part of the rest pose may show.
    for left in [0.375, 0.25, 0.125, 0.0] {
        copy.cross_fade("Slide", 0.8)?;
        assert_at(advanced(&mut copy, scene, 0.2), vec3(left, left, 0.0));
    }
    copy.stop(0.2);
    assert_at(advanced(&mut copy, scene, 0.1), AT_REST / 2.0);
    assert_at(advanced(&mut copy, scene, 5.0), AT_REST);
    copy.playback("Right")?.fade_to(0.5, 1.0);
    assert_at(advanced(&mut copy, scene, 0.5), vec3(0.25, 0.0, 6.0));
    Ok(())
}

#[test]
fn a_layer_replaces_the_other_clips_below_its_node_and_outlasts_a_cross_fade() -> Result<()> {
    let mut rig = rig();
    let mut file = figure();
    // Each of the first two clips now moves the hand as it moves the body.
    for clip in 0..2 {
        let channels = file.json["animations"][clip]["channels"].as_array_mut();
        let hand = json!({"sampler": 0, "target": {"node": 1, "path": "translation"}});
        channels.unwrap().push(hand);
    }
    let (_, mut copy) = rig.spawn(&file);
    copy.layer("Up", "Hand")?.fade_to(1.0, 1.0);
    for (seconds, hand) in [(0.25, vec3(1.75, 0.25, 0.0)), (2.0, vec3(1.0, 1.0, 0.0))] {
        copy.play("Right")?;
        assert_at(advanced(&mut copy, &mut rig.scene, seconds), Vec3::X);
        assert_at(copy.node_transform("Hand")?, hand);
    }
    copy.layer("Up", "Body")?;
    assert_at(copy.node_transform("Hand")?, Vec3::Y * 2.0);
    copy.stop(0.0);
    assert_at(copy.node_transform("Hand")?, AT_REST + Vec3::X);
    Ok(())
}

#[test]
fn a_clip_loops_or_holds_its_end_at_any_speed() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&figure());
    let scene = &mut rig.scene;
    copy.play("Slide")?.speed = 2.0;
    assert_at(advanced(&mut copy, scene, 2.25), Vec3::X * 0.5);
    assert!(!copy.playback("Slide")?.is_finished());
    for (seconds, x, is_finished) in [(0.5, 1.5, false), (0.5, 2.0, true), (9.0, 2.0, true)] {
        copy.play("Slide")?.once();
        assert_at(advanced(&mut copy, scene, seconds), Vec3::X * x);
        assert_eq!(copy.playback("Slide")?.is_finished(), is_finished);
    }
    // A second blow while the first is fading out starts over.
    copy.cross_fade("Up", 1.0)?;
    copy.advance(scene, 0.1);
    assert!(!copy.play("Slide")?.is_finished());
    assert_at(advanced(&mut copy, scene, 0.75), Vec3::X * 0.5);
    copy.play("Slide")?.speed = -1.0;
    assert_at(advanced(&mut copy, scene, 0.25), Vec3::X * 0.25);
    copy.advance(scene, 2.0);
    assert!(copy.playback("Slide")?.is_finished());
    Ok(())
}

#[test]
fn a_clip_that_starts_backwards_starts_at_its_end() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&figure());
    copy.play("Slide")?.once().speed = -1.0;
    assert!(!copy.playback("Slide")?.is_finished());
    assert_at(advanced(&mut copy, &mut rig.scene, 0.5), Vec3::X * 1.5);
    Ok(())
}

#[test]
fn an_unknown_name_or_index_lists_what_there_is() {
    let mut rig = rig();
    let (model, mut copy) = rig.spawn(&figure());
    let clips = r#"0 "Right", 1 "Up", 2 "Slide", 3 "Turn", 4 "Lean""#;
    assert_error_contains(copy.play("right"), &["no clip \"right\"", clips]);
    assert_error_contains(copy.blend(5, 1.0), &["no clip 5", clips]);
    assert_error_contains(copy.node_transform("Foot"), &[r#"0 "Body", 1 "Hand""#]);
    assert_error_contains(copy.set_morph_weight(0, 1.0), &["no morph targets"]);
    assert_eq!(Vec::from_iter(model.node_names()), ["Body", "Hand"]);
    copy.animation = Some(Playing::new(7, 0.0));
    assert_warns(&[clips], || {
        model.update(&mut rig.scene, &copy);
        assert_at(advanced(&mut copy, &mut rig.scene, 0.1), AT_REST);
    });
}

#[test]
fn an_override_replaces_or_follows_the_clips_and_moves_the_skin() -> Result<()> {
    let mut rig = rig();
    let (_, mut copy) = rig.spawn(&figure());
    copy.transform = Mat4::from_translation(Vec3::Z);
    copy.play("Up")?;
    copy.blend("Turn", 1.0)?;
    assert_at(copy.node_transform("Hand")?, vec3(0.0, 2.0, 1.0));
    copy.override_node("Body")?.offset = Mat4::from_rotation_z(FRAC_PI_2);
    assert_at(copy.node_transform("Hand")?, vec3(-1.0, 1.0, 1.0));
    *copy.override_node("Body")? = NodeOverride::default();
    copy.override_node("Body")?.rotation = Some(Quat::IDENTITY);
    assert_at(copy.node_transform(1)?, vec3(1.0, 1.0, 1.0));

    let mut file = GltfFile::square();
    file.skin();
    let up = Mat4::from_translation(Vec3::Y).to_cols_array();
    file.json["nodes"][2] = json!({"name": "Top", "matrix": up});
    let (model, mut copy) = rig.spawn(&file);
    let other = model.spawn(&mut rig.scene, Mat4::from_translation(Vec3::X * 9.0));
    copy.override_node("Top")?.translation = Some(Vec3::Y * 1.25);
    model.update(&mut rig.scene, &copy);
    assert_eq!(rig.shoot().covered(), SQUARE_PIXELS * 5 / 4);
    assert_at(other.node_transform("Top")?, vec3(9.0, 0.5, 0.0));
    Ok(())
}

#[test]
fn instances_lights_and_models_follow_the_node_that_they_are_attached_to() -> Result<()> {
    let mut rig = rig();
    let (model, mut copy) = rig.spawn(&figure());
    let shield = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::ZERO);
    let scene = &mut rig.scene;
    let torch = scene.lights.add(Light::point(Vec3::ZERO, Vec3::ONE, 1.0));
    let pet = model.spawn(scene, Mat4::IDENTITY);
    let pet_body = pet.instances()[0];
    copy.attach("Body", shield, Mat4::IDENTITY)?;
    let on_hand = copy.attach("Hand", shield, Mat4::from_translation(Vec3::X))?;
    copy.attach("Hand", torch, Mat4::from_rotation_y(-FRAC_PI_2))?;
    let pet = copy.attach("Hand", pet, Mat4::IDENTITY)?;
    copy.attached_model(pet).unwrap().play("Slide")?;
    copy.play("Up")?;
    copy.blend("Turn", 1.0)?;
    copy.advance(scene, 1.5);
    assert_at(scene.instances[shield].transform, Vec3::Y * 3.0);
    assert_near(scene.lights[torch].position, Vec3::Y * 2.0, 1e-5);
    assert_near(scene.lights[torch].direction, Vec3::Y, 1e-5);
    assert_at(scene.instances[pet_body].transform, Vec3::Y * 2.5);
    let pet_hand = copy.attached_model(pet).unwrap().node_transform("Hand")?;
    assert_at(pet_hand, Vec3::Y * 3.5);

    assert!(matches!(copy.detach(on_hand), Some(Attached::Instance(id)) if id == shield));
    assert!(copy.detach(on_hand).is_none());
    copy.transform = Mat4::from_translation(Vec3::Z);
    model.update(scene, &copy);
    assert_at(scene.instances[shield].transform, Vec3::Y * 3.0);
    assert_at(scene.instances[pet_body].transform, vec3(0.0, 2.5, 1.0));
    copy.remove(scene);
    assert_eq!((scene.instances.len(), scene.lights.len()), (1, 0));
    Ok(())
}

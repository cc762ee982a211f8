//! The renderer's switches, and its steps from light to the screen.

use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, assert_near, rig, srgb_to_linear, unlit, wall};

/// Adds boxes all around the camera, with every alpha mode.
fn add_random_boxes(rig: &mut Rig) {
    let mut random = fastrand::Rng::with_seed(8);
    rig.camera = Camera::looking_at(Vec3::new(0.0, 1.0, 4.0), Vec3::ZERO);
    rig.scene
        .lights
        .add(Light::sun(Vec3::NEG_ONE, Vec3::splat(5.0)));
    for alpha in [Alpha::Opaque, Alpha::Mask(0.5), Alpha::Blend].repeat(50) {
        let mut vector = || Vec3::new(random.f32(), random.f32(), random.f32());
        let mut material = Material::new(vector(), 0.5);
        material.alpha = alpha;
        material.base_color.w = 0.6;
        let turn = Mat4::from_axis_angle(vector().normalize(), 1.0)
            * Mat4::from_scale(vector() * 2.0 - 0.5);
        let id = rig.add(&MeshData::cuboid(Vec3::ONE), material, Vec3::ZERO);
        rig.scene.instances[id].transform = Mat4::from_translation(vector() * 10.0 - 5.0) * turn;
    }
}

#[test]
fn each_effect_changes_the_picture_but_for_culling_and_leaves_no_trace_when_off() {
    let mut rig = rig();
    add_random_boxes(&mut rig);
    rig.scene.sky = Sky::default();
    let mut steady = Effects::DEFAULT;
    steady.antialiasing = false;
    rig.renderer.effects = steady;
    let usual = rig.shoot().picture;
    for index in 0..steady.switches().count() {
        let (name, is_on) = rig.renderer.effects.switches().nth(index).unwrap();
        *is_on = !*is_on;
        rig.shoot();
        assert_eq!(rig.shoot().picture == usual, name == "culling", "{name}");
        rig.renderer.effects = steady;
        assert_eq!(rig.shoot().picture, usual, "after {name}");
    }
}

#[test]
fn every_effect_copes_with_an_empty_scene_and_with_the_smallest_pictures() {
    let mut rig = rig();
    rig.renderer.effects = Effects::DEFAULT;
    assert_eq!(rig.shoot().covered(), 0);
    rig.add(
        &wall(400.0),
        unlit(Vec3::splat(srgb_to_linear(100))),
        Vec3::ZERO,
    );
    rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ONE));
    for size in [[1, 1], [1, 70], [70, 1], [17, 3]] {
        rig.size = size;
        let pixel = rig.shoot().picture.pixel(size[0] - 1, size[1] - 1);
        assert!(
            pixel.iter().all(|level| level.abs_diff(100) <= 1),
            "{pixel:?} at {size:?}"
        );
    }
}

#[test]
fn blended_instances_are_laid_from_back_to_front_and_hidden_by_opaque_ones() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    rig.add(&wall(1.0), unlit(Vec3::Z), Vec3::ZERO);
    for (color, depth) in [(Vec3::X, 2.0), (Vec3::ONE, -1.0), (Vec3::Y, 1.0)] {
        let id = rig.add(&wall(1.0), unlit(color), Vec3::Z * depth);
        rig.material(id).alpha = Alpha::Blend;
        rig.scene.instances[id].tint.w = 0.5;
    }
    assert_near(rig.shoot().at(0.0, 0.0), Vec3::new(0.5, 0.25, 0.25), 0.001);
}

#[test]
fn light_is_exposed_and_clipped_or_else_curved_only_where_it_is_bright() {
    let mut rig = rig();
    rig.renderer.exposure = 2.0;
    rig.add(
        &wall(1.0),
        unlit(
            [200, 100, 30]
                .map(|level| srgb_to_linear(level) / 2.0)
                .into(),
        ),
        Vec3::X * -0.5,
    );
    rig.add(&wall(1.0), unlit(Vec3::splat(0.75)), Vec3::X * 0.5);
    let clipped = rig.shoot().picture;
    rig.renderer.effects.tone_mapping = true;
    let curved = rig.shoot().picture;
    assert_eq!(
        [clipped.pixel(16, 32), curved.pixel(16, 32)],
        [[200, 100, 30]; 2]
    );
    assert_eq!(clipped.pixel(48, 32), [255; 3]);
    assert!((230..255).contains(&curved.pixel(48, 32)[0]));
}

#[test]
fn bloom_spreads_bright_light_and_fades_with_distance() {
    let mut rig = rig();
    rig.renderer.effects.bloom = true;
    rig.add(&wall(0.25), Material::glowing(Vec3::X * 20.0), Vec3::ZERO);
    let picture = rig.shoot().picture;
    let [near, far] = [38, 46].map(|x| picture.pixel(x, 32));
    assert!(
        near[0] > far[0] && far[0] > 0 && near[1..] == [0, 0],
        "{near:?} {far:?}"
    );
}

#[test]
fn antialiasing_gives_a_pixel_that_is_half_covered_a_part_of_the_light() {
    let mut rig = rig();
    rig.renderer.effects.antialiasing = true;
    // The wall's right edge passes just beside the pixel centres of column 48.
    rig.add(
        &wall(1.0),
        unlit(Vec3::splat(0.1)),
        Vec3::X * (1.0 / 64.0 + 0.001),
    );
    let picture = (0..8).map(|_| rig.shoot().picture).last().unwrap();
    let row = [47, 48, 49].map(|x| srgb_to_linear(picture.pixel(x, 32)[0]));
    assert_near(row.into(), Vec3::new(0.1, 0.05, 0.0), 0.013);
}

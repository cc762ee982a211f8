//! Images that passes write, as materials' maps.

use pushgraph::{Format, ImageDesc, PersistentImage};
use pushgraph_engine::glam::{Affine2, Vec2, Vec3, vec2, vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, assert_near, rig, unlit, wall};

fn add_image(rig: &mut Rig, desc: ImageDesc) -> (PersistentImage, Map) {
    let image = rig.gpu.persistent_image("feed", desc).unwrap();
    let map = Map::rendered(rig.scene.images.add(image.clone()));
    (image, map)
}

fn render_to(rig: &mut Rig, camera: Camera, image: &PersistentImage) {
    let mut frame = rig.graph.frame().unwrap();
    let target = frame.import_image(image);
    rig.renderer.render(&mut frame, &rig.scene, camera, target);
    frame.submit().unwrap();
}

#[test]
fn a_screen_that_its_own_camera_sees_shows_the_previous_frame() {
    let rig = &mut *rig();
    let desc = ImageDesc::new([64, 64], Format::R8G8B8A8_SRGB).all_mips();
    let (image, map) = add_image(rig, desc);
    rig.add(&wall(2.0), unlit(Vec3::ONE), Vec3::NEG_Z);
    // The screen covers the middle half of the view, and shows only red.
    let screen = unlit(Vec3::X).with_base_color_map(map);
    rig.add(&wall(1.0), screen, Vec3::ZERO);
    // Each frame adds a ring of half the last one's size, which is read from the second mip.
    for expected in [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]] {
        let shot = rig.shoot();
        for (x, red) in [0.375, 0.1875].into_iter().zip(expected) {
            assert_near(shot.at(x, 0.0), Vec3::X * red, 0.02);
        }
        render_to(rig, rig.camera, &image);
    }
}

#[test]
fn a_map_shows_what_a_pass_wrote_earlier_in_the_frame_on_each_kind_of_material() -> Result<()> {
    let rig = &mut *rig();
    rig.renderer.effects.transparency = true;
    rig.renderer.effects.shadows = true;
    rig.scene.lights.add(Light::sun(Vec3::NEG_Y, Vec3::ONE));
    let (image, map) = add_image(rig, ImageDesc::new([2, 2], Format::R8G8B8A8_UNORM));
    let shown = unlit(Vec3::ONE).with_base_color_map(map);
    let materials = [
        shown.clone(),
        shown.clone().with_alpha(Alpha::Mask(0.5)),
        shown.with_alpha(Alpha::Blend),
        Material::glowing(Vec3::ONE).with_emissive_map(map),
    ];
    for (x, material) in [-0.75, -0.25, 0.25, 0.75].into_iter().zip(materials) {
        rig.add(&wall(0.5), material, Vec3::X * x);
    }
    for color in [[0, 255, 0], [255, 0, 255]] {
        let mut frame = rig.graph.frame()?;
        let written = frame.import_image(&image);
        let [red, green, blue] = color.map(|level: u8| f32::from(level) / 255.0);
        frame.clear(written, [red, green, blue, 1.0]);
        let screen = frame.image("screen", [8, 8], Format::R8G8B8A8_SRGB);
        (rig.renderer).render(&mut frame, &rig.scene, rig.camera, screen);
        let screen = frame.read_back(screen);
        frame.submit()?;
        let picture = Picture::from_read_back(&screen)?;
        assert_eq!([0, 2, 4, 6].map(|x| picture.pixel(x, 4)), [color; 4]);
    }
    Ok(())
}

#[test]
fn a_mirror_shows_a_ball_where_the_law_of_reflection_puts_it() {
    let rig = &mut *rig();
    let eye = vec3(0.5, 0.0, 2.0);
    rig.camera = Camera::looking_at(eye, Vec3::ZERO);
    let (image, map) = add_image(rig, ImageDesc::new([128, 128], Format::R8G8B8A8_SRGB));
    // The mirror's camera looks from behind along the normal, and its near plane is the mirror's plane.
    let behind = eye * vec3(1.0, 1.0, -1.0);
    let half_height = 2.0;
    let fov = 2.0 * (half_height / eye.z).atan();
    let camera = Camera::looking_at(behind, behind + Vec3::Z)
        .with_projection(Projection::perspective(fov, eye.z * 1.001));
    // The mirror's U runs along X from −1 to 1, and the image's U the other way from `eye.x + half_height`.
    let offset = vec2(eye.x + 1.0, -1.0) / (2.0 * half_height) + 0.5;
    let part = Affine2::from_scale_angle_translation(vec2(-1.0, 1.0) / half_height, 0.0, offset);
    let mirror = unlit(Vec3::ONE).with_base_color_map(map.with_transform(part));
    rig.add(&wall(2.0), mirror, Vec3::ZERO);
    let ball = vec3(-1.0, 0.6, 4.0);
    rig.add(&MeshData::sphere(0.3), unlit(Vec3::Y), ball);
    rig.add(&MeshData::cuboid(Vec3::ONE), unlit(Vec3::X), Vec3::NEG_Z);
    render_to(rig, camera, &image);
    let shot = rig.shoot();
    let on_mirror = behind.lerp(ball, eye.z / (eye.z + ball.z)).truncate();
    assert_near(shot.at(on_mirror.x, on_mirror.y), Vec3::Y, 0.01);
    for step in [Vec2::X, Vec2::NEG_X, Vec2::Y, Vec2::NEG_Y] {
        let beside = on_mirror + step * 0.17;
        assert_near(shot.at(beside.x, beside.y), Vec3::ZERO, 0.01);
    }
}

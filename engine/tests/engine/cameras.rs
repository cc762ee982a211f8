//! Several cameras in a frame. The reference for each camera is a renderer that draws no other.

use pushgraph::Format;
use pushgraph_engine::glam::{Vec2, Vec3, vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, RigGuard, rig};

const FRAMES: u32 = 8;

/// A camera, the size of its picture, and the frames that have it.
#[derive(Clone, Copy)]
struct Take {
    camera: Camera,
    size: [u32; 2],
    is_in_frame: fn(u32) -> bool,
}

fn take(position: Vec3, is_in_frame: fn(u32) -> bool) -> Take {
    Take {
        camera: Camera::looking_at(position, Vec3::Y * 0.5),
        size: [32, 32],
        is_in_frame,
    }
}

const LEFT: Vec3 = vec3(0.0, 2.0, 5.0);
const RIGHT: Vec3 = vec3(4.0, 3.0, 1.0);

fn ball_on_floor() -> RigGuard {
    let mut rig = rig();
    rig.renderer.effects.antialiasing = true;
    let sun = Light::sun(vec3(-1.0, -2.0, -1.0), Vec3::splat(3.0));
    rig.scene.lights.add(sun);
    let grey = Material::new(Vec3::splat(0.4), 0.9);
    rig.add(&MeshData::plane(Vec2::splat(4.0)), grey, Vec3::ZERO);
    rig.add(&MeshData::sphere(0.6), Material::new(Vec3::X, 0.5), Vec3::Y);
    rig
}

/// Draws the takes with cameras that the renderer has not seen, and returns each take's last picture.
fn film(rig: &mut Rig, takes: &[Take], first_id: u32) -> Vec<Picture> {
    let mut last = Vec::from_iter(takes.iter().map(|_| None));
    for index in 0..FRAMES {
        let mut frame = rig.graph.frame().unwrap();
        for (take, last) in takes.iter().zip(&mut last) {
            if (take.is_in_frame)(index) {
                let screen = frame.image("screen", take.size, Format::R8G8B8A8_SRGB);
                let camera = take.camera.with_id(first_id + take.camera.id);
                rig.renderer.render(&mut frame, &rig.scene, camera, screen);
                *last = Some(frame.read_back(screen));
            }
        }
        frame.submit().unwrap();
    }
    let pictures = last.iter().flatten().map(Picture::from_read_back);
    pictures.map(Result::unwrap).collect()
}

/// For each take, whether it gives the same picture among the others as alone. A new id stands for a new
/// renderer, which would take seconds to build; so each caller has a `first_id` of its own.
fn are_undisturbed<const N: usize>(takes: [Take; N], first_id: u32) -> [bool; N] {
    let mut rig = ball_on_floor();
    let together = film(&mut rig, &takes, first_id);
    std::array::from_fn(|index| {
        let alone = film(
            &mut rig,
            &[takes[index]],
            first_id + 10 * (1 + index as u32),
        );
        alone[0] == together[index]
    })
}

#[test]
fn one_renderer_for_two_cameras_gives_the_pictures_of_two_renderers() {
    let takes = [take(LEFT, |_| true), take(RIGHT, |_| true)];
    assert_eq!(are_undisturbed(takes, 100), [true; 2]);
}

#[test]
fn a_camera_may_skip_frames_or_have_another_size() {
    let mut small = take(Vec3::new(0.0, 6.0, 0.1), |frame| frame % 3 == 1);
    small.size = [24, 16];
    let takes = [
        small,
        take(LEFT, |frame| frame % 2 == 0),
        take(RIGHT, |_| true),
    ];
    assert_eq!(are_undisturbed(takes, 200), [true; 3]);
}

#[test]
fn a_camera_keeps_its_history_when_a_new_one_is_drawn_before_it() {
    let takes = [take(LEFT, |frame| frame >= 3), take(RIGHT, |_| true)];
    assert!(are_undisturbed(takes, 300)[1]);
}

#[test]
fn cameras_of_one_size_that_take_turns_need_ids() {
    let mut takes = [
        take(LEFT, |frame| frame % 2 == 0),
        take(RIGHT, |frame| frame % 2 == 1),
    ];
    assert_eq!(are_undisturbed(takes, 400), [false; 2]);
    takes[1].camera.id = 1;
    assert_eq!(are_undisturbed(takes, 500), [true; 2]);
}

#[test]
fn scenes_in_one_frame_each_show_their_own_sky_even_after_a_dropped_frame() -> Result<()> {
    let rig = &mut *rig();
    let [red, green] = [Vec3::X, Vec3::Y].map(|color| {
        let mut scene = Scene::default();
        scene.sky = Sky::uniform(color);
        scene
    });
    let frames = [
        ([&red, &green], true),
        ([&red, &green], true),
        ([&red, &red], false),
        ([&red, &red], true),
    ];
    for (scenes, is_submitted) in frames {
        let mut frame = rig.graph.frame()?;
        let screens = scenes.map(|scene| {
            let screen = frame.image("screen", [4, 4], Format::R8G8B8A8_SRGB);
            rig.renderer.render(&mut frame, scene, rig.camera, screen);
            frame.read_back(screen)
        });
        if !is_submitted {
            continue;
        }
        frame.submit()?;
        for (scene, screen) in scenes.iter().zip(&screens) {
            let expected = scene.sky.zenith.to_array().map(|level| level as u8 * 255);
            assert_eq!(Picture::from_read_back(screen)?.pixel(1, 1), expected);
        }
    }
    Ok(())
}

//! The screenshot harness, used as a user's test would use it.

use std::fs;
use std::path::PathBuf;

use pushgraph::{Frame, Gpu, Image};
use pushgraph_engine::glam::{Vec2, Vec3};
use pushgraph_engine::*;
use tempfile::{TempDir, tempdir};

use crate::rig::assert_error_contains;

/// Hues from black to white.
fn gradient(x: u32, y: u32) -> [u8; 3] {
    [x * 255 / 639, y * 255 / 359, (x + y) * 255 / 998].map(|level| level as u8)
}

fn grey(level: u8) -> Picture {
    Picture::from_fn([16, 16], |_, _| [level; 3])
}

/// A test that keeps its golden and its failures in `folder`, and ignores the environment variables.
fn test_in(folder: &TempDir, name: &str) -> Screenshot {
    Screenshot::new(folder.path().join(format!("goldens/{name}.png")))
        .bless(false)
        .failures_in(folder.path().join("failures"))
}

fn page(folder: &TempDir) -> String {
    fs::read_to_string(folder.path().join("failures/index.html")).unwrap()
}

fn shown_files(folder: &TempDir) -> Vec<PathBuf> {
    let source = |rest: &str| {
        folder
            .path()
            .join("failures")
            .join(rest.split('"').next().unwrap())
    };
    page(folder).split("src=\"").skip(1).map(source).collect()
}

#[test]
fn two_levels_everywhere_are_forgiven_and_a_square_of_12_pixels_is_not() {
    let expected = Picture::from_fn([640, 360], gradient);
    let against = |pixel: &dyn Fn(u32, u32) -> [u8; 3]| {
        Comparison::new(&expected, &Picture::from_fn([640, 360], pixel))
    };
    let rounded = against(&|x, y| gradient(x, y).map(|level| level.saturating_add(2)));
    let is_inside = |x, y| (300..312).contains(&x) && (200..212).contains(&y);
    let marked = against(&|x, y| {
        gradient(x, y).map(|level| if is_inside(x, y) { level / 2 } else { level })
    });
    println!("two levels: {rounded}\na square: {marked}");
    assert!(rounded.is_within(Comparison::TOLERANCE), "{rounded}");
    assert!(!marked.is_within(Comparison::TOLERANCE), "{marked}");
    assert!(rounded.mean() > marked.mean());
    let heat = marked.heat_map();
    assert!(heat.pixel(306, 206)[0] > 128 && heat.pixel(10, 10)[0] == 0);
}

#[test]
fn two_levels_are_forgiven_at_any_brightness_and_in_any_hue() {
    let mut worst = 0f32;
    for level in (2..=253u8).step_by(25) {
        for shift in [
            [2, 2, 2],
            [2, -2, 2],
            [-2, 2, -2],
            [2, 2, -2],
            [-2, -2, 2],
            [2, -2, -2],
        ] {
            let moved = Picture::from_fn([16, 16], |_, _| {
                shift.map(|by| level.saturating_add_signed(by))
            });
            worst = worst.max(Comparison::new(&grey(level), &moved).peak());
        }
    }
    println!("two levels in opposite ways: peak error {worst:.3}");
    assert!(worst <= Comparison::TOLERANCE, "{worst}");
}

#[test]
fn a_missing_golden_fails_and_is_written_only_when_blessed() {
    let folder = tempdir().unwrap();
    let test = test_in(&folder, "new");
    let golden = folder.path().join("goldens/new.png");
    assert_error_contains(
        test.clone().check(&grey(90), "one"),
        &["no golden", "new.png", "PUSHGRAPH_BLESS=1"],
    );
    assert!(!golden.exists());
    assert_eq!(Picture::open(&shown_files(&folder)[0]).unwrap(), grey(90));
    for (blessed, kept) in [(90, 90), (91, 90), (200, 200)] {
        test.clone()
            .bless(true)
            .check(&grey(blessed), "one")
            .unwrap();
        assert_eq!(Picture::open(&golden).unwrap(), grey(kept));
    }
    test.check(&grey(201), "two").unwrap();
    assert!(page(&folder).contains("Failed screenshots: 0"));
    assert_eq!(golden.parent().unwrap().read_dir().unwrap().count(), 2);
}

#[test]
fn a_failure_keeps_the_golden_shows_three_pictures_and_points_out_another_driver_or_size() {
    let folder = tempdir().unwrap();
    let test = test_in(&folder, "é <b>");
    test.clone()
        .bless(true)
        .check(&grey(90), "old <driver>")
        .unwrap();
    assert!(
        !assert_error_contains(test.clone().check(&grey(0), "old <driver>"), &["differs"])
            .contains("driver")
    );
    let small = Picture::from_fn([8, 4], |_, _| [90; 3]);
    assert_error_contains(
        test.clone().tolerance(1.0).check(&small, "old <driver>"),
        &["8×4", "16×16"],
    );
    assert_error_contains(
        test.clone().check(&grey(200), "new"),
        &["another driver: old <driver>", "on new", "index.html"],
    );
    let pictures = Vec::from_iter(
        shown_files(&folder)
            .iter()
            .map(|path| Picture::open(path).unwrap()),
    );
    assert_eq!(
        pictures,
        [
            grey(200),
            grey(90),
            Comparison::new(&grey(90), &grey(200)).heat_map()
        ]
    );
    assert!(!page(&folder).contains("<b>") && !page(&folder).contains("<driver>"));
    test.check(&grey(90), "new").unwrap();
    assert!(shown_files(&folder).is_empty());
}

#[test]
fn a_damaged_golden_or_record_is_named_and_can_be_blessed_over() {
    let folder = tempdir().unwrap();
    let test = test_in(&folder, "a");
    for (name, text, words) in [
        ("a.png", "cut", "not a PNG"),
        ("a.golden.json", "{\"version\": 1", "damaged"),
        ("a.golden.json", "{\"version\": 2}", "version 2"),
    ] {
        test.clone().bless(true).check(&grey(90), "one").unwrap();
        fs::write(folder.path().join("goldens").join(name), text).unwrap();
        assert_error_contains(test.clone().check(&grey(200), "one"), &[name, words]);
    }
}

#[test]
fn failures_at_the_same_time_are_all_on_one_page() {
    let folder = &tempdir().unwrap();
    std::thread::scope(|scope| {
        for index in 0..8 {
            scope.spawn(move || {
                test_in(folder, &format!("{index}/same"))
                    .check(&grey(index), "one")
                    .unwrap_err()
            });
        }
    });
    assert!(page(folder).contains("Failed screenshots: 8"));
    let mut levels = Vec::from_iter(
        shown_files(folder)
            .iter()
            .map(|path| Picture::open(path).unwrap().pixel(0, 0)[0]),
    );
    levels.sort();
    assert_eq!(levels, [0, 1, 2, 3, 4, 5, 6, 7]);
}

#[test]
fn a_bare_graph_runs_for_its_fixed_steps() {
    let folder = tempdir().unwrap();
    let test = test_in(&folder, "clock").size([16, 16]);
    let clock = |_: &Gpu| {
        Ok(from_fn(|frame, screen, time| {
            frame.clear(screen, time * 10.0)
        }))
    };
    // Three ticks come before the fourth frame, so it shows half of the full light.
    test.clone()
        .bless(true)
        .check(&grey(188), "arithmetic")
        .unwrap();
    test.clone().frames(4).run(clock).unwrap();
    assert_error_contains(test.frames(2).run(clock), &["differs"]);
}

struct StaticScene {
    renderer: Renderer,
    scene: Scene,
}

impl StaticScene {
    /// Three shapes on a floor in the sun.
    fn new(gpu: &Gpu, ball_casts_shadow: bool) -> Result<Self> {
        let mut scene = Scene::default();
        let mut add = |shape: MeshData, material: Material, place: Vec3| {
            let instance = Instance::new(
                scene.meshes.add(Mesh::new(gpu, &shape)?),
                scene.materials.add(material),
            );
            Ok::<_, Error>(scene.instances.add(instance.at(place)))
        };
        add(
            MeshData::plane(Vec2::splat(8.0)),
            Material::new(Vec3::splat(0.5), 0.9),
            Vec3::ZERO,
        )?;
        add(
            MeshData::cuboid(Vec3::ONE),
            Material::new(Vec3::new(0.1, 0.3, 0.8), 0.5),
            Vec3::new(-1.6, 0.5, 0.0),
        )?;
        add(
            MeshData::torus(0.5, 0.2),
            Material::metal(Vec3::new(1.0, 0.77, 0.34), 0.3),
            Vec3::new(1.6, 0.2, 0.5),
        )?;
        let ball = add(
            MeshData::sphere(0.5),
            Material::new(Vec3::new(0.8, 0.1, 0.1), 0.3),
            Vec3::Y * 0.8,
        )?;
        scene.instances[ball].casts_shadow = ball_casts_shadow;
        scene
            .lights
            .add(Light::sun(Vec3::new(-1.0, -2.0, 0.5), Vec3::splat(3.0)));
        Ok(Self {
            renderer: Renderer::new(gpu)?,
            scene,
        })
    }
}

impl App for StaticScene {
    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let camera = Camera::looking_at(Vec3::new(0.0, 2.5, 4.0), Vec3::Y * 0.3);
        self.renderer.render(frame, &self.scene, camera, screen);
    }
}

fn static_scene_test() -> Screenshot {
    Screenshot::new("../tests/goldens/engine-shapes.png")
        .size([160, 90])
        .frames(2)
}

#[test]
fn shapes_in_the_sun_match_their_golden_and_a_broken_shadow_pass_is_the_one_named() {
    static_scene_test()
        .run(|gpu| StaticScene::new(gpu, true))
        .unwrap();
    let folder = tempdir().unwrap();
    let broken = static_scene_test()
        .bless(false)
        .failures_in(folder.path())
        .run(|gpu| StaticScene::new(gpu, false));
    assert_error_contains(
        broken,
        &["differs", "the first pass whose output moved is \"shadow "],
    );
}

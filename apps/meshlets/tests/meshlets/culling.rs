//! Each kind of culling culls, and none changes a pixel.

use std::f32::consts::FRAC_PI_2;

use pushgraph_engine::glam::{Mat4, Vec2, Vec3, vec3};
use pushgraph_engine::{Alpha, Camera, Instance, Material, Mesh, MeshData, Result, Scene};
use pushgraph_meshlets::{Counts, Culling, MeshletPasses, Settings, Stage};
use pushgraph_tests::TestGpu;

use crate::rig::{Rig, SIZE, covered, differing, passes_for, paths};

pub const ALL: [Culling; 3] = [Culling::Frustum, Culling::Cone, Culling::Occlusion];

#[test]
fn culling_changes_no_pixel_on_either_path_while_the_camera_walks_and_jumps() -> Result<()> {
    let gpu = TestGpu::new();
    let mut rig = Rig::new(&gpu)?;
    let middle = vec3(0.0, 2.0, 0.0);
    let walk = (0..5).map(|step| (vec3(step as f32 * 0.6, 1.0, 8.6), middle));
    let jumps = [
        (vec3(-20.0, 3.0, -9.0), middle),
        // Under the floor, which shows only its back.
        (vec3(2.0, -3.0, 9.0), middle),
        // Among the rings, whose meshlets cross the near plane.
        (vec3(0.0, 3.1, 1.1), vec3(23.0, 1.0, 0.0)),
        (vec3(5.0, 45.0, 5.0), middle),
    ];
    let cameras = walk
        .chain(jumps)
        .map(|(eye, target)| Camera::looking_at(eye, target));
    let cameras = Vec::from_iter(cameras);
    let settings = Settings {
        copies: Some(3),
        ..Settings::default()
    };

    for path in paths(&gpu) {
        let mut passes = MeshletPasses::new(&gpu, Stage::new(&gpu, &settings, SIZE)?.world, path)?;
        passes.shows_meshlets = true;
        passes.without = ALL.into();
        let mut expected = Vec::new();
        for &camera in &cameras {
            let (pixels, counts) = rig.draw(&passes, camera)?;
            assert_eq!([counts.frustum, counts.cone, counts.occlusion], [0; 3]);
            assert!(covered(&pixels) > 100);
            expected.push((pixels, counts.drawn));
        }
        passes.without.clear();
        let mut occluded = 0;
        for (camera, (unculled, total)) in cameras.iter().zip(&expected) {
            let (pixels, counts) = rig.draw(&passes, *camera)?;
            println!("{path:?} from {}: {counts:?}", camera.position);
            assert_eq!(differing(&pixels, unculled, 0.0), 0);
            assert!(counts.frustum > 0 && counts.cone > 0);
            assert_eq!(
                counts.drawn + counts.frustum + counts.cone + counts.occlusion,
                *total
            );
            occluded += counts.occlusion;
        }
        assert!(occluded > 50, "{occluded}");
    }
    Ok(())
}

/// Each square is one meshlet.
#[test]
fn each_test_culls_exactly_its_squares_and_what_is_uncovered_is_drawn_at_once() -> Result<()> {
    let gpu = TestGpu::new();
    let mut rig = Rig::new(&gpu)?;
    let mut scene = Scene::default();
    let square = MeshData::plane(Vec2::ONE).transformed(Mat4::from_rotation_x(FRAC_PI_2));
    let square = scene.meshes.add(Mesh::new(&gpu, &square)?);
    let plain = Material::new(Vec3::ONE, 0.5);
    let mut two_sided = plain.clone();
    two_sided.is_double_sided = true;
    let mut cut_away = plain.clone();
    cut_away.alpha = Alpha::Mask(2.0);
    let [plain, two_sided, cut_away] =
        [plain, two_sided, cut_away].map(|each| scene.materials.add(each));
    let turned = vec3(-1.0, 1.0, -1.0);
    let mirrored = vec3(-1.0, 1.0, 1.0);
    for (material, scale, place) in [
        // Drawn: a wall, a mirror image, a back that is double-sided, and a hole with a square behind it.
        (plain, Vec3::splat(3.0), Vec3::ZERO),
        (plain, mirrored, vec3(3.0, 2.0, 0.0)),
        (two_sided, turned, vec3(3.0, -2.0, 0.0)),
        (cut_away, Vec3::splat(3.0), vec3(-4.0, 0.0, 0.0)),
        (plain, Vec3::ONE, vec3(-4.4, 0.0, -1.0)),
        // Outside the view: beside it, above it, and behind the camera.
        (plain, Vec3::ONE, vec3(10.0, 0.0, 0.0)),
        (plain, Vec3::ONE, vec3(0.0, 6.0, 0.0)),
        (plain, Vec3::splat(100.0), vec3(0.0, 0.0, 11.0)),
        // Facing away: one turned, and one mirrored in its own plane.
        (plain, turned, vec3(3.0, 0.0, 0.0)),
        (plain, vec3(1.0, 1.0, -1.0), vec3(5.0, 0.0, 0.0)),
        // Behind the wall.
        (plain, Vec3::ONE, vec3(0.0, 0.0, -3.0)),
    ] {
        let instance = Instance::new(square, material).transformed(Mat4::from_scale(scale));
        scene.instances.add(instance.at(place));
    }
    let front = Camera::looking_at(Vec3::Z * 10.0, Vec3::ZERO);
    let side = Camera::looking_at(vec3(8.0, 1.0, 4.0), Vec3::ZERO);
    let counts = |[drawn, frustum, cone, occlusion]: [u32; 4]| Counts {
        drawn,
        frustum,
        cone,
        occlusion,
    };

    for path in paths(&gpu) {
        let mut passes = passes_for(&gpu, &scene, path)?;
        // The first frame has no occluders.
        assert_eq!(rig.draw(&passes, front)?.1, counts([6, 3, 2, 0]));
        assert_eq!(rig.draw(&passes, front)?.1, counts([5, 3, 2, 1]));
        let (uncovered, from_side) = rig.draw(&passes, side)?;
        assert_eq!(from_side.occlusion, 0);
        assert_eq!(
            differing(&uncovered, &rig.draw_with_engine(&scene, side)?, 1e-3),
            0
        );

        passes.without = vec![Culling::Occlusion];
        assert_eq!(rig.draw(&passes, front)?.1, counts([6, 3, 2, 0]));
        passes.without = vec![Culling::Cone];
        assert_eq!(rig.draw(&passes, front)?.1, counts([7, 3, 0, 1]));
        // The square behind the camera shows its back.
        passes.without = vec![Culling::Frustum];
        assert_eq!(rig.draw(&passes, front)?.1, counts([7, 0, 3, 1]));
    }
    Ok(())
}

/// One batch then has several rows of task workgroups, and several words for each thread of the scan.
#[test]
fn each_meshlet_of_a_large_batch_is_drawn() -> Result<()> {
    let gpu = TestGpu::new();
    let mut rig = Rig::new(&gpu)?;
    let mut scene = Scene::default();
    let tile = scene
        .meshes
        .add(Mesh::new(&gpu, &MeshData::plane(Vec2::ONE))?);
    let material = scene.materials.add(Material::new(Vec3::ONE, 0.5));
    for index in 0..96 * 96 {
        let place = vec3((index % 96) as f32 - 47.5, 0.0, (index / 96) as f32 - 47.5);
        scene.instances.add(Instance::new(tile, material).at(place));
    }
    // The tiles fill the view, which reaches the last of them.
    let camera = Camera::looking_at(vec3(0.0, 60.0, 24.0), vec3(0.0, 0.0, 23.9));
    for path in paths(&gpu) {
        let (pixels, counts) = rig.draw(&passes_for(&gpu, &scene, path)?, camera)?;
        assert_eq!(counts.drawn + counts.frustum, 96 * 96);
        assert!(counts.frustum > 96 * 96 / 3);
        assert_eq!(covered(&pixels), pixels.len());
    }
    Ok(())
}

//! Cameras, rays and shapes, on the CPU.

use std::f32::consts::{FRAC_PI_2, PI};

use pushgraph_engine::glam::{Vec2, Vec3, Vec4};
use pushgraph_engine::*;

use crate::rig::assert_near;

const SIZE: [u32; 2] = [200, 100];

#[test]
fn a_pixels_ray_projects_back_to_it_and_nothing_behind_the_camera_does() {
    let mut camera = Camera::looking_at(Vec3::new(1.0, 2.0, 3.0), Vec3::new(1.0, 2.0, 0.0));
    // Three units ahead, both projections show a height of 6.
    for projection in [
        Projection::perspective(FRAC_PI_2, 0.1),
        Projection::orthographic(6.0, 0.1, 9.0),
    ] {
        camera.projection = projection;
        let ray = camera.ray(Vec2::new(150.0, 0.0), SIZE);
        let point = ray.hit_plane(Vec3::ZERO, Vec3::Z).unwrap();
        assert_near(point, Vec3::new(4.0, 5.0, 0.0), 1e-4);
        assert!(
            camera
                .project(point, SIZE)
                .unwrap()
                .abs_diff_eq(Vec2::new(150.0, 0.0), 1e-3)
        );
        assert_eq!(camera.project(Vec3::Z * 4.0, SIZE), None);
        assert_eq!(ray.hit_plane(Vec3::Z * 4.0, Vec3::Z), None);
    }
}

#[test]
fn a_ray_enters_a_box_at_its_nearest_face() {
    let bounds = Bounds::around([Vec3::NEG_ONE, Vec3::ONE]);
    let from = |origin: Vec3| {
        Ray {
            origin,
            direction: Vec3::NEG_Z,
        }
        .hit_bounds(bounds)
    };
    let origins = [
        Vec3::Z * 5.0,
        Vec3::ZERO,
        Vec3::Z * -5.0,
        Vec3::new(2.0, 0.0, 5.0),
    ];
    assert_eq!(origins.map(from), [Some(4.0), Some(0.0), None, None]);
}

#[test]
fn framing_shows_every_corner_at_any_scale() {
    for scale in [1e-3, 1.0, 1e4] {
        let min = Vec3::new(1.0, 2.0, 3.0) * scale;
        let max = Vec3::new(9.0, 3.0, 5.0) * scale;
        let camera = OrbitCamera::framing(Bounds { min, max }, SIZE).camera();
        for corner in 0..8 {
            let corner = Vec3::select(
                glam::BVec3::from([1, 2, 4].map(|bit| corner & bit != 0)),
                min,
                max,
            );
            let pixel = camera.project(corner, SIZE).unwrap();
            assert_eq!(pixel, pixel.clamp(Vec2::ZERO, Vec2::new(200.0, 100.0)));
        }
    }
}

/// A closed surface that faces inward has a negative volume.
#[test]
fn shapes_face_outward_and_have_their_volume_and_the_tangents_of_their_coordinates() {
    for (name, mesh, volume) in [
        ("cuboid", MeshData::cuboid(Vec3::new(1.0, 2.0, 3.0)), 6.0),
        ("sphere", MeshData::sphere(2.0), 4.0 / 3.0 * PI * 8.0),
        ("octahedron", MeshData::octahedron(3.0), 36.0),
        ("cylinder", MeshData::cylinder(2.0, 3.0), PI * 12.0),
        ("torus", MeshData::torus(2.0, 0.5), PI * PI),
        ("plane", MeshData::plane(Vec2::ONE), 0.0),
    ] {
        let mut found = 0.0;
        for triangle in mesh.indices.as_chunks::<3>().0 {
            let vertices = triangle.map(|index| mesh.vertices[index as usize]);
            let [a, b, c] = vertices.map(|vertex| Vec3::from(vertex.position));
            let [uv_a, uv_b, uv_c] = vertices.map(|vertex| Vec2::from(vertex.uv));
            let face = (b - a).cross(c - a);
            let one = uv_b - uv_a;
            let two = uv_c - uv_a;
            found += a.dot(face) / 6.0;
            let along_u = ((b - a) * two.y - (c - a) * one.y) / one.perp_dot(two);
            let along_v = ((c - a) * one.x - (b - a) * two.x) / one.perp_dot(two);
            for vertex in vertices.iter().filter(|_| face.length() > 1e-5) {
                let normal = Vec3::from(vertex.normal);
                let tangent = Vec4::from(vertex.tangent);
                assert!(normal.dot(face.normalize()) > 0.95, "{name}");
                assert!(tangent.truncate().dot(along_u) > 0.0, "{name}");
                assert!(
                    normal.cross(tangent.truncate()).dot(along_v) * tangent.w < 0.0,
                    "{name}"
                );
            }
        }
        assert!(
            (found - volume).abs() <= 0.03 * volume,
            "{name} holds {found}"
        );
    }
}

//! A scene shows each change that a program makes to it.

use pushgraph::{Format, ImageDesc};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph_engine::*;
use pushgraph_tests::hlsl_shader;

use crate::rig::{assert_error_contains, rig, unlit, wall};

#[test]
fn an_instance_is_spawned_moved_hidden_and_removed() {
    let mut rig = rig();
    let id = rig.add(&wall(0.5), unlit(Vec3::X), Vec3::ZERO);
    assert_eq!(rig.shoot().at(0.0, 0.0), Vec3::X);
    rig.scene.instances[id].transform = Mat4::from_translation(Vec3::new(0.5, 0.5, 0.0));
    let picture = rig.shoot().picture;
    assert_eq!(
        [picture.pixel(32, 32), picture.pixel(48, 16)],
        [[0; 3], [255, 0, 0]]
    );
    rig.scene.instances[id].is_visible = false;
    assert!(rig.shoot().covered() == 0 && rig.scene.bounds().is_empty());
    rig.scene.instances[id].is_visible = true;
    assert_eq!(rig.shoot().covered(), 16 * 16);
    rig.scene.instances.remove(id);
    assert_eq!(rig.shoot().covered(), 0);
    rig.add(&wall(0.5), unlit(Vec3::X), Vec3::ZERO);
    assert!(
        rig.scene.instances.get(id).is_none(),
        "an old id names the new instance"
    );
}

#[test]
fn a_light_that_is_hidden_or_removed_does_not_shine() {
    let mut rig = rig();
    rig.add(&wall(1.0), Material::new(Vec3::ONE, 1.0), Vec3::ZERO);
    let [red, green, _] =
        Vec3::AXES.map(|color| rig.scene.lights.add(Light::point(Vec3::Z, color, 3.0)));
    let all = rig.shoot().at(0.0, 0.0);
    rig.scene.lights[red].is_visible = false;
    rig.scene.lights.remove(green);
    assert!(all.min_element() > 0.0);
    assert_eq!(rig.shoot().at(0.0, 0.0), all * Vec3::Z);
}

#[test]
fn a_mesh_or_texture_is_replaced_in_its_place_and_one_that_is_gone_is_left_out() {
    let mut rig = rig();
    let desc = ImageDesc::new([1, 1], Format::R8G8B8A8_SRGB);
    let [red, green] = [[255u8, 0, 0, 255], [0, 255, 0, 255]]
        .map(|texel| rig.gpu.texture("paint", desc, &texel).unwrap());
    let id = rig.add(&wall(0.5), unlit(Vec3::ONE), Vec3::ZERO);
    let texture = rig.scene.textures.add(red);
    rig.material(id).base_color_map = Some(Map::new(texture));
    assert_eq!(rig.shoot().at(0.0, 0.0), Vec3::X);
    let mesh = rig.scene.instances[id].mesh;
    rig.scene.meshes[mesh] = Mesh::new(&rig.gpu, &wall(1.0)).unwrap();
    rig.scene.textures[texture] = green;
    assert_eq!(rig.shoot().at(0.4, 0.4), Vec3::Y);
    rig.scene.textures.remove(texture);
    assert_eq!(rig.shoot().at(0.4, 0.4), Vec3::ONE);
    rig.scene.meshes.remove(mesh);
    assert_eq!(rig.shoot().covered(), 0);
}

#[test]
fn a_mesh_with_an_index_past_its_vertices_is_refused() {
    let data = MeshData::new(wall(1.0).vertices, vec![0, 1, 7]).with_tangents();
    assert_error_contains(Mesh::new(&rig().gpu, &data), &["index 7"]);
    let strips = MeshData::new(wall(1.0).vertices, vec![0, 1, u32::MAX]);
    assert_error_contains(Mesh::new(&rig().gpu, &strips), &["restart index"]);
}

#[test]
fn a_materials_own_shader_draws_its_instances_and_no_others() {
    let mut rig = rig();
    let shader = hlsl_shader(
        r#"#include "pushgraph/gbuffer.hlsli"
        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
            Surface surface = standard_surface(input, is_front);
            surface.emissive = material.custom.xyz * view.time;
            return pack_surface(surface);
        }"#,
    );
    let [_, own, _] = [-0.6, 0.0, 0.6].map(|x| rig.add(&wall(0.5), unlit(Vec3::X), Vec3::X * x));
    rig.material(own).shader = Some(MaterialShader::new(&rig.gpu, shader).unwrap());
    rig.material(own).custom = Vec4::new(0.0, 1.0, 2.0, 0.0);
    rig.scene.time = 0.25;
    let shot = rig.shoot();
    assert_eq!(
        [-0.6, 0.0, 0.6].map(|x| shot.at(x, 0.0)),
        [Vec3::X, Vec3::new(0.0, 0.25, 0.5), Vec3::X]
    );
}

#[test]
fn a_debug_line_shows_on_a_surface_and_is_hidden_behind_one() {
    let mut rig = rig();
    rig.add(&wall(1.0), unlit(Vec3::Z), Vec3::ZERO);
    for (y, z) in [(1.0 / 64.0, 0.0), (-1.0 / 64.0, -1.0)] {
        rig.scene
            .line(Vec3::new(-1.0, y, z), Vec3::new(1.0, y, z), Vec3::X);
    }
    let picture = rig.shoot().picture;
    let red = [255, 0, 0];
    let blue = [0, 0, 255];
    let pixels = [(32, 30), (32, 31), (32, 32), (4, 32)].map(|(x, y)| picture.pixel(x, y));
    assert_eq!(pixels, [blue, red, blue, red]);
}

#[test]
fn the_hud_draws_in_order_in_pixels_from_the_top_left() {
    let mut rig = rig();
    rig.hud.rect(
        Vec2::new(2.0, 4.0),
        Vec2::new(10.0, 6.0),
        Vec4::new(1.0, 0.0, 0.0, 1.0),
    );
    rig.hud.rect(
        Vec2::new(8.0, 4.0),
        Vec2::splat(2.0),
        Vec4::new(0.0, 0.0, 1.0, 0.5),
    );
    let corner = Vec2::new(10.0, 20.0);
    let text = "Hé\n→";
    rig.hud
        .text(corner, 16.0, Vec4::new(0.0, 1.0, 0.0, 1.0), text);
    let picture = rig.shoot().picture;
    let pixels = [(1, 4), (2, 3), (2, 4), (11, 9), (12, 9)].map(|(x, y)| picture.pixel(x, y)[0]);
    assert_eq!(pixels, [0, 0, 255, 255, 0]);
    assert!(picture.pixel(8, 4)[0].abs_diff(188) <= 1 && picture.pixel(8, 4)[2].abs_diff(188) <= 1);
    let all = (0..64).flat_map(|y| (0..64).map(move |x| (x, y)));
    let inked = all.filter(|&(x, y)| picture.pixel(x, y)[1] > 100);
    let cell = |(x, y): (u32, u32)| {
        ((Vec2::new(x as f32, y as f32) + 0.5 - corner) / Hud::text_size(16.0, " ")).floor()
    };
    let cells =
        std::collections::BTreeSet::from_iter(inked.map(|pixel| cell(pixel).as_ivec2().to_array()));
    assert_eq!(Vec::from_iter(cells), [[0, 0], [0, 1], [1, 0]]);
}

#[test]
fn a_mesh_is_read_back_as_it_was_uploaded() {
    let rig = rig();
    let vertices = |count: u32| {
        Vec::from_iter(
            (0..count).map(|x| Vertex::new(Vec3::X * x as f32, Vec3::Y, glam::Vec2::ONE)),
        )
    };
    let mut points = MeshData::new(vertices(2), Vec::new());
    points.primitives = Primitives::Points;
    let odd_short_indices = MeshData::new(vertices(3), vec![2, 0, 1]);
    let long_indices = MeshData::new(vertices(70_000), vec![69_999, 0, 65_536]);
    for data in [points, odd_short_indices, long_indices] {
        let mesh = Mesh::new(&rig.gpu, &data).unwrap();
        assert!(mesh.data(&rig.gpu).unwrap() == data);
    }
}

#[test]
fn a_camera_that_looks_at_a_far_point_shows_what_is_near() {
    let mut rig = rig();
    rig.add(&wall(1.0), Material::glowing(Vec3::X), Vec3::NEG_Z * 4.0);
    for distance in [4.0, 500.0] {
        let target = Vec3::NEG_Z * distance;
        let mut orbit = OrbitCamera::new(target, distance);
        orbit.yaw = 0.0;
        orbit.pitch = 0.0;
        for camera in [Camera::looking_at(Vec3::ZERO, target), orbit.camera()] {
            rig.camera = camera;
            let shot = rig.shoot();
            assert_eq!(shot.light[shot.index_of(target)], Vec3::X, "at {distance}");
        }
    }
}

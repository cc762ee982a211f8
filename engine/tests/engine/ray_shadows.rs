//! Traced shadows. Each test looks at a white wall in the plane z = 0, past a blocker that is out of view
//! or to the side, so the shadow's place follows from the light's direction.

use pushgraph::{ErrorKind, Format, ImageDesc, SamplerDesc};
use pushgraph_engine::glam::{Mat4, Vec3, Vec4, vec3};
use pushgraph_engine::*;

use crate::rig::{RigGuard, Shot, assert_near, rig, wall};

/// A blocker at z = 1 casts the sun's shadow one unit to its left.
const SUNWARD: Vec3 = vec3(1.0, 0.0, 1.0);
const BLOCKER: Vec3 = vec3(0.5, 0.0, 1.0);

fn matt() -> Material {
    Material::new(Vec3::ONE, 1.0)
}

/// A rig with the wall and traced shadows. On a device without ray queries, this asserts the error instead.
fn traced_rig() -> Option<RigGuard> {
    let mut rig = rig();
    rig.renderer.effects.shadows = true;
    rig.renderer.effects.ray_shadows = true;
    rig.add(&wall(4.0), matt(), Vec3::ZERO);
    if rig.gpu.info().has_ray_queries {
        return Some(rig);
    }
    let Err(Error::Graph(error)) = rig.renderer.prepare_rays(&rig.scene) else {
        panic!("the device has no ray queries");
    };
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("rayQuery"), "{error}");
    None
}

fn sunlit_rig() -> Option<RigGuard> {
    let mut rig = traced_rig()?;
    rig.scene.lights.add(Light::sun(-SUNWARD, Vec3::ONE));
    Some(rig)
}

fn is_lit(shot: &Shot, x: f32, y: f32) -> bool {
    shot.at(x, y).max_element() > 0.01
}

#[test]
fn each_kind_of_light_casts_its_own_shadow() {
    let Some(mut rig) = traced_rig() else { return };
    rig.add(&wall(0.2), matt(), BLOCKER);
    // Each lamp is twice as far from the wall as the blocker, so its shadow is as far beyond the blocker.
    let lamp_at = |y: f32| vec3(1.5, y, 2.0);
    let lights = [
        Light::sun(-SUNWARD, Vec3::X),
        Light::point(lamp_at(0.6), Vec3::Y * 8.0, 20.0),
        Light::spot(lamp_at(-0.6), -SUNWARD, 1.2, Vec3::Z * 8.0, 20.0),
    ]
    .map(|light| rig.scene.lights.add(light));
    let traced = rig.shoot();
    rig.renderer.effects.shadows = false;
    let open = rig.shoot();
    for (y, kept) in [
        (0.0, vec3(0.0, 1.0, 1.0)),
        (-0.6, vec3(1.0, 0.0, 1.0)),
        (0.6, vec3(1.0, 1.0, 0.0)),
    ] {
        assert!(open.at(-0.5, y).min_element() > 0.05);
        assert_near(traced.at(-0.5, y), open.at(-0.5, y) * kept, 1e-3);
        assert_near(traced.at(0.0, y), open.at(0.0, y), 1e-3);
    }

    rig.renderer.effects.shadows = true;
    rig.scene.lights[lights[0]].casts_shadow = false;
    rig.scene.lights[lights[1]].casts_ray_shadow = false;
    let fewer = rig.shoot();
    assert_near(fewer.at(-0.5, 0.0), open.at(-0.5, 0.0), 1e-3);
    assert_near(fewer.at(-0.5, -0.6), open.at(-0.5, -0.6), 1e-3);
    assert_eq!(fewer.at(-0.5, 0.6).z, 0.0);

    rig.scene.lights[lights[2]] = rig.scene.lights[lights[2]].with_shadow(false);
    assert_near(rig.shoot().at(-0.5, 0.6), open.at(-0.5, 0.6), 1e-3);
}

#[test]
fn what_lies_beyond_a_lamp_casts_no_shadow() {
    let Some(mut rig) = traced_rig() else { return };
    rig.add(&wall(0.2), matt(), BLOCKER);
    rig.scene
        .lights
        .add(Light::point(vec3(0.0, 0.0, 0.5), Vec3::ONE, 20.0));
    assert!(is_lit(&rig.shoot(), -0.5, 0.0));
}

#[test]
fn an_instance_casts_a_shadow_if_it_would_in_the_map() {
    let Some(mut rig) = sunlit_rig() else { return };
    let blocker = rig.add(&wall(0.4), matt(), BLOCKER);
    assert!(!is_lit(&rig.shoot(), -0.5, 0.0));
    rig.scene.instances[blocker].transform =
        Mat4::from_translation(BLOCKER) * Mat4::from_scale(vec3(1.0, 1.0, -1.0));
    assert!(
        !is_lit(&rig.shoot(), -0.5, 0.0),
        "a back face blocks the light too"
    );
    rig.scene.instances[blocker].casts_shadow = false;
    assert!(is_lit(&rig.shoot(), -0.5, 0.0));
    rig.scene.instances[blocker].casts_shadow = true;
    rig.material(blocker).alpha = Alpha::Blend;
    assert!(is_lit(&rig.shoot(), -0.5, 0.0));
    rig.material(blocker).alpha = Alpha::Opaque;
    rig.scene.instances[blocker].is_visible = false;
    assert!(is_lit(&rig.shoot(), -0.5, 0.0));
    rig.scene.instances.clear();
    assert_eq!(rig.shoot().covered(), 0);
}

#[test]
fn light_passes_through_the_holes_of_an_alpha_mask() {
    let Some(mut rig) = sunlit_rig() else { return };
    // The top left and the bottom right are solid.
    let texels = [255u8, 0, 0, 255].map(|alpha| [255, 255, 255, alpha]);
    let desc = ImageDesc::new([2, 2], Format::R8G8B8A8_UNORM);
    let texture = rig.gpu.texture("checks", desc, &texels).unwrap();
    let mut map = Map::new(rig.scene.textures.add(texture));
    map.sampler = SamplerDesc::NEAREST;
    let mut masked = matt();
    masked.alpha = Alpha::Mask(0.5);
    masked.base_color_map = Some(map);
    let blocker = rig.add(&wall(0.8), masked, BLOCKER);
    let quarters = |shot: Shot| {
        [(-0.7, 0.2), (-0.3, 0.2), (-0.7, -0.2), (-0.3, -0.2)].map(|(x, y)| is_lit(&shot, x, y))
    };
    assert_eq!(quarters(rig.shoot()), [false, true, true, false]);
    rig.scene.instances[blocker].tint = Vec4::splat(0.4);
    assert_eq!(quarters(rig.shoot()), [true; 4]);
}

#[test]
fn each_pose_of_a_skinned_mesh_casts_its_shadow() {
    let Some(mut rig) = sunlit_rig() else { return };
    let mut skinned = wall(0.2);
    for vertex in &mut skinned.vertices {
        vertex.joints = [1, 0, 0, 0];
        vertex.weights = [0.5, 0.5, 0.0, 0.0];
    }
    let first = rig.add(&skinned, matt(), BLOCKER);
    let copy = rig.scene.instances[first].clone();
    let second = rig.scene.instances.add(copy);
    let places = [-0.8, -0.4, 0.0, 0.4, 0.8];
    for [one, other] in [[0.0, 0.4], [-0.8, 0.8], [-0.4, -0.4], [0.8, 0.0]] {
        for (instance, y) in [(first, one), (second, other)] {
            // The two joints have equal weights, so the mesh moves half as far as the second.
            rig.scene.instances[instance].joints =
                vec![Mat4::IDENTITY, Mat4::from_translation(Vec3::Y * 2.0 * y)];
        }
        let shot = rig.shoot();
        assert_eq!(
            places.map(|y| is_lit(&shot, -0.5, y)),
            places.map(|y| y != one && y != other)
        );
    }
}

#[test]
fn a_skinned_triangle_that_is_inactive_at_rest_stays_inactive() {
    let Some(mut rig) = sunlit_rig() else { return };
    let mut skinned = wall(0.4);
    for vertex in &mut skinned.vertices {
        vertex.weights = [1.0, 0.0, 0.0, 0.0];
    }
    // The triangle would reach from the middle of the square to above it, if its last corner were at 0.
    let first = skinned.vertices.len() as u32;
    for position in [[0.6, 0.9, 0.0], [-0.6, 0.9, 0.0], [f32::NAN, 0.0, 0.0]] {
        let mut vertex = skinned.vertices[0];
        vertex.position = position;
        skinned.vertices.push(vertex);
    }
    // At the end of the list, an inactive triangle would hide the square on lavapipe 25.0.
    skinned.indices.splice(..0, first..first + 3);
    let blocker = rig.add(&skinned, matt(), BLOCKER);
    rig.scene.instances[blocker].joints = vec![Mat4::IDENTITY];
    let shot = rig.shoot();
    assert!(!is_lit(&shot, -0.5, 0.0), "the square casts its shadow");
    assert!(is_lit(&shot, -0.5, 0.7), "the triangle casts none");
}

#[test]
fn a_blended_surface_takes_shadows() {
    let Some(mut rig) = sunlit_rig() else { return };
    rig.scene.instances.clear();
    rig.renderer.effects.transparency = true;
    let mut glass = matt();
    glass.alpha = Alpha::Blend;
    rig.add(&wall(4.0), glass, Vec3::ZERO);
    rig.add(&wall(0.4), matt(), BLOCKER);
    let shot = rig.shoot();
    assert!(!is_lit(&shot, -0.5, 0.0) && is_lit(&shot, -0.5, 0.5));
}

#[test]
fn a_lit_surface_does_not_shadow_itself_at_any_scale_or_place() {
    let Some(mut rig) = sunlit_rig() else { return };
    for (scale, origin) in [(1e-3, 0.0), (1.0, 300.0), (1e3, 0.0)] {
        let placed =
            Mat4::from_translation(Vec3::splat(origin)) * Mat4::from_scale(Vec3::splat(scale));
        rig.scene
            .instances
            .values_mut()
            .for_each(|wall| wall.transform = placed * Mat4::from_rotation_y(-0.6));
        rig.camera = Camera::looking_at(
            placed.transform_point3(vec3(0.2, 0.3, 1.2)),
            Vec3::splat(origin),
        );
        rig.camera.projection = Projection::perspective(0.8, 0.01 * scale);
        assert_eq!(
            rig.shoot().covered(),
            64 * 64,
            "at scale {scale}, around {origin}"
        );
    }
}

//! Shadow maps of spot and point lights, against shadows that are computed by casting rays on the CPU.
//!
//! Lavapipe 22.3 has no usable multiview, so there these tests run the fallback of six passes.

use pushgraph::{Format, ImageDesc, SamplerDesc};
use pushgraph_engine::glam::{Mat4, Quat, Vec2, Vec3, Vec4, vec2, vec3};
use pushgraph_engine::*;

use crate::logged::assert_warns;
use crate::rig::{Rig, RigGuard, rig, wall};

fn matt() -> Material {
    Material::new(Vec3::ONE, 1.0)
}

/// A rig with shadows, and a wall that fills the view.
pub fn shadow_rig() -> (RigGuard, Id<Instance>) {
    let mut rig = rig();
    rig.renderer.effects.shadows = true;
    rig.renderer.effects.transparency = true;
    let wall = rig.add(&wall(4.0), matt(), Vec3::ZERO);
    (rig, wall)
}

/// Whether the segment from the point (x, y, 0) to `lamp` crosses a square that is parallel to the wall.
pub fn is_behind_square(point: Vec2, lamp: Vec3, center: Vec3, side: f32) -> bool {
    let crossing = point.lerp(lamp.truncate(), center.z / lamp.z);
    (crossing - center.truncate()).abs().max_element() < side / 2.0
}

/// Asserts that the lit fraction of each pixel of a colour channel is 0 where `is_shadowed` says so, and 1
/// elsewhere. Pixels within `penumbra` of an edge are exempt, and so are those that `is_skipped` names.
#[track_caller]
pub fn assert_shadow(
    rig: &mut Rig,
    channel: usize,
    penumbra: f32,
    is_shadowed: impl Fn(Vec2) -> bool,
    is_skipped: impl Fn(Vec2) -> bool,
) {
    let shadowed = rig.shoot();
    rig.renderer.effects.shadows = false;
    let open = rig.shoot();
    rig.renderer.effects.shadows = true;
    let [mut dark, mut lit] = [0; 2];
    for (index, (shadowed, open)) in shadowed.light.iter().zip(&open.light).enumerate() {
        let pixel = vec2((index % 64) as f32, (index / 64) as f32) + 0.5;
        let point = (pixel / 32.0 - 1.0) * vec2(1.0, -1.0);
        let mut around = (0..9)
            .map(|step| point + (vec2((step % 3) as f32, (step / 3) as f32) - 1.0) * penumbra);
        let expected = is_shadowed(point);
        let is_clear = |other| is_shadowed(other) == expected && !is_skipped(other);
        if open[channel] < 1e-3 || !around.all(is_clear) {
            continue;
        }
        let fraction = shadowed[channel] / open[channel];
        let error = (fraction - f32::from(!expected)).abs();
        assert!(error < 0.01, "{fraction} of the light reaches {point}");
        *(if expected { &mut dark } else { &mut lit }) += 1;
    }
    assert!(dark > 15 && lit > 100, "{dark} dark and {lit} lit pixels");
}

/// The names of the frame's passes that draw these shadows.
pub fn shadow_passes(rig: &mut Rig) -> Vec<String> {
    let mut frame = rig.graph.frame().unwrap();
    let mut view = (rig.renderer).begin(&mut frame, &rig.scene, rig.camera, rig.size);
    view.shadows(&mut frame);
    // A frame prints as the list of its passes.
    serde_json::from_str(&format!("{frame:?}")).unwrap()
}

#[test]
fn several_lights_each_cast_their_own_shadow_on_opaque_and_blended_surfaces() {
    let (mut rig, receiver) = shadow_rig();
    // The blocker is beside the view.
    let blocker = vec3(1.3, 0.0, 1.0);
    rig.add(&wall(0.3), matt(), blocker);
    let lamps = [0.5, 0.0, -0.5].map(|y| vec3(2.6, y, 2.0));
    let lights = [
        Light::point(lamps[0], Vec3::X * 20.0, f32::INFINITY),
        Light::spot(lamps[1], -lamps[1], 0.5, Vec3::Y * 20.0, 20.0),
        Light::spot(lamps[2], Vec3::NEG_Z, 1.4, Vec3::Z * 20.0, 20.0),
    ];
    rig.scene.lights.add(Light::point(Vec3::Z, Vec3::ZERO, 1.0));
    for light in lights {
        rig.scene.lights.add(light.with_shadow(true));
    }
    for alpha in [Alpha::Opaque, Alpha::Blend] {
        rig.material(receiver).alpha = alpha;
        for (channel, lamp) in lamps.into_iter().enumerate() {
            let is_shadowed = |point| is_behind_square(point, lamp, blocker, 0.3);
            assert_shadow(&mut rig, channel, 0.13, is_shadowed, |_| false);
        }
    }
    let per_cube = if rig.gpu.info().has_multiview { 1 } else { 6 };
    assert_eq!(shadow_passes(&mut rig).len(), 2 * per_cube + 1);
}

#[test]
fn a_point_light_has_no_seam_and_no_acne_in_any_direction_or_at_any_scale() {
    let (mut rig, receiver) = shadow_rig();
    // The lamp is so near that the wall lies in five faces, and the shadow crosses their edges.
    let lamp = vec3(0.0, 0.0, 0.4);
    let center = vec3(0.2, 0.2, 0.2);
    let blocker = rig.add(&wall(0.3), matt(), center);
    let light = rig.scene.lights.add(Light::sun(Vec3::X, Vec3::ONE));
    let camera = rig.camera;
    let turns = [
        (Quat::IDENTITY, 1.0),
        (Quat::from_rotation_y(3.0), 1000.0),
        (
            Quat::from_rotation_arc(Vec3::Z, Vec3::ONE.normalize()),
            0.01,
        ),
    ];
    for (rotation, scale) in turns {
        let turn = Mat4::from_scale_rotation_translation(Vec3::splat(scale), rotation, Vec3::ZERO);
        rig.scene.instances[receiver].transform = turn;
        rig.scene.instances[blocker].transform = turn * Mat4::from_translation(center);
        let color = Vec3::splat(scale * scale);
        rig.scene.lights[light] =
            Light::point(turn.transform_point3(lamp), color, 9.0 * scale).with_shadow(true);
        rig.camera = camera
            .with_position(turn.transform_point3(camera.position))
            .with_rotation(rotation)
            .with_projection(Projection::orthographic(2.0 * scale, scale, 9.0 * scale));
        let is_shadowed = |point| is_behind_square(point, lamp, center, 0.3);
        let shows_blocker = |point: Vec2| (point - center.truncate()).abs().max_element() < 0.15;
        assert_shadow(&mut rig, 0, 0.07, is_shadowed, shows_blocker);
    }
}

#[test]
fn masked_and_skinned_casters_cast_the_shadows_of_their_shapes() -> Result<()> {
    let (mut rig, _) = shadow_rig();
    let lamp = vec3(3.0, 0.0, 2.0);
    let light = Light::point(lamp, Vec3::splat(20.0), 20.0).with_shadow(true);
    let light = rig.scene.lights.add(light);
    // Only the upper left quarter is solid, and a joint moves the whole square from far away.
    let texels = [[255u8; 4], [0; 4], [0; 4], [0; 4]];
    let desc = ImageDesc::new([2, 2], Format::R8G8B8A8_SRGB);
    let texture = rig.gpu.texture("quarter", desc, &texels)?;
    let map = Map::new(rig.scene.textures.add(texture)).with_sampler(SamplerDesc::NEAREST);
    let masked = matt().with_base_color_map(map).with_alpha(Alpha::Mask(0.5));
    let mut square = wall(0.9);
    for vertex in &mut square.vertices {
        vertex.weights = Vec4::X.into();
    }
    let caster = rig.add(&square, masked, Vec3::X * 50.0);
    rig.scene.instances[caster].joints = vec![Mat4::from_translation(vec3(-48.5, 0.0, 1.0))];
    for kind in [LightKind::Point, LightKind::spot(0.5, 0.6)] {
        rig.scene.lights[light].kind = kind;
        rig.scene.lights[light].direction = -lamp;
        let is_shadowed = |point| is_behind_square(point, lamp, vec3(1.275, 0.225, 1.0), 0.45);
        assert_shadow(&mut rig, 0, 0.21, is_shadowed, |_| false);
    }
    Ok(())
}

#[test]
fn only_lights_that_ask_and_reach_the_view_get_maps_up_to_a_limit() {
    let (mut rig, _) = shadow_rig();
    let spot = Light::spot(Vec3::Z, Vec3::NEG_Z, 0.5, Vec3::ONE, 2.0);
    let mut flagged = spot;
    flagged.casts_shadow = true;
    let beside = spot.with_position(Vec3::X * 3.1).with_shadow(true);
    for light in [spot, flagged, beside] {
        rig.scene.lights.add(light);
    }
    let passes = assert_warns(&["casts_local_shadow"], || shadow_passes(&mut rig));
    assert_eq!(passes, [""; 0]);
    for _ in 0..17 {
        rig.scene.lights.add(spot.with_shadow(true));
    }
    let passes = assert_warns(&["nearest 16"], || shadow_passes(&mut rig));
    assert_eq!(passes, ["spot shadow"; 16]);
    if rig.gpu.info().has_ray_queries {
        rig.renderer.effects.ray_shadows = true;
        assert!(!shadow_passes(&mut rig).contains(&"spot shadow".into()));
    }
}

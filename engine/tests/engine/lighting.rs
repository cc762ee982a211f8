//! Light, against appendix B of the glTF specification and `KHR_lights_punctual` on the CPU.

use std::f32::consts::PI;

use pushgraph_engine::glam::{Vec2, Vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, assert_near, rig, srgb_to_linear, wall};

fn brdf(material: &Material, n: Vec3, l: Vec3, v: Vec3) -> Vec3 {
    let h = (l + v).normalize();
    let base = material.base_color.truncate();
    let alpha_squared = material.roughness.powi(4);
    let distribution =
        alpha_squared / (PI * (n.dot(h).powi(2) * (alpha_squared - 1.0) + 1.0).powi(2));
    let side = |cosine: f32| {
        cosine.abs() + (alpha_squared + (1.0 - alpha_squared) * cosine * cosine).sqrt()
    };
    let specular = distribution / (side(n.dot(l)) * side(n.dot(v)));
    let f0 = Vec3::splat(0.04).lerp(base, material.metallic);
    let grazing = (1.0 - v.dot(h).abs()).powi(5);
    let diffuse = base / PI * (1.0 - material.metallic) * (1.0 - (0.04 + 0.96 * grazing));
    diffuse + (f0 + (1.0 - f0) * grazing) * specular
}

/// The direction from `point` towards `light`, and the light that arrives at `point`.
fn incident_light(light: &Light, point: Vec3) -> (Vec3, Vec3) {
    let (toward, distance) = (light.position - point).normalize_and_length();
    let falloff = (1.0 - (distance / light.range).powi(4)).clamp(0.0, 1.0) / distance.powi(2);
    match light.kind {
        LightKind::Directional => (-light.direction.normalize(), light.color),
        LightKind::Spot { inner, outer, .. } => {
            let cone = (light.direction.normalize().dot(-toward) - outer.cos())
                / (inner.cos() - outer.cos());
            (toward, light.color * falloff * cone.clamp(0.0, 1.0).powi(2))
        }
        _ => (toward, light.color * falloff),
    }
}

/// Compares every pixel with the CPU's result. The whole image must show the plane Z = 0, made of
/// `material`. The tolerance allows for the half floats of the G-buffer and the result.
#[track_caller]
fn assert_lit_as_on_the_cpu(rig: &mut Rig, material: &Material) {
    let shot = rig.shoot();
    assert!(shot.covered() > 200);
    for (index, &found) in (0..).zip(&shot.light) {
        let pixel = Vec2::new((index % rig.size[0]) as f32, (index / rig.size[0]) as f32) + 0.5;
        let ray = rig.camera.ray(pixel, rig.size);
        let point = ray.hit_plane(Vec3::ZERO, Vec3::Z).unwrap();
        let reflected = |light: &Light| {
            let (l, color) = incident_light(light, point);
            color * l.z.max(0.0) * brdf(material, Vec3::Z, l, -ray.direction)
        };
        let expected: Vec3 = rig.scene.lights.values().map(reflected).sum();
        assert_near(found, expected, 0.002 + 0.01 * expected.max_element());
    }
}

/// A material whose base colour the 8-bit G-buffer stores exactly.
fn material(metallic: f32, roughness: f32) -> Material {
    let mut material = Material::new([230, 150, 60].map(srgb_to_linear).into(), roughness);
    material.metallic = metallic;
    material
}

#[test]
fn each_kind_of_light_is_reflected_by_the_specifications_brdf() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    rig.camera = Camera::looking_at(Vec3::new(0.0, -2.0, 2.0), Vec3::ZERO);
    let place = Vec3::new(0.3, 1.0, 1.0);
    let color = Vec3::new(3.0, 2.0, 4.0);
    let mut blended = material(0.2, 0.5);
    blended.alpha = Alpha::Blend;
    for material in [
        material(0.0, 0.375),
        material(1.0, 0.5),
        material(0.4, 1.0),
        blended,
    ] {
        for light in [
            Light::sun(-place, color),
            Light::point(place, color, f32::INFINITY),
            Light::point(place, color, 2.0),
            Light::spot(place, -place, 0.5, color, 5.0),
        ] {
            rig.clear();
            rig.add(&wall(40.0), material.clone(), Vec3::ZERO);
            rig.scene.lights.add(light);
            assert_lit_as_on_the_cpu(&mut rig, &material);
        }
    }
}

#[test]
fn clusters_of_1024_lights_lose_none_of_them() {
    let mut rig = rig();
    let mut random = fastrand::Rng::with_seed(5);
    let material = material(0.0, 0.75);
    rig.size = [75, 41];
    rig.add(&wall(40.0), material.clone(), Vec3::ZERO);
    for _ in 0..1024 {
        let [place, color] = [(); 2].map(|()| Vec3::new(random.f32(), random.f32(), random.f32()));
        let place = place * Vec3::new(8.0, 8.0, 0.3) + Vec3::new(-4.0, -3.0, 0.1);
        rig.scene
            .lights
            .add(Light::point(place, color * 0.2, 0.3 + 0.5 * random.f32()));
    }
    assert_lit_as_on_the_cpu(&mut rig, &material);
    rig.camera = Camera::looking_at(Vec3::new(0.5, -2.0, 2.0), Vec3::ZERO);
    assert_lit_as_on_the_cpu(&mut rig, &material);
}

#[test]
fn a_white_ball_vanishes_in_a_white_furnace_unless_the_skys_light_is_kept_from_it() {
    let mut rig = rig();
    rig.scene.sky = Sky::uniform(Vec3::ONE);
    rig.renderer.effects.sky_light = true;
    let ball = rig.add(
        &MeshData::sphere(0.9),
        Material::new(Vec3::ONE, 0.0),
        Vec3::ZERO,
    );
    for metallic in [0.0, 0.5, 1.0] {
        for roughness in [0.0, 0.3, 0.6, 1.0] {
            rig.material(ball).metallic = metallic;
            rig.material(ball).roughness = roughness;
            rig.shoot()
                .light
                .iter()
                .for_each(|&texel| assert_near(texel, Vec3::ONE, 0.01));
        }
    }
    let desc = pushgraph::ImageDesc::new([1, 1], pushgraph::Format::R8G8B8A8_UNORM);
    let texture = rig
        .gpu
        .texture("occlusion", desc, &[51u8, 255, 255, 255])
        .unwrap();
    let map = Map::new(rig.scene.textures.add(texture));
    rig.material(ball).occlusion_map = Some(map);
    rig.material(ball).occlusion_strength = 0.5;
    assert_near(
        rig.shoot().at(0.0, 0.0),
        Vec3::splat(1.0 + 0.5 * (0.2 - 1.0)),
        0.01,
    );

    rig.material(ball).occlusion_map = None;
    rig.add(&wall(2.0), Material::new(Vec3::ONE, 1.0), Vec3::Z * 0.8);
    rig.renderer.effects.occlusion = true;
    let shot = rig.shoot();
    assert_near(shot.at(0.9, 0.9), Vec3::ONE, 0.01);
    assert!(
        shot.at(0.42, 0.0).x < 0.97,
        "the crease has {}",
        shot.at(0.42, 0.0)
    );

    rig.renderer.effects.sky_light = false;
    assert_eq!(rig.shoot().covered(), 0);
}

#[test]
fn a_shadow_falls_along_the_suns_rays_even_from_what_is_out_of_sight() {
    let mut rig = rig();
    rig.renderer.effects.shadows = true;
    rig.renderer.effects.culling = true;
    rig.add(&wall(4.0), Material::new(Vec3::ONE, 1.0), Vec3::ZERO);
    let caster = rig.add(
        &wall(0.5),
        Material::new(Vec3::ONE, 1.0),
        Vec3::new(2.0, 1.5, 1.0),
    );
    rig.scene
        .lights
        .add(Light::sun(Vec3::new(-1.5, -1.0, -1.0), Vec3::splat(3.0)));
    let shaded = rig.shoot();
    rig.renderer.effects.shadows = false;
    let lit = rig.shoot();
    for (x, y) in (-9..=9).flat_map(|x| (-9..=9).map(move |y| (x as f32 / 10.0, y as f32 / 10.0))) {
        match (Vec2::new(x, y) - 0.5).abs().max_element() {
            ..0.15 => assert_eq!(shaded.at(x, y), Vec3::ZERO),
            0.35.. => assert_eq!(shaded.at(x, y), lit.at(x, y)),
            _ => {}
        }
    }
    assert_eq!(lit.covered(), lit.light.len());
    rig.renderer.effects.shadows = true;
    rig.material(caster).alpha = Alpha::Mask(2.0);
    assert!(
        rig.shoot().light == lit.light,
        "what is masked casts a shadow"
    );
    rig.material(caster).alpha = Alpha::Opaque;
    rig.scene.instances[caster].casts_shadow = false;
    assert!(rig.shoot().light == lit.light);
}

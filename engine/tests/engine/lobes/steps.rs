//! Lobes with the sky, and with the renderer's other features.

use pushgraph::{Format, ImageDesc, SamplerDesc, ShaderReport};
use pushgraph_engine::glam::{Mat4, Vec3, Vec4, vec3};
use pushgraph_engine::*;

use super::reference::{Reference, look_across_the_plane};
use crate::file::{FLOAT, GltfFile};
use crate::logged::assert_warns;
use crate::rig::{Rig, Shot, assert_near, rig, srgb_to_linear, wall};

#[test]
fn a_white_surface_under_a_white_sky_is_white_with_any_lobe() {
    let mut rig = rig();
    rig.renderer.effects.sky_light = true;
    rig.scene.sky = Sky::uniform(Vec3::ONE);
    let white = || Material::new(Vec3::ONE, 0.5);
    let ball = rig.add(&MeshData::sphere(0.9), white(), Vec3::ZERO);
    for material in [
        white().with_ior(2.4),
        white().with_specular(0.3, Vec3::splat(5.0)),
        white().with_clearcoat(1.0, 0.6),
        white().with_sheen(Vec3::ONE, 0.5),
        white().with_metallic(1.0).with_anisotropy(0.9, 1.0),
        white()
            .with_transmission(0.7)
            .with_volume(0.5, Vec3::ONE, 1.0),
    ] {
        *rig.material(ball) = material;
        for light in rig.shoot().light {
            assert_near(light, Vec3::ONE, 0.01);
        }
    }

    // On black, only the lobe's own reflectance is left.
    look_across_the_plane(&mut rig);
    rig.scene.instances.remove(ball);
    let black = || Material::new(Vec3::ZERO, 0.0).with_specular(0.0, Vec3::ONE);
    let plane = rig.add(&wall(60.0), black(), Vec3::ZERO);
    let velvet = black().with_sheen(Vec3::ONE, 0.6);
    let reference = Reference::new(velvet.clone());
    let schlick = |f0: f32, cosine: f32| f0 + (1.0 - f0) * (1.0 - cosine).powi(5);
    let cases: [(Material, &dyn Fn(f32) -> f32); 3] = [
        (velvet, &|cosine| reference.sheen_albedo(cosine)),
        (black().with_clearcoat(1.0, 0.0), &|cosine| {
            schlick(0.04, cosine)
        }),
        (
            black().with_specular(1.0, Vec3::ONE).with_ior(3.0),
            &|cosine| schlick(0.25, cosine),
        ),
    ];
    for (material, reflectance) in cases {
        *rig.material(plane) = material;
        let shot = rig.shoot();
        for row in [2, 12, 21] {
            let ray = rig.camera.ray([12.5, row as f32 + 0.5].into(), rig.size);
            let expected = Vec3::splat(reflectance(-ray.direction.z));
            assert_near(shot.light[row * 24 + 12], expected, 0.006);
        }
    }
}

/// A floor with a skinned and morphed square, mirrored and plain copies of a cube, and a masked and a blended card.
fn fill_with_features(rig: &mut Rig) {
    let mut file = GltfFile::square();
    file.skin();
    let bulge = file.accessor(
        "VEC3",
        FLOAT,
        &[Vec3::ZERO, vec3(0.2, 0.0, 0.2), Vec3::ZERO, Vec3::ZERO],
    );
    file.primitive()["targets"] = serde_json::json!([{"POSITION": bulge}]);
    file.json["meshes"][0]["weights"] = serde_json::json!([0.8]);
    file.json["nodes"][2]["translation"] = serde_json::json!([0.4, 0.8, 0.3]);
    let holes = file.texture(2, &[[255; 4], [0; 4], [0; 4], [255; 4]]);
    *file.material() = serde_json::json!({
        "alphaMode": "MASK",
        "pbrMetallicRoughness": {"baseColorTexture": {"index": holes}, "metallicFactor": 0},
    });
    rig.spawn(&file);
    let paint = Material::new([200, 120, 60].map(srgb_to_linear).into(), 0.5);
    rig.add(&wall(4.0), paint.clone(), Vec3::Z * -0.3);
    let cube = MeshData::cuboid(Vec3::splat(0.3));
    let cube = rig.add(&cube, paint.clone(), vec3(-0.7, 0.6, -0.15));
    let mirrored = Mat4::from_scale(vec3(-1.0, 1.0, 1.0));
    for transform in [mirrored, Mat4::from_translation(Vec3::NEG_Y)] {
        let copy = rig.scene.instances[cube].clone().transformed(transform);
        rig.scene.instances.add(copy);
    }
    let veil = paint
        .with_alpha(Alpha::Blend)
        .with_base_color(Vec4::splat(0.5));
    rig.add(&wall(0.5), veil, vec3(0.5, -0.5, 0.5));
    rig.scene.sky = Sky::default();
    rig.scene
        .lights
        .add(Light::sun(vec3(-0.6, -0.4, -1.0), Vec3::splat(2.0)));
    let lamp = vec3(-1.0, 1.0, 1.0);
    rig.scene
        .lights
        .add(Light::point(lamp, Vec3::ONE, 5.0).with_shadow(true));
    rig.scene.lights.add(
        Light::spot(-lamp.with_z(-1.0), lamp.with_z(-1.0), 0.7, Vec3::ONE, 5.0).with_shadow(true),
    );
}

fn differing_pixels(a: &Shot, b: &Shot) -> usize {
    let pairs = a.light.iter().zip(&b.light);
    pairs
        .filter(|(a, b)| !a.abs_diff_eq(**b, 0.004 + 0.01 * a.max_element()))
        .count()
}

#[test]
fn lobes_take_shadows_occlusion_masks_blending_skins_and_instances_as_other_materials_do() {
    let mut rig = rig();
    fill_with_features(&mut rig);
    rig.renderer.effects = Effects::DEFAULT.with_antialiasing(false);
    let set_lobes = |rig: &mut Rig, lobes: Option<Box<Lobes>>| {
        for material in rig.scene.materials.values_mut() {
            material.lobes = lobes.clone();
        }
    };
    let material = || Material::new(Vec3::ONE, 1.0);
    for has_rays in [false, rig.gpu.info().has_ray_queries] {
        rig.renderer.effects.ray_shadows = has_rays;
        set_lobes(&mut rig, None);
        rig.shoot();
        let plain = rig.shoot();
        let plain_passes = rig.graph.stats().passes;

        set_lobes(&mut rig, material().with_clearcoat(0.0, 0.5).lobes);
        assert_eq!(rig.shoot().light, plain.light);
        assert_eq!(rig.graph.stats().passes, plain_passes);

        // This coat is too faint to see, so only the way of drawing changes.
        set_lobes(&mut rig, material().with_clearcoat(1e-3, 0.5).lobes);
        let differing = differing_pixels(&rig.shoot(), &plain);
        // A position from depth and an interpolated one may fall on two sides of a shadow's edge.
        assert!(differing <= 8, "{differing} pixels differ");
        assert_eq!(rig.graph.stats().passes, plain_passes + 1);

        set_lobes(&mut rig, material().with_ior(4.0).lobes);
        assert!(differing_pixels(&rig.shoot(), &plain) > plain.light.len() * 9 / 10);
    }
}

#[test]
fn a_lobe_reads_a_rendered_image_and_ignores_a_removed_texture() {
    let mut rig = rig();
    rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ONE));
    let desc = ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM);
    let image = rig.gpu.persistent_image("strength", desc).unwrap();
    let mut frame = rig.graph.frame().unwrap();
    frame.clear(&image, [0.2, 0.0, 0.0, 0.0]);
    frame.submit().unwrap();
    let coated = |strength| Material::new(Vec3::ZERO, 1.0).with_clearcoat(strength, 0.4);
    let plane = rig.add(&wall(4.0), coated(0.2), Vec3::ZERO);
    let expected = rig.shoot().at(0.0, 0.0);

    let rendered = Map::rendered(rig.scene.images.add(image));
    *rig.material(plane) = coated(1.0).with_lobe_map(LobeMap::Clearcoat, rendered);
    assert_near(rig.shoot().at(0.0, 0.0), expected, 1e-4);
    *rig.material(plane) = coated(0.2).with_lobe_map(LobeMap::Clearcoat, Map::new(Id::default()));
    assert_near(rig.shoot().at(0.0, 0.0), expected, 1e-4);
}

#[test]
fn a_material_shader_gives_the_base_layer_and_excludes_transmission_with_a_warning() {
    const RED: &str = r#"
        #include "pushgraph/gbuffer.hlsli"
        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
            Surface surface = standard_surface(input, is_front);
            surface.albedo = float3(1, 0, 0);
            return pack_surface(surface);
        }"#;
    let mut rig = rig();
    rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ONE));
    let coated = |color| Material::new(color, 1.0).with_clearcoat(1.0, 0.4);
    let plane = rig.add(&wall(4.0), coated(Vec3::X), Vec3::ZERO);
    let expected = rig.shoot().light;
    let shader = MaterialShader::new(&rig.gpu, pushgraph::Shader::hlsl("red", RED)).unwrap();
    *rig.material(plane) = coated(Vec3::Y).with_shader(shader).with_transmission(1.0);
    assert_eq!(
        assert_warns(&["transmission"], || rig.shoot()).light,
        expected
    );
    assert_warns(&[], || rig.shoot());
}

#[test]
fn the_shaders_of_lobes_have_at_most_the_sixteen_samplers_of_a_small_device() {
    let report = ShaderReport::new(pushgraph_shaders::lobes(), &[]).unwrap();
    let report: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    let entries = report["entry_points"].as_array().unwrap();
    let counts = entries.iter().map(|entry| {
        let bindings = entry["bindings"].as_array().unwrap().iter();
        let samplers = bindings.filter(|each| each["type"].as_str().unwrap().ends_with("sampler"));
        samplers
            .map(|each| each["count"].as_u64().unwrap())
            .sum::<u64>()
    });
    let most = counts.max().unwrap();
    assert!((9..=16).contains(&most), "{most}");
}

#[test]
fn lines_have_lobes_too() {
    let mut rig = rig();
    rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ONE));
    let coated = Material::new(Vec3::ZERO, 1.0).with_clearcoat(1.0, 0.4);
    let square = rig.add(&wall(1.0), coated.clone(), Vec3::ZERO);
    let expected = rig.shoot().at(0.0, 0.0);
    rig.scene.instances.remove(square);
    let mut outline = wall(1.01);
    outline.primitives = Primitives::Lines;
    rig.add(&outline, coated, Vec3::ZERO);
    let shot = rig.shoot();
    assert!(shot.covered() > 32);
    for &light in shot.light.iter().filter(|&&light| light != Vec3::ZERO) {
        assert_near(light, expected, 1e-3);
    }
}

#[test]
fn too_many_samplers_and_rays_each_get_one_warning() {
    use LobeMap::*;
    let mut rig = rig();
    let desc = ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM);
    let texture = rig.gpu.texture("white", desc, &[255u8; 4]).unwrap();
    let map = Map::new(rig.scene.textures.add(texture));
    let kinds = [
        Specular,
        SpecularColor,
        Transmission,
        Thickness,
        Clearcoat,
        ClearcoatRoughness,
        SheenColor,
        SheenRoughness,
        Iridescence,
    ];
    let mut material = Material::new(Vec3::ONE, 0.5);
    for (anisotropy, kind) in (1..).zip(kinds) {
        let sampler = SamplerDesc::LINEAR.anisotropy(anisotropy);
        material = material.with_lobe_map(kind, map.with_sampler(sampler));
    }
    rig.add(&wall(1.0), material, Vec3::ZERO);
    let rig = &mut *rig;
    for warnings in [&["different samplers", "rays see only"][..], &[]] {
        assert_warns(warnings, || {
            let mut frame = rig.graph.frame().unwrap();
            let mut view = rig
                .renderer
                .begin(&mut frame, &rig.scene, rig.camera, rig.size);
            view.traced_scene(&mut frame);
        });
    }
}

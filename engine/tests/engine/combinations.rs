//! Features that meet in one pass. The reference is the same picture, made without one of them.

use pushgraph::{Format, ImageDesc, SamplerDesc, Shader};
use pushgraph_engine::glam::{Mat4, Vec3, vec3};
use pushgraph_engine::*;

use crate::file::{FLOAT, GltfFile};
use crate::rig::{Rig, assert_near, rig, wall};

/// Draws the whole renderer's passes for two cameras, under validation.
fn draw_two_cameras(rig: &mut Rig) -> Result<()> {
    let mut frame = rig.graph.frame()?;
    let aside = Camera::looking_at(vec3(2.0, 1.0, 4.0), Vec3::ZERO);
    for camera in [rig.camera, aside] {
        let screen = frame.image("screen", [16, 16], Format::R8G8B8A8_SRGB);
        rig.renderer.render(&mut frame, &rig.scene, camera, screen);
        _ = frame.read_back(screen);
    }
    frame.submit()?;
    Ok(())
}

#[test]
fn a_morphed_and_skinned_mesh_with_lobes_is_lit_and_shadows_like_a_rigid_one() -> Result<()> {
    let rig = &mut *rig();
    let mut file = GltfFile::square();
    file.attribute("NORMAL", "VEC3", FLOAT, &[Vec3::Z; 4]);
    file.target(&[("POSITION", &[Vec3::ZERO, Vec3::X, Vec3::X, Vec3::ZERO])]);
    file.skin();
    let (_, mut copy) = rig.spawn(&file);
    let square = copy.instances()[0];
    copy.override_node(1)?.translation = Some(vec3(-0.25, -0.5, 0.5));
    let matt = Material::new(Vec3::splat(0.5), 0.5);
    rig.add(&wall(4.0), matt.clone(), Vec3::ZERO);
    let lamp = Light::point(vec3(0.5, 1.5, 2.0), Vec3::splat(9.0), 9.0);
    rig.scene.lights.add(lamp.with_shadow(true));
    rig.renderer.effects.shadows = true;
    let glass = (matt.clone().with_transmission(0.4)).with_volume(0.2, Vec3::splat(0.5), 0.2);
    for material in [matt.with_clearcoat(1.0, 0.3), glass] {
        *rig.material(square) = material;
        for traces in [false, rig.gpu.info().has_ray_queries] {
            rig.renderer.effects.ray_shadows = traces;
            rig.renderer.effects.antialiasing = true;
            for weight in [0.0, 0.5] {
                copy.set_morph_weight(0, weight)?;
                copy.advance(&mut rig.scene, 0.0);
                draw_two_cameras(rig)?;
            }
            rig.renderer.effects.antialiasing = false;
            let posed = rig.shoot();
            let rigid = &mut rig.scene.instances[square];
            rigid.joints.clear();
            rigid.morph_weights.clear();
            rigid.transform =
                Mat4::from_translation(Vec3::Z * 0.5) * Mat4::from_scale(vec3(1.5, 1.0, 1.0));
            for (posed, rigid) in posed.light.iter().zip(rig.shoot().light) {
                assert_near(*posed, rigid, 2e-3);
            }
            assert!(posed.at(0.0, 0.0).min_element() > 0.01);
            assert_eq!(posed.at(0.0, -0.85), Vec3::ZERO);
        }
    }
    Ok(())
}

#[test]
fn a_blended_shaders_names_are_its_own_beside_lobes_and_rays() -> Result<()> {
    // The engine's pipelines of the same pass have bindings of these names.
    const NAMESAKES: &str = r#"
        #include "pushgraph/surface.hlsli"
        Texture2D<float4> backdrop, scene, depth;
        float sheen_albedos;
        float4 ps_main(Varyings input) : SV_Target {
            uint2 texel = 0;
            return float4(backdrop[texel].r, scene[texel].g, depth[texel].b * sheen_albedos, 1);
        }"#;
    let rig = &mut *rig();
    let desc = ImageDesc::new([1, 1], Format::R16G16B16A16_SFLOAT);
    let image = rig.gpu.persistent_image("painted", desc)?;
    let mut frame = rig.graph.frame()?;
    let painted = frame.import_image(&image);
    frame.clear(painted, [0.25, 0.5, 1.0, 1.0]);
    frame.submit()?;
    let map = Map::rendered(rig.scene.images.add(image)).with_sampler(SamplerDesc::NEAREST);
    let options = MaterialShaderOptions::default()
        .with_blending(true)
        .with_map("backdrop", map)
        .with_map("scene", map)
        .with_map("depth", map)
        .with_value("sheen_albedos", 0.75);
    let shader = Shader::hlsl("namesakes", NAMESAKES);
    let shader = MaterialShader::with_options(&rig.gpu, shader, options)?;
    let matt = Material::new(Vec3::ONE, 1.0);
    rig.add(&wall(0.5), matt.clone().with_shader(shader), Vec3::ZERO);
    let mut glass = matt.with_transmission(1.0);
    glass.alpha = Alpha::Blend;
    rig.add(&wall(0.5), glass, vec3(0.7, 0.0, 1.0));
    rig.renderer.effects.transparency = true;
    rig.renderer.effects.shadows = true;
    for traces in [false, rig.gpu.info().has_ray_queries] {
        rig.renderer.effects.ray_shadows = traces;
        assert_near(rig.shoot().at(0.0, 0.0), vec3(0.25, 0.5, 0.75), 0.0);
    }
    Ok(())
}

//! Material shaders: their shadows, vertex hooks, values, maps and blending.

use std::fs;

use pushgraph::{Format, ImageDesc, SamplerDesc, Shader, Wrap};
use pushgraph_engine::glam::{Vec2, Vec3, Vec4, vec3};
use pushgraph_engine::*;

use crate::local_shadows::{assert_shadow, is_behind_square, shadow_passes, shadow_rig};
use crate::logged::assert_warns;
use crate::rig::{Rig, assert_near, rig, wall};

/// Moves a mesh by `velocity * time`, and gives it `glow`.
pub const DRIFT: &str = r#"
    #include "pushgraph/gbuffer.hlsli"
    #include "pushgraph/vertex.hlsli"
    float3 velocity, glow;

    void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) { vertex.position += velocity * time; }

    PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }

    GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
        Surface surface = standard_surface(input, is_front);
        surface.emissive = glow;
        return pack_surface(surface);
    }"#;

fn drift_options() -> MaterialShaderOptions {
    MaterialShaderOptions::default()
        .with_vertex_hook(40.0)
        .with_value("velocity", Vec3::NEG_X * 20.0)
        .with_value("glow", Vec3::ZERO)
}

fn matt() -> Material {
    Material::new(Vec3::ONE, 1.0)
}

const LAMP: Vec3 = vec3(3.0, 0.0, 2.0);
/// A caster here is beside the view, and each of [`add_lights`] puts its shadow in the view's middle.
const CASTER: Vec3 = vec3(1.5, 0.0, 1.0);

/// A red sun, a green point light and a blue spot light.
fn add_lights(rig: &mut Rig) {
    let lights = [
        Light::sun(-LAMP, Vec3::X),
        Light::point(LAMP, Vec3::Y * 20.0, 9.0),
        Light::spot(LAMP, -LAMP, 0.6, Vec3::Z * 20.0, 9.0),
    ];
    for light in lights {
        rig.scene.lights.add(light.with_shadow(true));
    }
}

/// Asserts the shadow that each light of [`add_lights`] casts of the part of a square at [`CASTER`] above `min_y`.
#[track_caller]
fn assert_shadows_of_square(rig: &mut Rig, side: f32, min_y: f32) {
    // A lamp's texels are 0.03 units wide here, and its light is so slanted that the filter and the offset
    // along the normal together reach seven times as far.
    let lamps = [(LAMP * 1e4, 0.13), (LAMP, 0.21), (LAMP, 0.21)];
    for (channel, (lamp, penumbra)) in lamps.into_iter().enumerate() {
        let is_shadowed = |point: Vec2| {
            is_behind_square(point, lamp, CASTER, side) && point.y * (1.0 - 1.0 / lamp.z) > min_y
        };
        assert_shadow(rig, channel, penumbra, is_shadowed, |_| false);
    }
}

/// The file was baked by release 0.1.0, and must never be baked again. Its source was:
///
/// ```hlsl
/// #include "pushgraph/gbuffer.hlsli"
/// GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
///     clip(input.position.y);
///     Surface surface = standard_surface(input, is_front);
///     surface.emissive = material.custom.rgb * view.time;
///     return pack_surface(surface);
/// }
/// ```
#[test]
fn a_released_bake_draws_and_what_it_clips_casts_no_shadow() -> Result<()> {
    let (mut rig, _) = shadow_rig();
    let shader = MaterialShader::new(&rig.gpu, "tests/engine/shaders/upper_half-0.1.0.hlsl")?;
    let material = matt().with_shader(shader).with_custom(Vec4::Y);
    let square = rig.add(&wall(0.9), material, Vec3::Z);
    rig.scene.time = 0.5;
    let shot = rig.shoot();
    assert_near(shot.at(0.0, 0.2), Vec3::Y * 0.5, 1e-3);
    assert_near(shot.at(0.0, -0.2), Vec3::ZERO, 0.0);

    rig.scene.instances[square].transform.w_axis = CASTER.extend(1.0);
    add_lights(&mut rig);
    assert_shadows_of_square(&mut rig, 0.9, 0.0);

    rig.material(square).alpha = Alpha::Blend;
    assert_warns(&["with_blending"], || rig.shoot());
    Ok(())
}

#[test]
fn what_a_material_shader_clips_casts_no_shadow() -> Result<()> {
    const STRIPES: &str = r#"
        #include "pushgraph/gbuffer.hlsli"
        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
            clip(frac(input.position.y * 2) - 0.5);
            return pack_surface(standard_surface(input, is_front));
        }"#;
    let (mut rig, _) = shadow_rig();
    let shader = MaterialShader::new(&rig.gpu, Shader::hlsl("stripes", STRIPES))?;
    rig.add(&wall(3.0), matt().with_shader(shader), vec3(3.0, 0.0, 3.0));
    let sun = Light::sun(vec3(-1.0, 0.0, -1.0), Vec3::ONE);
    rig.scene.lights.add(sun);
    let is_under_stripe = |point: Vec2| (point.y * 2.0).rem_euclid(1.0) > 0.5;
    assert_shadow(&mut rig, 0, 0.04, is_under_stripe, |_| false);
    Ok(())
}

#[test]
fn a_vertex_hook_moves_a_mesh_and_its_shadows_into_the_view() -> Result<()> {
    let (mut rig, _) = shadow_rig();
    let shader =
        MaterialShader::with_options(&rig.gpu, Shader::hlsl("drift", DRIFT), drift_options())?;
    let square = rig.add(
        &wall(0.6),
        matt().with_shader(shader),
        CASTER + Vec3::X * 20.0,
    );
    rig.renderer.effects.culling = true;
    rig.scene.time = 1.0;
    add_lights(&mut rig);
    assert_shadows_of_square(&mut rig, 0.6, f32::MIN);
    let cube_passes = shadow_passes(&mut rig).into_iter();
    let cube_passes = cube_passes.filter(|name| name.starts_with("point")).count();
    assert_eq!(
        cube_passes,
        if rig.gpu.info().has_multiview { 1 } else { 6 }
    );

    rig.scene.lights.clear();
    rig.material(square).set("velocity", Vec3::NEG_X * 21.5)?;
    rig.material(square).set("glow", Vec3::X)?;
    let shot = rig.shoot();
    // The square is 0.6 of 2 units wide, which covers the centres of 20 of 64 pixels.
    assert_eq!(shot.covered(), 20 * 20);
    assert_near(shot.at(0.0, 0.0), Vec3::X, 0.0);

    *rig.material(square) = rig.material(square).clone().with_clearcoat(1.0, 0.5);
    let coated = assert_warns(&["lobes"], || rig.shoot());
    assert_eq!(coated.light, shot.light);
    Ok(())
}

#[test]
fn a_baked_hook_without_the_cube_variant_casts_the_same_shadows_in_six_passes() -> Result<()> {
    let (mut rig, _) = shadow_rig();
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("drift.hlsl");
    fs::write(&path, DRIFT)?;
    pushgraph::bake(with_includes(&path))?;
    fs::remove_file(&path)?;
    let shader = MaterialShader::with_options(&rig.gpu, &path, drift_options())?;
    rig.add(
        &wall(0.6),
        matt().with_shader(shader),
        CASTER + Vec3::X * 20.0,
    );
    rig.scene.time = 1.0;
    add_lights(&mut rig);
    let warnings = &["// bake vs_main:vertex PG_CUBE"][..rig.gpu.info().has_multiview.into()];
    let passes = assert_warns(warnings, || shadow_passes(&mut rig));
    assert_eq!(
        passes
            .iter()
            .filter(|name| name.starts_with("point"))
            .count(),
        6
    );
    assert_shadows_of_square(&mut rig, 0.6, f32::MIN);
    Ok(())
}

#[test]
fn each_material_has_its_own_values_and_maps_also_after_a_reload() -> Result<()> {
    // `size` and `roughness` are also members of the engine's blocks.
    const OWN: &str = r#"
        #include "pushgraph/gbuffer.hlsli"
        float size, roughness, unused;
        bool is_on;
        Texture2D<float4> pattern, spare;
        SamplerState pattern_sampler;

        GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
            Surface surface = standard_surface(input, is_front);
            surface.emissive = pattern.Sample(pattern_sampler, float2(1.25, 0)).rgb * size * is_on + roughness;
            return pack_surface(surface);
        }"#;
    let rig = &mut *rig();
    let desc = ImageDesc::new([2, 1], Format::R8G8B8A8_UNORM);
    let texels = [[255u8, 0, 0, 255], [0, 255, 0, 255]];
    let repeated = Map::new(
        rig.scene
            .textures
            .add(rig.gpu.texture("pattern", desc, &texels)?),
    );
    // Lavapipe's anisotropic filter gives NaN for coordinates that do not vary.
    let repeated = repeated.with_sampler(SamplerDesc::NEAREST.wrap(Wrap::Repeat));
    let image = rig.gpu.persistent_image("painted", desc)?;
    let mut frame = rig.graph.frame()?;
    let painted = frame.import_image(&image);
    frame.clear(painted, [0.0, 0.0, 1.0, 1.0]);
    frame.submit()?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("own.hlsl");
    fs::write(&path, OWN)?;
    let options = MaterialShaderOptions::default()
        .with_value("size", 1.0)
        .with_value("roughness", 0.0)
        .with_value("unused", 0.25)
        .with_value("is_on", true)
        .with_map("pattern", repeated)
        .with_map("spare", repeated);
    let first = matt().with_shader(MaterialShader::with_options(&rig.gpu, &path, options)?);
    let [mut clamped, mut rendered, mut off] = [(); 3].map(|()| first.clone());
    clamped.set_map("pattern", repeated.with_sampler(SamplerDesc::NEAREST))?;
    clamped.set("size", 2.0)?;
    rendered.set_map(
        "pattern",
        Map::rendered(rig.scene.images.add(image)).with_sampler(SamplerDesc::NEAREST),
    )?;
    off.set("is_on", false)?;
    off.set("roughness", 0.5)?;
    let places = [-0.75, -0.25, 0.25, 0.75];
    for (x, material) in places.into_iter().zip([first, clamped, rendered, off]) {
        rig.add(&wall(0.5), material, Vec3::X * x);
    }
    rig.renderer.effects.shadows = true;
    rig.scene.lights.add(Light::sun(Vec3::NEG_Z, Vec3::ZERO));
    let expected = [Vec3::X, Vec3::Y * 2.0, Vec3::Z, Vec3::splat(0.5)];
    let shot = rig.shoot();
    assert_eq!(places.map(|x| shot.at(x, 0.0)), expected);

    fs::write(&path, OWN.replace("+ roughness", "+ roughness + unused"))?;
    assert_eq!(
        rig.gpu.reload_shaders(),
        2,
        "the G-buffer's and the shadows'"
    );
    let shot = rig.shoot();
    assert_eq!(
        places.map(|x| shot.at(x, 0.0)),
        expected.map(|color| color + 0.25)
    );
    Ok(())
}

#[test]
fn a_blended_shader_with_a_hook_is_lit_and_shadowed_like_the_engines() -> Result<()> {
    const GLASS: &str = r#"
        #include "pushgraph/lighting.hlsli"
        #include "pushgraph/vertex.hlsli"
        float opacity, lift;

        void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) { vertex.position.z += lift; }

        PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }

        float4 ps_main(Varyings input, bool is_front : SV_IsFrontFace) : SV_Target {
            return float4(pg_shade(standard_surface(input, is_front), input.position), opacity);
        }"#;
    let (mut rig, receiver) = shadow_rig();
    rig.add(&wall(0.6), matt(), CASTER);
    add_lights(&mut rig);
    rig.material(receiver).alpha = Alpha::Blend;
    rig.material(receiver).base_color.w = 0.25;
    let engines = rig.shoot();

    let options = MaterialShaderOptions::default()
        .with_blending(true)
        .with_vertex_hook(1.0)
        .with_value("lift", 1.0)
        .with_value("opacity", 0.25);
    let shader = MaterialShader::with_options(&rig.gpu, Shader::hlsl("glass", GLASS), options)?;
    *rig.material(receiver) = matt().with_shader(shader);
    rig.scene.instances[receiver].transform.w_axis.z = -1.0;
    let own = rig.shoot();
    for (x, y) in [(0.0, 0.0), (-0.9, 0.0), (0.2, 0.9), (0.0, 0.45)] {
        assert_near(own.at(x, y), engines.at(x, y), 1e-3);
    }
    assert_near(own.at(0.0, 0.0), Vec3::ZERO, 0.0);
    assert!(own.at(0.2, 0.9).min_element() > 0.01);
    if rig.gpu.info().has_ray_queries {
        // A renderer warns only once, and other tests have used this one.
        let effects = rig.renderer.effects;
        rig.renderer = Renderer::new(&rig.gpu)?;
        rig.renderer.effects = effects;
        rig.renderer.effects.ray_shadows = true;
        let beside_rays = assert_warns(&["shadow rays run no material shader"], || rig.shoot());
        assert_eq!(beside_rays.light, own.light);
    }
    Ok(())
}

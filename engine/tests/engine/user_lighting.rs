//! A user's pass with the engine's lights, shadows and sky, through `pushgraph/lighting.hlsli`.

use pushgraph::Shader;
use pushgraph_engine::glam::{Vec3, Vec4, vec3};
use pushgraph_engine::*;

use crate::rig::{Rig, assert_error_contains, assert_near, rig, wall};

/// For each point, the sum of the lights' colours, and then the sky's ambient term.
const PROBE: &str = r#"
    #include "pushgraph/lighting.hlsli"
    StructuredBuffer<float4> points;
    RWStructuredBuffer<float4> sums;

    [numthreads(1, 1, 1)]
    void main(uint id : SV_DispatchThreadID) {
        float3 sum = 0;
        PgLights nearby = pg_lights_at(points[id].xyz, 0);
        PgIncomingLight light;
        while (pg_next_light(nearby, light)) sum += light.color;
        sums[2 * id] = float4(sum, 0);
        sums[2 * id + 1] = float4(pg_sky_ambient(float3(0, 1, 0)), 0);
    }"#;

const RELIGHT: &str = r#"
    #include "pushgraph/fullscreen.hlsli"
    #include "pushgraph/lighting.hlsli"
    Texture2D<float4> albedo, normal, emissive;
    Texture2D<float> depth;

    Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

    float4 ps_main(Fullscreen input) : SV_Target {
        uint2 pixel = input.position.xy;
        GBuffer texel = {albedo[pixel], normal[pixel], emissive[pixel]};
        return float4(pg_shade(unpack_surface(texel), world_position(input.position.xy, depth[pixel])), 1);
    }"#;

/// A wall, and a blocker whose shadow from the green sun covers X from −0.25 to 0.25.
fn add_shadowed_wall(rig: &mut Rig) {
    let white = Material::new(Vec3::ONE, 0.5);
    rig.add(&wall(4.0), white.clone(), Vec3::ZERO);
    rig.add(&wall(0.5), white, vec3(0.5, 0.0, 1.0));
    let sun = Light::sun(vec3(-0.5, 0.0, -1.0), Vec3::Y);
    rig.scene.lights.add(sun);
    rig.scene.sky = Sky::uniform(Vec3::splat(0.25));
    rig.renderer.effects.shadows = true;
    rig.renderer.effects.sky_light = true;
}

#[test]
fn a_compute_pass_gets_the_shadowed_lights_at_any_point() -> Result<()> {
    let rig = &mut *rig();
    add_shadowed_wall(rig);
    // The points are in the shadow, in the sun, beside the view, and behind the camera.
    let points = [
        vec3(0.0, 0.0, 0.1),
        vec3(-0.7, 0.3, 0.1),
        vec3(30.0, 0.0, 2.0),
        vec3(0.0, 0.0, 9.0),
    ];
    // Forty lamps take two words of each cluster.
    let lamps = Vec::from_iter((0..40).map(|index| {
        let offset = vec3(0.0, 0.5 + 0.05 * index as f32, 0.0);
        Light::point(points[index % 4] + offset, Vec3::X, 2.0)
    }));
    for &lamp in &lamps {
        rig.scene.lights.add(lamp);
    }
    let probe = with_includes(Shader::hlsl("probe", PROBE));
    let probe = rig.gpu.compute_pipeline(probe)?;
    for has_rays in [false, rig.gpu.info().has_ray_queries] {
        rig.renderer.effects.ray_shadows = has_rays;
        let mut frame = rig.graph.frame()?;
        let mut view = (rig.renderer).begin(&mut frame, &rig.scene, rig.camera, rig.size);
        view.shadows(&mut frame);
        let sums = frame.buffer("sums", (2 * points.len() * size_of::<Vec4>()) as u64);
        let lighting = view.scene_lighting(&mut frame);
        lighting
            .bind(frame.compute("probe", &probe))
            .elements("points", &points.map(|point| point.extend(1.0).to_array()))
            .bind("sums", sums)
            .dispatch_over(points.len() as u32);
        let sums = frame.read_back(sums);
        frame.submit()?;
        let sums = sums.to_vec::<[f32; 4]>()?;
        for (index, point) in points.into_iter().enumerate() {
            // The falloff that KHR_lights_punctual recommends.
            let from_lamps = lamps.iter().map(|lamp| {
                let distance = lamp.position.distance(point);
                (1.0 - (distance / lamp.range).powi(4)).max(0.0) / distance.powi(2)
            });
            let expected = vec3(from_lamps.sum(), f32::from(index != 0), 0.0);
            assert_near(Vec3::from_slice(&sums[2 * index]), expected, 1e-3);
            let ambient = Vec3::from_slice(&sums[2 * index + 1]);
            assert_near(ambient, Vec3::splat(0.25), 0.005);
        }
    }
    Ok(())
}

#[test]
fn a_pass_can_trace_the_scene_and_light_what_it_hits() -> Result<()> {
    const BOUNCE: &str = r#"
        #include "pushgraph/lighting.hlsli"
        #include "pushgraph/rays.hlsli"
        RWStructuredBuffer<float4> colors;

        [numthreads(2, 1, 1)]
        void main(uint id : SV_DispatchThreadID) {
            RayDesc ray = {float3(-0.7 * id, 0, 0.5), 0, float3(0, 0, -1), 9};
            RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
            query.TraceRayInline(pg_scene, RAY_FLAG_NONE, 0xff, ray);
            query.Proceed();
            PgHit hit = {query.CommittedInstanceID(), query.CommittedPrimitiveIndex(), query.CommittedTriangleBarycentrics()};
            PgHitSurface found = pg_hit_surface(hit, ray.Direction);
            colors[id] = float4(pg_shade(found.surface, found.position), 1);
        }"#;
    let rig = &mut *rig();
    add_shadowed_wall(rig);
    let bounce = rig
        .gpu
        .compute_pipeline(with_includes(Shader::hlsl("bounce", BOUNCE)));
    if !rig.gpu.info().has_ray_queries {
        assert_error_contains(bounce.map_err(Error::from), &["rayQuery"]);
        return Ok(());
    }
    let bounce = bounce?;
    let shot = rig.shoot();
    let mut frame = rig.graph.frame()?;
    let mut view = (rig.renderer).begin(&mut frame, &rig.scene, rig.camera, rig.size);
    view.shadows(&mut frame);
    let colors = frame.buffer("colors", 2 * size_of::<Vec4>() as u64);
    let scene = view.traced_scene(&mut frame).unwrap();
    let lighting = view.scene_lighting(&mut frame).with_traced_scene(scene);
    let pass = lighting.bind(frame.compute("bounce", &bounce));
    pass.bind("colors", colors).dispatch_over(2);
    let colors = frame.read_back(colors);
    frame.submit()?;
    for (color, x) in colors.to_vec::<[f32; 4]>()?.iter().zip([0.0, -0.7]) {
        assert_near(Vec3::from_slice(color), shot.at(x, 0.0), 0.005);
    }
    Ok(())
}

#[test]
fn a_raster_pass_shades_a_surface_as_the_engine_does() -> Result<()> {
    let rig = &mut *rig();
    add_shadowed_wall(rig);
    let lamp = Light::point(vec3(-0.5, 0.5, 0.5), Vec3::X, 1.0);
    rig.scene.lights.add(lamp);
    let relight = with_includes(Shader::hlsl("relight", RELIGHT));
    let relight = rig.gpu.raster_pipeline(relight)?;
    let mut frame = rig.graph.frame()?;
    let mut view = (rig.renderer).begin(&mut frame, &rig.scene, rig.camera, rig.size);
    view.draw_scene(&mut frame);
    let relit = frame.image("relit", rig.size, view.light.format());
    let lighting = view.scene_lighting(&mut frame);
    lighting
        .bind(frame.raster("relight", &relight))
        .color(relit.overwritten())
        .bind("albedo", view.gbuffer.albedo)
        .bind("normal", view.gbuffer.normal)
        .bind("emissive", view.gbuffer.emissive)
        .bind("depth", view.gbuffer.depth)
        .draw(0..3, 0..1);
    let [lit, relit] = [view.light, relit].map(|image| frame.read_back(image));
    frame.submit()?;
    for (lit, relit) in lit.texels()?.iter().zip(relit.texels()?) {
        assert!(lit[2] > 0.2, "the sky lights every pixel");
        assert_near(Vec3::from_slice(&relit), Vec3::from_slice(lit), 0.005);
    }
    Ok(())
}

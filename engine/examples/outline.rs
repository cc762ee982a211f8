//! Ink outlines, from a pass between the deferred renderer's steps. The mouse turns the camera.

use std::process::ExitCode;

use pushgraph::{ComputePipeline, Frame, Gpu, Image, Shader};
use pushgraph_engine::glam::{Vec2, Vec3, vec3};
use pushgraph_engine::{
    App, Instance, Light, Material, Mesh, MeshData, OrbitCamera, Renderer, Result, Scene, Tick,
    run, with_includes,
};

const HLSL: &str = r#"
#include "pushgraph/view.hlsli"

Texture2D<float> depths;
Texture2D<float4> normals;
RWTexture2D<float4> light;
float3 ink;

bool is_edge(uint2 pixel, uint2 other) {
    float near = depths[pixel], far = depths[other];
    if (near == 0 || far == 0) return near != far;
    float3 normal = normals[pixel].xyz;
    float3 position = world_position(pixel + 0.5, near);
    // The distance from this pixel's plane, so that a floor seen at a slant has no edges.
    float gap = abs(dot(world_position(other + 0.5, far) - position, normal));
    return gap > 0.01 * view_depth(position) || dot(normal, normals[other].xyz) < 0.7;
}

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    if (any(pixel + 1 >= view.size)) return;
    if (is_edge(pixel, pixel + uint2(1, 0)) || is_edge(pixel, pixel + uint2(0, 1))) {
        light[pixel] = float4(ink, 1);
    }
}"#;

struct Outline {
    renderer: Renderer,
    scene: Scene,
    orbit: OrbitCamera,
    pipeline: ComputePipeline,
}

fn outline(gpu: &Gpu) -> Result<Outline> {
    let mut scene = Scene::default();
    let mut add = |shape: MeshData, color, place| -> Result<()> {
        let mesh = scene.meshes.add(Mesh::new(gpu, &shape)?);
        let material = scene.materials.add(Material::new(color, 0.8));
        scene.instances.add(Instance::new(mesh, material).at(place));
        Ok(())
    };
    let red = vec3(0.9, 0.3, 0.2);
    let green = vec3(0.3, 0.8, 0.3);
    let grey = Vec3::splat(0.7);
    let blue = vec3(0.2, 0.5, 0.9);
    add(MeshData::plane(Vec2::splat(5.0)), grey, Vec3::ZERO)?;
    add(MeshData::cuboid(Vec3::ONE), red, vec3(-1.4, 0.5, 0.0))?;
    add(MeshData::sphere(0.7), green, vec3(0.0, 0.7, -0.4))?;
    add(MeshData::torus(0.5, 0.2), blue, vec3(1.3, 0.2, 0.6))?;
    let sun = Light::sun(vec3(1.0, -2.0, -1.0), Vec3::splat(2.0));
    scene.lights.add(sun);
    Ok(Outline {
        renderer: Renderer::new(gpu)?,
        scene,
        orbit: OrbitCamera::new(0.4 * Vec3::Y, 4.5),
        pipeline: gpu.compute_pipeline(with_includes(Shader::hlsl("outline", HLSL)))?,
    })
}

impl App for Outline {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.orbit.update(tick.input);
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let scene = &self.scene;
        let camera = self.orbit.camera();
        let mut view = self.renderer.begin(frame, scene, camera, screen.size());
        view.draw_scene(frame);
        // Before the antialiasing, which then smooths the lines.
        frame
            .compute("outline", &self.pipeline)
            .bind("view", view.uniform())
            .bind("depths", view.gbuffer.depth)
            .bind("normals", view.gbuffer.normal)
            .bind("light", view.light)
            .set("ink", [0.0, 0.0, 0.01])
            .dispatch_over(view.light);
        view.finish(frame, screen);
    }
}

fn main() -> ExitCode {
    run("outline", outline)
}

#[test]
fn silhouettes_and_creases_are_inked() -> Result<()> {
    pushgraph_engine::Screenshot::new("../tests/goldens/outline.png")
        .lint(true)
        .find_nan(true)
        .frames(8)
        .run(outline)
}

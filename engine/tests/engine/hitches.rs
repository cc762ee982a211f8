//! The renderer's pipelines are built before its first frame.

use pushgraph::{Format, GpuOptions, RenderGraph};
use pushgraph_engine::glam::Vec3;
use pushgraph_engine::*;
use pushgraph_test_layer::TestLayer;
use pushgraph_tests::TestGpu;

use crate::rig::wall;

#[test]
fn no_frame_creates_a_pipeline_whatever_the_scene_has() -> Result<()> {
    let layer = TestLayer::default();
    // SAFETY: the test layer forwards to the loader.
    #[expect(unsafe_code, reason = "loads Vulkan through the test layer")]
    let gpu = TestGpu::with(unsafe { GpuOptions::default().vulkan(layer.entry()) });
    let renderer = Renderer::new(&gpu)?;
    let mut scene = Scene::default();
    for primitives in [Primitives::Triangles, Primitives::Lines, Primitives::Points] {
        let mut data = wall(1.0);
        data.primitives = primitives;
        let mesh = scene.meshes.add(Mesh::new(&gpu, &data)?);
        for alpha in [Alpha::Opaque, Alpha::Mask(0.5), Alpha::Blend] {
            let mut material = Material::new(Vec3::ONE, 1.0);
            material.alpha = alpha;
            let material = scene.materials.add(material);
            scene.instances.add(Instance::new(mesh, material));
        }
    }
    scene.lights.add(Light::sun(Vec3::NEG_ONE, Vec3::ONE));
    scene.line(Vec3::ZERO, Vec3::ONE, Vec3::ONE);
    let camera = Camera::looking_at(Vec3::Z * 5.0, Vec3::ZERO);
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let screen = frame.image("screen", [64, 64], Format::R8G8B8A8_SRGB);
    let built = layer.live()["Pipeline"];
    // A raster pass looks for its variants when it is declared, so the frame need not be submitted.
    renderer.render(&mut frame, &scene, camera, screen);
    assert_eq!(layer.live()["Pipeline"], built);
    let other_screen = frame.image("other", [64, 64], Format::R8G8B8A8_UNORM);
    renderer.render(&mut frame, &scene, camera, other_screen);
    assert_eq!(layer.live()["Pipeline"], built + 2, "tone map and lines");
    Ok(())
}

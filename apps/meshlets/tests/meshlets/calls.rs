//! The Vulkan calls of a frame.

use pushgraph::GpuOptions;
use pushgraph_engine::glam::{Vec3, vec3};
use pushgraph_engine::{Camera, Instance, Material, Mesh, MeshData, Result, Scene};
use pushgraph_meshlets::{DrawPath, MeshletPasses, World};
use pushgraph_test_layer::{DeviceOverrides, TestLayer};
use pushgraph_tests::TestGpu;

use crate::rig::{Rig, covered, differing, passes_for, paths};

/// By the last of these frames, the plan and the secondary command buffers are cached.
const FRAMES: usize = 6;

#[expect(unsafe_code)]
fn gpu_through(layer: &TestLayer) -> TestGpu {
    // SAFETY: the test layer forwards to the loader.
    TestGpu::with(unsafe { GpuOptions::default().vulkan(layer.entry()) })
}

/// A row of boxes, each with a material of its own.
fn boxes(gpu: &TestGpu, count: u32) -> Result<Scene> {
    let mut scene = Scene::default();
    let mesh = scene
        .meshes
        .add(Mesh::new(gpu, &MeshData::cuboid(Vec3::ONE))?);
    for index in 0..count {
        let material = scene
            .materials
            .add(Material::new(Vec3::X / (index + 1) as f32, 0.5));
        scene
            .instances
            .add(Instance::new(mesh, material).at(Vec3::Y * 1.5 * index as f32));
    }
    Ok(scene)
}

#[test]
fn the_calls_of_a_frame_do_not_depend_on_the_number_of_objects() -> Result<()> {
    let layer = TestLayer::new(DeviceOverrides::default());
    let gpu = gpu_through(&layer);
    let camera = Camera::looking_at(Vec3::Z * 9.0, Vec3::ZERO);
    for path in paths(&gpu) {
        // Returns the commands that each frame records.
        let run = |materials: u32, copies: u32| -> Result<Vec<Vec<&str>>> {
            let scene = boxes(&gpu, materials)?;
            let offsets = Vec::from_iter((0..copies).map(|copy| Vec3::X * 3.0 * copy as f32));
            let passes = MeshletPasses::new(&gpu, World::new(&gpu, &scene, |_| &offsets)?, path)?;
            let mut rig = Rig::new(&gpu)?;
            let frame = |_| {
                let (drawn, calls) = layer.trace(|| rig.draw(&passes, camera));
                let (_, counts) = drawn?;
                assert_eq!(counts.drawn + counts.frustum, materials * copies);
                let names = calls.iter().map(|call| call.name);
                Ok(names.filter(|name| name.starts_with("vkCmd")).collect())
            };
            (0..FRAMES).map(frame).collect()
        };
        let frames = run(2, 1)?;
        assert_eq!(frames, run(2, 10_000)?);
        // More materials take more commands, but only until those have been recorded.
        assert_eq!(frames.last(), run(50, 1)?.last());

        let draw = match path {
            DrawPath::Mesh => "vkCmdDrawMeshTasksEXT",
            _ if gpu.info().has_indirect_count => "vkCmdDrawIndexedIndirectCount",
            _ => "vkCmdDrawIndexedIndirect",
        };
        // Each phase has one command for each material.
        let draws = frames[0]
            .iter()
            .filter(|name| name.starts_with("vkCmdDraw"));
        assert_eq!(Vec::from_iter(draws), [&draw; 2 * 2]);
    }
    Ok(())
}

#[test]
fn a_device_without_mesh_shaders_or_an_indirect_count_draws_the_same() -> Result<()> {
    let layer = TestLayer::new(DeviceOverrides {
        hidden: vec![c"VK_EXT_mesh_shader"],
        features: Some(|features| features.v12.draw_indirect_count = 0),
        ..DeviceOverrides::default()
    });
    let gpu = gpu_through(&layer);
    assert!(!gpu.info().has_indirect_count);
    let scene = boxes(&gpu, 2)?;
    let refusal = passes_for(&gpu, &scene, DrawPath::Mesh).err();
    assert!(refusal.is_some_and(|error| error.to_string().contains("VK_EXT_mesh_shader")));
    let passes = passes_for(&gpu, &scene, DrawPath::Auto)?;
    let mut rig = Rig::new(&gpu)?;
    for eye in [vec3(0.2, 0.3, 5.0), vec3(5.0, 0.1, 0.2)] {
        let camera = Camera::looking_at(eye, Vec3::ZERO);
        let (pixels, _) = rig.draw(&passes, camera)?;
        assert!(covered(&pixels) > 200);
        assert_eq!(
            differing(&pixels, &rig.draw_with_engine(&scene, camera)?, 1e-3),
            0
        );
    }
    Ok(())
}

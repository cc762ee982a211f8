//! Equal instances become one draw, and the picture is the one that separate draws give.

use std::collections::HashSet;

use pushgraph::{GpuOptions, GraphOptions, Recording, RenderGraph, Shader};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph_engine::*;
use pushgraph_test_layer::{Call, DeviceOverrides, TestLayer};
use pushgraph_tests::TestGpu;

use crate::file::GltfFile;
use crate::rig::{Rig, rig, unlit, wall};

/// Traces the passes that draw meshes.
struct Tracer {
    renderer: Renderer,
    gpu: TestGpu,
    layer: TestLayer,
}

impl Tracer {
    #[expect(unsafe_code)]
    fn new() -> Self {
        let layer = TestLayer::new(DeviceOverrides::default());
        // SAFETY: the test layer forwards to the loader.
        let gpu = TestGpu::with(unsafe { GpuOptions::default().vulkan(layer.entry()) });
        Self {
            renderer: Renderer::new(&gpu).unwrap(),
            gpu,
            layer,
        }
    }

    /// A grid of `count` instances in the plane Z = 0, whose materials alternate.
    fn grid(&self, shape: &MeshData, materials: &[Material], count: usize) -> Scene {
        let mut scene = Scene::default();
        let mesh = scene.meshes.add(Mesh::new(&self.gpu, shape).unwrap());
        let materials = Vec::from_iter(
            materials
                .iter()
                .map(|each| scene.materials.add(each.clone())),
        );
        for (index, &material) in materials.iter().cycle().take(count).enumerate() {
            let place = Vec3::new((index % 31) as f32, (index / 31) as f32, 0.0);
            scene.instances.add(Instance::new(mesh, material).at(place));
        }
        scene
    }

    fn trace(&self, scene: &Scene, options: GraphOptions) -> Vec<Call> {
        let mut graph = RenderGraph::with_options(&self.gpu, options);
        let mut frame = graph.frame().unwrap();
        let camera = Camera::looking_at(Vec3::new(15.0, 15.0, 60.0), Vec3::new(15.0, 15.0, 0.0));
        let mut view = self.renderer.begin(&mut frame, scene, camera, [16, 16]);
        view.draw_scene(&mut frame);
        let _light = frame.read_back(view.light);
        self.layer.trace(|| frame.submit().unwrap()).1
    }

    fn draws(&self, scene: &Scene) -> usize {
        let calls = self.trace(scene, GraphOptions::default());
        calls.iter().filter(|call| is_mesh_draw(call)).count()
    }
}

fn is_mesh_draw(call: &Call) -> bool {
    call.name == "vkCmdDrawIndexed"
}

fn blended(color: Vec3) -> Material {
    let mut material = unlit(color);
    material.alpha = Alpha::Blend;
    material.base_color.w = 0.5;
    material
}

#[test]
fn each_mesh_and_material_is_one_draw_in_each_pass_unless_asked_otherwise() {
    const PASSES: usize = 4;
    let mut tracer = Tracer::new();
    tracer.renderer.effects.culling = false;
    let materials = [Vec3::X, Vec3::Y, Vec3::Z].map(unlit);
    let cube = MeshData::cuboid(Vec3::ONE);
    let mut scene = tracer.grid(&cube, &materials, 90);
    scene.lights.add(Light::sun(Vec3::NEG_ONE, Vec3::ONE));
    assert_eq!(tracer.draws(&scene), 3 * PASSES);
    // Instances with a volume share a draw while they have one scale, however they are turned.
    let glass = Material::new(Vec3::ONE, 0.0).with_transmission(1.0);
    let mut solids = tracer.grid(&cube, &[glass.with_volume(1.0, Vec3::ONE, 1.0)], 90);
    for (index, instance) in solids.instances.values_mut().enumerate() {
        let scale = Mat4::from_scale(Vec3::splat((1 + index / 45) as f32));
        instance.transform *= Mat4::from_rotation_y(index as f32) * scale;
    }
    assert_eq!(tracer.draws(&solids), 2);
    // Tiles touch but do not overlap, so their order is free.
    assert_eq!(tracer.draws(&tracer.grid(&wall(1.0), &materials, 900)), 3);
    assert_eq!(
        tracer.draws(&tracer.grid(&cube, &[blended(Vec3::ONE)], 90)),
        1
    );

    let options = GraphOptions::default()
        .recording(Recording::Secondary)
        .threads(4);
    let mut small = tracer.grid(&cube, &materials[..1], 4);
    small.lights.add(Light::sun(Vec3::NEG_ONE, Vec3::ONE));
    let calls = tracer.trace(&small, options);
    assert_eq!(
        calls.iter().filter(|call| is_mesh_draw(call)).count(),
        4 * PASSES
    );
    let threads = |is_counted: fn(&Call) -> bool| {
        let counted = calls.iter().filter(|call| is_counted(call));
        counted
            .map(|call| call.thread)
            .collect::<HashSet<_>>()
            .len()
    };
    assert!(threads(is_mesh_draw) > 1);
    assert_eq!(
        threads(|call| call.name.starts_with("vkCmdPushDescriptorSet")),
        4
    );

    tracer.renderer.instancing = false;
    assert_eq!(tracer.draws(&scene), 90 * PASSES);
}

#[track_caller]
fn assert_same_without_instancing(rig: &mut Rig) {
    let [apart, together] = [false, true].map(|instancing| {
        rig.renderer.instancing = instancing;
        rig.shoot()
    });
    assert!(together.covered() > 500);
    assert!(apart.light == together.light && apart.normals == together.normals);
}

#[test]
fn a_random_scene_has_the_same_picture_either_way() {
    let mut rig = rig();
    rig.renderer.effects.culling = true;
    rig.renderer.effects.shadows = true;
    rig.renderer.effects.transparency = true;
    let mut file = GltfFile::square();
    file.skin();
    file.animate(2, "translation", "LINEAR", &[Vec3::Y, Vec3::ONE]);
    let (model, _) = rig.spawn(&file);
    let mut random = fastrand::Rng::with_seed(1);
    let place = |random: &mut fastrand::Rng| {
        let scale = Vec3::new(if random.bool() { 0.3 } else { -0.3 }, 0.3, 0.3);
        let position = Vec3::new(random.f32(), random.f32(), random.f32()) * 3.0 - 1.5;
        Mat4::from_translation(position) * Mat4::from_scale(scale)
    };
    for time in [1.0, 1.0, 2.0, 2.0, 1.0, 3.0] {
        let mut copy = model.spawn(&mut rig.scene, place(&mut random));
        copy.animation = Some(Playing::new(0, time));
        model.update(&mut rig.scene, &copy);
    }
    let shapes = [
        MeshData::cuboid(Vec3::ONE),
        MeshData::torus(0.5, 0.2),
        wall(1.0),
    ];
    let meshes = shapes.map(|shape| Mesh::new(&rig.gpu, &shape).unwrap());
    let meshes = meshes.map(|mesh| rig.scene.meshes.add(mesh));
    let plain = Material::new(Vec3::ONE, 0.5);
    let mut masked = plain.clone();
    masked.alpha = Alpha::Mask(0.5);
    let mut custom = plain.clone();
    let source = r#"
        #include "pushgraph/gbuffer.hlsli"
        GBuffer ps_main(Varyings input) {
            Surface surface = standard_surface(input, true);
            surface.emissive = frac(input.position) * input.color.rgb;
            return pack_surface(surface);
        }"#;
    custom.shader = Some(MaterialShader::new(&rig.gpu, Shader::hlsl("custom", source)).unwrap());
    let materials = [plain, masked, custom, blended(Vec3::X), blended(Vec3::Y)];
    let materials = materials.map(|material| rig.scene.materials.add(material));
    for _ in 0..200 {
        let mut instance = Instance::new(
            random.choice(meshes).unwrap(),
            random.choice(materials).unwrap(),
        );
        instance.transform = place(&mut random);
        instance.tint = Vec4::new(random.f32(), random.f32(), random.f32(), random.f32());
        instance.casts_shadow = random.bool();
        instance.is_visible = random.u8(..8) > 0;
        rig.scene.instances.add(instance);
    }
    rig.scene.lights.add(Light::sun(Vec3::NEG_ONE, Vec3::ONE));
    assert_same_without_instancing(&mut rig);
}

#[test]
fn cards_that_overlap_in_one_plane_stay_in_the_scenes_order() {
    let mut rig = rig();
    rig.renderer.effects.transparency = true;
    let mut random = fastrand::Rng::with_seed(2);
    for material in [unlit, blended] {
        rig.clear();
        let mut card = wall(0.2);
        card.vertices
            .iter_mut()
            .for_each(|vertex| vertex.position[2] = 0.0);
        let card = Mesh::new(&rig.gpu, &card).unwrap();
        let card = rig.scene.meshes.add(card);
        let materials = Vec3::AXES.map(|color| rig.scene.materials.add(material(color)));
        for _ in 0..700 {
            let place = Vec2::new(random.f32(), random.f32()) * 4.0 - 2.0;
            let instance = Instance::new(card, random.choice(materials).unwrap());
            rig.scene.instances.add(instance.at(place.extend(0.0)));
        }
        assert_same_without_instancing(&mut rig);
    }
}

#[test]
fn copies_keep_their_own_poses() {
    let mut rig = rig();
    let mut file = GltfFile::square();
    file.skin();
    file.animate(
        1,
        "translation",
        "LINEAR",
        &[Vec3::new(0.0, -0.5, 0.0), Vec3::new(4.0, -0.5, 0.0)],
    );
    let (model, first) = rig.spawn(&file);
    first.remove(&mut rig.scene);
    let rows = [(-0.75, 1.0), (-0.25, 2.0), (0.25, 2.0), (0.75, 1.0)];
    for (y, time) in rows {
        let transform = Mat4::from_translation(Vec3::Y * y) * Mat4::from_scale(Vec3::splat(0.25));
        let mut copy = model.spawn(&mut rig.scene, transform);
        copy.animation = Some(Playing::new(0, time));
        model.update(&mut rig.scene, &copy);
    }
    let shot = rig.shoot();
    assert_eq!(shot.covered(), 4 * 8 * 8);
    for (y, time) in rows {
        assert_eq!(shot.at((time - 1.0) / 2.0, y), Vec3::ONE, "at {y}");
    }
}

#[test]
fn instances_past_the_first_buffer_are_drawn_too() {
    let mut rig = rig();
    rig.renderer.effects.culling = true;
    let first = rig.add(
        &MeshData::cuboid(Vec3::splat(0.5)),
        unlit(Vec3::ONE),
        Vec3::NEG_X / 2.0,
    );
    let mut last = rig.scene.instances[first].clone();
    for _ in 0..1 << 17 {
        rig.scene.instances.add(last.clone().at(Vec3::X * 9.0));
    }
    last.tint = Vec4::new(0.0, 1.0, 0.0, 1.0);
    rig.scene.instances.add(last.at(Vec3::X / 2.0));
    let shot = rig.shoot();
    assert_eq!(
        [shot.at(-0.5, 0.0), shot.at(0.5, 0.0)],
        [Vec3::ONE, Vec3::Y]
    );
}

#[test]
fn a_view_of_another_scene_does_not_make_rays_build_a_skinned_mesh_again() {
    let mut tracer = Tracer::new();
    tracer.renderer.effects.ray_shadows = tracer.gpu.info().has_ray_queries;
    let mut skinned = wall(1.0);
    for vertex in &mut skinned.vertices {
        vertex.weights[0] = 1.0;
    }
    let mut scene = tracer.grid(&skinned, &[unlit(Vec3::ONE)], 1);
    for instance in scene.instances.values_mut() {
        instance.joints = vec![Mat4::IDENTITY];
    }
    let mut graph = RenderGraph::new(&tracer.gpu);
    let mut structures_created_for = |scene: &Scene| {
        let mut frame = graph.frame().unwrap();
        let camera = Camera::looking_at(Vec3::Z, Vec3::ZERO);
        let mut view = tracer.renderer.begin(&mut frame, scene, camera, [16, 16]);
        let ((), calls) = tracer.layer.trace(|| view.shadows(&mut frame));
        let is_creation = |call: &&Call| call.name == "vkCreateAccelerationStructureKHR";
        calls.iter().filter(is_creation).count()
    };
    let at_first = structures_created_for(&scene);
    assert_eq!(at_first > 0, tracer.renderer.effects.ray_shadows);
    structures_created_for(&Scene::default());
    assert_eq!(structures_created_for(&scene), 0);
}

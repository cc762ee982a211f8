//! Materials and transforms, against the engine's own renderer.

use pushgraph::{Format, Gpu, ImageDesc, SamplerDesc, Wrap};
use pushgraph_engine::glam::{Affine2, Mat4, Vec2, Vec3, vec3};
use pushgraph_engine::{Alpha, Camera, Instance, Map, Material, Mesh, MeshData, Result, Scene};
use pushgraph_tests::TestGpu;

use crate::culling::ALL;
use crate::rig::{Rig, covered, differing, passes_for, paths};

/// Three materials on spheres under four transforms, a skinned box, and a stack of coplanar cards.
fn awkward_scene(gpu: &Gpu) -> Result<Scene> {
    let mut scene = Scene::default();
    let texels: [[u8; 4]; 4] = [
        [255, 0, 0, 255],
        [0, 255, 0, 0],
        [0, 0, 255, 0],
        [255, 255, 0, 255],
    ];
    let texture = gpu.texture(
        "checks",
        ImageDesc::new([2, 2], Format::R8G8B8A8_SRGB),
        &texels,
    )?;
    let mut map = Map::new(scene.textures.add(texture));
    map.sampler = SamplerDesc::NEAREST.wrap(Wrap::Repeat);
    map.transform = Affine2::from_scale_angle_translation(Vec2::new(2.0, 1.0), 0.3, Vec2::X * 0.1);
    let mut textured = Material::new(Vec3::ONE, 0.5);
    textured.base_color_map = Some(map);
    let mut masked = textured.clone();
    masked.alpha = Alpha::Mask(0.5);
    masked.is_double_sided = true;
    let mut bumpy = Material::glowing(Vec3::ONE);
    bumpy.normal_map = Some(map);
    bumpy.emissive_map = Some(map);
    let materials = [textured, masked, bumpy].map(|material| scene.materials.add(material));

    let sphere = scene.meshes.add(Mesh::new(gpu, &MeshData::sphere(0.8))?);
    let tilt = Mat4::from_rotation_z(0.7) * Mat4::from_rotation_y(0.9);
    let scales = [
        Vec3::ONE,
        vec3(-1.0, 1.0, 1.0),
        vec3(1.3, 0.8, 0.1),
        vec3(0.3, -1.1, 3.0),
    ];
    for (row, material) in materials.into_iter().enumerate() {
        for (column, scale) in scales.into_iter().enumerate() {
            let instance =
                Instance::new(sphere, material).transformed(Mat4::from_scale(scale) * tilt);
            let place = vec3(column as f32 * 2.2 - 3.0, row as f32 * 2.0 - 2.0, 0.0);
            scene.instances.add(instance.at(place));
        }
    }

    let mut skinned = MeshData::cuboid(Vec3::ONE);
    for vertex in &mut skinned.vertices {
        vertex.joints = [0, 1, 0, 0];
        vertex.weights = [0.25, 0.75, 0.0, 0.0];
    }
    let mut skinned = Instance::new(scene.meshes.add(Mesh::new(gpu, &skinned)?), materials[0]);
    skinned.joints = vec![tilt, Mat4::from_translation(vec3(-6.5, 2.0, 0.0))];
    scene.instances.add(skinned);

    let card = scene
        .meshes
        .add(Mesh::new(gpu, &MeshData::cuboid(Vec3::ONE))?);
    for color in [Vec3::X, Vec3::Y, Vec3::Z] {
        let material = scene.materials.add(Material::new(color, 0.5));
        scene
            .instances
            .add(Instance::new(card, material).at(vec3(-5.0, -1.5, 0.0)));
    }
    Ok(scene)
}

#[test]
fn maps_masks_back_faces_mirrors_shears_and_skins_are_as_the_engine_draws_them() -> Result<()> {
    let gpu = TestGpu::new();
    let mut rig = Rig::new(&gpu)?;
    let scene = awkward_scene(&gpu)?;
    for path in paths(&gpu) {
        let mut passes = passes_for(&gpu, &scene, path)?;
        for eye in [
            vec3(1.0, 0.5, 9.0),
            vec3(7.0, 3.0, 5.0),
            vec3(-5.0, -2.0, -7.0),
        ] {
            let camera = Camera::looking_at(eye, Vec3::ZERO);
            let expected = rig.draw_with_engine(&scene, camera)?;
            assert!(covered(&expected) > 700);
            passes.without.clear();
            let (pixels, counts) = rig.draw(&passes, camera)?;
            assert!(counts.cone > 0);
            // The engine rounds its positions differently, which can move an edge across a pixel's centre.
            let differences = differing(&pixels, &expected, 0.01);
            assert!(differences <= 2, "{path:?} from {eye}: {differences}");
            passes.without = ALL.into();
            assert_eq!(differing(&pixels, &rig.draw(&passes, camera)?.0, 0.0), 0);
        }
    }
    Ok(())
}

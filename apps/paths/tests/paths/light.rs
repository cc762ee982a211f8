//! The linear light that the path tracer computes.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use pushgraph::{ErrorKind, Format, ImageDesc, RenderGraph};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3, vec3};
use pushgraph_engine::*;
use pushgraph_paths::{PathTracer, Rays};
use pushgraph_tests::TestGpu;

const SIDE: u32 = 32;
const SIZE: [u32; 2] = [SIDE; 2];
/// Paths cover a whole pixel. To match, the deferred renderer draws this many times as wide and as high.
const SUPERSAMPLING: u32 = 4;

/// The tests share one, because lavapipe is slow to compile its pipelines.
struct Studio {
    scene: Scene,
    camera: Camera,
    renderer: Renderer,
    query: PathTracer,
    graph: RenderGraph,
    gpu: TestGpu,
}

/// An empty scene under a sky of one colour. On a device without ray queries, this asserts the error instead.
fn studio(sky: f32) -> Option<MutexGuard<'static, Studio>> {
    static STUDIO: LazyLock<Option<Mutex<Studio>>> = LazyLock::new(|| {
        let gpu = TestGpu::new();
        let query = PathTracer::new(&gpu, Rays::Query, 1, 1);
        if !gpu.info().has_ray_queries {
            assert!(matches!(query, Err(Error::Graph(error))
                if error.kind() == ErrorKind::Unsupported && error.to_string().contains("rayQuery")));
            return None;
        }
        let mut renderer = Renderer::new(&gpu).unwrap();
        renderer.effects = Effects::NONE;
        renderer.effects.shadows = true;
        renderer.effects.ray_shadows = true;
        Some(Mutex::new(Studio {
            scene: Scene::default(),
            camera: Camera::looking_at(Vec3::Z, Vec3::ZERO),
            renderer,
            query: query.unwrap(),
            graph: RenderGraph::new(&gpu),
            gpu,
        }))
    });
    let mut studio = STUDIO
        .as_ref()?
        .lock()
        .unwrap_or_else(PoisonError::into_inner);
    studio.scene = Scene::default();
    studio.scene.sky = Sky::uniform(Vec3::splat(sky));
    studio.camera = Camera::looking_at(vec3(0.0, 2.0, 3.5), Vec3::ZERO);
    studio.query.reset();
    Some(studio)
}

#[derive(Clone, Copy)]
enum Method {
    Deferred,
    Paths { samples: u32, bounces: u32 },
}

impl Studio {
    fn add(&mut self, mesh: &MeshData, material: Material, place: Vec3) -> Id<Instance> {
        let mesh = self.scene.meshes.add(Mesh::new(&self.gpu, mesh).unwrap());
        let material = self.scene.materials.add(material);
        self.scene
            .instances
            .add(Instance::new(mesh, material).at(place))
    }

    fn map(&mut self, texels: [[u8; 4]; 4]) -> Option<Map> {
        let desc = ImageDesc::new([2, 2], Format::R8G8B8A8_UNORM);
        let texture = self.gpu.texture("map", desc, &texels).unwrap();
        Some(Map::new(self.scene.textures.add(texture)))
    }

    fn next_frame(&mut self, method: Method, has_scene_changed: bool) -> Vec<Vec3> {
        if let Method::Paths { samples, bounces } = method {
            self.query.samples = samples;
            self.query.bounces = bounces;
        }
        let size = match method {
            Method::Deferred => [SIDE * SUPERSAMPLING; 2],
            Method::Paths { .. } => SIZE,
        };
        let mut frame = self.graph.frame().unwrap();
        let mut view = self
            .renderer
            .begin(&mut frame, &self.scene, self.camera, size);
        match method {
            Method::Deferred => view.draw_scene(&mut frame),
            Method::Paths { .. } => self.query.trace(&mut frame, &mut view, has_scene_changed),
        }
        let light = frame.read_back(view.light);
        frame.submit().unwrap();
        let texels = light.texels().unwrap();
        self.gpu.validation().check().unwrap();
        texels.iter().map(|texel| Vec3::from_slice(texel)).collect()
    }

    fn trace(&mut self, samples: u32, bounces: u32) -> Vec<Vec3> {
        self.query.reset();
        self.next_frame(Method::Paths { samples, bounces }, false)
    }

    fn pixel_of(&self, point: Vec3) -> usize {
        let pixel = self.camera.project(point, SIZE).unwrap().as_uvec2();
        (pixel.y * SIZE[0] + pixel.x) as usize
    }
}

fn mean(light: &[Vec3]) -> Vec3 {
    light.iter().sum::<Vec3>() / light.len() as f32
}

fn floor(side: f32) -> MeshData {
    MeshData::plane(Vec2::splat(side))
}

#[test]
fn white_surfaces_vanish_in_a_white_furnace() {
    let Some(mut studio) = studio(0.5) else {
        return;
    };
    let ground = studio.add(&floor(4.0), Material::new(Vec3::ONE, 1.0), Vec3::ZERO);
    for (index, roughness) in [0.0, 0.4, 1.0].into_iter().enumerate() {
        let x = index as f32 - 1.0;
        let ball = MeshData::sphere(0.4);
        studio.add(
            &ball,
            Material::new(Vec3::ONE, roughness),
            vec3(x, 0.45, 0.6),
        );
        studio.add(
            &ball,
            Material::metal(Vec3::ONE, roughness),
            vec3(x, 0.45, -0.6),
        );
    }
    for texel in studio.trace(4, 64) {
        assert!(texel.abs_diff_eq(Vec3::splat(0.5), 2e-3), "{texel}");
    }
    // The furnace shows a surface that loses a tenth.
    studio.scene.instances[ground].tint *= 0.9;
    assert!(mean(&studio.trace(4, 64)).x < 0.49);
}

/// Each bounce inside a closed, glowing box adds the glow times another power of the walls' reflectance.
#[test]
fn light_bounces_as_a_geometric_series() {
    let Some(mut studio) = studio(0.0) else {
        return;
    };
    // The specular reflection makes a dielectric reflect about 0.02 more than its albedo of a half.
    const REFLECTANCE: f32 = 0.52;
    let mut walls = Material::new(Vec3::splat(0.5), 0.7);
    walls.emissive = Vec3::ONE;
    walls.is_double_sided = true;
    studio.add(&MeshData::cuboid(Vec3::splat(10.0)), walls, Vec3::ZERO);
    for bounces in [0, 1, 2, 16] {
        let expected: f32 = (0..=bounces).map(|power| REFLECTANCE.powi(power)).sum();
        let found = mean(&studio.trace(8, bounces as u32)).x;
        assert!(
            (found / expected - 1.0).abs() < 0.025,
            "{bounces} bounces: {found}, not {expected}"
        );
    }
}

#[test]
fn direct_light_is_that_of_the_deferred_renderer() {
    let Some(mut studio) = studio(0.0) else {
        return;
    };
    let mut tiles = Material::new(Vec3::ONE, 0.8);
    tiles.metallic = 0.5;
    tiles.emissive = Vec3::splat(0.1);
    tiles.base_color_map = studio.map([
        [250, 90, 60, 255],
        [60, 220, 90, 255],
        [90, 60, 240, 255],
        [230; 4],
    ]);
    tiles.normal_map = studio.map([
        [170, 128, 240, 255],
        [128, 170, 240, 255],
        [90, 128, 240, 255],
        [128, 90, 240, 255],
    ]);
    tiles.metallic_roughness_map = studio.map([
        [0, 255, 0, 255],
        [0, 200, 255, 255],
        [0, 170, 0, 255],
        [255; 4],
    ]);
    tiles.emissive_map = studio.map([[255, 0, 0, 255], [0; 4], [0; 4], [0, 0, 255, 255]]);
    studio.add(&floor(12.0).with_tangents(), tiles, Vec3::ZERO);
    let mut skinned = MeshData::sphere(0.6);
    skinned
        .vertices
        .iter_mut()
        .for_each(|vertex| vertex.weights[0] = 1.0);
    let ball = studio.add(
        &skinned,
        Material::new(vec3(0.8, 0.6, 0.3), 0.6),
        vec3(-0.7, 0.0, 0.0),
    );
    studio.scene.instances[ball].joints =
        vec![Mat4::from_translation(Vec3::Y * 0.7) * Mat4::from_rotation_z(1.0)];
    let block = studio.add(
        &MeshData::cuboid(Vec3::ONE),
        Material::metal(Vec3::splat(0.9), 0.7),
        vec3(0.9, 0.5, 0.0),
    );
    studio.scene.instances[block].transform *=
        Mat4::from_rotation_y(0.5) * Mat4::from_scale(vec3(-0.7, 1.0, 0.9));
    let lights = [
        Light::sun(vec3(0.6, -1.0, -0.2), Vec3::splat(1.5)),
        Light::point(vec3(0.0, 2.5, 1.5), Vec3::splat(6.0), 9.0),
        Light::spot(
            vec3(2.0, 3.0, 0.0),
            vec3(-0.5, -1.0, 0.0),
            0.9,
            Vec3::splat(12.0),
            20.0,
        ),
    ];
    for light in lights {
        studio.scene.lights.clear();
        studio.scene.lights.add(light);
        assert_agree(&mut studio, 8);
    }
    lights[..2]
        .iter()
        .for_each(|&light| _ = studio.scene.lights.add(light));
    assert_agree(&mut studio, 32);
}

/// A pixel with an edge is still noisy after so few samples, so not every pixel can agree.
#[track_caller]
fn assert_agree(studio: &mut Studio, samples: u32) {
    let mut deferred = vec![Vec3::ZERO; (SIDE * SIDE) as usize];
    for (index, texel) in (0..).zip(studio.next_frame(Method::Deferred, false)) {
        let x = index / SUPERSAMPLING % SIDE;
        let y = index / (SIDE * SUPERSAMPLING.pow(2));
        deferred[(y * SIDE + x) as usize] += texel / SUPERSAMPLING.pow(2) as f32;
    }
    let traced = studio.trace(samples, 0);
    let is_near = |(a, b): &(&Vec3, &Vec3)| a.abs_diff_eq(**b, 0.005 + 0.04 * a.max_element());
    let share = deferred.iter().zip(&traced).filter(is_near).count() as f32 / traced.len() as f32;
    let ratio = mean(&traced) / mean(&deferred);
    println!("{share:.3} of the pixels agree, and the means' ratio is {ratio}");
    assert!(mean(&deferred).min_element() > 0.03);
    assert!(share > 0.85 && ratio.abs_diff_eq(Vec3::ONE, 0.01));
}

#[test]
fn the_camera_sees_through_back_faces_masks_and_blended_surfaces() {
    let Some(mut studio) = studio(1.0) else {
        return;
    };
    let mut black = Material::new(Vec3::ZERO, 1.0);
    black.is_unlit = true;
    black.base_color.w = 0.25;
    let sheet = studio.add(&floor(4000.0), black, Vec3::ZERO);
    studio.camera = Camera::looking_at(vec3(0.0, 2.0, 0.1), Vec3::ZERO);
    let material = studio.scene.instances[sheet].material;
    for (alpha, sky) in [
        (Alpha::Blend, 0.75),
        (Alpha::Mask(0.3), 1.0),
        (Alpha::Mask(0.2), 0.0),
        (Alpha::Opaque, 0.0),
    ] {
        studio.scene.materials[material].alpha = alpha;
        assert!(
            (mean(&studio.trace(4, 1)).x - sky).abs() < 0.03,
            "{alpha:?}"
        );
    }
    studio.scene.instances[sheet].transform = Mat4::from_rotation_x(std::f32::consts::PI);
    assert_eq!(mean(&studio.trace(1, 1)).x, 1.0);
    studio.scene.materials[material].is_double_sided = true;
    assert_eq!(mean(&studio.trace(1, 1)).x, 0.0);
}

#[test]
fn lines_get_one_warning() {
    let Some(mut studio) = studio(1.0) else {
        return;
    };
    let mut lines = floor(1.0);
    lines.primitives = Primitives::Lines;
    studio.add(&lines, Material::glowing(Vec3::ZERO), Vec3::ZERO);
    let (pictures, warnings) =
        pushgraph_tests::with_warnings(|| [0; 2].map(|_| studio.trace(1, 0)));
    assert!(matches!(&warnings[..], [only] if only.contains("lines and points")));
    assert_eq!(mean(&pictures[1]), Vec3::ONE);
}

#[test]
fn samples_add_up_over_frames_and_follow_the_camera_but_leave_no_trail() {
    let Some(mut studio) = studio(0.0) else {
        return;
    };
    let one_sample = Method::Paths {
        samples: 1,
        bounces: 0,
    };
    let ground = studio.add(&floor(40.0), Material::glowing(Vec3::ONE), Vec3::ZERO);
    let block = studio.add(
        &MeshData::cuboid(Vec3::ONE),
        Material::glowing(Vec3::splat(50.0)),
        vec3(-1.0, 0.5, 0.0),
    );
    let material = studio.scene.instances[ground].material;
    let open_ground = vec3(0.3, 0.0, 1.2);
    for _ in 0..3 {
        studio.next_frame(one_sample, false);
    }
    studio.scene.materials[material].emissive = Vec3::splat(5.0);
    let light = studio.next_frame(one_sample, false);
    assert_eq!(light[studio.pixel_of(open_ground)].x, (3.0 + 5.0) / 4.0);

    studio.camera = Camera::looking_at(vec3(0.8, 2.2, 3.3), Vec3::ZERO);
    studio.scene.materials[material].emissive = Vec3::splat(7.0);
    let light = studio.next_frame(one_sample, false);
    assert_eq!(
        light[studio.pixel_of(open_ground)].x,
        (3.0 + 5.0 + 7.0) / 5.0
    );

    let left_behind = studio.pixel_of(vec3(-1.0, 0.6, 0.5));
    assert_eq!(light[left_behind].x, 50.0);
    studio.scene.instances[block].transform = Mat4::from_translation(vec3(1.0, 0.5, -2.0));
    assert_eq!(studio.next_frame(one_sample, true)[left_behind].x, 7.0);
}

//! One renderer under validation, which the tests share through a lock because its pipelines are slow
//! to build.

use std::ops::{Deref, DerefMut};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use pushgraph::{Format, RenderGraph};
use pushgraph_engine::glam::{Mat4, Vec2, Vec3};
use pushgraph_engine::*;
use pushgraph_tests::TestGpu;

use crate::file::GltfFile;

const SIZE: [u32; 2] = [64, 64];

pub struct Rig {
    pub scene: Scene,
    pub camera: Camera,
    pub size: [u32; 2],
    pub renderer: Renderer,
    pub hud: Hud,
    pub graph: RenderGraph,
    pub gpu: TestGpu,
}

/// Exclusive use of the rig. Dropping it fails the test if the validation layer has found anything.
pub struct RigGuard(MutexGuard<'static, Rig>);

/// Locks the rig and resets it to an empty scene under a black sky, with no effects. The camera is
/// orthographic, looks along −Z, and shows X and Y from −1 to 1.
pub fn rig() -> RigGuard {
    static RIG: LazyLock<Mutex<Rig>> = LazyLock::new(|| {
        let gpu = TestGpu::new();
        Mutex::new(Rig {
            scene: Scene::default(),
            camera: front_camera(),
            size: SIZE,
            renderer: Renderer::new(&gpu).unwrap(),
            hud: Hud::new(&gpu).unwrap(),
            graph: RenderGraph::new(&gpu),
            gpu,
        })
    });
    let mut rig = RIG.lock().unwrap_or_else(PoisonError::into_inner);
    rig.clear();
    rig.camera = front_camera();
    rig.size = SIZE;
    rig.renderer.effects = Effects::NONE;
    rig.renderer.exposure = 1.0;
    rig.renderer.instancing = true;
    RigGuard(rig)
}

fn front_camera() -> Camera {
    let mut camera = Camera::looking_at(Vec3::Z * 5.0, Vec3::ZERO);
    camera.projection = Projection::orthographic(2.0, 0.1, 10.0);
    camera
}

impl Deref for RigGuard {
    type Target = Rig;

    fn deref(&self) -> &Rig {
        &self.0
    }
}

impl DerefMut for RigGuard {
    fn deref_mut(&mut self) -> &mut Rig {
        &mut self.0
    }
}

impl Drop for RigGuard {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.gpu.wait().unwrap();
            self.gpu.validation().check().unwrap();
        }
    }
}

/// The images that were read back from one frame.
pub struct Shot {
    /// The linear image after lighting and transparency, before post-processing.
    pub light: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    pub picture: Picture,
    camera: Camera,
}

impl Rig {
    pub fn clear(&mut self) {
        self.scene = Scene::default();
        self.scene.sky = Sky::uniform(Vec3::ZERO);
        self.hud.clear();
        self.renderer.reset();
    }

    pub fn add(&mut self, mesh: &MeshData, material: Material, place: Vec3) -> Id<Instance> {
        let mesh = self.scene.meshes.add(Mesh::new(&self.gpu, mesh).unwrap());
        let material = self.scene.materials.add(material);
        self.scene
            .instances
            .add(Instance::new(mesh, material).at(place))
    }

    pub fn material(&mut self, instance: Id<Instance>) -> &mut Material {
        &mut self.scene.materials[self.scene.instances[instance].material]
    }

    pub fn load(&mut self, path: &std::path::Path) -> Result<Model> {
        Model::load(&self.gpu, &mut self.scene, path)
    }

    /// Replaces the scene's contents with one copy of `file`.
    pub fn spawn(&mut self, file: &GltfFile) -> (Model, Spawned) {
        self.clear();
        let folder = tempfile::tempdir().unwrap();
        let model = self.load(&file.save(folder.path())).unwrap();
        let spawned = model.spawn(&mut self.scene, Mat4::IDENTITY);
        (model, spawned)
    }

    pub fn show(&mut self, file: &GltfFile) -> Shot {
        self.spawn(file);
        self.shoot()
    }

    pub fn shoot(&mut self) -> Shot {
        let mut frame = self.graph.frame().unwrap();
        let screen = frame.image("screen", self.size, Format::R8G8B8A8_SRGB);
        let mut view = self
            .renderer
            .begin(&mut frame, &self.scene, self.camera, self.size);
        view.draw_scene(&mut frame);
        let images = [view.light, view.gbuffer.normal].map(|image| frame.read_back(image));
        view.finish(&mut frame, screen);
        self.hud.draw(&mut frame, screen);
        let screen = frame.read_back(screen);
        frame.submit().unwrap();
        let [light, normals] = images.map(|image| {
            let texels = image.texels().unwrap();
            Vec::from_iter(texels.iter().map(|texel| Vec3::from_slice(texel)))
        });
        assert!(light.iter().all(|texel| texel.is_finite()));
        Shot {
            light,
            normals,
            picture: Picture::from_read_back(&screen).unwrap(),
            camera: self.camera,
        }
    }
}

impl Shot {
    pub fn index_of(&self, point: Vec3) -> usize {
        let size = self.picture.size();
        let pixel = self.camera.project(point, size).unwrap().as_uvec2();
        (pixel.y * size[0] + pixel.x) as usize
    }

    /// The light at the pixel that shows the point (x, y, 0).
    pub fn at(&self, x: f32, y: f32) -> Vec3 {
        self.light[self.index_of(Vec3::new(x, y, 0.0))]
    }

    pub fn normal_at(&self, x: f32, y: f32) -> Vec3 {
        self.normals[self.index_of(Vec3::new(x, y, 0.0))]
    }

    /// The number of pixels that are not black.
    pub fn covered(&self) -> usize {
        self.light
            .iter()
            .filter(|&&texel| texel != Vec3::ZERO)
            .count()
    }
}

/// A square that faces the camera, with U to the right and V down.
pub fn wall(side: f32) -> MeshData {
    MeshData::plane(Vec2::splat(side)).transformed(Mat4::from_rotation_x(90f32.to_radians()))
}

pub fn unlit(color: Vec3) -> Material {
    let mut material = Material::new(color, 1.0);
    material.is_unlit = true;
    material
}

/// The sRGB transfer function, from a stored level to light.
pub fn srgb_to_linear(level: u8) -> f32 {
    match f32::from(level) / 255.0 {
        low if low <= 0.04045 => low / 12.92,
        high => ((high + 0.055) / 1.055).powf(2.4),
    }
}

#[track_caller]
pub fn assert_near(found: Vec3, expected: Vec3, within: f32) {
    assert!(
        found.abs_diff_eq(expected, within),
        "{found} is not within {within} of {expected}"
    );
}

#[track_caller]
pub fn assert_error_contains<T: std::fmt::Debug>(result: Result<T>, words: &[&str]) -> String {
    let text = result
        .expect_err(&format!("an error with {words:?}"))
        .to_string();
    for word in words {
        assert!(text.contains(word), "{word:?} is not in: {text}");
    }
    text
}

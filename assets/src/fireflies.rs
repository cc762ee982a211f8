//! Small coloured lights that drift through a box.

use std::f32::consts::TAU;

use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::pushgraph::Gpu;
use pushgraph_engine::{Bounds, Id, Instance, Light, Material, Mesh, MeshData, Result, Scene};

const COLORS: [Vec3; 4] = [
    Vec3::new(1.0, 0.42, 0.1),
    Vec3::new(0.15, 0.9, 0.8),
    Vec3::new(0.12, 0.62, 1.0),
    Vec3::new(0.2, 0.4, 1.0),
];

struct Firefly {
    light: Id<Light>,
    body: Id<Instance>,
    home: Vec3,
    phases: Vec3,
}

/// Drifting point lights, each with a glowing body. The more there are, the shorter their range.
pub struct Fireflies {
    all: Vec<Firefly>,
    wander: Vec3,
}

impl Fireflies {
    /// Adds `count` fireflies to `scene`, within `bounds`.
    ///
    /// # Errors
    ///
    /// If their mesh cannot be uploaded.
    pub fn new(gpu: &Gpu, scene: &mut Scene, count: u32, bounds: Bounds) -> Result<Self> {
        let size = bounds.size();
        let mut rng = fastrand::Rng::with_seed(7);
        let range = size.length() * (0.9 / (count as f32).sqrt()).min(0.3);
        let body = scene
            .meshes
            .add(Mesh::new(gpu, &MeshData::octahedron(range * 0.008))?);
        let glows = COLORS.map(|color| scene.materials.add(Material::glowing(color * 12.0)));
        let firefly = |index: u32| {
            let kind = index as usize % COLORS.len();
            let mut random = || Vec3::new(rng.f32(), rng.f32(), rng.f32());
            let mut instance = Instance::new(body, glows[kind]);
            instance.casts_shadow = false;
            let light = scene.lights.add(Light::point(
                Vec3::ZERO,
                COLORS[kind] * range * range * 0.13,
                range,
            ));
            Firefly {
                light,
                body: scene.instances.add(instance),
                home: bounds.min + size * (random() * 0.8 + 0.1),
                phases: random() * TAU,
            }
        };
        Ok(Self {
            all: (0..count).map(firefly).collect(),
            wander: size * Vec3::new(0.04, 0.1, 0.04),
        })
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Moves the fireflies to their positions at `scene.time`.
    ///
    /// # Panics
    ///
    /// If `scene` no longer has their lights and instances.
    pub fn update(&self, scene: &mut Scene) {
        for firefly in &self.all {
            let position = firefly.home
                + (firefly.phases + Vec3::new(0.41, 0.67, 0.33) * scene.time).map(f32::sin)
                    * self.wander;
            scene.lights[firefly.light].position = position;
            scene.instances[firefly.body].transform = Mat4::from_translation(position);
        }
    }
}

//! A ring of columns at dusk, around an armillary sphere.

use std::f32::consts::TAU;

use pushgraph_engine::glam::{Affine2, Mat4, Quat, Vec2, Vec3, Vec4, vec2, vec3};
use pushgraph_engine::pushgraph::Gpu;
use pushgraph_engine::{
    Alpha, Bounds, Id, Instance, Light, Material, Mesh, MeshData, OrbitCamera, Result, Scene,
    Vertex,
};

use crate::textures;

const FLOOR_HEIGHT: f32 = 0.45;
const SPHERE_CENTER: Vec3 = vec3(0.0, 3.15, 0.0);
const COLUMNS: u32 = 16;
const COLONNADE_RADIUS: f32 = 7.4;
const TOWARD_SUN: Vec3 = vec3(-0.72, 0.17, -0.66);
const GOLD: Vec3 = vec3(1.0, 0.72, 0.3);

/// The deferred sample's built-in scene.
pub struct Rotunda {
    rings: Vec<Id<Instance>>,
}

struct Builder<'b> {
    gpu: &'b Gpu,
    scene: &'b mut Scene,
}

impl Rotunda {
    /// The volume to fill with [`Fireflies`](crate::Fireflies).
    pub const AIR: Bounds = Bounds {
        min: vec3(-13.0, 0.55, -13.0),
        max: vec3(13.0, 2.6, 13.0),
    };

    /// Adds the rotunda to `scene`, with a sky and a sun.
    ///
    /// # Errors
    ///
    /// If a mesh or texture cannot be uploaded.
    pub fn new(gpu: &Gpu, scene: &mut Scene) -> Result<Self> {
        let sky = &mut scene.sky;
        sky.zenith = vec3(0.006, 0.022, 0.085);
        sky.horizon = vec3(0.1, 0.13, 0.26);
        sky.ground = vec3(0.03, 0.03, 0.045);
        sky.glow = vec3(1.5, 0.5, 0.1);
        sky.toward_glow = TOWARD_SUN;
        scene
            .lights
            .add(Light::sun(-TOWARD_SUN, vec3(4.2, 1.9, 0.7)));
        let mut builder = Builder { gpu, scene };
        let marble = textures::marble(gpu, builder.scene)?;
        let marble = builder.scene.materials.add(marble);
        builder.ground(marble)?;
        builder.hills()?;
        builder.colonnade(marble)?;
        builder.exhibits(marble)?;
        Ok(Self {
            rings: builder.armillary(marble)?,
        })
    }

    /// The camera that the scene is composed for.
    pub fn camera() -> OrbitCamera {
        let mut orbit = OrbitCamera::new(vec3(0.0, 2.55, 0.0), 12.4);
        orbit.yaw = 0.39;
        orbit.pitch = -0.075;
        orbit
    }

    /// Rotates the rings of the armillary sphere to their pose at `scene.time`.
    ///
    /// # Panics
    ///
    /// If `scene` no longer has the rings' instances.
    pub fn update(&self, scene: &mut Scene) {
        let mut turn = Quat::from_rotation_y(0.9 + 0.12 * scene.time);
        for (index, &ring) in self.rings.iter().enumerate() {
            turn *= Quat::from_axis_angle(
                if index % 2 == 0 { Vec3::X } else { Vec3::Z },
                1.05 + 0.14 * index as f32 * scene.time,
            );
            scene.instances[ring].transform = Mat4::from_rotation_translation(turn, SPHERE_CENTER);
        }
    }
}

impl Builder<'_> {
    fn ground(&mut self, marble: Id<Material>) -> Result<()> {
        let mut paving = textures::paving(self.gpu, self.scene)?;
        for map in [
            &mut paving.base_color_map,
            &mut paving.metallic_roughness_map,
            &mut paving.normal_map,
        ]
        .into_iter()
        .flatten()
        {
            map.transform = Affine2::from_scale(Vec2::splat(0.2));
        }
        let paving = self.scene.materials.add(paving);
        self.add_instances(
            &with_planar_uvs(MeshData::plane(Vec2::splat(400.0)), 1.0),
            paving,
            [Vec3::ZERO],
        )?;
        self.add_instances(
            &with_planar_uvs(
                MeshData::lathe(&[vec2(0.0, FLOOR_HEIGHT), vec2(6.7, FLOOR_HEIGHT)]),
                1.0,
            ),
            paving,
            [Vec3::ZERO],
        )?;
        let steps = [
            (6.7, FLOOR_HEIGHT),
            (8.3, FLOOR_HEIGHT),
            (8.3, 0.3),
            (8.8, 0.3),
            (8.8, 0.15),
            (9.3, 0.15),
            (9.3, 0.0),
        ];
        self.add_instances(&with_planar_uvs(lathe(&steps), 0.25), marble, [Vec3::ZERO])
            .map(drop)
    }

    /// A ring of ridges that hides where the paving ends.
    fn hills(&mut self) -> Result<()> {
        const SEGMENTS: u32 = 192;
        const BANDS: u32 = 8;
        let vertex = |index: u32| {
            let turns = (index % SEGMENTS) as f32 / SEGMENTS as f32;
            let out = (index / SEGMENTS) as f32 / BANDS as f32;
            let height =
                out * (textures::fractal_noise(vec2(turns * 3.0, out * 0.4)) - 0.2) * 42.0 - 0.3;
            Vertex::new(
                on_circle(turns, 70.0 + 110.0 * out, height),
                Vec3::Y,
                Vec2::ZERO,
            )
        };
        let quad = |index: u32| {
            let next = index / SEGMENTS * SEGMENTS + (index + 1) % SEGMENTS;
            [
                index,
                index + SEGMENTS,
                next,
                next,
                index + SEGMENTS,
                next + SEGMENTS,
            ]
        };
        let hills = MeshData::new(
            (0..(BANDS + 1) * SEGMENTS).map(vertex).collect(),
            (0..BANDS * SEGMENTS).flat_map(quad).collect(),
        );
        let mut haze = Material::new(vec3(0.06, 0.06, 0.08), 1.0);
        haze.emissive = vec3(0.02, 0.018, 0.035);
        let haze = self.scene.materials.add(haze);
        let hills = self.add_instances(&hills.with_flat_normals(), haze, [Vec3::ZERO])?;
        self.scene.instances[hills[0]].casts_shadow = false;
        Ok(())
    }

    /// The ring of columns. The columns nearest the camera are broken off, to leave the view open.
    fn colonnade(&mut self, marble: Id<Material>) -> Result<()> {
        let base = [
            (0.33, 0.42),
            (0.42, 0.3),
            (0.42, 0.2),
            (0.52, 0.16),
            (0.52, 0.0),
        ];
        let capital = [
            (0.0, 5.2),
            (0.5, 5.2),
            (0.5, 5.05),
            (0.3, 4.8),
            (0.34, 4.72),
            (0.27, 4.66),
        ];
        let places = |range: std::ops::Range<u32>| {
            range.map(|index| {
                on_circle(
                    (index as f32 + 0.5) / COLUMNS as f32,
                    COLONNADE_RADIUS,
                    FLOOR_HEIGHT,
                )
            })
        };
        self.add_instances(
            &lathe(&[&capital[..], &base].concat()),
            marble,
            places(3..COLUMNS - 1),
        )?;
        let beam = self.mesh(&MeshData::cuboid(vec3(3.1, 0.6, 0.85)))?;
        let cornice = self.mesh(&MeshData::cuboid(vec3(3.2, 0.18, 1.2)))?;
        for index in 4..COLUMNS - 1 {
            let turn = Mat4::from_rotation_y(TAU * index as f32 / COLUMNS as f32);
            for (mesh, height) in [(beam, 5.5), (cornice, 5.89)] {
                // Neighbours overlap, and would flicker if their faces lay in one plane.
                let place = vec3(
                    0.0,
                    FLOOR_HEIGHT + height + 0.004 * (index % 2) as f32,
                    COLONNADE_RADIUS * 0.981,
                );
                self.scene
                    .instances
                    .add(Instance::new(mesh, marble).at(place).transformed(turn));
            }
        }
        self.add_instances(
            &lathe(&[&[(0.0, 0.62), (0.32, 0.56)], &base[..]].concat()),
            marble,
            places(2..3).chain(places(COLUMNS - 1..COLUMNS)),
        )
        .map(drop)
    }

    fn exhibits(&mut self, marble: Id<Material>) -> Result<()> {
        let glass = |color: Vec4| {
            let mut glass = Material::new(Vec3::ONE, 0.05);
            glass.base_color = color;
            glass.alpha = Alpha::Blend;
            glass.is_double_sided = true;
            glass
        };
        let materials = [
            Material::metal(vec3(0.95, 0.6, 0.48), 0.22),
            Material::new(vec3(0.55, 0.02, 0.03), 0.12),
            Material::metal(vec3(0.92, 0.93, 0.95), 0.06),
            Material::new(vec3(0.02, 0.3, 0.2), 0.3),
            Material::metal(GOLD, 0.42),
            Material::new(vec3(0.03, 0.08, 0.45), 0.2),
            Material::metal(vec3(0.55, 0.56, 0.6), 0.3),
            glass(Vec4::new(0.25, 0.7, 0.9, 0.4)),
        ];
        let places = (0..materials.len())
            .map(|index| on_circle((index as f32 + 1.0) / 8.0, 4.3, FLOOR_HEIGHT));
        self.add_instances(
            &lathe(&[
                (0.0, 0.6),
                (0.42, 0.6),
                (0.42, 0.52),
                (0.28, 0.44),
                (0.3, 0.14),
                (0.46, 0.08),
                (0.46, 0.0),
            ]),
            marble,
            places.clone(),
        )?;
        let ball = self.mesh(&MeshData::sphere(0.45))?;
        for (material, place) in materials.into_iter().zip(places) {
            let material = self.scene.materials.add(material);
            self.scene
                .instances
                .add(Instance::new(ball, material).at(place + Vec3::Y * 1.04));
        }
        Ok(())
    }

    fn armillary(&mut self, marble: Id<Material>) -> Result<Vec<Id<Instance>>> {
        let [gold, ember] = [
            Material::metal(GOLD, 0.24),
            Material::glowing(vec3(40.0, 20.0, 6.0)),
        ]
        .map(|material| self.scene.materials.add(material));
        self.add_instances(
            &lathe(&[
                (0.0, 0.7),
                (0.95, 0.7),
                (0.95, 0.58),
                (0.75, 0.48),
                (0.8, 0.24),
                (1.3, 0.16),
                (1.3, 0.0),
            ]),
            marble,
            [Vec3::Y * FLOOR_HEIGHT],
        )?;
        self.add_instances(
            &lathe(&[(0.0, 0.3), (0.07, 0.3), (0.16, 0.1), (0.5, 0.0)]),
            gold,
            [Vec3::Y * (FLOOR_HEIGHT + 0.7)],
        )?;
        let core = self.add_instances(&MeshData::sphere(0.3), ember, [SPHERE_CENTER])?;
        self.scene.instances[core[0]].casts_shadow = false;
        self.scene
            .lights
            .add(Light::point(SPHERE_CENTER, vec3(15.0, 9.0, 4.0), 11.0));
        let rings = [1.7, 1.42, 1.14, 0.86, 0.6].map(|radius| {
            self.add_instances(
                &MeshData::torus(radius, 0.03 + 0.03 * radius),
                gold,
                [SPHERE_CENTER],
            )
        });
        Ok(rings.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Uploads a mesh, and adds an instance of it at each of `places`.
    fn add_instances(
        &mut self,
        data: &MeshData,
        material: Id<Material>,
        places: impl IntoIterator<Item = Vec3>,
    ) -> Result<Vec<Id<Instance>>> {
        let mesh = self.mesh(data)?;
        Ok(places
            .into_iter()
            .map(|place| {
                self.scene
                    .instances
                    .add(Instance::new(mesh, material).at(place))
            })
            .collect())
    }

    fn mesh(&mut self, data: &MeshData) -> Result<Id<Mesh>> {
        Ok(self.scene.meshes.add(Mesh::new(self.gpu, data)?))
    }
}

fn lathe(outline: &[(f32, f32)]) -> MeshData {
    MeshData::lathe(&outline.iter().copied().map(Vec2::from).collect::<Vec<_>>())
}

fn on_circle(turns: f32, radius: f32, height: f32) -> Vec3 {
    vec3(
        (turns * TAU).sin() * radius,
        height,
        (turns * TAU).cos() * radius,
    )
}

/// Projects texture coordinates onto the mesh from above, with `density` repeats per world unit.
fn with_planar_uvs(mut mesh: MeshData, density: f32) -> MeshData {
    for vertex in &mut mesh.vertices {
        vertex.uv = [vertex.position[0] * density, vertex.position[2] * density];
        vertex.tangent = [1.0, 0.0, 0.0, 1.0];
    }
    mesh
}

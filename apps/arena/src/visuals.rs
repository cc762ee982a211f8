//! The game's scene and HUD, which are rebuilt from the game's state in each tick.

use pushgraph::Gpu;
use pushgraph_engine::glam::{Mat4, Quat, Vec2, Vec3, Vec4, vec2, vec3};
use pushgraph_engine::{
    Hud, Id, Instance, Light, Material, MaterialShader, Mesh, MeshData, Result, Scene, Sky,
};

use crate::game::{GOAL, Game, RADIUS};

/// The height at which things fly, and at which the cursor aims.
pub const HOVER_HEIGHT: f32 = 0.6;

/// A mesh and a material that glow in one colour.
#[derive(Clone, Copy)]
struct Prop {
    mesh: Id<Mesh>,
    material: Id<Material>,
    color: Vec3,
}

pub struct Visuals {
    pub scene: Scene,
    pub hud: Hud,
    floor: Id<Material>,
    /// The player, a hunter, a bolt and the crystal.
    props: [Prop; 4],
    /// The instances and lights that the last tick added.
    moving: Vec<(Id<Instance>, Id<Light>)>,
}

impl Visuals {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut scene = Scene::default();
        scene.sky = Sky::uniform(vec3(0.025, 0.035, 0.07));
        scene
            .lights
            .add(Light::sun(vec3(0.6, -1.0, 0.4), vec3(0.9, 1.0, 1.4)));
        let mut grid = Material::new(vec3(0.1, 0.11, 0.14), 0.45);
        grid.shader = Some(MaterialShader::new(gpu, pushgraph_shaders::arena_floor())?);
        let floor = scene.materials.add(grid);
        let steel = scene
            .materials
            .add(Material::new(vec3(0.3, 0.33, 0.4), 0.35));
        let wall = [
            vec2(RADIUS, 0.0),
            vec2(RADIUS, 0.7),
            vec2(RADIUS + 0.7, 0.7),
            vec2(RADIUS + 1.0, -0.6),
        ];
        for (outline, material) in [(&[Vec2::ZERO, wall[0]][..], floor), (&wall, steel)] {
            let mesh = scene.meshes.add(Mesh::new(gpu, &MeshData::lathe(outline))?);
            scene.instances.add(Instance::new(mesh, material));
        }
        let mut prop = |data: MeshData, color: Vec3, glow: f32| -> Result<Prop> {
            let mut material = Material::new(color * 0.7, 0.25);
            material.emissive = color * glow;
            Ok(Prop {
                mesh: scene.meshes.add(Mesh::new(gpu, &data)?),
                material: scene.materials.add(material),
                color,
            })
        };
        let props = [
            prop(MeshData::sphere(0.5), vec3(0.3, 0.8, 1.0), 0.7)?,
            prop(
                MeshData::cuboid(Vec3::splat(0.75)),
                vec3(1.0, 0.07, 0.1),
                0.35,
            )?,
            prop(MeshData::sphere(0.15), vec3(1.0, 0.75, 0.3), 14.0)?,
            prop(MeshData::octahedron(0.6), vec3(0.15, 1.0, 0.35), 0.9)?,
        ];
        Ok(Self {
            scene,
            hud: Hud::new(gpu)?,
            floor,
            props,
            moving: Vec::new(),
        })
    }

    pub fn update(&mut self, game: &Game, time: f32, size: [u32; 2]) {
        for (instance, light) in self.moving.drain(..) {
            self.scene.instances.remove(instance);
            self.scene.lights.remove(light);
        }
        let [player, hunter, bolt, crystal] = self.props;
        let blinks = game.shield > 0.0 && (game.shield * 6.0).fract() < 0.4;
        self.add_prop(player, game.player.at, Quat::IDENTITY)
            .is_visible = game.lives > 0 && !blinks;
        self.add_prop(crystal, game.crystal, Quat::from_rotation_y(time * 2.0))
            .is_visible = game.gathered < GOAL;
        for each in &game.hunters {
            self.add_prop(
                hunter,
                each.at,
                Quat::from_scaled_axis(vec3(each.at.y, 1.0, -each.at.x) * 0.6),
            );
        }
        for each in &game.bolts {
            self.add_prop(bolt, each.at, Quat::IDENTITY).casts_shadow = false;
        }
        self.scene.materials[self.floor].custom = game.player.at.extend(0.0).extend(0.0);
        self.update_hud(game, vec2(size[0] as f32, size[1] as f32));
    }

    /// Adds an instance of a prop, with a light above it, until the next tick.
    fn add_prop(
        &mut self,
        Prop {
            mesh,
            material,
            color,
        }: Prop,
        at: Vec2,
        rotation: Quat,
    ) -> &mut Instance {
        let place = vec3(at.x, HOVER_HEIGHT, at.y);
        let instance = self.scene.instances.add(
            Instance::new(mesh, material)
                .transformed(Mat4::from_rotation_translation(rotation, place)),
        );
        self.moving.push((
            instance,
            self.scene
                .lights
                .add(Light::point(place + Vec3::Y * 0.8, color * 9.0, 4.5)),
        ));
        &mut self.scene.instances[instance]
    }

    fn update_hud(&mut self, game: &Game, size: Vec2) {
        let hud = &mut self.hud;
        let line = size.y / 22.0;
        hud.clear();
        hud.text(
            Vec2::splat(line / 2.0),
            line,
            Vec4::ONE,
            &format!("Score {}\nCrystals {}/{GOAL}", game.score, game.gathered),
        );
        for life in 0..game.lives {
            hud.rect(
                vec2(0.55 + life as f32, 2.8) * line,
                vec2(0.8, 0.4) * line,
                Vec4::new(0.3, 0.8, 1.0, 1.0),
            );
        }
        let mut centred = |y: f32, height: f32, text: &str| {
            hud.text(
                vec2((size.x - Hud::text_size(height, text).x) / 2.0, y),
                height,
                Vec4::ONE,
                text,
            )
        };
        if game.is_over() {
            centred(
                size.y * 0.36,
                line * 2.5,
                if game.lives > 0 {
                    "You win!"
                } else {
                    "Game over"
                },
            );
            centred(size.y * 0.5, line, "Press R to play again");
        } else if game.gathered == 0 {
            centred(
                size.y - line * 1.2,
                line * 0.8,
                "Fetch the green crystals. WASD moves, the mouse shoots.",
            );
        }
    }
}

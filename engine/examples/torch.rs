//! A third-person walk at night, with a torch on the character's head, and a minimap.
//! W, A, S and D or the left stick walk. The arrows or the right stick turn the camera.

use std::f32::consts::{FRAC_PI_2, PI, TAU};
use std::path::{Path, PathBuf};

use clap::Parser;
use pushgraph::{Format, Frame, Gpu, Image, ImageDesc, PersistentImage};
use pushgraph_engine::glam::{Mat4, Quat, Vec2, Vec3, Vec4, vec2, vec3, vec4};
use pushgraph_engine::*;

const EXPLORER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/assets/explorer.gltf");
/// In metres per second.
const SPEED: f32 = 2.5;

#[derive(Parser)]
struct Arguments {
    /// A glTF character of any size, with a clip "Walk" and a joint with "Head" in its name
    #[arg(default_value = EXPLORER, hide_default_value = true)]
    model: PathBuf,
    #[command(flatten)]
    options: Options,
}

/// What a tick moves, and a frame interpolates.
#[derive(Clone, Copy, Default)]
struct Place {
    position: Vec3,
    facing: Quat,
    camera_turn: Quat,
}

struct Walk {
    renderer: Renderer,
    scene: Scene,
    hud: Hud,
    minimap: PersistentImage,
    hero: Spawned,
    idle_clip: usize,
    /// Gives the model the size of a person, and turns it from glTF's +Z to −Z.
    fit: Mat4,
    before: Place,
    now: Place,
    shown: Place,
}

fn walk(gpu: &Gpu, path: &Path) -> Result<Walk> {
    let mut scene = Scene::default();
    let model = Model::load(gpu, &mut scene, path)?;
    let mut hero = model.spawn(&mut scene, Mat4::IDENTITY);
    let scale = 1.8 / scene.bounds().size().max_element();
    hero.transform = Mat4::from_rotation_y(PI) * Mat4::from_scale(Vec3::splat(scale));

    // A joint's axes and scale differ from rig to rig, so the torch is placed in world space.
    let head = model.node_names().find(|name| name.contains("Head"));
    let head = head.unwrap_or("Head");
    let joint = hero.node_transform(head)?;
    let forehead = joint.transform_point3(Vec3::ZERO) + vec3(0.0, 0.4, -0.3);
    let aim = Mat4::from_rotation_translation(Quat::from_rotation_x(-0.3), forehead);
    let beam = Light::spot(Vec3::ZERO, Vec3::NEG_Z, 0.6, vec3(150.0, 110.0, 65.0), 25.0);
    let torch = scene.lights.add(beam.with_shadow(true));
    hero.attach(head, torch, joint.inverse() * aim)?;
    add_stone_circles(gpu, &mut scene)?;

    let minimap = ImageDesc::new([192, 192], Format::R8G8B8A8_SRGB);
    Ok(Walk {
        renderer: Renderer::new(gpu)?,
        scene,
        hud: Hud::new(gpu)?,
        minimap: gpu.persistent_image("minimap", minimap)?,
        idle_clip: model.animation("Idle").unwrap_or(0),
        fit: hero.transform,
        hero,
        before: Place::default(),
        now: Place::default(),
        shown: Place::default(),
    })
}

fn add_stone_circles(gpu: &Gpu, scene: &mut Scene) -> Result<()> {
    let cube = Mesh::new(gpu, &MeshData::cuboid(Vec3::ONE))?;
    let block = Instance::new(
        scene.meshes.add(cube),
        scene.materials.add(Material::new(Vec3::splat(0.4), 0.9)),
    );
    let ground =
        Mat4::from_translation(Vec3::NEG_Y / 2.0) * Mat4::from_scale(vec3(400.0, 1.0, 400.0));
    let grass = block.clone().with_tint(vec4(0.45, 0.55, 0.3, 1.0));
    scene.instances.add(grass.transformed(ground));
    for (count, radius, size) in [
        (9, 5.5, vec3(0.5, 0.8, 0.4)),
        (18, 11.0, vec3(1.5, 3.2, 0.7)),
    ] {
        let stone = block.clone().transformed(Mat4::from_scale(size));
        let stone = stone.at(vec3(0.0, size.y / 2.0, radius));
        for index in 0..count {
            let turn = Mat4::from_rotation_y(TAU * index as f32 / count as f32);
            scene.instances.add(stone.clone().transformed(turn));
        }
    }
    scene.sky = Sky::uniform(vec3(0.01, 0.015, 0.05)).with_horizon(vec3(0.06, 0.07, 0.16));
    let moon = Light::sun(vec3(-2.0, -1.5, -1.0), vec3(0.3, 0.4, 0.8));
    scene.lights.add(moon);
    Ok(())
}

impl App for Walk {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        let input = tick.input;
        let mut push = vec2(input.axis(Key::A, Key::D), input.axis(Key::W, Key::S));
        let mut turn = input.axis(Key::ArrowLeft, Key::ArrowRight);
        if let Some(pad) = input.gamepad(0) {
            push += pad.left_stick();
            turn += pad.right_stick().x;
        }

        self.before = self.now;
        let now = &mut self.now;
        now.camera_turn =
            (now.camera_turn * Quat::from_rotation_y(-2.0 * turn * tick.delta)).normalize();
        let way = now.camera_turn * vec3(push.x, 0.0, push.y).clamp_length_max(1.0);
        now.position += way * SPEED * tick.delta;
        if way == Vec3::ZERO {
            self.hero.cross_fade(self.idle_clip, 0.3)?;
        } else {
            self.hero.cross_fade("Walk", 0.2)?.speed = way.length();
            let ahead = Quat::from_rotation_y(f32::atan2(-way.x, -way.z));
            now.facing = now.facing.slerp(ahead, 0.15);
        }
        self.hero.advance(&mut self.scene, tick.delta);

        let side = Vec2::splat(tick.size[1] as f32 / 4.0);
        let map = Sprite::rendered(&self.minimap).with_size(side);
        self.hud.clear();
        self.hud.rect(side * 0.1, side * 1.04, Vec4::splat(0.5));
        self.hud.add(&map.at(side * 0.12));
        self.hud.rect(side * 0.6, side * 0.04, Vec4::ONE);
        Ok(())
    }

    fn interpolate(&mut self, Interpolation { fraction, .. }: Interpolation) {
        let Self { before, now, .. } = *self;
        let position = before.position.lerp(now.position, fraction);
        let facing = before.facing.slerp(now.facing, fraction);
        self.shown.position = position;
        self.shown.camera_turn = before.camera_turn.slerp(now.camera_turn, fraction);
        self.hero.transform = Mat4::from_rotation_translation(facing, position) * self.fit;
        self.hero.advance(&mut self.scene, 0.0);
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let chest = self.shown.position + Vec3::Y * 1.3;
        let behind =
            Camera::looking_at(chest + self.shown.camera_turn * vec3(0.0, 1.7, 4.5), chest);
        let above = Camera::looking_at(chest + Vec3::Y * 20.0, chest)
            .with_rotation(self.shown.camera_turn * Quat::from_rotation_x(-FRAC_PI_2))
            .with_projection(Projection::orthographic(26.0, 1.0, 30.0));
        let minimap = frame.import_image(&self.minimap);
        self.renderer.render(frame, &self.scene, above, minimap);
        self.renderer.render(frame, &self.scene, behind, screen);
        self.hud.draw(frame, screen);
    }
}

fn main() -> std::process::ExitCode {
    let Arguments { model, options } = Arguments::parse();
    run_with("torch", options, |gpu| walk(gpu, &model))
}

#[test]
fn the_torch_follows_a_walk_by_keys_and_gamepad() -> Result<()> {
    let mut end = Screenshot::new("../tests/goldens/torch.png")
        .replay("examples/assets/torch.replay")
        .draw_last(2)
        .capture(|gpu| walk(gpu, EXPLORER.as_ref()))?
        .app;
    // The replay walks right with a key, and then ahead with a stick, each for half a second.
    let goal = vec3(0.5, 0.0, -0.5) * SPEED;
    assert!(end.now.position.distance(goal) < 1e-3);
    assert_eq!(end.hero.playback("Walk")?.weight(), 1.0);
    let torch = end
        .scene
        .lights
        .values()
        .find(|light| light.casts_local_shadow)
        .expect("the torch");
    assert!(torch.position.distance(goal + vec3(0.0, 1.7, -0.3)) < 0.15);
    assert!(torch.direction.z < -0.9);
    Ok(())
}

//! A small game. `game` has the rules and `visuals` the scene; this file reads the input and declares
//! the frame.

pub mod game;
mod name;
mod visuals;

use pushgraph::{ComputeDesc, ComputePipeline, Frame, Gpu, Image, SamplerDesc};
use pushgraph_engine::glam::{Vec2, Vec3, Vec3Swizzles, vec2, vec3};
use pushgraph_engine::{App, Button, Camera, Key, PadButton, Renderer, Result, Tick};

use game::{Command, Game};
use name::PlayerName;
use visuals::{HOVER_HEIGHT, Visuals};

/// How long a shock wave lasts, in seconds.
const SHOCK_SECONDS: f32 = 0.6;
/// How long the autopilot waits after a round before it starts the next, in seconds.
const RESTART_SECONDS: f32 = 3.0;

/// The game, as an [`App`].
pub struct Arena {
    game: Game,
    plays_itself: bool,
    name: PlayerName,
    visuals: Visuals,
    renderer: Renderer,
    shock: ComputePipeline,
}

impl Arena {
    /// Starts a round. With `plays_itself`, the autopilot plays instead of the user.
    ///
    /// # Errors
    ///
    /// If a pipeline, mesh or texture cannot be created.
    pub fn new(gpu: &Gpu, plays_itself: bool) -> Result<Self> {
        let shock = ComputeDesc::new(pushgraph_shaders::arena_shock())
            .sampler("linear_sampler", SamplerDesc::LINEAR);
        Ok(Self {
            game: Game::default(),
            plays_itself,
            name: PlayerName::default(),
            visuals: Visuals::new(gpu)?,
            renderer: Renderer::new(gpu)?,
            shock: gpu.compute_pipeline(shock)?,
        })
    }

    fn camera(&self) -> Camera {
        let focus = vec3(self.game.player.at.x, 0.0, self.game.player.at.y) * 0.2 + Vec3::Z * 1.6;
        Camera::looking_at(focus + vec3(0.0, 22.0, 16.0), focus)
    }

    fn play(&mut self, tick: &Tick<'_>) {
        let (_, _, seconds_since_shock) = self.game.shock;
        if tick.input.was_pressed(Key::R)
            || tick.input.was_pressed(PadButton::Start)
            || (self.plays_itself && self.game.is_over() && seconds_since_shock > RESTART_SECONDS)
        {
            self.game = Game::default();
            self.renderer.reset();
        }
        self.game.step(
            if self.plays_itself {
                self.game.autopilot()
            } else {
                self.command(tick)
            },
            tick.delta,
        );
    }

    fn command(&self, tick: &Tick<'_>) -> Command {
        let input = tick.input;
        if let Some(pad) = input
            .gamepads()
            .find(|pad| [pad.left_stick(), pad.right_stick()] != [Vec2::ZERO; 2])
        {
            let aim = pad.right_stick().try_normalize();
            return Command {
                way: pad.left_stick(),
                shoot_at: aim.map(|aim| self.game.player.at + aim),
            };
        }
        let way = vec2(input.axis(Key::A, Key::D), input.axis(Key::W, Key::S))
            + vec2(
                input.axis(Key::ArrowLeft, Key::ArrowRight),
                input.axis(Key::ArrowUp, Key::ArrowDown),
            );
        let aim = input.cursor().and_then(|cursor| {
            self.camera()
                .ray(cursor, tick.size)
                .hit_plane(Vec3::Y * HOVER_HEIGHT, Vec3::Y)
        });
        // A short tap can be released before the tick, so `is_down` alone would miss it.
        let shoots = [Button::Left, Key::Space.into()]
            .into_iter()
            .any(|trigger| input.is_down(trigger) || input.was_pressed(trigger));
        Command {
            way,
            shoot_at: shoots.then(|| aim.map_or(self.game.player.at + Vec2::NEG_Y, Vec3::xz)),
        }
    }
}

impl App for Arena {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        if tick.input.was_pressed(Key::F11) {
            tick.set_fullscreen(!tick.is_fullscreen());
        }
        if !self.name.is_edited {
            self.play(tick);
        }
        self.visuals.update(&self.game, tick.time, tick.size);
        self.name.update(tick, &mut self.visuals.hud);
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let mut view =
            self.renderer
                .begin(frame, &self.visuals.scene, self.camera(), screen.size());
        view.draw_scene(frame);
        view.antialias(frame);

        let (at, is_hit, seconds) = self.game.shock;
        if let Some(centre) = self
            .camera()
            .project(vec3(at.x, HOVER_HEIGHT, at.y), screen.size())
            .filter(|_| seconds < SHOCK_SECONDS)
        {
            let distorted = frame.image("bent light", screen.size(), view.light.format());
            frame
                .compute("shock", &self.shock)
                .bind("source", view.light)
                .bind("target", distorted)
                .set("centre", centre)
                .set(
                    "tint",
                    if is_hit {
                        [1.0, 0.05, 0.05]
                    } else {
                        [0.1, 1.0, 0.5]
                    },
                )
                .set("age", seconds / SHOCK_SECONDS)
                .dispatch_over(distorted);
            view.light = distorted;
        }

        view.bloom(frame);
        view.tone_map(frame, screen);
        self.visuals.hud.draw(frame, screen);
    }
}

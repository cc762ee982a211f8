//! A small game: its rules, its looks, and here its input and its frame.

pub mod game;
mod looks;

use pushgraph::{ComputeDesc, ComputePipeline, Frame, Gpu, Image, SamplerDesc};
use pushgraph_engine::glam::{Vec2, Vec3, Vec3Swizzles, vec2, vec3};
use pushgraph_engine::{App, Button, Camera, Key, Renderer, Result, Tick};

use game::{Command, Game};
use looks::{HOVER, Looks};

/// How long the ring of a shock runs, in seconds.
const SHOCK: f32 = 0.6;

/// The program.
pub struct Arena {
    game: Game,
    plays_itself: bool,
    looks: Looks,
    renderer: Renderer,
    shock: ComputePipeline,
}

impl Arena {
    /// At the start of a round.
    pub fn new(gpu: &Gpu, plays_itself: bool) -> Result<Self> {
        let shock = ComputeDesc::new(pushgraph_shaders::arena_shock())
            .sampler("linear_sampler", SamplerDesc::LINEAR);
        Ok(Self {
            game: Game::default(),
            plays_itself,
            looks: Looks::new(gpu)?,
            renderer: Renderer::new(gpu)?,
            shock: gpu.compute_pipeline(shock)?,
        })
    }

    fn camera(&self) -> Camera {
        let focus = vec3(self.game.player.at.x, 0.0, self.game.player.at.y) * 0.2 + Vec3::Z * 1.6;
        Camera::looking_at(focus + vec3(0.0, 22.0, 16.0), focus)
    }

    fn command(&self, tick: &Tick<'_>) -> Command {
        let input = tick.input;
        let way = vec2(input.axis(Key::A, Key::D), input.axis(Key::W, Key::S))
            + vec2(
                input.axis(Key::ArrowLeft, Key::ArrowRight),
                input.axis(Key::ArrowUp, Key::ArrowDown),
            );
        let aim = input.cursor().and_then(|cursor| {
            self.camera()
                .ray(cursor, tick.size)
                .hit_plane(Vec3::Y * HOVER, Vec3::Y)
        });
        // A tap can be over before the tick that sees it.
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
        if tick.input.was_pressed(Key::R)
            || (self.plays_itself && self.game.is_over() && self.game.shock.2 > 3.0)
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
        self.looks.show(&self.game, tick.time, tick.size);
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let mut view = self
            .renderer
            .begin(frame, &self.looks.scene, self.camera(), screen.size());
        view.draw_scene(frame);
        view.antialias(frame);

        let (at, is_hit, seconds) = self.game.shock;
        if let Some(centre) = self
            .camera()
            .project(vec3(at.x, HOVER, at.y), screen.size())
            .filter(|_| seconds < SHOCK)
        {
            let bent = frame.image("bent light", screen.size(), view.light.format());
            frame
                .compute("shock", &self.shock)
                .bind("source", view.light)
                .bind("target", bent)
                .set("centre", centre.to_array())
                .set(
                    "tint",
                    if is_hit {
                        [1.0, 0.05, 0.05]
                    } else {
                        [0.1, 1.0, 0.5]
                    },
                )
                .set("age", seconds / SHOCK)
                .dispatch_over(bent);
            view.light = bent;
        }

        view.bloom(frame);
        view.tone_map(frame, screen);
        self.looks.hud.draw(frame, screen);
    }
}

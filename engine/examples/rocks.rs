//! A 2D game: collect the gems, and miss the rocks. The arrow keys fly the ship.

use pushgraph::{Filter, Frame, Gpu, Image};
use pushgraph_engine::glam::{Vec2, Vec4, vec2, vec4};
use pushgraph_engine::*;

const SHEET: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/assets/sheet.png");
const SHIP: [u32; 4] = [0, 0, 16, 16];
const FLAME: [u32; 4] = [16, 0, 16, 16];
const GEM: [u32; 4] = [0, 16, 16, 16];
const STAR: [u32; 4] = [16, 16, 16, 16];
const ROCK: [u32; 4] = [32, 0, 32, 32];
/// Space repeats after this many texels.
const SPACE: Vec2 = vec2(520.0, 360.0);
const GEMS: usize = 20;
const GOLD: Vec4 = vec4(1.0, 0.75, 0.15, 1.0);

#[derive(Clone, Copy, Default)]
struct Body {
    position: Vec2,
    velocity: Vec2,
    angle: f32,
    spin: f32,
}

impl Body {
    /// The body `seconds` later, or earlier if that is negative.
    fn after(mut self, seconds: f32) -> Self {
        self.position += self.velocity * seconds;
        self.angle += self.spin * seconds;
        self
    }

    /// The shortest way from `other` to this body.
    fn seen_from(self, other: Self) -> Vec2 {
        (self.position - other.position + SPACE / 2.0).rem_euclid(SPACE) - SPACE / 2.0
    }
}

struct Round {
    ship: Body,
    stars: Vec<Body>,
    gems: Vec<Body>,
    rocks: Vec<Body>,
    is_burning: bool,
    is_over: bool,
}

impl Round {
    /// A seed, unlike the clock, gives a replay the same round again.
    fn new(seed: u64) -> Self {
        let mut generator = fastrand::Rng::with_seed(seed);
        let mut random = || vec2(generator.f32(), generator.f32()) - 0.5;
        let mut strew = |count, speed: f32, clearing| {
            let bodies = std::iter::repeat_with(|| Body {
                position: random() * SPACE,
                velocity: random() * speed,
                angle: 0.0,
                spin: random().x * speed / 12.0,
            });
            let is_clear = |body: &Body| body.position.length() > clearing;
            bodies.filter(is_clear).take(count).collect()
        };
        Self {
            ship: Body::default(),
            stars: strew(300, 0.0, 0.0),
            gems: strew(GEMS, 0.0, 30.0),
            rocks: strew(16, 40.0, 80.0),
            is_burning: false,
            is_over: false,
        }
    }

    fn play(&mut self, input: &Input, delta: f32) {
        self.is_burning = input.is_down(Key::ArrowUp);
        let thrust = Vec2::from_angle(self.ship.angle) * 160.0 * f32::from(self.is_burning);
        self.ship.velocity += (thrust - self.ship.velocity * 1.5) * delta;
        self.ship.spin = 4.0 * input.axis(Key::ArrowLeft, Key::ArrowRight);
        for body in self.rocks.iter_mut().chain([&mut self.ship]) {
            *body = body.after(delta);
        }
        let away = |body: &Body| body.seen_from(self.ship).length();
        self.gems.retain(|gem| away(gem) > 13.0);
        self.is_over = self.gems.is_empty() || self.rocks.iter().any(|rock| away(rock) < 17.0);
    }

    fn score(&self) -> usize {
        100 * (GEMS - self.gems.len())
    }
}

struct Game {
    world: Hud,
    interface: Hud,
    sheet: Sprite,
    font: Font,
    camera: Camera2d,
    round: Round,
    name: String,
    best: Vec<(usize, String)>,
}

fn game(gpu: &Gpu) -> Result<Game> {
    let sheet = load_texture(gpu, SHEET, ColorSpace::Srgb)?;
    Ok(Game {
        world: Hud::new(gpu)?,
        interface: Hud::new(gpu)?,
        sheet: Sprite::new(&sheet)
            .with_filter(Filter::Nearest)
            .with_pivot(Vec2::splat(0.5)),
        font: Font::from_bytes("Hack", epaint_default_fonts::HACK_REGULAR)?,
        camera: Camera2d::new(Vec2::ZERO, 1.0),
        round: Round::new(0),
        name: String::new(),
        best: Vec::new(),
    })
}

impl App for Game {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        let screen = Vec2::from(tick.size.map(|side| side as f32));
        // A whole zoom keeps all texels the same size.
        let zoom = (screen / vec2(320.0, 180.0)).max_element().round().max(1.0);
        self.camera.zoom = zoom;
        let label = |size: f32, place: Vec2, string: &str| {
            let text = Text::new(&self.font, size * zoom, string).with_pivot(place);
            text.at(screen * place).with_align(TextAlign::Center)
        };
        self.interface.clear();
        if self.round.is_over {
            let typed = tick.text_input(screen * vec2(0.5, 0.9));
            typed.edit(&mut self.name);
            self.name = self.name.chars().take(10).collect();
            let prompt = format!(
                "Game over\nYour name: {}{}_",
                self.name,
                typed.composition()
            );
            self.interface.rect(Vec2::ZERO, screen, Vec4::W * 0.7);
            self.interface
                .add_text(&label(14.0, vec2(0.5, 0.85), &prompt));
            if typed.was_typed(Key::Enter) {
                self.best.push((self.round.score(), self.name.clone()));
                self.best.sort_by(|first, second| second.cmp(first));
                self.round = Round::new(tick.index);
            }
        } else {
            self.round.play(tick.input, tick.delta);
        }

        let score = label(
            14.0,
            vec2(0.02, 0.03),
            &format!("{:04}", self.round.score()),
        );
        self.interface.add_text(&score.with_color(GOLD));
        for (row, (score, name)) in self.best.iter().take(3).enumerate() {
            let place = vec2(0.98, 0.04 + 0.07 * row as f32);
            let entry = label(9.0, place, &format!("{name} {score:04}"));
            self.interface.add_text(&entry);
        }
        Ok(())
    }

    fn interpolate(&mut self, between: Interpolation) {
        let round = &self.round;
        // Bodies move evenly within a tick, so stepping back replaces a copy of the earlier state.
        let seconds = (between.fraction - 1.0) / 60.0 * f32::from(!round.is_over);
        let ship = round.ship.after(seconds);
        self.camera.position = ship.position;
        self.world.clear();
        let sprite = |part, body: Body| {
            let body = body.after(seconds);
            let sprite = self.sheet.clone().with_part(part).with_rotation(body.angle);
            sprite.at(ship.position + body.seen_from(ship))
        };
        for (index, &star) in round.stars.iter().enumerate() {
            let twinkle = 0.2 + 0.18 * (between.time + index as f32).sin();
            let star = sprite(STAR, star).with_color(Vec4::ONE.with_w(twinkle));
            self.world.add(&star);
        }
        for (part, bodies) in [(GEM, &round.gems), (ROCK, &round.rocks)] {
            for &body in bodies {
                self.world.add(&sprite(part, body));
            }
        }
        if round.is_burning {
            // A pivot outside the sprite turns the flame about the ship's centre.
            let flame = sprite(FLAME, round.ship).with_pivot(vec2(1.4, 0.5));
            self.world.add(&flame);
        }
        self.world.add(&sprite(SHIP, round.ship));
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        frame.clear(screen, [0.004, 0.004, 0.02, 1.0]);
        self.world.draw_with_camera(frame, self.camera, screen);
        self.interface.draw(frame, screen);
    }
}

fn main() -> std::process::ExitCode {
    run("rocks", game)
}

#[test]
fn a_crash_puts_the_typed_name_on_the_list() -> Result<()> {
    let test = Screenshot::new("../tests/goldens/rocks.png").replay("examples/assets/rocks.replay");
    let end = test.draw_last(1).capture(game)?.app;
    // The replay flies through five gems into a rock, mends a slip in the name, and starts again.
    assert_eq!(end.best, [(500, "Zoë".to_owned())]);
    assert!(!end.round.is_over);
    Ok(())
}

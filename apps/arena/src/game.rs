//! The rules. They know nothing of drawing, and the same commands always give the same game.

use pushgraph_engine::glam::Vec2;

/// The arena's radius.
pub const RADIUS: f32 = 11.0;
/// The crystals that win the game.
pub const GOAL: u32 = 12;
const LIVES: u32 = 3;

/// What the player does in one tick.
#[derive(Clone, Copy, Default)]
pub struct Command {
    /// Where to go.
    pub way: Vec2,
    /// The place to shoot at.
    pub shoot_at: Option<Vec2>,
}

/// A place on the floor, and a velocity.
#[derive(Clone, Copy, Default)]
pub struct Body {
    /// Its place.
    pub at: Vec2,
    velocity: Vec2,
}

/// One round.
pub struct Game {
    /// The player.
    pub player: Body,
    /// What chases the player.
    pub hunters: Vec<Body>,
    /// The player's shots.
    pub bolts: Vec<Body>,
    /// The crystal that is to be fetched.
    pub crystal: Vec2,
    /// The crystals so far.
    pub gathered: u32,
    /// 100 for a crystal, and 10 for a hunter.
    pub score: u32,
    /// The hits that the player can still take.
    pub lives: u32,
    /// The seconds for which a hit does no harm.
    pub shield: f32,
    /// The place of the last crystal or hit, whether it was a hit, and the seconds since.
    pub shock: (Vec2, bool, f32),
    reload: f32,
    next_hunter: f32,
    dice: fastrand::Rng,
}

impl Default for Game {
    fn default() -> Self {
        Self {
            player: Body::default(),
            hunters: Vec::new(),
            bolts: Vec::new(),
            crystal: Vec2::new(4.0, -2.0),
            gathered: 0,
            score: 0,
            lives: LIVES,
            shield: 0.0,
            shock: (Vec2::ZERO, false, 0.0),
            reload: 0.0,
            next_hunter: 0.0,
            dice: fastrand::Rng::with_seed(5),
        }
    }
}

impl Game {
    /// Whether it is won or lost.
    pub fn is_over(&self) -> bool {
        self.lives == 0 || self.gathered == GOAL
    }

    /// Moves on by `delta` seconds.
    pub fn step(&mut self, command: Command, delta: f32) {
        self.shock.2 += delta;
        if self.is_over() {
            return;
        }
        (self.shield, self.reload, self.next_hunter) = (
            self.shield - delta,
            self.reload - delta,
            self.next_hunter - delta,
        );
        self.player
            .steer(command.way.normalize_or_zero() * 6.0, 9.0, delta);
        self.player.at = self.player.at.clamp_length_max(RADIUS - 0.6);
        if let Some(target) = command.shoot_at.filter(|_| self.reload <= 0.0) {
            self.bolts.push(Body {
                at: self.player.at,
                velocity: (target - self.player.at).normalize_or(Vec2::NEG_Y) * 17.0,
            });
            self.reload = 0.22;
        }
        self.hunt(delta);
        self.shoot(delta);
        if self.player.at.distance(self.crystal) < 0.95 {
            (self.gathered, self.score, self.shock) = (
                self.gathered + 1,
                self.score + 100,
                (self.crystal, false, 0.0),
            );
            self.crystal = self.far_from_player(RADIUS - 3.0);
        }
    }

    /// Heads for the crystal, shies from hunters, and shoots at the nearest.
    pub fn autopilot(&self) -> Command {
        let (me, hunters) = (self.player.at, self.hunters.iter().map(|hunter| hunter.at));
        let fear: Vec2 = hunters
            .clone()
            .map(|at| (me - at) * 5.0 / me.distance(at).max(0.1).powi(3))
            .sum();
        let nearest = hunters.min_by(|a, b| me.distance(*a).total_cmp(&me.distance(*b)));
        Command {
            way: (self.crystal - me).normalize_or_zero() + fear,
            shoot_at: nearest.filter(|at| me.distance(*at) < 5.5),
        }
    }

    /// Each crystal makes the hunters come sooner and run faster.
    fn hunt(&mut self, delta: f32) {
        let (me, danger) = (self.player.at, self.gathered as f32 / GOAL as f32);
        if self.next_hunter <= 0.0 {
            let at = self.far_from_player(RADIUS - 0.6);
            self.hunters.push(Body {
                at,
                velocity: Vec2::ZERO,
            });
            self.next_hunter = 0.8 - 0.45 * danger;
        }
        self.hunters.iter_mut().for_each(|hunter| {
            hunter.steer(
                (me - hunter.at).normalize_or_zero() * (2.4 + 2.0 * danger),
                2.0,
                delta,
            )
        });
        if self.shield <= 0.0
            && self
                .hunters
                .iter()
                .any(|hunter| hunter.at.distance(me) < 0.85)
        {
            (self.lives, self.shield, self.shock) = (self.lives - 1, 2.0, (me, true, 0.0));
            self.hunters.retain(|hunter| hunter.at.distance(me) > 4.0);
        }
    }

    fn shoot(&mut self, delta: f32) {
        self.bolts.retain_mut(|bolt| {
            bolt.at += bolt.velocity * delta;
            let hit = self
                .hunters
                .iter()
                .position(|hunter| hunter.at.distance(bolt.at) < 0.7)
                .map(|index| self.hunters.remove(index));
            self.score += if hit.is_some() { 10 } else { 0 };
            hit.is_none() && bolt.at.length() < RADIUS
        });
    }

    fn far_from_player(&mut self, radius: f32) -> Vec2 {
        let place = Vec2::from_angle(self.dice.f32() * std::f32::consts::TAU) * radius;
        if place.distance(self.player.at) < 6.0 {
            -place
        } else {
            place
        }
    }
}

impl Body {
    fn steer(&mut self, wanted: Vec2, agility: f32, delta: f32) {
        self.velocity += (wanted - self.velocity) * agility * delta;
        self.at += self.velocity * delta;
    }
}

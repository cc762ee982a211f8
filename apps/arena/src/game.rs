//! The rules. They know nothing of drawing, and the same commands always give the same game.

use pushgraph_engine::glam::Vec2;

/// The arena's radius.
pub const RADIUS: f32 = 11.0;
/// The crystals that win the game.
pub const GOAL: u32 = 12;
const LIVES: u32 = 3;
const CRYSTAL_SCORE: u32 = 100;
const HUNTER_SCORE: u32 = 10;
/// The farthest from the centre that the player can go. Hunters appear at this radius too.
const WALKABLE_RADIUS: f32 = RADIUS - 0.6;
/// The radius of the circle on which crystals appear.
const CRYSTAL_RADIUS: f32 = RADIUS - 3.0;
const PLAYER_SPEED: f32 = 6.0;
const PLAYER_AGILITY: f32 = 9.0;
const HUNTER_AGILITY: f32 = 2.0;
const BOLT_SPEED: f32 = 17.0;
const RELOAD_SECONDS: f32 = 0.22;
const SHIELD_SECONDS: f32 = 2.0;
/// The distance at which the player collects the crystal.
const PICKUP_DISTANCE: f32 = 0.95;
/// The distance at which a hunter hits the player.
const HUNTER_HIT_DISTANCE: f32 = 0.85;
/// The distance at which a bolt hits a hunter.
const BOLT_HIT_DISTANCE: f32 = 0.7;
/// A hit on the player destroys the hunters within this distance.
const BLAST_RADIUS: f32 = 4.0;
/// A hunter or crystal that would appear nearer to the player appears on the opposite side instead.
const MIN_SPAWN_DISTANCE: f32 = 6.0;

/// What the player does in one tick.
#[derive(Clone, Copy, Default)]
pub struct Command {
    /// The direction to move in, of any length.
    pub way: Vec2,
    /// The place to shoot at.
    pub shoot_at: Option<Vec2>,
}

/// Something that moves on the floor.
#[derive(Clone, Copy, Default)]
pub struct Body {
    /// The position on the floor.
    pub at: Vec2,
    velocity: Vec2,
}

/// The state of one round.
pub struct Game {
    /// The player.
    pub player: Body,
    /// The enemies, which chase the player.
    pub hunters: Vec<Body>,
    /// The player's shots.
    pub bolts: Vec<Body>,
    /// The position of the crystal to collect next.
    pub crystal: Vec2,
    /// The number of crystals collected.
    pub gathered: u32,
    /// The score: 100 for each crystal, and 10 for each hunter shot.
    pub score: u32,
    /// The hits that the player can still take.
    pub lives: u32,
    /// The seconds left in which the player cannot be hit.
    pub shield: f32,
    /// The last shock wave: its position, whether a hit rather than a crystal caused it, and its age
    /// in seconds.
    pub shock: (Vec2, bool, f32),
    reload: f32,
    next_hunter: f32,
    rng: fastrand::Rng,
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
            rng: fastrand::Rng::with_seed(5),
        }
    }
}

impl Game {
    /// Whether the round is won or lost.
    pub fn is_over(&self) -> bool {
        self.lives == 0 || self.gathered == GOAL
    }

    /// Advances the game by `delta` seconds.
    pub fn step(&mut self, command: Command, delta: f32) {
        self.shock.2 += delta;
        if self.is_over() {
            return;
        }
        self.shield -= delta;
        self.reload -= delta;
        self.next_hunter -= delta;
        self.player.steer(
            command.way.normalize_or_zero() * PLAYER_SPEED,
            PLAYER_AGILITY,
            delta,
        );
        self.player.at = self.player.at.clamp_length_max(WALKABLE_RADIUS);
        if let Some(target) = command.shoot_at.filter(|_| self.reload <= 0.0) {
            self.bolts.push(Body {
                at: self.player.at,
                velocity: (target - self.player.at).normalize_or(Vec2::NEG_Y) * BOLT_SPEED,
            });
            self.reload = RELOAD_SECONDS;
        }
        self.update_hunters(delta);
        self.update_bolts(delta);
        if self.player.at.distance(self.crystal) < PICKUP_DISTANCE {
            self.gathered += 1;
            self.score += CRYSTAL_SCORE;
            self.shock = (self.crystal, false, 0.0);
            self.crystal = self.far_from_player(CRYSTAL_RADIUS);
        }
    }

    /// A command that heads for the crystal, avoids hunters, and shoots at the nearest one.
    pub fn autopilot(&self) -> Command {
        let player = self.player.at;
        let hunters = self.hunters.iter().map(|hunter| hunter.at);
        let repulsion: Vec2 = hunters
            .clone()
            .map(|at| (player - at) * 5.0 / player.distance(at).max(0.1).powi(3))
            .sum();
        let nearest = hunters.min_by(|a, b| player.distance(*a).total_cmp(&player.distance(*b)));
        Command {
            way: (self.crystal - player).normalize_or_zero() + repulsion,
            shoot_at: nearest.filter(|at| player.distance(*at) < 5.5),
        }
    }

    /// Spawns and moves the hunters. Each crystal collected makes them come sooner and run faster.
    fn update_hunters(&mut self, delta: f32) {
        let player = self.player.at;
        let danger = self.gathered as f32 / GOAL as f32;
        if self.next_hunter <= 0.0 {
            let at = self.far_from_player(WALKABLE_RADIUS);
            self.hunters.push(Body {
                at,
                velocity: Vec2::ZERO,
            });
            self.next_hunter = 0.8 - 0.45 * danger;
        }
        self.hunters.iter_mut().for_each(|hunter| {
            hunter.steer(
                (player - hunter.at).normalize_or_zero() * (2.4 + 2.0 * danger),
                HUNTER_AGILITY,
                delta,
            )
        });
        if self.shield <= 0.0
            && self
                .hunters
                .iter()
                .any(|hunter| hunter.at.distance(player) < HUNTER_HIT_DISTANCE)
        {
            self.lives -= 1;
            self.shield = SHIELD_SECONDS;
            self.shock = (player, true, 0.0);
            self.hunters
                .retain(|hunter| hunter.at.distance(player) > BLAST_RADIUS);
        }
    }

    fn update_bolts(&mut self, delta: f32) {
        self.bolts.retain_mut(|bolt| {
            bolt.at += bolt.velocity * delta;
            let hit = self
                .hunters
                .iter()
                .position(|hunter| hunter.at.distance(bolt.at) < BOLT_HIT_DISTANCE)
                .map(|index| self.hunters.remove(index));
            self.score += if hit.is_some() { HUNTER_SCORE } else { 0 };
            hit.is_none() && bolt.at.length() < RADIUS
        });
    }

    fn far_from_player(&mut self, radius: f32) -> Vec2 {
        let place = Vec2::from_angle(self.rng.f32() * std::f32::consts::TAU) * radius;
        if place.distance(self.player.at) < MIN_SPAWN_DISTANCE {
            -place
        } else {
            place
        }
    }
}

impl Body {
    /// Moves for `delta` seconds, while the velocity approaches `wanted` at the rate `agility`.
    fn steer(&mut self, wanted: Vec2, agility: f32, delta: f32) {
        self.velocity += (wanted - self.velocity) * agility * delta;
        self.at += self.velocity * delta;
    }
}

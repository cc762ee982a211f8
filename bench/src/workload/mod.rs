//! What every contender does in a frame, and the pixels that must result.

pub mod draws;
pub mod game;
mod game_model;
pub mod instances;
pub mod passes;
pub mod picture;

use draws::Draws;
use passes::Passes;
use picture::Picture;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    Passes(Passes),
    Draws(Draws),
    Game,
    Instances,
}

impl Workload {
    /// The number of passes or draws, whichever the workload has more of.
    pub fn count(self) -> usize {
        match self {
            Self::Passes(passes) => passes.count,
            Self::Draws(draws) => draws.count,
            Self::Game => game::DRAWS,
            Self::Instances => 1,
        }
    }

    /// Whether a frame's commands outgrow the memory that RADV keeps for one command buffer.
    pub fn is_huge(self) -> bool {
        self.count() > 10_000
    }

    /// Lavapipe 25.0 maps memory for each push until the command buffer has run, and crashes at
    /// Linux's limit of 65,530 mappings. 22.3 does not.
    pub fn outgrows_lavapipe(self) -> bool {
        self.count() > 60_000
    }

    pub fn traces_rays(self) -> bool {
        self == Self::Instances
    }

    /// The side of the checked image, which is RGBA8. Y points down.
    pub fn output_side(self, frame: u32) -> u32 {
        match self {
            Self::Passes(passes) => passes.side(frame, passes.count - 1),
            Self::Draws(draws) => draws.side(),
            Self::Game => game::SCREEN,
            Self::Instances => instances::SIDE,
        }
    }

    /// The checked image after the frames from 0 to `frame` have run.
    pub fn expected(self, frame: u32) -> Picture {
        match self {
            Self::Passes(passes) => passes.expected(frame),
            Self::Draws(draws) => draws.expected(),
            Self::Game => game_model::expected(frame),
            Self::Instances => instances::expected(frame),
        }
    }
}

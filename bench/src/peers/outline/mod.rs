//! The workloads that draw, as lists of objects and passes that a peer builds at start-up.

mod game;
mod parts;
mod simple;

pub use parts::*;

use crate::workload::Workload;

pub fn of(workload: Workload) -> Outline {
    match workload {
        Workload::Passes(passes) => simple::fullscreen(passes),
        Workload::Draws(draws) => simple::draws(draws),
        Workload::Game => game::outline(),
        Workload::Instances => unreachable!("no peer runs this workload"),
    }
}

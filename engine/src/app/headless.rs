//! The loop with no window: one tick for each frame.

use super::App;
use super::runner::{Runner, Taken, Wanted};
use crate::error::Result;

pub(super) fn run<A: App>(mut runner: Runner<A>) -> Result<()> {
    let wanted = runner.wanted_at_end();
    let outcome = run_frames(&mut runner, wanted);
    runner.finish(outcome)
}

/// Gives what is `wanted` of the last frame.
pub(crate) fn run_frames<A: App>(runner: &mut Runner<A>, wanted: Wanted) -> Result<Taken> {
    let (size, frames) = (
        runner.options.size(),
        runner.options.frames.or(runner.replay_ticks()).unwrap_or(1),
    );
    loop {
        runner.tick(size, 1.0)?;
        if runner.ticks >= frames || runner.requests.exit {
            return runner.draw(size, wanted);
        }
        runner.draw(size, Wanted::default())?;
    }
}

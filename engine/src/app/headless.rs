//! The loop with no window: one tick for each frame.

use super::program::App;
use super::runner::{Capture, CaptureRequest, Runner};
use crate::error::Result;

pub(super) fn run<A: App>(mut runner: Runner<A>) -> Result<()> {
    let request = runner.final_capture_request();
    let outcome = run_frames(&mut runner, request);
    runner.finish(outcome)
}

/// Runs all the frames, and returns what `request` asks to capture from the last one.
pub(crate) fn run_frames<A: App>(
    runner: &mut Runner<A>,
    request: CaptureRequest,
) -> Result<Capture> {
    let size = runner.options.size();
    let frames = runner.options.frames.or(runner.replay_ticks()).unwrap_or(1);
    let drawn_frames = runner.options.drawn_frames.unwrap_or(frames);
    loop {
        runner.tick(size, 1.0)?;
        if runner.ticks >= frames || runner.requests.exit {
            return runner.draw(size, request);
        }
        if frames - runner.ticks < drawn_frames {
            runner.draw(size, runner.earlier_capture_request())?;
        }
    }
}

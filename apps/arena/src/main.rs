//! The game's command line.

use clap::Parser;
use pushgraph_arena::Arena;
use pushgraph_engine::Options;

/// Gather the crystals before the hunters get you. Move with W, A, S and D, aim with the mouse, and
/// hold its button or Space to shoot. A gamepad's sticks move and shoot too. R restarts, F2 takes
/// your name, and F11 toggles fullscreen. With --frames and no --replay, it plays itself.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(flatten)]
    options: Options,
}

fn main() -> std::process::ExitCode {
    let Arguments { options } = Arguments::parse();
    let plays_itself = options.frames.is_some() && options.replay.is_none();
    pushgraph_engine::run_with("pushgraph arena", options, |gpu| {
        Arena::new(gpu, plays_itself)
    })
}

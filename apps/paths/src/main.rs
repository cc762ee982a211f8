//! The path tracer's command line.

use clap::Parser;
use pushgraph_engine::Options;
use pushgraph_paths::{PathViewer, Settings};

/// Traces paths through a glTF file, or a scene of its own. Drag to turn, and scroll to zoom; Space
/// pauses the animation, so that the picture converges.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    options: Options,
}

fn main() -> std::process::ExitCode {
    let Arguments { settings, options } = Arguments::parse();
    let size = options.size();
    pushgraph_engine::run_with("pushgraph paths", options, |gpu| {
        PathViewer::new(gpu, settings, size)
    })
}

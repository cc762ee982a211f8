//! The deferred sample's command line.

use clap::Parser;
use pushgraph_deferred::{Settings, Viewer};
use pushgraph_engine::Options;

/// Shows a glTF file, or a scene of its own. Drag to turn, scroll to zoom, and drop a file to open it.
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
    pushgraph_engine::run_with("pushgraph deferred", options, |gpu| {
        Viewer::new(gpu, settings, size)
    })
}
